"""Smoothing, derivatives and integrals. Windows are in the axis's unit."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d
from scipy.signal import savgol_filter

from ramandb_spectra.errors import InvalidInput, LimitExceeded
from ramandb_spectra.processing.points import number, positive, sort_and_check
from ramandb_spectra.spectrum import Spectrum

SMOOTHERS = ("savgol", "gaussian", "mean", "median")
MAX_WINDOW_POINTS = 2001  # far wider than any band; the filters' time grows with it
FWHM_PER_SIGMA = 2.35482


def smooth(spectrum: Spectrum, window: float, method: str = "savgol") -> Spectrum:
    """Savitzky-Golay parabolas, which keep bands' heights best; or a gaussian of that FWHM, a mean or a median."""
    if method not in SMOOTHERS:
        raise InvalidInput(f"the smoother {method!r:.60} is not known; use one of {', '.join(SMOOTHERS)}")
    spectrum = sort_and_check(spectrum)
    y, points = spectrum.y, _window_points(spectrum, window)
    odd = max(3, int(points) | 1)
    if method == "savgol":
        return spectrum.replace(y=savgol_filter(y, max(5, odd), 2))
    if method == "gaussian":
        return spectrum.replace(y=gaussian_filter1d(y, max(points, 0.1) / FWHM_PER_SIGMA, mode="nearest"))
    return spectrum.replace(y=(uniform_filter1d if method == "mean" else median_filter)(y, odd, mode="nearest"))


def derivative(spectrum: Spectrum, order: int = 1, window: float | None = None) -> Spectrum:
    """The first or second derivative by the axis, at any spacing, after smoothing over `window` if that is given."""
    if order not in (1, 2):
        raise InvalidInput(f"the derivative's order is {order!r:.60}; give 1 or 2")
    spectrum = sort_and_check(spectrum) if window is None else smooth(spectrum, window)
    y = spectrum.y
    for _ in range(int(order)):
        y = np.gradient(y, spectrum.x, edge_order=2)
    return spectrum.replace(y=y)


def integral(spectrum: Spectrum) -> Spectrum:
    """The running integral from the low end."""
    spectrum = sort_and_check(spectrum)
    return spectrum.replace(y=cumulative_trapezoid(spectrum.y, spectrum.x, initial=0))


def integrate(spectrum: Spectrum, low: float | None = None, high: float | None = None, *, chord: bool = False) -> float:
    """The area from `low` to `high` (the ends by default), above zero or above the `chord` between those two points."""
    spectrum = sort_and_check(spectrum)
    x = spectrum.x
    low, high = sorted(
        number(end, "a limit") for end in (x[0] if low is None else low, x[-1] if high is None else high)
    )
    if low < x[0] or high > x[-1]:
        raise InvalidInput(f"{low:g} to {high:g} is not all measured; give limits between {x[0]:g} and {x[-1]:g}")
    positions = np.r_[low, x[(x > low) & (x < high)], high]
    y = np.asarray(np.interp(positions, x, spectrum.y))
    return float(np.trapezoid(y, positions) - (chord * (y[0] + y[-1]) / 2 * (high - low)))


def _window_points(spectrum: Spectrum, window: float) -> float:
    points = positive(window, "the window") / float(np.median(np.diff(spectrum.x)))
    if points >= len(spectrum.x) - 1:
        raise InvalidInput(f"the window, {window:g} {spectrum.unit}, is as wide as the spectrum; give a narrower one")
    if points > MAX_WINDOW_POINTS:
        raise LimitExceeded(f"the window holds over {MAX_WINDOW_POINTS:,} points; narrow it, or resample first")
    return points
