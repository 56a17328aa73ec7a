"""Spectra and fitted peaks as the plots show them."""

from typing import Any

import numpy as np

from ramandb_spectra.core import Floats, Grid, InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.core.axis import ascending, raman_shifts
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.peaks.result import PeakFit

MAX_DRAWN = 20_000  # points; a stitched high-resolution scan is drawn whole, and the browser stays quick
PEAK_REACH = 4.0  # widths each side of its centre; a Lorentzian has fallen below 2 % there


def curves_of(spectrum: Spectrum, grid: Grid) -> dict[str, Any]:
    """`raw` as measured, and `processed` as compared: on the grid, without spikes or baseline.

    A faulty scan is drawn as far as possible, so that the user can see what is wrong. `unit` is that of `raw`.
    """
    try:
        (x, y), unit = raman_shifts(spectrum), "cm-1"
    except (InvalidInput, LimitExceeded):
        size = min(len(spectrum.x), len(spectrum.y))
        x, y, unit = spectrum.x[:size], spectrum.y[:size], spectrum.unit
        if unit == "cm-1" and spectrum.metadata.get("technique") == "infrared":
            unit = "wavenumber"
        finite = (np.abs(x) < 1e100) & (np.abs(y) < 1e100)
        x, y = ascending(x[finite], y[finite])
    try:
        prepared = prepare(spectrum, grid)
        processed = _curve(grid.axis[prepared.keep], prepared.signal[prepared.keep].astype(float))
    except (InvalidInput, LimitExceeded):
        processed = None
    return {"unit": unit, "raw": _curve(x, y), "processed": processed}


def peak_curves(fit: PeakFit) -> list[dict[str, list[float]]]:
    """Each peak by itself, standing on the background."""
    near = [np.abs(fit.x - peak.center) <= PEAK_REACH * peak.fwhm for peak in fit.peaks]
    return [_curve(fit.x[at], (fit.baseline + y)[at]) for at, y in zip(near, fit.components(), strict=True)]


def _curve(x: Floats, y: Floats) -> dict[str, list[float]]:
    if len(x) > MAX_DRAWN:  # keep each stretch's lowest and highest point, so that no band or spike is lost
        width = -(-2 * len(x) // MAX_DRAWN)
        stretches = np.pad(y, (0, -len(y) % width), "edge").reshape(-1, width)
        kept = np.unique(np.stack([stretches.argmin(1), stretches.argmax(1)]) + width * np.arange(len(stretches)))
        x, y = x[kept], y[kept]
    return {"x": x.round(3).tolist(), "y": y.tolist()}
