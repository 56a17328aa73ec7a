"""Galactic (GRAMS) SPC files: new in either byte order, and old. The layout is that of Galactic's `spc.h`."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from ramandb_spectra.core import Floats
from ramandb_spectra.core.limits import MAX_POINTS
from ramandb_spectra.formats.blocks import Block, columns_of
from ramandb_spectra.formats.decoding import Cursor, fixed_width_text
from ramandb_spectra.formats.header import Fields, Header, Options, instrument_name
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.units import foreign_unit, unit_in, unlabelled_unit

_NEW, _BIG_ENDIAN, _OLD = b"KLM"  # versions
_SUB_HEAD = 32  # bytes
_SHORT_VALUES, _MULTIPLE, _RANDOM_Z, _ORDERED_Z, _OWN_LABELS, _OWN_AXES, _LISTED_AXIS = 1, 4, 8, 16, 32, 64, 128
_FLOATS = (-128, 128)  # as an exponent; the old header has two bytes for it
_UNITS = {1: "cm-1", 2: "um", 3: "nm", 13: "cm-1", 14: "eV", 16: "pixel", 17: "pixel", 22: "pixel"}
_SECONDS = {4: 1.0, 5: 60.0, 23: 1e-3, 24: 1e-6, 30: 3600.0}  # in each unit of time
_ABSORPTION = {2, 3, 10, 128, 129, 130}  # absorbance, Kubelka-Munk, log(1/R), transmission, reflectance, single beam
_RAMAN_SHIFT, _RAMAN_METHOD = 13, 11
_NEW_LAYOUT = """flags:B x method:B exponent:b points:I first:d last:d count:I x_kind:B y_kind:B z_kind:B 14x source:9s
    34x comment:130s labels:30s log_at:I 60x z_step:f planes:I w_step:f 188x"""
_OLD_LAYOUT = "flags:B x exponent:h points:f first:f last:f x_kind:B y_kind:B year:H 44x comment:130s labels:30s"
_NOT_IN_OLD = {"method": 0, "source": b"", "log_at": 0, "z_step": 0.0, "planes": 0, "w_step": 0.0}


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
    head = _main_header(cursor)
    check_counts(head.count, 1 if head.flags & _OWN_AXES else head.points)
    label = fixed_width_text(head.labels) if head.flags & _OWN_LABELS else ""
    unit = options.unit or unit_in(label) or _UNITS.get(head.x_kind)
    if unit is None and head.x_kind:
        raise foreign_unit(f"SPC unit {head.x_kind}")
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


def _main_header(cursor: Cursor) -> SimpleNamespace:
    """An old one does not say how many subfiles there are, so they are as many as fit."""
    if cursor.data[1] == _OLD:
        head = SimpleNamespace(**vars(cursor.record(_OLD_LAYOUT)), **_NOT_IN_OLD)
        head.points = int(head.points)
        head.z_kind = head.year >> 12
        size = _SUB_HEAD + head.points * (2 if head.flags & _SHORT_VALUES else 4)
        head.count = max((len(cursor.data) - cursor.at) // size, 1)
    else:
        head = cursor.record(_NEW_LAYOUT)
    if not head.flags & _MULTIPLE:
        head.count = 1
    return head


def _subfiles(cursor: Cursor, head: SimpleNamespace) -> Iterator[tuple[Floats, Floats, dict[str, object]]]:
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


def _intensities(cursor: Cursor, head: SimpleNamespace, exponent: int, points: int) -> Floats:
    """Floats, or signed fractions of 2 to the exponent."""
    if head.exponent in _FLOATS or exponent in _FLOATS:
        return cursor.array("f4", points)
    if head.flags & _SHORT_VALUES:
        return np.ldexp(cursor.array("i2", points).astype(float), exponent - 16)
    words = cursor.array("u2", 2 * points).reshape(-1, 2).astype(np.uint32)
    high, low = words.T[::-1] if cursor.data[1] == _NEW else words.T  # an old file has the high word first too
    return np.ldexp((high << 16 | low).view(np.int32).astype(float), exponent - 32)


def _header(data: bytes, head: SimpleNamespace, order: str) -> Header:
    log = ""
    if 0 < head.log_at <= len(data) - 64:
        start = head.log_at + Cursor(data, head.log_at + 8, order).unpack("I")[0]
        log = fixed_width_text(data[start : start + 65536])
    # Neither the comment nor a bare NAME is meant for the sample: they hold stock sentences, settings and operators.
    pairs = re.findall(r"(?m)^([^=\r\n]+)=([^\r\n]*)", log)
    header = Fields(pair for pair in pairs if pair[0].strip().lower() != "name").header()
    header = replace(header, instrument=header.instrument or instrument_name(fixed_width_text(head.source)))
    return header.with_notes(comment=" ".join(fixed_width_text(head.comment).split()))
