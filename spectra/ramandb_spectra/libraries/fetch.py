"""Get a public library's file into the cache. Nothing in it is installed or run."""

import hashlib
import http.client
import os
import subprocess
import sys
import tempfile
import urllib.request
import zipfile
from pathlib import Path

from ramandb_spectra.core import FormatError, LimitExceeded, Progress, Unavailable
from ramandb_spectra.core.files import move
from ramandb_spectra.core.limits import MAX_FILE_BYTES

RRUFF_URL = "https://www.rruff.net/zipped_data_files/raman/excellent_unoriented.zip"  # $RAMANDB_RRUFF_URL replaces it
STALL_SECONDS = 60.0  # a download that is silent for this long has failed
PIP_SECONDS = 1800.0  # the larger wheel at 50 kB/s
_CHUNK_BYTES = 2**20


def check_file(path: Path, sha256: str | None, label: str) -> None:
    """Raise unless the file has the pinned checksum or, where there is none, is a whole zip."""
    with path.open("rb") as file:
        if sha256 is None:
            if not zipfile.is_zipfile(file):
                raise FormatError(f"{label} is not a whole zip; download it again")
        elif (found := hashlib.file_digest(file, "sha256").hexdigest()) != sha256:
            raise FormatError(f"{label} has the SHA-256 {found}, and {sha256} is expected; download it again")


def cached_file(name: str, sha256: str | None, progress: Progress) -> Path:
    """The wheel of this name, or else RRUFF's zip, in the cache. It is downloaded if it is missing or damaged."""
    import platformdirs

    progress("Downloading", 0, None)
    chosen = os.environ.get("RAMANDB_CACHE")
    path = (Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("ramandb", appauthor=False)) / name
    try:
        check_file(path, sha256, name)
    except (OSError, FormatError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            fresh = Path(scratch, name)
            if name.endswith(".whl"):
                _download_wheel("==".join(name.split("-")[:2]), fresh)
            else:
                _download_url(os.environ.get("RAMANDB_RRUFF_URL") or RRUFF_URL, progress, fresh)
            check_file(fresh, sha256, f"the downloaded {name}")
            move(fresh, path)
    return path


def _download_wheel(requirement: str, path: Path) -> None:
    """pip knows the user's index, proxy and certificates. Only wheels: fetching a source package would run it."""
    options = "--no-deps --only-binary=:all: --ignore-requires-python --no-input --disable-pip-version-check --quiet"
    command = [sys.executable, "-P", "-m", "pip", "download", *options.split(), "--dest", str(path.parent), requirement]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=PIP_SECONDS)
        complaint = (done.stderr.strip().splitlines() or ["it gave another file"])[-1]
    except subprocess.TimeoutExpired:
        complaint = "it took too long"
    if not path.exists():
        raise Unavailable(
            f"pip could not get {requirement} ({complaint}); where there is a network, run "
            f"`pip download --no-deps --ignore-requires-python {requirement}`, and give the wheel as `file`",
            option="file",
        )


def _download_url(url: str, progress: Progress, path: Path) -> None:
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "ramandb"})
        with urllib.request.urlopen(request, timeout=STALL_SECONDS) as reply, path.open("wb") as file:
            total = int(reply.headers.get("Content-Length") or 0)
            while max(total, file.tell()) <= MAX_FILE_BYTES and (chunk := reply.read(_CHUNK_BYTES)):
                file.write(chunk)
                progress("Downloading (MiB)", file.tell() >> 20, total >> 20 or None)
            size = max(total, file.tell())
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise Unavailable(
            f"{url} could not be fetched ({error}); get it with a browser, and give it as `file`", option="file"
        ) from None
    if size > MAX_FILE_BYTES:
        raise LimitExceeded(f"{url} is past the limit of {MAX_FILE_BYTES:,} bytes; check the address")
