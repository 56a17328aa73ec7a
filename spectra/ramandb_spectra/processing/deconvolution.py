"""Undo the instrument function by the iterative Bayesian method of Richardson and Lucy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ramandb_spectra.core import Floats, Interrupt, InvalidInput, LimitExceeded, Spectrum, never
from ramandb_spectra.core.axis import local_steps
from ramandb_spectra.processing.checks import number, one_of, positive, sort_and_check
from ramandb_spectra.processing.stacks import processing_step
from ramandb_spectra.signal.median_noise import noise_by_running_median

REACH = {"gaussian": 2.5, "lorentzian": 25.0}  # FWHM either side that hold all but 4e-9 and 1.3 % of the area
ITERATIONS, MAX_ITERATIONS = 500, 2000  # the default limit, and the highest that may be asked for
MAX_WEIGHTS = 4_000_000  # points × points under the instrument function; an iteration then takes about 10 ms
STALL = 0.003  # relative fall of χ² in an iteration below which only the noise and the ringing still grow
FLOOR = 3.0  # noise σ by which the lowest point is lifted, since the method needs positive intensities


@dataclass(frozen=True)
class Deconvolution:
    """`stopped` is "noise" (the result explains the scan), "stalled" (it came no closer) or "limit"."""

    spectrum: Spectrum
    iterations: int
    stopped: str


@processing_step
def deconvolve(
    spectrum: Spectrum,
    instrument: float | Spectrum,
    shape: str = "gaussian",
    *,
    max_iterations: int = ITERATIONS,
    interrupt: Interrupt = never,
) -> Deconvolution:
    """Sharpen a spectrum, keeping its bands' areas.

    `instrument` is the FWHM of a gaussian or lorentzian instrument function, or a scan of one narrow line.
    With K the blur, each iteration multiplies the estimate f by Kᵀ(y / Kf). Left to run, that turns noise into sharp
    peaks. So it stops once Kf matches the scan to within the noise, or no longer gets closer.
    """
    if not 1 <= number(max_iterations, "max_iterations") <= MAX_ITERATIONS:
        raise InvalidInput(f"max_iterations is {max_iterations}; give 1 to {MAX_ITERATIONS:,}")
    blur = _blur_matrix(spectrum.x, *_instrument_function(instrument, shape))
    sigma = noise_by_running_median(spectrum.y).sigma
    back = blur.T.tocsr()
    seen = back @ np.ones(len(sigma))
    offset = spectrum.y.min() - FLOOR * np.median(sigma)
    y = spectrum.y - offset
    estimate, before, stopped = blur @ y, math.inf, "limit"
    for iterations in range(int(max_iterations) + 1):
        interrupt()
        blurred = blur @ estimate
        misfit = float(np.mean(((y - blurred) / sigma) ** 2))
        if misfit <= 1 or misfit > (1 - STALL) * before:
            stopped = "noise" if misfit <= 1 else "stalled"
            break
        if iterations < max_iterations:
            estimate, before = estimate * np.divide(back @ (y / blurred), seen, np.ones(len(y)), where=seen > 0), misfit
    return Deconvolution(spectrum.replace(y=estimate + offset), iterations, stopped)


def _instrument_function(instrument: float | Spectrum, shape: str) -> tuple[Callable[[Floats], Floats], float]:
    """The instrument function of the distance from a line, and how far it reaches."""
    if isinstance(instrument, Spectrum):
        line = sort_and_check(instrument)
        heights = np.maximum(line.y - max(line.y[:3].mean(), line.y[-3:].mean()), 0)
        if heights.max() <= 0:
            raise InvalidInput("the instrument function has no line above its ends; crop its scan to one line")
        offsets = line.x - np.average(line.x, weights=np.maximum(heights - heights.max() / 2, 0))
        return lambda distance: np.interp(distance, offsets, heights, 0, 0), float(np.abs(offsets).max())
    fwhm = positive(instrument, "the instrument's fwhm")
    one_of(shape, REACH, "instrument shape")
    if shape == "gaussian":
        return lambda distance: np.exp2(-4 * (distance / fwhm) ** 2), REACH[shape] * fwhm
    return lambda distance: 1 / (1 + 4 * (distance / fwhm) ** 2), REACH[shape] * fwhm


def _blur_matrix(x: Floats, profile: Callable[[Floats], Floats], reach: float) -> Any:
    """K as a sparse matrix, for any spacing. Each row sums to 1, so a level background stays level up to the ends."""
    from scipy.sparse import csr_array  # slow to load, and `ramandb.results` imports this module

    first, last = np.searchsorted(x, x - reach), np.searchsorted(x, x + reach, "right")
    starts = np.r_[0, np.cumsum(last - first)]
    if starts[-1] > MAX_WEIGHTS:
        raise LimitExceeded("the instrument function covers too many points; crop, or resample to a coarser axis")
    rows = np.repeat(np.arange(len(x)), last - first)
    columns = np.arange(starts[-1]) - (starts[:-1] - first)[rows]
    weights = profile(x[rows] - x[columns]) * local_steps(x)[columns] + 1e-300 * (rows == columns)
    return csr_array((weights / np.bincount(rows, weights)[rows], columns, starts), shape=(len(x), len(x)))
