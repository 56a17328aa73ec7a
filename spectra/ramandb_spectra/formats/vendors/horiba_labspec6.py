"""LabSpec 6's own files (.l6s, .l6m): the tree of its XML export, in binary.

An entry takes 24 bytes: its type, its key, and either a value or the address and length of an array. The arrays
follow, depth first, each address once. A branch is an array of entries.
"""

from typing import Any

import numpy as np

from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.decoding import Cursor, fixed_width_text
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.limits import damaged, unread
from ramandb_spectra.formats.vendors.horiba_axes import ARRAY, AXES, KIND, TITLE, UNIT, Axis, header_of, spectra_along

ROOT_AT = 76  # bytes
MAX_DEPTH = 32  # of branches; measured files reach 8
_ENTRY = "I4xI4x8s"
_DATA, _TABLES, _UNSAVED = 0x7A74D9D6, 0x6C62D4D9, 0x786D6574  # keys
_TYPES = {0: "u1", 1: "u1", 2: "i2", 3: "u2", 4: "i4", 5: "f8", 6: "f4", 7: "u1", 8: "u2"}
_TEXT, _WIDE_TEXT, _BRANCH = 7, 8, 9
_IS_ARRAY, _IS_SHARED, _IS_PACKED = 0x1000, 0x8000, 1
_EXPORT = "save it from LabSpec as .txt, .xml or .spc"

Branch = list[tuple[int, Any]]  # keys repeat, so it is no mapping


def parse(data: bytes, options: Options) -> list[Block]:
    """The spectrum, map or series. Images that were saved with it are passed over."""
    if Cursor(data, 12).unpack("I")[0] & _IS_PACKED:
        raise unread("a compressed LabSpec 6 file", _EXPORT)
    cursor = Cursor(data, ROOT_AT)
    root = _parts(_value(cursor, cursor.unpack(_ENTRY), {}, 0))
    axes = [
        Axis(str(parts.get(KIND, "")), str(parts.get(UNIT, "")), np.atleast_1d(parts[ARRAY]))
        for parts in _branches(_parts(root.get(_DATA)).get(AXES))
        if isinstance(parts.get(ARRAY), np.ndarray | np.number)
    ]
    intensities = next((axis.values for axis in axes if axis.kind.startswith("Intens")), None)
    if intensities is None:
        raise unread("a LabSpec 6 file with no intensities where a spectrum or a map has them", _EXPORT)
    settings = (
        {key: value for key, value in entry.items() if isinstance(value, str | np.number)}
        for table in _parts(root.get(_TABLES)).values()
        for entry in _branches(table)
    )
    return spectra_along(axes, intensities, header_of(str(root.get(TITLE, "")), settings), options)


def _value(cursor: Cursor, entry: tuple[Any, ...], seen: dict[int, Any], depth: int) -> Any:
    flags, key, content = entry
    kind = flags & 0xFF
    if not flags & _IS_ARRAY:
        return _decode(kind, np.frombuffer(content, "<" + _TYPES[kind]), single=True) if kind in _TYPES else None
    address, length = Cursor(content).unpack("II")
    if key == _UNSAVED or flags & _IS_SHARED or address in seen:
        return seen.get(address)
    if depth > MAX_DEPTH or (kind not in _TYPES and kind != _BRANCH):
        raise damaged(f"the entry before byte {cursor.at:,} is of no known type")
    if kind == _BRANCH:
        entries = Cursor(cursor.take(24 * length))
        children = (entries.unpack(_ENTRY) for _ in range(length))
        value: Any = [(child[1], _value(cursor, child, seen, depth + 1)) for child in children]
    else:
        value = _decode(kind, cursor.array(_TYPES[kind], length if kind else 0))
    if address:
        seen[address] = value
    return value


def _decode(kind: int, values: np.ndarray, single: bool = False) -> Any:
    if kind == _TEXT:
        return fixed_width_text(values.tobytes())
    if kind == _WIDE_TEXT:
        return values.tobytes().decode("utf-16-le", "replace").partition("\0")[0].strip()
    return values[0] if single else values


def _parts(branch: Any) -> dict[int, Any]:
    """A branch's values by key; nothing if it is no branch."""
    return dict(branch) if isinstance(branch, list) else {}


def _branches(branch: Any) -> list[dict[int, Any]]:
    return [_parts(value) for _, value in branch] if isinstance(branch, list) else []
