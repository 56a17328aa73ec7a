"""Find and measure the lines in a scan of a lamp, whatever its axis."""

from dataclasses import dataclass

import numpy as np
from scipy import signal
from scipy.interpolate import CubicSpline

from ramandb_spectra.core import Flags, Floats
from ramandb_spectra.signal.smoothing import blur_holding_ends

MAX_LINES = 60  # the most prominent
WIDTH_LINES = 7  # the most prominent, whose median width is taken for the instrument's
CLEAR = 0.05  # of the range; the height from which a line's width counts when the strongest are saturated
SMOOTHING = 0.15  # of the instrument's width; shot noise then cannot split a top, and a doublet stays as it was
MIN_SIGMAS = 7.0  # least signal-to-noise ratio of a line's prominence; noise alone does not reach it
FAINTEST = 2e-4  # of the strongest line; below it are ghosts, and lines that no table lists
WIDTHS = (0.55, 3.0)  # of the instrument's; a narrower peak is a cosmic spike, and a broader one no line
WIDTH_ERROR = 0.03  # of its width, to which a strong line's middle is known
POINT_ERROR = 0.04  # points; what sampling adds
CEILING = 0.97  # of the highest count; dark subtraction leaves a saturated top uneven
FINE_POINTS = 161  # over three widths, on which a line is measured
FWHM_SIGMAS = 2.355


@dataclass(frozen=True, eq=False)
class EmissionLines:
    """Ascending positions with their standard errors, and full widths at half height, all along the scan's axis."""

    positions: Floats
    errors: Floats
    widths: Floats
    heights: Floats
    saturated: Flags


def find_emission_lines(x: Floats, y: Floats) -> EmissionLines:
    """The lines over an ascending axis. A position is the centroid of the line's upper half."""
    y = (y - y.min()) / np.ptp(y)
    width = _typical_width(y)
    smooth = blur_holding_ends(y, SMOOTHING * width)
    lag = min(int(width / 2) + 1, len(y) // 4)  # an export's neighbouring points may share their noise
    bends = np.abs(smooth[2 * lag :] - 2 * smooth[lag:-lag] + smooth[: -2 * lag])
    noise = float(np.quantile(bends, 0.25)) / 0.3186 / np.sqrt(6)  # the lower quartile, since lines crowd the rest
    least, apart = max(MIN_SIGMAS * noise, FAINTEST), max(width / 2, 1)
    tops, found = signal.find_peaks(smooth, prominence=least, width=0, distance=apart, wlen=int(12 * width) + 3)
    ceiling = y >= CEILING
    saturated = ceiling[tops] & (ceiling[tops - 1] | ceiling[tops + 1] | (ceiling[tops].sum() > 1))
    plausible = (found["widths"] > WIDTHS[0] * width) & ((found["widths"] < WIDTHS[1] * width) | saturated)
    chosen = np.sort(np.argsort(-found["prominences"] * plausible)[: min(MAX_LINES, plausible.sum())])
    heights, curve = found["prominences"][chosen], CubicSpline(np.arange(len(y)), smooth)
    rough = zip(found["left_ips"][chosen], found["right_ips"][chosen], smooth[tops[chosen]] - heights, strict=True)
    middles, widths = np.array([_measure(curve, *line) for line in rough]).reshape(-1, 2).T
    errors = np.hypot(POINT_ERROR, widths * np.hypot(WIDTH_ERROR, noise / heights))
    blur = FWHM_SIGMAS * SMOOTHING * width if SMOOTHING * width > 0.5 else 0  # a narrower one has no effect
    widths = np.sqrt(np.maximum(widths**2 - blur**2, widths**2 / 4))
    points = np.arange(len(x))
    steps = np.interp(middles, points, np.gradient(x))
    positions = np.asarray(np.interp(middles, points, x))
    return EmissionLines(positions, errors * steps, widths * steps, heights, saturated[chosen])


def _typical_width(y: Floats) -> float:
    """In points. It is measured twice, since noise on an unsmoothed line makes it look narrow."""
    width = 0.0
    for _ in range(2):
        smooth = blur_holding_ends(y, SMOOTHING * width)
        tops, found = signal.find_peaks(smooth, prominence=FAINTEST, width=0, wlen=max(len(y) // 8, 15))
        strongest = np.argsort(-found["prominences"] * np.sqrt(found["widths"]))[: 3 * WIDTH_LINES]
        whole = strongest[(y[tops[strongest]] < CEILING) & (found["prominences"][strongest] > CLEAR)]
        strongest = (whole if len(whole) > WIDTH_LINES // 2 else strongest)[:WIDTH_LINES]  # saturation broadens
        width = float(np.median(found["widths"][strongest])) if len(strongest) else 1.0
    return width


def _measure(curve: CubicSpline, left: float, right: float, base: float) -> tuple[float, float]:
    """The centroid and the extent of what stands above half height, around a line roughly from `left` to `right`."""
    at = np.linspace(2 * left - right, 2 * right - left, FINE_POINTS)
    heights = curve(np.clip(at, curve.x[0], curve.x[-1])) - base
    top = FINE_POINTS // 3 + heights[FINE_POINTS // 3 : -FINE_POINTS // 3].argmax()
    above = heights - heights[top] / 2
    runs = np.cumsum(above <= 0)
    above *= (runs == runs[top]) & (above > 0)
    if not above.any():
        return (left + right) / 2, right - left
    return float(at @ above / above.sum()), float(np.count_nonzero(above) * (at[1] - at[0]))
