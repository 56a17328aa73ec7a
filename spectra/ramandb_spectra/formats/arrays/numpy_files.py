"""NumPy's .npy and .npz files. Arrays of Python objects are never unpickled."""

import io
import math
import zipfile

import numpy as np
from numpy.lib import format as npy

from ramandb_spectra.core import FormatError
from ramandb_spectra.formats import archives
from ramandb_spectra.formats.arrays.variables import Variables
from ramandb_spectra.formats.limits import check_unpacked, check_values, damaged, unread

MARK = b"\x93NUMPY"


def load_npy(data: bytes) -> Variables:
    """The array, or each field of a structured one."""
    if (found := _load(data, "array")) is None:
        raise _pickled("the array")
    return found


def load_npz(archive: zipfile.ZipFile) -> Variables:
    """The arrays by name. Pickled ones, such as a dict of settings, are passed over if there are others."""
    members = archive.infolist()
    check_unpacked(sum(member.file_size for member in members), sum(member.compress_size for member in members))
    variables: Variables = {}
    pickled, values = [], 0
    for member in members:
        name = member.filename.removesuffix(".npy")
        if (found := _load(archives.extract_member(archive, member), name)) is None:
            pickled.append(name)
            continue
        values += sum(array.size for array in found.values())
        check_values(values)
        variables |= found
    if pickled and len(variables) < 2:
        raise _pickled(repr(pickled[0][:40]))
    return variables


def _load(data: bytes, name: str) -> Variables | None:
    stream = io.BytesIO(data)
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, by_columns, dtype = read_header(stream)
    except Exception:  # it is parsed as Python, which fails in many ways
        raise damaged("the header of an array cannot be read") from None
    if dtype.hasobject:
        return None
    count = math.prod(shape)
    check_values(count)
    if not dtype.itemsize or min(shape, default=0) < 0 or stream.tell() + count * dtype.itemsize > len(data):
        raise damaged(f"it does not hold the {count:,} values that it announces")
    values = np.frombuffer(data, dtype, count, stream.tell()).reshape(shape, order="F" if by_columns else "C")
    return {f"{name}/{field}": values[field] for field in dtype.names} if dtype.names else {name: values}


def _pickled(what: str) -> FormatError:
    return unread(f"a NumPy file in which {what} is pickled Python objects", "save plain arrays of numbers or text")
