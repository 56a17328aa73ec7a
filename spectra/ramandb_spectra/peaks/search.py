"""Find peaks by the zero crossings of the first derivative, and shoulders by the minima of the second."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from ramandb_spectra.core import Floats, Interval, Listing, Spectrum
from ramandb_spectra.core.axis import find_gaps, split_at_gaps
from ramandb_spectra.peaks.request import FitOptions
from ramandb_spectra.peaks.result import FoundPeak
from ramandb_spectra.processing.checks import sort_and_check
from ramandb_spectra.processing.operations import MAX_WINDOW_POINTS
from ramandb_spectra.signal.median_noise import Noise, noise_by_running_median

MIN_HEIGHT = 5.0  # least signal-to-noise ratio of a peak; smoothed white noise hardly ever reaches it
SHOULDER = 6.0  # σ of the second derivative; it is tested at every point, on both its depth and its prominence
CLEAR_HEIGHT = 10.0  # noise σ from which a band's width can be read without smoothing
MIN_WINDOW = 5  # points; the least that smooths under a parabola
CURVATURE_TO_NOISE = 120.0  # signal-to-noise ratio that the default window aims at in the second derivative
WIDTH_PER_INFLECTION = 1.35  # FWHM over the distance between inflections: 1.18 for a Gaussian, 1.73 for a Lorentzian


def find_peaks(
    spectrum: Spectrum, *, window: float | None = None, min_height: float | None = None, shoulders: bool = True
) -> list[FoundPeak]:
    """Find a spectrum's peaks, with rough heights and widths and without a fit.

    Maxima are zero crossings of the Savitzky-Golay first derivative, and shoulders are minima of the second. This is
    the first step of `fit_peaks`, which follows de Mul and Greve's RAMPAC.

    Args:
        spectrum: The spectrum to search. An axis in nm first becomes Raman shifts if the laser is known.
        window: The width, in the axis's unit, over which the derivatives are taken. By default the noisier the
            spectrum, the wider, up to the width of its narrow bands.
        min_height: The least height above a peak's surroundings, in the unit of the intensities; by default five
            times the local noise.
        shoulders: Whether to include peaks that have no maximum of their own.

    Returns:
        A `FoundPeak` for each peak, by position: `center` and `fwhm` in the axis's unit, `height` and `shoulder`.

    Raises:
        InvalidInput: The spectrum cannot be used, or `window` or `min_height` is not a number above 0.
        LimitExceeded: The spectrum has over 200,000 points, or too long a name or metadata.
    """
    options = FitOptions(window=window, min_height=min_height, shoulders=shoulders)
    spectrum = sort_and_check(spectrum)
    x, y = spectrum.x, spectrum.y
    return Listing(peaks_by_derivatives(x, y, noise_by_running_median(y), find_gaps(x), options))


def narrow_band_size(y: Floats, noise: Noise) -> tuple[float, float]:
    """The width in points, and the height in σ, of the narrower among the bands that stand clear of the noise."""
    for length in (MIN_WINDOW, 15, 45):
        if length > len(y):
            break
        smooth = signal.savgol_filter(y, length, 2)
        least = CLEAR_HEIGHT * noise.sigma * np.sqrt(min(1, noise.correlation * MIN_WINDOW / length))
        tops, found = signal.find_peaks(smooth, prominence=least, width=0)
        if len(tops):
            return float(np.quantile(found["widths"], 0.25)), float(np.median(found["prominences"] / noise.sigma[tops]))
    return 2.0 * MIN_WINDOW, CLEAR_HEIGHT


def peaks_by_derivatives(
    x: Floats, y: Floats, noise: Noise, gaps: Sequence[Interval], options: FitOptions
) -> list[FoundPeak]:
    """`find_peaks` on checked arrays. Derivatives are taken by point, so each side of a gap is searched by itself."""
    return [
        peak
        for at in split_at_gaps(x, gaps)
        if len(x[at]) >= MIN_WINDOW + 2
        for peak in _search(x[at], y[at], replace(noise, sigma=noise.sigma[at]), options)
    ]


def _search(x: Floats, y: Floats, noise: Noise, options: FitOptions) -> list[FoundPeak]:
    length = _default_window(y, noise) if options.window is None else options.window / np.median(np.diff(x))
    length = int(np.clip(length, MIN_WINDOW, min(len(y) - 2, MAX_WINDOW_POINTS))) | 1
    smooth, slope, curvature = (signal.savgol_filter(y, length, 2, deriv=order) for order in range(3))
    least = MIN_HEIGHT * noise.sigma if options.min_height is None else np.full(len(y), options.min_height)
    index = np.arange(len(y))

    def in_units(center: float, height: float, width: float, shoulder: bool) -> FoundPeak:
        step = np.interp(center, index[:-1] + 0.5, np.diff(x))
        return FoundPeak(float(np.interp(center, index, x)), float(height), float(max(width, 1.5) * step), shoulder)

    falls = np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0))
    crossings = falls + slope[falls] / (slope[falls] - slope[falls + 1])
    tops, sizes = signal.find_peaks(smooth, prominence=least, width=0)
    noise_gain = np.linalg.norm(signal.savgol_coeffs(length, 2, deriv=2)) * np.sqrt(noise.correlation)
    floor = SHOULDER * noise_gain * noise.sigma
    dips, _ = signal.find_peaks(-curvature, height=floor / 2, prominence=floor)
    dip_widths = WIDTH_PER_INFLECTION * _concave_lengths(curvature, dips)
    unclaimed = np.ones(len(dips), dtype=bool)

    peaks = []
    for top, height, width in zip(tops, sizes["prominences"], sizes["widths"], strict=True):
        center = float(top)
        if len(crossings) and np.abs(crossings - top).min() <= length / 2:
            center = crossings[np.argmin(np.abs(crossings - top))]
        if len(dips):
            own = np.argmin(np.abs(dips - center))
            if abs(dips[own] - center) <= max(width, dip_widths[own]) / 2:
                # Neighbouring bands bias the width at half prominence, either way, but not the curvature.
                unclaimed[own], width = False, dip_widths[own]
        peaks.append(in_units(center, height, width, False))
    if options.shoulders:
        for dip, width in zip(dips[unclaimed], dip_widths[unclaimed], strict=True):
            height = -curvature[dip] * width**2 / 8
            if height >= least[dip] and length // 2 < dip < len(y) - 1 - length // 2:
                peaks.append(in_units(dip, height, width, True))
    return sorted(peaks, key=lambda peak: peak.center)


def _default_window(y: Floats, noise: Noise) -> float:
    """A band's curvature is about 6 height / width², and a parabola over n points measures it to 27 σ / n^2.5."""
    width, height = narrow_band_size(y, noise)
    return min((CURVATURE_TO_NOISE * 27 * width**2 / (6 * height)) ** 0.4, width)


def _concave_lengths(curvature: Floats, dips: np.ndarray) -> Floats:
    """How far the curve stays concave around each dip. Dips that share a concave stretch divide it equally."""
    edges = np.r_[-1, np.flatnonzero(curvature >= 0), len(curvature)]
    stretch = np.searchsorted(edges, dips)
    return (edges[stretch] - edges[stretch - 1] - 1) / np.bincount(stretch)[stretch] if len(dips) else np.zeros(0)
