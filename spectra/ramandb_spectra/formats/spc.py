"""Galactic (GRAMS) SPC files, through `spc-io`."""

import io
import re
import struct
from dataclasses import replace

import numpy as np

from ramandb_spectra.errors import FormatError
from ramandb_spectra.formats.header import Fields, Header, instrument_name, name_from_title
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.options import Options
from ramandb_spectra.formats.text import fixed_width_text
from ramandb_spectra.formats.units import unit_in, unlabelled_unit
from ramandb_spectra.spectrum import Spectrum

_HEAD, _SUB_HEAD = 512, 32  # bytes
_SHORT_VALUES, _MULTIPLE, _RANDOM_Z, _ORDERED_Z, _OWN_LABELS, _OWN_AXES, _LISTED_AXIS = 1, 4, 8, 16, 32, 64, 128
_FLOATS = -128  # as an exponent
_UNITS = {1: "cm-1", 2: "um", 3: "nm", 13: "cm-1", 14: "eV", 16: "pixel", 17: "pixel", 22: "pixel"}
_SECONDS = {4: 1.0, 5: 60.0, 23: 1e-3, 24: 1e-6, 30: 3600.0}  # in each unit of time
_ABSORPTION = {2, 3, 10, 128, 129, 130}  # absorbance, Kubelka-Munk, log(1/R), transmission, reflectance, single beam
_RAMAN_SHIFT, _RAMAN_METHOD = 13, 11


def recognises(data: bytes) -> bool:
    """Whether the version byte is one of SPC's, in a binary header with a possible method."""
    return len(data) > 32 and data[1] in b"KLM" and (data[1] == ord("M") or data[2] < 16) and data.count(0, 0, 256) > 32


def parse(data: bytes, options: Options) -> list[Spectrum]:
    """The file's subfiles, in the order stored."""
    if data[1] != ord("K"):
        raise FormatError("this is an SPC file of the old or the big-endian kind; save it as new SPC, or as text")
    prepared = _normalize_subfiles(data)
    import spc_io

    raw = spc_io.SpcRaw.from_bytes_io(io.BytesIO(prepared))
    points, first, last = struct.unpack_from("<Idd", data, 4)
    flags, method, x_kind, y_kind, z_kind = data[0], data[2], *data[28:31]
    label = fixed_width_text(data[218:248]) if flags & _OWN_LABELS else ""
    unit = options.unit or unit_in(label) or _UNITS.get(x_kind)
    if unit is None and x_kind:
        raise FormatError(f"the axis is not in cm-1 or nm (SPC unit {x_kind}); pass --unit if that label is wrong")
    raman = x_kind == _RAMAN_SHIFT or method == _RAMAN_METHOD or "raman" in label.lower()
    header = replace(_header(data), infrared=not raman and unit in ("cm-1", "um") and y_kind in _ABSORPTION)
    axis = raw.xarray if flags & _LISTED_AXIS or flags & _OWN_AXES else np.linspace(first, last, points)
    spectra = []
    for sub in raw.subs:
        x = np.asarray(sub.xarray if flags & _OWN_AXES else axis, dtype=np.float64)
        place: dict[str, object] = {}
        if len(raw.subs) > 1 and sub.w is not None:
            place = {"x": float(sub.z), "y": float(sub.w)}
        elif len(raw.subs) > 1:
            place = {"time": sub.z * _SECONDS[z_kind]} if z_kind in _SECONDS else {"z": float(sub.z)}
        spectra += header.spectra(x, [sub.yarray], unit or unlabelled_unit(x, options.laser_nm), [place])
    return spectra


def _normalize_subfiles(data: bytes) -> bytearray:
    """The subfiles, checked against the file's size and restated in the one way that the library reads rightly.

    It trusts the counts, takes the log to follow the data directly, refuses unordered z values, and scales a single
    spectrum by its subfile's exponent where the format says the header's.
    """
    if len(data) < _HEAD + _SUB_HEAD:
        raise damaged("it ends inside its header")
    flags, exponent, points, count = struct.unpack_from("<B2xbI16xI", data)
    count = count if flags & _MULTIPLE else 1
    check_counts(count, 1 if flags & _OWN_AXES else points)
    prepared = bytearray(data)
    prepared[0] = flags & ~_RANDOM_Z | (_ORDERED_Z if flags & _RANDOM_Z else 0)
    struct.pack_into("<I", prepared, 4, 0 if flags & _OWN_AXES else points)
    struct.pack_into("<I", prepared, 24, count)
    struct.pack_into("<I", prepared, 248, 0)
    at = _HEAD + (4 * points if flags & _LISTED_AXIS and not flags & _OWN_AXES else 0)
    for _ in range(count):
        if at + _SUB_HEAD > len(data):
            raise damaged(f"it does not hold the {count} spectra that it announces")
        if exponent == _FLOATS or not flags & _MULTIPLE:
            prepared[at + 1] = data[3]
        if flags & _OWN_AXES:
            (points,) = struct.unpack_from("<I", data, at + 16)
            check_counts(1, points)
        short = flags & _SHORT_VALUES and prepared[at + 1] != _FLOATS & 0xFF
        at += _SUB_HEAD + points * ((2 if short else 4) + (4 if flags & _OWN_AXES else 0))
    if at > len(data) or not count or not points:
        raise damaged("it does not hold the points that it announces")
    return prepared[:at]


def _header(data: bytes) -> Header:
    (start,) = struct.unpack_from("<I", data, 248)
    log = ""
    if 0 < start <= len(data) - 64:
        start += struct.unpack_from("<I", data, start + 8)[0]
        log = fixed_width_text(data[start : start + 65536])
    header = Fields(re.findall(r"(?m)^([^=\r\n]+)=([^\r\n]*)", log)).header()
    # The comment is free text, and often describes the settings in place of the sample.
    comment = fixed_width_text(data[88:218])
    name = None if re.search(r"[=:;\r\n]", comment) else name_from_title(comment)
    return replace(
        header,
        name=header.name or name,
        instrument=header.instrument or instrument_name(fixed_width_text(data[45:54])),
        notes={**header.notes, "comment": comment} if comment and not name else header.notes,
    )
