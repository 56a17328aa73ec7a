"""Bruker OPUS files, through `brukeropus`."""

import re
import struct
import tempfile
from pathlib import Path

import numpy as np

from ramandb_spectra.core import FormatError
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Header, Options, instrument_name, laser_in, name_from_title
from ramandb_spectra.formats.limits import damaged

# Blocks from most wanted to least: Raman, the results of an infrared measurement, then emission and single channel.
_RAMAN, _INFRARED, _UNPROCESSED = ("ra",), ("a", "t", "atr", "km", "r", "logr", "pas"), ("e", "sm", "pw", "rf")
_UNITS = {"WN": "cm-1", "MI": "um", "NM": "nm", "PNT": "pixel"}


def parse(data: bytes, options: Options) -> list[Block]:
    """The result of the measurement, without the interferograms and channels that it was computed from."""
    _check_directory(data)
    import brukeropus

    with tempfile.TemporaryDirectory() as folder:  # the library reads only from a path
        path = Path(folder) / "spectrum.0"
        path.write_bytes(data)
        file = brukeropus.read_opus(str(path))
    stored = file.series_keys + file.data_keys
    keys = [key for kind in _RAMAN + _INFRARED + _UNPROCESSED for key in stored if key.partition("_")[0] == kind]
    if not keys:
        raise FormatError("this OPUS file has no spectrum, perhaps only interferograms; compute the spectrum in OPUS")
    block, kind = getattr(file, keys[0]), keys[0].partition("_")[0]
    settings = {key: str(value) for key, value in file.params.items()}
    setup = f"{settings.get('plf')} {settings.get('chn')}"
    raman = kind in _RAMAN or (kind in _UNPROCESSED and re.search(r"(?i)\bram", setup))
    header = Header(
        name=name_from_title(settings.get("snm")),
        laser_nm=laser_in(settings.get("rlw")) if raman else None,
        instrument=instrument_name(settings.get("ins", ""), settings.get("srn", "")),
        infrared=not raman,
        notes={"operator": settings.get("cnm", ""), "description": settings.get("sfm", "")},
    )
    if not (unit := options.unit or _UNITS.get(block.params.dxu)):
        raise FormatError(f"the axis is in OPUS's unit {block.params.dxu!r}; convert it to wavenumbers in OPUS")
    rows = np.atleast_2d(block.y)
    starts = np.atleast_1d(dict(block.params.items()).get("srt", []))
    places = {"time": starts - starts[0]} if len(starts) == len(rows) > 1 else None
    return [header.stack(block.x, rows, unit, places)]


def _check_directory(data: bytes) -> None:
    """The library passes over blocks that are cut off, and builds an axis of whatever length a block states."""
    start, _, count = struct.unpack_from("<III", data.ljust(24, b"\xff"), 12)
    if start + 12 * count > len(data):
        raise damaged("it ends inside its directory")
    for _, words, position in struct.iter_unpack("<III", data[start : start + 12 * count]):
        if position + 4 * words > len(data):
            raise damaged(f"the block at byte {position:,} does not fit in it")
    for points in re.findall(rb"(?s)NPT\0\0\0\x02\0(....)", data):
        if 4 * int.from_bytes(points, "little") > len(data):
            raise damaged("it does not hold the points that it announces")
