"""Which folders are on another machine's disk."""

import os
from pathlib import Path

_NETWORK_KINDS = (
    "nfs", "cifs", "smb", "afp", "afs", "ncp", "webdav", "davfs", "sshfs", "ceph", "glusterfs", "lustre", "gpfs",
    "beegfs", "rclone", "s3fs", "gcsfuse", "gvfs",
)  # fmt: skip


def is_on_network(path: Path) -> bool:
    """The path need not exist yet."""
    import psutil

    real = Path(os.path.realpath(path))
    if real.drive.startswith("\\\\") and not real.drive.endswith(":"):  # a UNC path, which a mapped drive resolves to
        return True
    mounts = {Path(mount.mountpoint): mount for mount in psutil.disk_partitions(all=True)}  # the last hides the others
    mount = next((mounts[folder] for folder in (real, *real.parents) if folder in mounts), None)
    return mount is not None and mount.fstype.removeprefix("fuse.").startswith(_NETWORK_KINDS)
