"""Make what was written to a file outlast a power cut."""

import contextlib
import os
import sys


def flush_to_disk(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's own cache, and F_FULLFSYNC empties that too."""
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):  # some file systems lack it; fsync reports a real fault again
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)
