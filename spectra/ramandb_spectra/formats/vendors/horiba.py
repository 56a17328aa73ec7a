"""Horiba LabSpec's XML export and its own binary files. Each has labelled axes around one block of intensities."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ramandb_spectra.core import Floats, FormatError
from ramandb_spectra.formats.blocks import Block, with_left_out
from ramandb_spectra.formats.decoding import Cursor, fixed_width_text, numbers, parse_xml
from ramandb_spectra.formats.header import Fields, Header, Options, laser_in, name_from_title
from ramandb_spectra.formats.limits import MAX_DEPTH, check_counts, check_total, damaged, unread
from ramandb_spectra.formats.tables.vocabulary import labspec_coordinate
from ramandb_spectra.formats.units import unit_in

# The keys of LabSpec 6's tree, the same in XML and in binary.
_AXES, _KIND, _UNIT, _ARRAY = 0x7B697861, 0x6D707974, 0x7C696E75, 0x7D6CD4DB
_TITLE, _NAME, _VALUE, _EXACT_VALUE = 0x6C7469D9, 0x6D6D616E, 0x7D6C61DB, 0x8736F70


@dataclass(frozen=True)
class _Axis:
    """`kind` is "Spectr", "Intens", or what was scanned, such as "X" or "Time".

    `beside` are the axes that moved with this one, as Y does with X along a slanted line.
    """

    kind: str
    unit: str
    values: Floats
    beside: tuple["_Axis", ...] = ()


def _spectra_along(axes: Sequence[_Axis], intensities: Floats, header: Header, options: Options) -> list[Block]:
    """The spectra in a flat block of intensities. Of the scanned axes, the first varies fastest."""
    spectral = next((axis for axis in axes if axis.kind.startswith("Spectr")), None)
    if spectral is None:
        raise FormatError("this LabSpec file has no spectral axis; export a spectrum or a map, not an image")
    if not (unit := options.unit or unit_in(spectral.unit)):
        raise FormatError(f"the axis is in {spectral.unit[:40]!r}; export it in 1/cm or nm")
    points = len(spectral.values)
    if not points or not len(intensities) or len(intensities) % points:
        raise damaged("its spectra do not have as many points as its axis")
    check_counts(len(intensities) // points, points)
    scanned = [axis for axis in axes[::-1] if axis is not spectral and not axis.kind.startswith("Intens")]
    rows, shape = intensities.reshape(-1, points), [len(axis.values) for axis in scanned]
    grid = zip(scanned, np.indices(shape), strict=True) if math.prod(shape) == len(rows) else ()
    places = {labspec_coordinate(a.kind): a.values[at.ravel()] for axis, at in grid for a in (axis, *axis.beside)}
    measured = rows.any(axis=1)  # the cells outside a map's mask are zeros
    if measured.any() and not measured.all():
        rows, places = rows[measured], {key: values[measured] for key, values in places.items()}
        header = replace(header, notes=with_left_out(header.notes, [f"{np.sum(~measured)} spectra of zeros"]))
    position_unit = next((axis.unit for axis in scanned if labspec_coordinate(axis.kind) in "xyz"), "")
    return [header.with_position_unit(position_unit).stack(spectral.values, rows, unit, places)]


def _header_of(title: str, entries: Iterable[Mapping[int, Any]]) -> Header:
    """The header from the document's title and those entries that are settings: a `_NAME` with a `_VALUE`."""
    settings = [(str(entry[_NAME]), entry) for entry in entries if _NAME in entry and entry[_NAME] != "Name"]
    header = Fields((name, str(entry.get(_VALUE, ""))) for name, entry in settings).header()
    exact = (str(entry.get(_EXACT_VALUE)) for name, entry in settings if re.fullmatch(r"Laser(?: \(nm\))?", name))
    laser_nm = laser_in(next(exact, None)) or header.laser_nm
    return replace(header, name=name_from_title(title) or header.name, laser_nm=laser_nm)


# XML: a tree of `LSX` elements known by their ID, and a matrix of spectra.


