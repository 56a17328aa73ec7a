"""Open zip files within stated limits. Nothing is unpacked to disk."""

import zipfile
from pathlib import Path
from typing import BinaryIO

from ramandb_spectra.errors import FormatError, LimitExceeded
from ramandb_spectra.formats import limits

MARKS = (b"PK\x03\x04", b"PK\x05\x06")


def open_zip(file: Path | BinaryIO) -> zipfile.ZipFile:
    """The archive, once its directory is seen to be inside the limits."""
    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise limits.damaged("the directory at the end of the zip cannot be read") from None
    members = archive.infolist()
    unpacked, packed = sum(member.file_size for member in members), sum(member.compress_size for member in members)
    # Members that are refused singly are never unpacked.
    plausible = sum(
        member.file_size for member in members if not _is_overpacked(member.file_size, member.compress_size)
    )
    problem = None
    if len(members) > limits.MAX_MEMBERS:
        problem = f"has {len(members):,} files and the limit is {limits.MAX_MEMBERS:,}"
    elif unpacked > limits.MAX_UNPACKED_BYTES:
        problem = f"unpacks to {unpacked:,} bytes and the limit is {limits.MAX_UNPACKED_BYTES:,}"
    elif _is_overpacked(plausible, packed):
        problem = f"unpacks to {unpacked:,} bytes, past the limit of {limits.MAX_PACKING_RATIO} times its size"
    if problem:
        archive.close()
        raise LimitExceeded(f"the zip {problem}; unpack it and give the folder")
    return archive


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether the zip is an Excel workbook."""
    return "xl/workbook.xml" in archive.namelist()


def check_member(member: zipfile.ZipInfo) -> None:
    """Raise if the member is too large to unpack."""
    limits.check_bytes(member.file_size)
    if _is_overpacked(member.file_size, member.compress_size):
        raise LimitExceeded(
            f"it unpacks to {member.file_size:,} bytes, past the limit of {limits.MAX_PACKING_RATIO} times its "
            "packed size; if it is a real spectrum, unpack it and give the file"
        )


def extract_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """One member's content."""
    check_member(member)
    if member.flag_bits & 1:
        raise FormatError("it is protected by a password; unpack the zip and give the folder")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without bound
        raise FormatError("it is packed by a method other than deflate; unpack the zip and give the folder")
    try:
        with archive.open(member) as stream:
            return stream.read(member.file_size + 1)
    except Exception as error:  # zipfile, zlib and the system each have their own
        raise limits.damaged(f"it cannot be unpacked: {error}") from None


def _is_overpacked(size: int, packed: int) -> bool:
    return size > max(limits.FREELY_PACKED_BYTES, limits.MAX_PACKING_RATIO * packed)
