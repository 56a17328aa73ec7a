"""NumPy's .npy and .npz files. Arrays of Python objects are never unpickled."""

import io
import math
import zipfile
from collections.abc import Iterable

import numpy as np
from numpy.lib import format as npy

from ramandb_spectra.formats.archives import extract_member
from ramandb_spectra.formats.arrays.variables import Variables
from ramandb_spectra.formats.limits import check_unpacked, check_values, damaged, unread

MARK = b"\x93NUMPY"


def load_npz(archive: zipfile.ZipFile) -> Variables:
    members = archive.infolist()
    check_unpacked(sum(member.file_size for member in members), sum(member.compress_size for member in members))
    return load((member.filename.removesuffix(".npy"), extract_member(archive, member)) for member in members)


def load(files: Iterable[tuple[str, bytes]]) -> Variables:
    """The arrays of these named .npy files. Pickled ones, such as settings, are passed over if there are others."""
    variables = Variables()
    pickled, values = [], 0
    for name, data in files:
        if (array := _array(data)) is None:
            pickled.append(name)
            continue
        found = {f"{name}/{field}": array[field] for field in array.dtype.names or ()} or {name: array}
        values += sum(each.size for each in found.values())
        check_values(values)
        variables |= found
    if pickled and len(variables) < 2:
        what = f"a NumPy file in which {pickled[0][:40]!r} is pickled Python objects"
        raise unread(what, "save plain arrays of numbers or text")
    return variables


def _array(data: bytes) -> np.ndarray | None:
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
    return np.frombuffer(data, dtype, count, stream.tell()).reshape(shape, order="F" if by_columns else "C")