def parse_labspec_xml(text: str, options: Options) -> list[Block]:
    """A spectrum, line scan, map or series."""
    root = parse_xml(text)
    listed = next((element for element in root.iter() if _xml_key(element) == _AXES), ())
    described = (parts for parts in map(_xml_children, listed) if _ARRAY in parts)
    axes = [_Axis(parts.get(_KIND, ""), parts.get(_UNIT, ""), _xml_numbers(parts[_ARRAY])) for parts in described]
    rows: list[Floats] = []
    for row in root.iter("LSX_Row"):
        rows.append(_xml_numbers(row.text or ""))
        check_counts(len(rows), len(rows[-1]))
    points = {len(axis.values) for axis in axes if axis.kind.startswith("Spectr")}
    if points and any(len(row) not in points for row in rows):
        raise damaged("its spectra do not have as many points as its axis")
    title = next((_xml_children(top).get(_TITLE, "") for top in root.iter("LSX_Tree")), "")
    header = _header_of(title, map(_xml_children, root.iter("LSX")))
    return _spectra_along(axes, np.concatenate([[], *rows]), header, options)


def _xml_key(element: Element) -> int:
    return int(found[0], 16) if (found := re.fullmatch(r"(?i)0x[\da-f]{1,8}", element.get("ID", ""), re.A)) else -1


def _xml_children(element: Element) -> dict[int, str]:
    return {_xml_key(child): (child.text or "").strip() for child in element}


def _xml_numbers(text: str) -> Floats:
    return numbers(text.replace(",", ".").split())


# LabSpec 6 (.l6s, .l6m): the same tree in binary. An entry takes 24 bytes: its type, its key, and either a value or
# the address and length of an array. The arrays follow, depth first, each address once. A branch is an array of
# entries.

ROOT_AT = 76  # bytes
_ENTRY = "I4xI4x8s"
_DATA, _TABLES, _UNSAVED = 0x7A74D9D6, 0x6C62D4D9, 0x786D6574  # keys
_TYPES = {0: "u1", 1: "u1", 2: "i2", 3: "u2", 4: "i4", 5: "f8", 6: "f4", 7: "u1", 8: "u2"}
_TEXT, _WIDE_TEXT, _BRANCH = 7, 8, 9
_IS_ARRAY, _IS_SHARED, _IS_PACKED = 0x1000, 0x8000, 1
_EXPORT_6 = "save it from LabSpec as .txt, .xml or .spc"


def parse_labspec6(data: bytes, options: Options) -> list[Block]:
    """The spectrum, map or series. Images that were saved with it are passed over."""
    if Cursor(data, 12).unpack("I")[0] & _IS_PACKED:
        raise unread("a compressed LabSpec 6 file", _EXPORT_6)
    cursor = Cursor(data, ROOT_AT)
    root = _children(_entry_value(cursor, cursor.unpack(_ENTRY), {}, 0))
    axes = [
        _Axis(str(parts.get(_KIND, "")), str(parts.get(_UNIT, "")), np.atleast_1d(parts[_ARRAY]))
        for parts in _branches(_children(root.get(_DATA)).get(_AXES))
        if isinstance(parts.get(_ARRAY), np.ndarray | np.number)
    ]
    intensities = next((axis.values for axis in axes if axis.kind.startswith("Intens")), None)
    if intensities is None:
        raise unread("a LabSpec 6 file with no intensities where a spectrum or a map has them", _EXPORT_6)
    entries = (entry for table in _children(root.get(_TABLES)).values() for entry in _branches(table))
    settings = ({key: value for key, value in entry.items() if isinstance(value, str | np.number)} for entry in entries)
    return _spectra_along(axes, intensities, _header_of(str(root.get(_TITLE, "")), settings), options)


def _entry_value(cursor: Cursor, entry: tuple[Any, ...], seen: dict[int, Any], depth: int) -> Any:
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
        value: Any = [(child[1], _entry_value(cursor, child, seen, depth + 1)) for child in children]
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


def _children(branch: Any) -> dict[int, Any]:
    """A branch's values by key, or none if it is no branch. Keys may repeat, so a branch itself is a list."""
    return dict(branch) if isinstance(branch, list) else {}


def _branches(branch: Any) -> list[dict[int, Any]]:
    return [_children(value) for _, value in branch] if isinstance(branch, list) else []


# LabSpec 5 (.ngs, .ngc): a matrix, its axes, and tables of settings, each array after its length.

