"""Read one file."""

import os
import re
from pathlib import Path

import numpy as np

from ramandb_spectra.errors import FormatError
from ramandb_spectra.formats.options import Options
from ramandb_spectra.spectrum import Spectrum


def read(
    path: str | os.PathLike[str],
    *,
    laser_nm: float | None = None,
    unit: str | None = None,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
) -> list[Spectrum]:
    """The spectra in a file."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise FormatError(f"{path}: {error.strerror}") from None
    return read_bytes(data, str(path), Options(laser_nm, unit, x_column, y_column))


def read_bytes(data: bytes, label: str, options: Options) -> list[Spectrum]:
    """The spectra in a file's content."""
    text = data.decode("utf-8-sig", "replace")
    header = dict(re.findall(r"^##(.+?)=(.*?)\s*$", text, re.M))
    rows = re.findall(r"^\s*(-?[\d.]+(?:[eE][-+]?\d+)?)[,;\s]+(-?[\d.]+(?:[eE][-+]?\d+)?)\s*$", text, re.M)
    if not rows:
        raise FormatError(f"{label}: no two columns of numbers found")
    x, y = np.array(rows, dtype=float).T
    metadata = {"file": Path(label).name} | ({"specimen": header["RRUFFID"]} if "RRUFFID" in header else {})
    name = header.get("NAMES", Path(label).stem)
    return [Spectrum(x, y, name, options.unit or "cm-1", options.laser_nm, metadata=metadata)]
