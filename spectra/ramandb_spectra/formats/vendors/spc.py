"""Galactic (GRAMS) SPC files: new in either byte order, and old. The layout is that of Galactic's `spc.h`."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.core import Floats, FormatError
from ramandb_spectra.core.limits import MAX_POINTS
from ramandb_spectra.formats.blocks import Block, columns_of
from ramandb_spectra.formats.decoding import Cursor, fixed_width_text
from ramandb_spectra.formats.header import MAX_TEXT, Fields, Header, Options, instrument_name
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.units import unit_in, unlabelled_unit

_NEW, _BIG_ENDIAN, _OLD = b"KLM"  # versions
_OLD_HEAD, _SUB_HEAD = 224, 32  # bytes
_SHORT_VALUES, _MULTIPLE, _RANDOM_Z, _ORDERED_Z, _OWN_LABELS, _OWN_AXES, _LISTED_AXIS = 1, 4, 8, 16, 32, 64, 128
_FLOATS = (-128, 128)  # as an exponent; the old header has two bytes for it
_UNITS = {1: "cm-1", 2: "um", 3: "nm", 13: "cm-1", 14: "eV", 16: "pixel", 17: "pixel", 22: "pixel"}
_SECONDS = {4: 1.0, 5: 60.0, 23: 1e-3, 24: 1e-6, 30: 3600.0}  # in each unit of time
_ABSORPTION = {2, 3, 10, 128, 129, 130}  # absorbance, Kubelka-Munk, log(1/R), transmission, reflectance, single beam
_RAMAN_SHIFT, _RAMAN_METHOD = 13, 11


@dataclass(frozen=True)
class _Head:
    """The main header. The fields with defaults are not in an old one."""

    flags: int
    exponent: int
    points: int
    first: float
    last: float
    count: int
    x_kind: int
    y_kind: int
    z_kind: int
    comment: bytes
    labels: bytes
    method: int = 0
    source: bytes = b""
    log_at: int = 0
    z_step: float = 0.0
    planes: int = 0
    w_step: float = 0.0


def recognises(data: bytes) -> bool:
    """Whether the version byte is one of SPC's, in a binary header with a possible method or number of points."""
    if len(data) <= 32 or data.count(0, 0, 256) <= 32:
        return False
    if data[1] == _OLD:
        (points,) = struct.unpack_from("<f", data, 4)
        return bool(0 < points <= MAX_POINTS and points.is_integer())
    return data[1] in (_NEW, _BIG_ENDIAN) and data[2] < 16


def parse(data: bytes, options: Options) -> list[Block]:
    """The file's subfiles, in the order stored."""
    cursor = Cursor(data, order=">" if data[1] == _BIG_ENDIAN else "<")
    head = _old_head(cursor) if data[1] == _OLD else _new_head(cursor)
    check_counts(head.count, 1 if head.flags & _OWN_AXES else head.points)
    label = fixed_width_text(head.labels) if head.flags & _OWN_LABELS else ""
    unit = options.unit or unit_in(label) or _UNITS.get(head.x_kind)
    if unit is None and head.x_kind:
        raise FormatError(
            f"the axis is not in cm-1 or nm (SPC unit {head.x_kind}); set `unit` if that label is wrong", option="unit"
        )
    raman = head.x_kind == _RAMAN_SHIFT or head.method == _RAMAN_METHOD or b"raman" in head.labels.lower()
    infrared = not raman and unit in ("cm-1", "um") and head.y_kind in _ABSORPTION
    header = replace(_header(data, head, cursor.order), infrared=infrared)
    laser_nm = options.laser_nm or header.laser_nm
    if head.flags & _OWN_AXES or not head.count:
        subfiles = _subfiles(cursor, head)
        return [header.spectrum(x, y, unit or unlabelled_unit(x, laser_nm), place) for x, y, place in subfiles]
    axes, rows, places = zip(*_subfiles(cursor, head), strict=True)
    if not head.z_kind and [place.get("z") for place in places] == list(range(head.count)):  # they are only numbered
        header = header.with_position_unit("pixel")
    return [header.stack(axes[0], rows, unit or unlabelled_unit(axes[0], laser_nm), columns_of(places))]


