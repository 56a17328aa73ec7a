"""MATLAB's .mat files of versions 5 to 7, by MathWorks' "MAT-File Format". Version 7.3 is HDF5.

SciPy reads them too, but one wrong byte in a file makes it crash the process.
"""

import math
from collections.abc import Iterator

import numpy as np

from ramandb_spectra.core import LimitExceeded
from ramandb_spectra.formats.archives import inflate
from ramandb_spectra.formats.arrays.variables import Variables, decode_characters
from ramandb_spectra.formats.decoding import Cursor, fixed_width_text
from ramandb_spectra.formats.limits import MAX_DEPTH, MAX_VARIABLES, check_unpacked, check_values, damaged, unread

HEADER_BYTES = 128
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TYPES |= {17: "u2", 18: "u4"}  # the character codes of UTF-16 and UTF-32
_MATRIX, _PACKED, _UTF8 = 14, 15, 16  # the other types of element
_CELL, _STRUCT, _OBJECT, _TEXT, _NUMBERS, _OPAQUE = 1, 2, 3, 4, range(6, 16), 17  # classes of matrix
_COMPLEX_OR_LOGICAL = 0xA00

Element = tuple[int, Cursor]  # its type and its content


def recognises(data: bytes) -> bool:
    return data[124:HEADER_BYTES] in (b"\0\1IM", b"\1\0MI")


def load(data: bytes) -> Variables:
    """The real arrays and the text, also from within structs and cells. Cells are numbered from 1."""
    order = "<" if data[126:HEADER_BYTES] == b"IM" else ">"
    variables = Variables()
    unpacked = values = matrices = 0
    opaque = False
    file = Cursor(data, HEADER_BYTES, order)
    while file.at < len(data):
        matrix = Cursor(data, file.at, order)
        kind, content = _element(file)
        if kind == _PACKED:
            matrix = Cursor(inflate(content.data), 0, order)
            check_unpacked(unpacked := unpacked + len(matrix.data), len(data))
        for path, array in _arrays(matrix, None, 0):
            if (matrices := matrices + 1) > MAX_VARIABLES:
                raise LimitExceeded(f"the file has more than {MAX_VARIABLES:,} arrays; save the spectra as one matrix")
            opaque |= path is None
            if path and array is not None:
                check_values(values := values + array.size)
                variables[path] = array
    if opaque and not variables:
        raise unread("a MATLAB file of tables, strings or other objects", "save plain arrays (table2array)")
    return variables


def _element(cursor: Cursor) -> Element:
    (tag,) = cursor.unpack("I")
    small = tag >> 16  # up to four bytes are stored with their size in the tag
    size = small or cursor.unpack("I")[0]
    content = Cursor(cursor.take(size), 0, cursor.order)
    cursor.at += 0 if tag == _PACKED else -size % (4 if small else 8)
    return tag & 0xFFFF, content


def _numbers(element: Element) -> np.ndarray:
    kind, content = element
    if kind == _UTF8:
        return np.frombuffer(bytes(content.data).decode("utf-8", "replace").encode("utf-32-le"), "<u4")
    if kind not in _TYPES:
        raise damaged(f"{kind} is no type of number")
    return content.array(_TYPES[kind], len(content.data) // int(_TYPES[kind][1]))


def _arrays(cursor: Cursor, path: str | None, depth: int) -> Iterator[tuple[str | None, np.ndarray | None]]:
    """Each matrix within the next one, with its array if it has one that is of use. An opaque object has no path.

    Cells and structs are read by their number of members, since WITec's software misstates their size in bytes.
    """
    tag, size = cursor.unpack("II")
    if tag != _MATRIX or depth > MAX_DEPTH:
        raise damaged("something else stands where a matrix belongs")
    end = cursor.at + size
    flags = _integers(_element(cursor)) if size else [0]
    kind = flags[0] & 0xFF
    if kind not in (_CELL, _STRUCT, _OBJECT, _TEXT, *_NUMBERS) or flags[0] & _COMPLEX_OR_LOGICAL:
        cursor.take(end - cursor.at)
        yield None if kind == _OPAQUE else "", None
        return
    shape, name = _integers(_element(cursor)), fixed_width_text(bytes(_element(cursor)[1].data))
    path, count = name if path is None else path, math.prod(shape)
    if kind == _TEXT or kind in _NUMBERS:
        values = _numbers(_element(cursor))
        if len(values) != count and kind != _TEXT:
            raise damaged(f"{path[:40]!r} does not have the {count:,} values that it announces")
        values = values.reshape(shape, order="F") if len(values) == count else values[None]
        yield path, decode_characters(values) if kind == _TEXT else values
        return
    fields = [""] if kind == _CELL else _field_names(cursor, kind)
    for at in range(count * len(fields)):
        number = str(at // len(fields) + 1) if kind == _CELL or count > 1 else ""
        yield from _arrays(cursor, "/".join(filter(None, (path, number, fields[at % len(fields)]))), depth + 1)


def _integers(element: Element) -> list[int]:
    values = _numbers(element)
    if values.dtype.kind == "f" or not 0 < len(values) <= MAX_DEPTH or values.min() < 0:
        raise damaged("a matrix has no class or no size")
    return values.tolist()


def _field_names(cursor: Cursor, kind: int) -> list[str]:
    if kind == _OBJECT:
        _element(cursor)  # the name of its class
    width, names = _integers(_element(cursor))[0] or 1, bytes(_element(cursor)[1].data)
    return [fixed_width_text(names[at : at + width]) for at in range(0, len(names), width)]
