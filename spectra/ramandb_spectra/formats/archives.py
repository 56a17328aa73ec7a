"""Open zip and gzip files within stated limits. Nothing is unpacked to disk."""

import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

from ramandb_spectra.core import FormatError, LimitExceeded
from ramandb_spectra.formats import limits

MARKS = (b"PK\x03\x04", b"PK\x05\x06")
WORKBOOK = "xl/workbook.xml"  # the member that marks an Excel workbook
GZIP_MARK = b"\x1f\x8b\x08"
METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile unpacks the others without a bound on memory
_STEP = 2**16  # packed bytes that are unpacked at a time


def open_zip(file: Path | BinaryIO) -> zipfile.ZipFile:
    """The archive, once its directory is seen to be inside the limits."""
    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise limits.damaged("the directory at the end of the zip cannot be read") from None
    members = archive.infolist()
    unpacked, packed = sum(member.file_size for member in members), sum(member.compress_size for member in members)
    # A member that is overpacked by itself is refused when it is reached, so it does not count against the whole.
    plausible = sum(each.file_size for each in members if not limits.is_overpacked(each.file_size, each.compress_size))
    if len(members) > limits.MAX_MEMBERS:
        problem = f"has {len(members):,} files and the limit is {limits.MAX_MEMBERS:,}"
    elif unpacked > limits.MAX_UNPACKED_BYTES:
        problem = f"unpacks to {unpacked:,} bytes and the limit is {limits.MAX_UNPACKED_BYTES:,}"
    elif limits.is_overpacked(plausible, packed):
        problem = f"unpacks to {unpacked:,} bytes, past the limit of {limits.MAX_PACKING_RATIO} times its size"
    else:
        return archive
    archive.close()
    raise LimitExceeded(f"the zip {problem}; unpack it and give the folder")


def is_npz(archive: zipfile.ZipFile) -> bool:
    """Whether the zip is NumPy's, of arrays that belong together."""
    names = archive.namelist()
    return bool(names) and all(name.endswith(".npy") and "/" not in name for name in names)


def is_one_file(archive: zipfile.ZipFile) -> bool:
    """Whether the zip is an .npz or an office document, which is read whole and not member by member."""
    return is_npz(archive) or not {WORKBOOK, "mimetype", "[Content_Types].xml"}.isdisjoint(archive.namelist())


def inflate(packed: bytes | memoryview) -> bytes:
    """The content of one or more gzip or zlib streams. Unpacking stops as soon as it is past the limit."""
    parts, size, at = [], 0, 0
    while at < len(packed) and packed[at]:  # zero bytes may follow the last stream
        stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
        while not stream.eof:
            if at >= len(packed):
                raise limits.damaged("its packed data stop short")
            step = packed[at : at + _STEP]
            try:
                parts.append(stream.decompress(step))
            except zlib.error:
                raise limits.damaged("it cannot be unpacked") from None
            at, size = at + len(step) - len(stream.unused_data), size + len(parts[-1])
            limits.check_unpacked(size, len(packed))
    return b"".join(parts)


def check_member(member: zipfile.ZipInfo) -> None:
    limits.check_bytes(member.file_size)
    if limits.is_overpacked(member.file_size, member.compress_size):
        raise LimitExceeded(
            f"it unpacks to {member.file_size:,} bytes, past the limit of {limits.MAX_PACKING_RATIO} times its "
            "packed size; if it is a real spectrum, unpack it and give the file"
        )


def extract_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    check_member(member)
    if member.flag_bits & 1:
        raise FormatError("it is protected by a password; unpack the zip and give the folder")
    if member.compress_type not in METHODS:
        raise FormatError("it is packed by a method other than deflate; unpack the zip and give the folder")
    try:
        with archive.open(member) as stream:
            return stream.read(member.file_size + 1)
    except Exception:  # zipfile, zlib and the system each have their own
        raise limits.damaged("it cannot be unpacked") from None
