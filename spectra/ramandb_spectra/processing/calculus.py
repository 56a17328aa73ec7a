"""Smoothing, derivatives and integrals. Windows are in the axis's unit. Nothing reaches across a gap."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d
from scipy.signal import savgol_filter

from ramandb_spectra.core.axis import find_gaps, split_at_gaps
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.spectrum import Floats, Spectrum
from ramandb_spectra.processing.points import number, positive, sort_and_check

SMOOTHERS = ("savgol", "gaussian", "mean", "median")
MAX_WINDOW_POINTS = 2001  # far wider than any band; the filters' time grows with it
FWHM_PER_SIGMA = 2.35482


def smooth(spectrum: Spectrum, window: float, method: str = "savgol") -> Spectrum:
    """Savitzky-Golay parabolas, which keep bands' heights best; or a gaussian of that FWHM, a mean or a median."""
    if method not in SMOOTHERS:
        raise InvalidInput(f"the smoother {method!r:.60} is not known; use one of {', '.join(SMOOTHERS)}")
    spectrum = sort_and_check(spectrum)
    x, y = spectrum.x, spectrum.y
    _check_window(spectrum, window)
    return spectrum.replace(y=np.concatenate([_smooth(x[at], y[at], window, method) for at in split_at_gaps(x)]))


def _smooth(x: Floats, y: Floats, window: float, method: str) -> Floats:
    if len(x) < 3:
        return y
    points = min(window / float(np.median(np.diff(x))), MAX_WINDOW_POINTS)
    odd = max(3, int(points) | 1)
    if method == "savgol":
        return savgol_filter(y, min(max(5, odd), len(y) - 1 + len(y) % 2), 2)
    if method == "gaussian":
        return gaussian_filter1d(y, max(points, 0.1) / FWHM_PER_SIGMA, mode="nearest")
    return (uniform_filter1d if method == "mean" else median_filter)(y, odd, mode="nearest")


def derivative(spectrum: Spectrum, order: int = 1, window: float | None = None) -> Spectrum:
    """The first or second derivative by the axis, at any spacing, after smoothing over `window` if that is given."""
    if order not in (1, 2):
        raise InvalidInput(f"the derivative's order is {order!r:.60}; give 1 or 2")
    spectrum = sort_and_check(spectrum) if window is None else smooth(spectrum, window)
    x, y = spectrum.x, spectrum.y.copy()
    for at in split_at_gaps(x):
        if len(x[at]) < 3:
            raise InvalidInput(f"the point at {x[at][0]:g} stands alone beside a gap, and has no slope; crop it away")
        for _ in range(int(order)):
            y[at] = np.gradient(y[at], x[at], edge_order=2)
    return spectrum.replace(y=y)


def integral(spectrum: Spectrum) -> Spectrum:
    """The running integral from the low end. A gap adds nothing to it."""
    spectrum = sort_and_check(spectrum)
    x, y = spectrum.x, spectrum.y
    areas = np.r_[0, np.diff(x) * (y[1:] + y[:-1]) / 2]
    areas[[at.start for at in split_at_gaps(x)]] = 0
    return spectrum.replace(y=np.cumsum(areas))


def integrate(spectrum: Spectrum, low: float | None = None, high: float | None = None, *, chord: bool = False) -> float:
    """The area from `low` to `high` (the ends by default), above zero or above the `chord` between those two points."""
    spectrum = sort_and_check(spectrum)
    x = spectrum.x
    low, high = sorted(
        number(end, "a limit") for end in (x[0] if low is None else low, x[-1] if high is None else high)
    )
    if low < x[0] or high > x[-1]:
        raise InvalidInput(f"{low:g} to {high:g} is not all measured; give limits between {x[0]:g} and {x[-1]:g}")
    for start, end in find_gaps(x):
        if low < end and high > start:
            raise InvalidInput(f"{start:g} to {end:g} was not measured; give limits on one side of that gap")
    positions = np.r_[low, x[(x > low) & (x < high)], high]
    y = np.asarray(np.interp(positions, x, spectrum.y))
    return float(np.trapezoid(y, positions) - (chord * (y[0] + y[-1]) / 2 * (high - low)))


def _check_window(spectrum: Spectrum, window: float) -> None:
    points = positive(window, "the window") / float(np.median(np.diff(spectrum.x)))
    if points >= len(spectrum.x) - 1:
        raise InvalidInput(f"the window, {window:g} {spectrum.unit}, is as wide as the spectrum; give a narrower one")
    if points > MAX_WINDOW_POINTS:
        raise LimitExceeded(f"the window holds over {MAX_WINDOW_POINTS:,} points; narrow it, or resample first")
