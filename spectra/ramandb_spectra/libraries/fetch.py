"""Get a public library's file into the cache. Nothing in it is installed or run."""

import hashlib
import os
import ssl
import subprocess
import sys
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from urllib.parse import quote

from ramandb_spectra.core import FormatError, LimitExceeded, Progress, Unavailable
from ramandb_spectra.core.limits import MAX_FILE_BYTES

STALL_SECONDS = 60.0  # a download that is silent for this long has failed
PIP_SECONDS = 1800.0  # the larger wheel at 50 kB/s
Download = Callable[[Path, Progress], None]


def cached_file(name: str, download: Download, check: Callable[[Path], None], progress: Progress) -> Path:
    """The file of this name in the cache. It is downloaded if it is missing, or if `check` raises a FormatError."""
    import filelock
    import platformdirs

    progress("Downloading", 0, None)
    chosen = os.environ.get("RAMANDB_CACHE")
    path = (Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("ramandb", appauthor=False)) / name
    try:
        check(path)
    except (OSError, FormatError):
        with filelock.FileLock(path.with_name(".lock")):
            path.unlink(missing_ok=True)
            download(path, progress)
            check(path)
    return path


def download_wheel(path: Path, progress: Progress) -> None:
    """pip resumes, and knows the user's index, proxy and certificates. Only wheels: a source package would be run."""
    requirement = "==".join(path.name.split("-")[:2])
    options = "--no-deps --only-binary=:all: --ignore-requires-python --no-input --disable-pip-version-check --quiet"
    command = [sys.executable, "-P", "-m", "pip", "download", *options.split(), "--dest", str(path.parent), requirement]
    of_uv = {"PIP_INDEX_URL": index} if (index := os.environ.get("UV_DEFAULT_INDEX")) else {}
    try:
        done = subprocess.run(command, capture_output=True, timeout=PIP_SECONDS, env=of_uv | dict(os.environ))
        complaint = (done.stderr.decode(errors="replace").strip().splitlines() or ["it gave another file"])[-1]
    except subprocess.TimeoutExpired:
        complaint = "it took too long"
    if not path.exists():
        raise Unavailable(
            f"pip could not get {requirement} ({complaint}); on a computer that can, run "
            f"`pip download --no-deps --ignore-requires-python {requirement}`, and give the wheel as `file`",
            option="file",
        )


def download_url(url: str, path: Path, progress: Progress, members: Sequence[str] = ()) -> None:
    """With `members`, the file is a zip of those in the folder at `url`. The next try goes on where one was cut off."""
    import httpx

    def fetch(address: str) -> Path:
        stem = hashlib.sha256(address.encode()).hexdigest()[:16]
        part, version = (path.with_name(f"{stem}.{suffix}") for suffix in ("part", "version"))
        rest = part.exists() and version.exists() and version.read_bytes()
        headers = {"Range": f"bytes={part.stat().st_size}-", "If-Range": rest.decode()} if rest else {}
        with client.stream("GET", address, headers=headers) as reply:
            if reply.status_code == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE:
                version.unlink(missing_ok=True)
            reply.raise_for_status()
            version.write_text(reply.headers.get("ETag") or reply.headers.get("Last-Modified", ""), "utf-8")
            with part.open("ab" if reply.status_code == httpx.codes.PARTIAL_CONTENT else "wb") as file:
                total = file.tell() + int(reply.headers.get("Content-Length", 0))
                for chunk in reply.iter_bytes():
                    if max(total, file.tell()) > MAX_FILE_BYTES:
                        raise LimitExceeded(f"{url} is past the limit of {MAX_FILE_BYTES:,} bytes; check the address")
                    file.write(chunk)
                    progress("Downloading (MiB)", file.tell() >> 20, total >> 20 or None)
        version.unlink()
        return part

    plain, trusted = {"User-Agent": "ramandb", "Accept-Encoding": "identity"}, ssl.create_default_context()
    try:
        with httpx.Client(headers=plain, verify=trusted, timeout=STALL_SECONDS, follow_redirects=True) as client:
            if not members:
                fetch(url).replace(path)
                return
            with zipfile.ZipFile(path, "w") as archive:
                for member in members:
                    archive.write(part := fetch(f"{url}/{quote(member)}"), member)
                    part.unlink()
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        cut = isinstance(error, httpx.RemoteProtocolError | httpx.ReadError | httpx.ReadTimeout)
        raise Unavailable(
            f"{url} {'was cut off' if cut else 'could not be fetched'} ({str(error).partition(' for url')[0]}); "
            f"{'try again to resume, or ' * cut}get it with a browser, and give it as `file`",
            option="file",
        ) from None
