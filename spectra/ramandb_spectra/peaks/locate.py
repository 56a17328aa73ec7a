"""Place the peaks roughly before the final fit, by a search or from the user's rough values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ramandb_spectra.core.axis import split_at_gaps
from ramandb_spectra.peaks.estimate import given_peaks, new_peak, with_heights
from ramandb_spectra.peaks.model import FitPoints, Term
from ramandb_spectra.peaks.narrow_bounds import is_rough, narrow_bounds, restore_bounds
from ramandb_spectra.peaks.optimisers import marquardt
from ramandb_spectra.peaks.options import FitOptions
from ramandb_spectra.peaks.refine import FEW_PEAKS, ROUGH, ROUND_STEPS, Refiner
from ramandb_spectra.peaks.residuals import explains
from ramandb_spectra.peaks.search import narrow_band_size, peaks_by_derivatives
from ramandb_spectra.peaks.shapes import BY_NAME, fwhm_of
from ramandb_spectra.peaks.start import PeakStart
from ramandb_spectra.signal.residual_noise import Noise, noise_by_running_median

POINTS_PER_BAND = 6  # across a narrow band's FWHM; more only slow the search, so they are binned
CLEARLY_BETTER = 0.98  # share of the χ² from the user's centers that other positions have to get under
MIN_BINNED = 600  # points; fewer are searched quickly as they are


def locate_peaks(
    points: FitPoints,
    noise: Noise,
    background: Term,
    starts: Sequence[PeakStart] | None,
    shape: str,
    options: FitOptions,
) -> list[Term]:
    """The terms, background first, from which the final fit starts."""
    if starts is None:
        coarse, coarse_noise = _bin_points(points, noise)
        signal = coarse.residual([background])
        found = peaks_by_derivatives(
            coarse.x, signal, coarse_noise, options.window, options.min_height, options.shoulders, points.gaps
        )
        found = sorted(found, key=lambda peak: -peak.height)[: options.max_peaks]
        peaks = [new_peak(points, BY_NAME[shape], peak.center, peak.height, peak.fwhm) for peak in found]
        terms = [background, *map(narrow_bounds, with_heights(coarse, signal, peaks))]
    else:
        terms = _from_starts(points, noise, background, starts, shape, options)
        if not options.add_peaks:
            return terms
        coarse, _ = _bin_points(points, noise)
    refiner = Refiner(coarse, BY_NAME[shape], options.max_peaks, options.min_height)
    return refiner.refine(terms, add=options.shoulders if options.add_peaks is None else options.add_peaks)


def _bin_points(points: FitPoints, noise: Noise) -> tuple[FitPoints, Noise]:
    size = min(int(narrow_band_size(points.y, noise)[0] / POINTS_PER_BAND), len(points.x) // MIN_BINNED)
    if size < 2:
        return points, noise
    windows = split_at_gaps(points.x, points.gaps)
    whole = np.concatenate([np.arange(at.start, at.stop - (at.stop - at.start) % size) for at in windows])
    x, y = (values[whole].reshape(-1, size).mean(axis=1) for values in (points.x, points.y))
    return FitPoints(x, y, np.ones(len(x)), points.interrupt, points.gaps), noise_by_running_median(y)


def _from_starts(
    points: FitPoints, noise: Noise, background: Term, starts: Sequence[PeakStart], shape: str, options: FitOptions
) -> list[Term]:
    """Starts that have their widths are taken as they are. Bare centers are tried in several ways.

    Their narrowed bounds are lifted only if the model then explains the whole spectrum.
    """
    signal = points.residual([background])
    plain = given_peaks(points, signal, starts, shape, ())
    if not any(map(is_rough, plain)):
        return [background, *plain]
    found = peaks_by_derivatives(points.x, signal, noise, options.window, options.min_height, True, points.gaps)
    snapped = given_peaks(points, signal, starts, shape, found)

    def settle(terms: Sequence[Term]) -> list[Term]:
        return marquardt(points, terms, ROUGH, ROUND_STEPS)[0]

    held = settle([background, *map(narrow_bounds, snapped)])
    if options.add_peaks:
        return held
    best = settle([restore_bounds(term) for term in held])
    if len(starts) <= FEW_PEAKS or not explains(points, best):
        best = min(best, settle([background, *plain]), key=points.chi_square)
    if all(map(is_rough, plain)) and (len(starts) <= FEW_PEAKS or not explains(points, best)):
        # The centers may be too rough to lie on their bands. Then the bands are sought afresh, and assigned in order.
        own = locate_peaks(points, noise, background, None, shape, replace(options, max_peaks=len(starts) + 1))
        if (
            len(own) == len(best)
            and explains(points, own)
            and points.chi_square(own) < CLEARLY_BETTER * points.chi_square(best)
        ):
            pairs = zip(*(sorted(peaks, key=lambda peak: peak.values[0]) for peaks in (plain, own[1:])), strict=True)
            best = settle([own[0], *(ours.at(ours.curve.starting(*it.values[:2], fwhm_of(it))) for ours, it in pairs)])
    return best if explains(points, best) else held
