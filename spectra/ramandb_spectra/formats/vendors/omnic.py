"""Thermo OMNIC spectra (SPA), groups (SPG) and series (SRS).

The layout is not published. The offsets are those that the SpectroChemPy project found.
"""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from ramandb_spectra.core import Floats, FormatError
from ramandb_spectra.formats.blocks import Block, grouped
from ramandb_spectra.formats.decoding import Cursor, fixed_width_text
from ramandb_spectra.formats.header import Header, Options, laser_in, name_from_title
from ramandb_spectra.formats.limits import check_counts, damaged, unread

_AXIS_BLOCK, _VALUES_BLOCK, _TITLE_BLOCK = 2, 3, 107
_UNITS = {1: "cm-1", 3: "nm", 4: "um", 32: "cm-1"}
_RAMAN_SHIFT, _RAMAN_INTENSITY = 32, 31
_EPOCH = datetime(1899, 12, 31, tzinfo=UTC)
# In a series this stands 152 bytes into each header: first the series' own, and last the one before its spectra.
_SERIES_MARK = re.compile(b"\2\0\0\0\x18\0\0\0\0\0")
_SERIES_LABEL = 100  # bytes before each spectrum of a series


def parse(data: bytes, options: Options) -> list[Block]:
    """The spectra; Raman if the axis or the intensities say so, and infrared otherwise."""
    if data.startswith(b"Spectral Exte"):
        return _series(data, options)
    (count,), cursor = Cursor(data, 294).unpack("H"), Cursor(data, 304)
    entries = [cursor.unpack("HII6x") for _ in range(count)]
    if any(kind > 1 and at + size > len(data) for kind, at, size in entries):
        raise damaged("a block does not fit in it")
    blocks = grouped(entries, lambda entry: entry[0])
    axes, values, titles = (blocks.get(kind, []) for kind in (_AXIS_BLOCK, _VALUES_BLOCK, _TITLE_BLOCK))
    if not axes or len(values) != len(axes):
        raise unread("an OMNIC file that is not a spectrum, a group or a series", "save its spectra as .spa or CSV")
    labels = [Cursor(data, at).unpack("256sI") for _, at, _ in titles]
    if len(labels) != len(axes):
        labels = [Cursor(data, 30).unpack("256s10xI")] * len(axes)
    spectra: list[Block] = []
    for (_, axis_at, _), (_, at, size), (title, seconds) in zip(axes, values, labels, strict=True):
        x, unit, header = _axis(data, axis_at, options)
        if size // 4 != len(x):
            raise damaged("its spectrum does not have as many points as its axis")
        date = (_EPOCH + timedelta(seconds=seconds)).isoformat()
        header = replace(header, name=name_from_title(fixed_width_text(title)), notes={"date": date})
        place = {"time": float(seconds - labels[0][1])} if len(axes) > 1 else {}
        spectra.append(header.spectrum(x, Cursor(data, at).array("f4", len(x)), unit, place))
    return spectra


def _axis(data: bytes, at: int, options: Options) -> tuple[Floats, str, Header]:
    points, x_kind, y_kind, first, last, laser = Cursor(data, at).unpack("4xIB3xB3xff72xf")
    check_counts(1, points)
    if not (unit := options.unit or _UNITS.get(x_kind)):
        raise FormatError("this OMNIC file holds an interferogram, not a spectrum; process it in OMNIC first")
    raman = x_kind == _RAMAN_SHIFT or y_kind == _RAMAN_INTENSITY
    header = Header(laser_nm=laser_in(laser) if raman else None, infrared=not raman)
    return np.linspace(first, last, points), unit, header


def _series(data: bytes, options: Options) -> list[Block]:
    starts = [mark.start() - 152 for mark in _SERIES_MARK.finditer(data, 152)]
    if len(starts) not in (3, 4):
        raise unread("an OMNIC series of an unknown kind, or only a part of one", "save its spectra as .spg or CSV")
    x, unit, header = _axis(data, starts[0], options)
    title, first, last, count = Cursor(data, starts[0] + 938).unpack("64sff16xI")
    labelled = _SERIES_LABEL // 4 + len(x)
    rows = Cursor(data, starts[-1] + 196).array("f4", count * labelled).reshape(count, labelled)
    header = replace(header, name=name_from_title(fixed_width_text(title).partition("\n")[0]))
    places = {"time": (60 * np.linspace(first, last, count)).round(2)}
    # A series is stored from low to high, whichever end its header gives first.
    return [header.stack(np.sort(x), rows[:, _SERIES_LABEL // 4 :], unit, places)]