def _new_head(cursor: Cursor) -> _Head:
    flags, method, exponent, points, first, last, count, x_kind, y_kind, z_kind = cursor.unpack("BxBbIddI3B")
    source, comment, labels, *rest = cursor.unpack("14x9s34x130s30sI60xfIf188x")
    count = count if flags & _MULTIPLE else 1
    kinds = x_kind, y_kind, z_kind
    return _Head(flags, exponent, points, first, last, count, *kinds, comment, labels, method, source, *rest)


def _old_head(cursor: Cursor) -> _Head:
    """It does not say how many subfiles there are, so they are as many as fit."""
    flags, exponent, points, first, last, x_kind, y_kind, year, comment, labels = cursor.unpack("Bxh3fBBH44x130s30s")
    size = _SUB_HEAD + int(points) * (2 if flags & _SHORT_VALUES else 4)
    count = max((len(cursor.data) - _OLD_HEAD) // size, 1) if flags & _MULTIPLE else 1
    return _Head(flags, exponent, int(points), first, last, count, x_kind, y_kind, year >> 12, comment, labels)


def _subfiles(cursor: Cursor, head: _Head) -> Iterator[tuple[Floats, Floats, dict[str, object]]]:
    """Each subfile's axis, intensities and coordinates."""
    if not head.flags & _OWN_AXES:
        listed = head.flags & _LISTED_AXIS
        x = cursor.array("f4", head.points) if listed else np.linspace(head.first, head.last, head.points)
    for at in range(head.count):
        exponent, z, next_z, points, w = cursor.unpack("xb2xff4xI4xf4x")
        if head.flags & _OWN_AXES:
            check_counts(1, points)
            x = cursor.array("f4", points)
        if not len(x):
            raise damaged("a spectrum has no points")
        y = _intensities(cursor, head, exponent if head.flags & _MULTIPLE else head.exponent, len(x))
        if at == 0:
            first_z, z_step, first_w = z, head.z_step or next_z - z, w
        plane, step = divmod(at, max(head.count // head.planes, 1)) if head.planes else (0, at)
        z = z if head.flags & (_ORDERED_Z | _RANDOM_Z) else first_z + step * z_step
        place: dict[str, object] = {"time": z * _SECONDS[head.z_kind]} if head.z_kind in _SECONDS else {"z": z}
        if head.planes:
            place = {"x": z, "y": first_w + plane * head.w_step if head.w_step else w}
        yield x, y, place if head.count > 1 else {}


def _intensities(cursor: Cursor, head: _Head, exponent: int, points: int) -> Floats:
    """Floats, or signed fractions of 2 to the exponent."""
    if head.exponent in _FLOATS or exponent in _FLOATS:
        return cursor.array("f4", points)
    if head.flags & _SHORT_VALUES:
        return np.ldexp(cursor.array("i2", points).astype(float), exponent - 16)
    words = cursor.array("u2", 2 * points).reshape(-1, 2).astype(np.uint32)
    high, low = words.T[::-1] if cursor.data[1] == _NEW else words.T  # an old file has the high word first too
    return np.ldexp((high << 16 | low).view(np.int32).astype(float), exponent - 32)


def _header(data: bytes, head: _Head, order: str) -> Header:
    log = ""
    if 0 < head.log_at <= len(data) - 64:
        start = head.log_at + Cursor(data, head.log_at + 8, order).unpack("I")[0]
        log = fixed_width_text(data[start : start + 65536])
    # Neither the comment nor a bare NAME is meant for the sample: they hold stock sentences, settings and operators.
    pairs = re.findall(r"(?m)^([^=\r\n]+)=([^\r\n]*)", log)
    header = Fields(pair for pair in pairs if pair[0].strip().lower() != "name").header()
    comment = " ".join(fixed_width_text(head.comment).split())[:MAX_TEXT]
    return replace(
        header,
        instrument=header.instrument or instrument_name(fixed_width_text(head.source)),
        notes={**header.notes, "comment": comment} if comment else header.notes,
    )
