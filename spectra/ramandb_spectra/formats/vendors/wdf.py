"""Renishaw WiRE files, through `renishaw-wdf`."""

import io
import struct
from datetime import datetime
from typing import Any

import numpy as np

from ramandb_spectra.core import FormatError
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import MAX_TEXT, Columns, Header, Options, laser_in, name_from_title
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.units import HIGHEST_SHIFT

_BLOCK_HEAD = 16  # bytes: kind, id and size
_UNITS = {"RamanShift": "cm-1", "Nanometre": "nm", "ElectronVolt": "eV", "Micron": "um"}
_PLACES = {"Spatial_X": "x", "Spatial_Y": "y", "Spatial_Z": "z", "Time": "time", "Temperature": "temperature"}


def parse(data: bytes, options: Options) -> list[Block]:
    """The spectra that were collected; an interrupted map has room for more."""
    import wdf

    data = _whole_blocks(data)
    file = wdf.Wdf()
    file.open_fd(io.BytesIO(data))
    head = file.hdr
    count, points = head.ncollected, head.xlistcount
    check_counts(count, points)
    if count == 0:
        raise FormatError("the measurement was stopped before its first spectrum; measure again")
    if head.npoints != points:
        raise FormatError("this WiRE file holds detector images, not spectra; export spectra from it as text")
    block, position = file.find_section(wdf.WdfBlockId.DATA)
    if block.size < _BLOCK_HEAD + 4 * count * points:
        raise damaged(f"it does not hold the {count} spectra that it announces")
    rows = np.frombuffer(data, "<f4", count * points, position + _BLOCK_HEAD).reshape(count, points)
    x = file.xlist()
    unit = _UNITS.get(x.units.name, "pixel")
    if x.units.name == "Wavenumber":  # documented as "wavenumber (nm)"; absolute wavenumbers and nm do not overlap
        unit = "cm-1" if min(x) > HIGHEST_SHIFT else "nm"
    notes = {"operator": head.user, "date": head.time_start.isoformat(timespec="seconds") if head.time_start_ else ""}
    instrument = _instrument(file, wdf.WdfBlockId.INSTRUMENT)
    header = Header(name_from_title(head.title), laser_in(head.laser_wavenumber), instrument, notes=notes)
    return [header.stack(x, rows, unit, _places(file, count))]


def _whole_blocks(data: bytes) -> bytes:
    """The file up to the first block that does not fit, if the spectra and their axis come before that.

    The library follows the chain of blocks without checking it, and never leaves one of size 0.
    """
    position, kinds = 0, set()
    while position + _BLOCK_HEAD <= len(data):
        (size,) = struct.unpack_from("<Q", data, position + 8)
        if size < _BLOCK_HEAD or position + size > len(data):
            break
        kinds.add(data[position : position + 4])
        position += size
    if kinds >= {b"DATA", b"XLST"}:
        return data[:position]
    if position < len(data):
        raise damaged(f"the block at byte {position:,} does not fit in it")
    raise FormatError("this WiRE file has no spectra with an axis: it is truncated, or a template; save it again")


def _instrument(file: Any, block_id: int) -> str | None:
    try:
        settings = file.get_section_properties(block_id, -1)
        serial = settings.items["Serial Numbers"].value.items["Instrument"].value
    except Exception:  # the block is optional, and its layout differs between versions of WiRE
        return None
    return f"Renishaw {serial}"[:MAX_TEXT] if serial else None


def _places(file: Any, count: int) -> Columns | None:
    """Each spectrum's stage position, and its time in seconds from the first."""
    try:
        origins = file.origins
    except (EOFError, ValueError):  # there are none, or of a kind newer than the library
        return None
    columns = {_PLACES[kind.name]: origin[:count] for kind, origin in origins.items() if kind.name in _PLACES}
    if (times := columns.get("time")) and isinstance(times[0], datetime):
        columns["time"] = [(time - times[0]).total_seconds() for time in times]
    if count == 1:
        columns.pop("time", None)
    return {key: np.array(values) for key, values in columns.items()}