_START_5 = b"NGSNextGen\1\0\0\0"  # later versions are compressed
_EXPORT_5 = "save it from LabSpec as .txt or .spc"


def parse_labspec5(data: bytes, options: Options) -> list[Block]:
    """The spectrum, line scan or map."""
    if not data.startswith(_START_5):
        raise unread("a compressed LabSpec 5 file", _EXPORT_5)
    cursor = Cursor(data, len(_START_5) + 4)
    if _text(cursor) != "DataMatrix":
        raise unread("a LabSpec 5 file that does not start with a spectrum or a map", _EXPORT_5)
    _, title = _text(cursor), _text(cursor)
    cursor.take(20)  # sizes, which for a masked map are those of the grid before it was trimmed
    shape, stored = _array(cursor, "u4").tolist(), _array(cursor, "u1")
    values = math.prod(shape[:8])
    check_total(values)
    if not values or len(stored) < 4 * values or len(stored) % (4 * math.prod(shape[-1:])):
        raise unread("a LabSpec 5 file whose matrix is not one 32-bit number for each point", _EXPORT_5)
    axes = _axes_5(cursor, shape)
    intensities = stored.view("<f4")[:values].reshape(shape)
    spectral = next((at for at, axis in enumerate(axes) if axis.kind.startswith("Spectr")), -1)
    header = _header_of(title, _settings_5(data, cursor.at))
    return _spectra_along(axes[::-1], np.moveaxis(intensities, spectral, -1).ravel(), header, options)


def _axes_5(cursor: Cursor, shape: list[int]) -> list[_Axis]:
    """The axis of each dimension. One that lists no positions runs evenly between its two limits."""
    kinds, units = _texts(cursor), _texts(cursor)
    _, dimensions, limits, addresses = (_array(cursor, kind) for kind in ("u1", "u4", "f4", "u4"))
    dimensions = dimensions & 0xFFFF  # the upper half numbers the axes that share a dimension
    counts = {len(kinds), len(units), len(dimensions), len(limits) / 2, len(addresses)}
    if len(counts) > 1 or len(shape) > 8 or set(dimensions.tolist()) != set(range(len(shape) + 1)):
        raise damaged("its axes do not fit its matrix")
    axes: list[list[_Axis]] = [[] for _ in shape]
    ranges = limits.reshape(-1, 2).tolist()
    for kind, unit, dimension, ends, listed in zip(kinds, units, dimensions.tolist(), ranges, addresses, strict=True):
        stored = _array(cursor, "u1") if listed else None
        if dimension == len(shape):  # that of the intensities
            continue
        if stored is not None and len(stored) != 4 * shape[dimension]:
            raise damaged(f"its axis {kind[:20]!r} does not have as many points as its matrix")
        positions = np.linspace(ends[0], ends[1], shape[dimension]) if stored is None else stored.view("<f4")
        axes[dimension].append(_Axis(kind, unit, positions))
    return [replace(first, beside=tuple(others)) for first, *others in axes]


def _settings_5(data: bytes, start: int) -> Iterator[dict[int, str]]:
    """The rows of the tables of description and acquisition: each label with its first column."""
    for mark in (b"\x05Table\x05Param", b"\x05Table\x03Acq"):
        if (at := data.find(mark, start)) >= 0:
            cursor = Cursor(data, at + len(mark))
            _text(cursor), cursor.take(4)  # its title and size
            labels, _, _ = _texts(cursor), _texts(cursor), _array(cursor, "u4")
            yield from ({_NAME: label, _VALUE: value} for label, value in zip(labels, _texts(cursor), strict=False))


def _length(cursor: Cursor) -> int:
    (length,) = cursor.unpack("H")
    return cursor.unpack("I")[0] if length == 0xFFFF else length


def _array(cursor: Cursor, kind: str) -> np.ndarray:
    return cursor.array(kind, _length(cursor))


def _text(cursor: Cursor) -> str:
    (length,) = cursor.unpack("B")
    return fixed_width_text(bytes(cursor.take(_length(cursor) if length == 0xFF else length)))


def _texts(cursor: Cursor) -> list[str]:
    return [_text(cursor) for _ in range(_length(cursor))]
