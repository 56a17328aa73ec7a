"""Decide how many peaks there are and roughly where, before the final fit.

The peaks come from a search or from the user. Rounds of trial fits then add a peak where the residual demands one, and
drop a peak that the data do not need. A misfit that is only an imperfect line shape gets no peak of its own.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal import find_peaks

from ramandb_spectra.core import Floats
from ramandb_spectra.core.axis import split_at_gaps
from ramandb_spectra.peaks.backgrounds import move_broad_peaks_to_background
from ramandb_spectra.peaks.estimate import given_peaks, new_peak, with_heights
from ramandb_spectra.peaks.model import SHAPE_BY_NAME, VOIGT, FitPoints, PeakTerm, Shape, Term
from ramandb_spectra.peaks.optimisers import covariances, marquardt
from ramandb_spectra.peaks.request import FitOptions
from ramandb_spectra.peaks.search import narrow_band_size, peaks_by_derivatives
from ramandb_spectra.peaks.start import MEASURED, PeakStart
from ramandb_spectra.signal.median_noise import Noise, noise_by_running_median, noise_from_residual, roughness

POINTS_PER_BAND = 6  # across a narrow band's FWHM; more only slow the search, so they are binned
MIN_BINNED = 600  # points; fewer are searched quickly as they are
CLEARLY_BETTER = 0.98  # found positions replace the user's centers only if χ² falls below this share
FEW_PEAKS = 10  # up to this many, a second start is cheap, and a good fit is no accident

ROUNDS = 8  # each adds or drops peaks all over the spectrum; crowded measured spectra settle in about five
ROUGH, FINE = 1e-4, 1e-6  # tolerances on the relative fall of χ²: during the rounds, and after the last
TRIAL_ROUGH = 2e-3  # the tolerance of a trial that is cropped to its peaks, where χ² is far smaller
ROUND_STEPS, RELEASE_STEPS, TRIAL_STEPS = 40, 10, 20  # optimiser steps: in a round, with bounds restored, in a trial
TRIAL_REACH = 3.0  # FWHM either side of its peaks that a trial looks at
TRIALS = 40  # the most in one round
NEIGHBOURS = 4  # peaks that may move in a trial
EVIDENCE = 14.0  # fall of χ², beyond 2 ln(points), that justifies a peak; noise reaches it in under 1 spectrum in 100
DOUBTFUL_BELOW = 5.0  # height over its standard error, below which a trial tests whether the peak is needed
MAX_EVENED = 10  # peaks up to which a restart from equal widths is tried; with more there is no one typical width

MIN_CANDIDATE = 2.5  # signal-to-noise ratio from which a peak is tried; neighbours absorb most of a hidden peak
WIDTH_RATIO = 1.6  # between the widths at which the residual is searched
AT_NOISE = 1.5  # a residual is only noise if its variance is at most this many times that of its noise
SHOT_NOISE = 3.0  # times the surrounding variance that a band's own noise may reach; a rougher residual is misfit

SHAPE_ERROR = 0.25  # share of a band's height by which a real band may differ from its ideal shape
SHAPE_REACH = 1.5  # FWHM from a band's center at which that allowance halves
# Two peaks closer than this share of the wider FWHM (up to twice that as widths differ) are one band of another shape.
APART = 0.17
UNLIKE = 5.0  # ratio of widths from which they are two bands after all
UNLIKE_IF_TALLER = 2.5  # the same ratio if the wider is also the taller, which a band's wings never are
WINGS = 0.25  # share of a band's height under which a far wider peak centred on it is still only its wings
WINGS_WIDTH = 15.0  # the greatest width of such wings, in widths of the band


def locate_peaks(
    points: FitPoints, noise: Noise, background: Term, starts: Sequence[PeakStart], shape: str, options: FitOptions
) -> list[Term]:
    """The terms, background first, from which the final fit starts."""
    if not starts:
        coarse, coarse_noise = _bin_points(points, noise)
        signal = coarse.residual([background])
        found = peaks_by_derivatives(coarse.x, signal, coarse_noise, points.gaps, options)
        found = sorted(found, key=lambda peak: -peak.height)[: options.max_peaks]
        peaks = [new_peak(points, SHAPE_BY_NAME[shape], peak.center, peak.height, peak.fwhm) for peak in found]
        terms = [background, *map(Term.narrow_bounds, with_heights(coarse, signal, peaks))]
    else:
        terms = _from_starts(points, noise, background, starts, shape, options)
        if not options.add_peaks:
            return terms
        coarse, _ = _bin_points(points, noise)
    refiner = _Refiner(coarse, SHAPE_BY_NAME[shape], options.max_peaks, options.min_height)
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
    """Starts with widths are taken as they are. Bare centers are fitted from several starts, and the best is kept.

    Their narrowed bounds are lifted only if the model then leaves nothing but noise.
    """
    signal = points.residual([background])
    plain = given_peaks(points, signal, starts, shape, ())
    if not any(map(Term.has_estimated_width, plain)):
        return [background, *plain]
    found = peaks_by_derivatives(points.x, signal, noise, points.gaps, replace(options, shoulders=True))
    snapped = given_peaks(points, signal, starts, shape, found)

    def settle(terms: Sequence[Term]) -> list[Term]:
        return marquardt(points, terms, ROUGH, ROUND_STEPS)[0]

    held = settle([background, *map(Term.narrow_bounds, snapped)])
    if options.add_peaks:
        return held
    best = settle([term.restore_bounds() for term in held])
    if len(starts) <= FEW_PEAKS or not explains(points, best):
        best = min(best, settle([background, *plain]), key=points.chi_square)
    if all(map(Term.has_estimated_width, plain)) and (len(starts) <= FEW_PEAKS or not explains(points, best)):
        # The centers may be too far off to lie on their bands. So search for the bands, and assign them in order.
        own = locate_peaks(points, noise, background, (), shape, replace(options, max_peaks=len(starts) + 1))
        better = points.chi_square(own) < CLEARLY_BETTER * points.chi_square(best)
        if better and len(own) == len(best) and explains(points, own):
            pairs = zip(*(sorted(peaks, key=lambda peak: peak.center) for peaks in (plain, own[1:])), strict=True)
            moved = [ours.at(ours.curve.starting(it.center, it.height, it.fwhm)) for ours, it in pairs]
            best = settle([own[0], *moved])
    return best if explains(points, best) else held


def without_broad_peaks(points: FitPoints, terms: Sequence[Term], explained: bool) -> list[Term]:
    """Move broad peaks to the background, unless a few peaks explain all but the noise. Dozens could fit anything."""
    return list(terms) if explained and len(terms) - 1 <= FEW_PEAKS else move_broad_peaks_to_background(points, terms)


def explains(points: FitPoints, terms: Sequence[Term]) -> bool:
    """Whether the terms leave nothing but noise."""
    residual = points.residual(terms)
    return _is_only_noise(residual, noise_from_residual(residual, points.y))


def _is_only_noise(residual: Floats, noise: Noise, part: slice = slice(None)) -> bool:
    """Whether this part of the residual varies no more than its own point-to-point noise explains."""
    values = residual[part]
    chance = 1 + 2 * math.sqrt(noise.correlation / len(values))
    expected = np.mean(noise.sigma[part] ** 2)
    variance = np.clip(np.mean(roughness(residual, noise.correlation)[part] ** 2), expected / 2, SHOT_NOISE * expected)
    return bool(np.mean(values**2) <= AT_NOISE * chance * variance)


@dataclass(frozen=True)
class _PeakCandidate:
    """A place where the residual looks like a peak, with its signal-to-noise ratio."""

    center: float
    height: float
    fwhm: float
    snr: float

    def overlaps(self, other: "_PeakCandidate") -> bool:
        narrow, wide = (self.fwhm, other.fwhm) if self.fwhm < other.fwhm else (other.fwhm, self.fwhm)
        return abs(self.center - other.center) < wide / 2 and wide < UNLIKE * narrow


class _Refiner:
    """Holds the model while peaks come and go. Peaks that the user gave are never dropped."""

    def __init__(self, points: FitPoints, shape: Shape, max_peaks: int, min_height: float | None) -> None:
        self._points = points
        self._new_peak = functools.partial(new_peak, points, shape)
        self._max_peaks, self._min_height = max_peaks, min_height or 0.0
        self._needed = EVIDENCE + 2 * math.log(len(points.x))
        self._refused: list[_PeakCandidate] = []

    def refine(self, terms: Sequence[Term], add: bool) -> list[Term]:
        """The terms, background first, roughly fitted with the peaks that the data support."""
        self._refit(terms)
        for _ in range(ROUNDS):
            dropped = self._drop()
            added = add and self._add()
            if not (dropped or added):
                break
            self._refit(self._terms)
        self._refit(self._terms, FINE)
        self._retry_from_equal_widths()
        while self._drop():  # a peak that was still moving may have ended up under another
            self._refit(self._terms, FINE)
        terms = [term.restore_bounds() for term in self._terms] if self._explained else self._terms
        return without_broad_peaks(self._points, terms, self._explained)

    def _refit(self, terms: Sequence[Term], tolerance: float = ROUGH) -> None:
        """Fit everything. If the original bounds let the fit reach the noise, take that fit and narrow them anew."""
        points = self._points
        self._terms = marquardt(points, terms, tolerance, ROUND_STEPS)[0]
        self._noise = noise_from_residual(points.residual(self._terms), points.y)
        free = marquardt(points, [term.restore_bounds() for term in self._terms], ROUGH, RELEASE_STEPS)[0]
        self._explained = _is_only_noise(points.residual(free), self._noise)
        if self._explained:
            self._terms = [term.narrow_bounds() for term in free]
        self._residual = points.residual(self._terms)

    def _drop(self) -> bool:
        """Drop the found peaks that the fit does as well without, least significant first. True if there were any."""
        variance = self._noise.correlation * self._noise.sigma**2
        blocks = covariances(self._points, self._terms, variance)
        significance = {}
        for slot, peak in enumerate(self._terms[1:], 1):
            if peak.given is None:
                error = math.sqrt(blocks[slot][1, 1] or math.inf)
                significance[slot] = 0 if self._is_unwanted(peak) else peak.height / error
        gone: list[int] = []
        doubtful = [slot for slot in significance if significance[slot] < DOUBTFUL_BELOW]
        for slot in sorted(doubtful, key=significance.__getitem__):
            index = slot - sum(other < slot for other in gone)  # the list closes up as peaks go
            peak = self._terms[index]
            near = [i for i in self._near(peak.center, peak.fwhm) if i != index]
            moved, residual = self._trial([*near, index], [self._terms[i] for i in near])
            loss = -self._gain(residual, peak)
            if loss < self._needed or self._is_unwanted(peak):
                self._accept(near, moved, residual)
                del self._terms[index]
                gone.append(slot)
        return bool(gone)

    def _is_unwanted(self, peak: PeakTerm) -> bool:
        """Too low, or the lesser part of one band that has been fitted as two."""
        peaks = self._terms[1:]
        return peak.height < self._min_height or any(
            self._are_one_band(peak, other, peaks, self._residual) for other in peaks if other.height > peak.height
        )

    def _are_one_band(self, one: PeakTerm, other: PeakTerm, peaks: Sequence[PeakTerm], residual: Floats) -> bool:
        """Whether two peaks are so close that they are better read as one band of a shape that the model lacks.

        They still count as two if they bring the whole residual down to the noise, and one Voigt peak cannot.
        """
        if not _concentric(one, other):
            return False
        if not _is_only_noise(residual, self._noise):
            return True
        points, base = self._points, self._terms[0]
        group = [one]
        group += [peak for peak in peaks if peak is not one and (_concentric(peak, one) or _concentric(peak, other))]
        center, height = other.center, sum(peak.height for peak in group)
        narrow, wide = sorted((one.fwhm, other.fwhm))
        pair = replace(points, y=residual + sum(term(points.x) for term in (base, *group)))
        single = marquardt(pair, [base, new_peak(points, VOIGT, center, height, narrow)], ROUGH, TRIAL_STEPS)[0]
        variance = np.mean(self._noise.sigma[self._around(center, wide)] ** 2) * self._noise.correlation
        return bool(pair.chi_square(single) - residual @ residual < self._needed * variance)

    def _retry_from_equal_widths(self) -> None:
        """Start again from equal widths, and keep the result if it is better.

        In a chain of blended bands, one peak can settle across two of them and squeeze its neighbours.
        """
        points, base, peaks = self._points, self._terms[0], self._terms[1:]
        if not 2 <= len(peaks) <= MAX_EVENED or any(peak.given for peak in peaks):
            return
        width = float(np.median([peak.fwhm for peak in peaks]))
        centers = np.sort([peak.center for peak in peaks])
        for positions in (centers, np.linspace(centers[0], centers[-1], len(centers))):
            even = [self._new_peak(center, 0, 0.8 * width) for center in positions]
            even = marquardt(points, [base, *with_heights(points, points.residual([base]), even)], FINE, ROUND_STEPS)[0]
            residual = points.residual(even)
            better = residual @ residual < (1 - 10 * FINE) * (self._residual @ self._residual)
            if better and _is_only_noise(residual, self._noise):
                self._refit([term.narrow_bounds() for term in even], FINE)

    def _add(self) -> bool:
        """Try the candidates in the residual, strongest first. True if any became a peak."""
        changed: list[_PeakCandidate] = []
        trials = 0
        for candidate in _candidates_by_matched_filter(self._points, self._residual, self._noise):
            if len(self._terms) > self._max_peaks or trials == TRIALS:
                break
            if any(candidate.overlaps(old) and candidate.snr < 1.5 * old.snr for old in self._refused):
                continue
            if any(abs(candidate.center - new.center) < 2 * max(candidate.fwhm, new.fwhm) for new in changed):
                continue
            trials += 1
            (changed if self._try(candidate) else self._refused).append(candidate)
        for new in changed:  # a new peak changes the residual around it, so candidates there get another try
            self._refused = [
                old
                for old in self._refused
                if abs(old.center - new.center) >= 2 * (old.fwhm + new.fwhm) or new.fwhm >= UNLIKE * old.fwhm
            ]
        return bool(changed)

    def _try(self, candidate: _PeakCandidate) -> bool:
        """Add a peak for this candidate, if a trial fit supports it.

        A candidate too high to be an error of its neighbours' shapes only has to be significant. A lower one may be a
        hidden peak. It is fitted with the original bounds, so that an error of shape shows itself by sliding under its
        band, and it must leave only noise around it.
        """
        near = self._near(candidate.center, candidate.fwhm)
        kept = [self._terms[i] for i in near]
        new = self._new_peak(candidate.center, candidate.height, candidate.fwhm)
        outcomes = []
        if candidate.height > SHAPE_ERROR * _height_around(candidate, self._terms[1:]):
            outcomes.append(self._outcome(near, [*kept, new.narrow_bounds()], hidden=False))
        if not any(outcomes):
            free = [term.restore_bounds() for term in kept]
            outcomes.append(self._outcome(near, [*free, new], hidden=True))
            host = kept[1] if len(kept) > 1 and kept[1].given is None else None
            if host and abs(host.center - candidate.center) < 1.5 * host.fwhm:
                centers = host.center - host.fwhm / 4, host.center + host.fwhm / 4  # split the nearest peak in two
                left, right = (self._new_peak(center, 0.65 * host.height, 0.75 * host.fwhm) for center in centers)
                outcomes.append(self._outcome(near, [free[0], left, *free[2:], right], hidden=True))
        if not any(outcomes):
            return False
        moved, residual = min(filter(None, outcomes), key=lambda outcome: outcome[1] @ outcome[1])
        moved = [term if term.original_bounds else term.narrow_bounds() for term in moved]
        self._accept(near, moved[:-1], residual)
        self._terms.append(moved[-1])
        return True

    def _outcome(self, near: Sequence[int], start: Sequence[Term], hidden: bool) -> tuple[list[Term], Floats] | None:
        """Fit `start`, which ends with the new peak, in place of the terms at `near`. None if that peak is rejected."""
        moved, residual = self._trial(near, start)
        new = moved[-1]
        others = [*moved[1:-1], *(term for i, term in enumerate(self._terms) if i not in near)]
        good = (
            self._gain(residual, new) >= self._needed
            and new.height >= self._min_height
            and not any(self._are_one_band(new, old, others, residual) for old in others)
            and (not hidden or _is_only_noise(residual, self._noise, self._around(new.center, 2.5 * new.fwhm)))
        )
        return (moved, residual) if good else None

    def _near(self, center: float, width: float) -> list[int]:
        """The indices of the background and of the peaks that overlap most with one of this center and FWHM."""

        def overlap(index: int) -> float:
            peak = self._terms[index]
            both = math.hypot(width, peak.fwhm)
            return math.sqrt(width * peak.fwhm) / both / (1 + (2 * (center - peak.center) / both) ** 2)

        ranked = sorted(range(1, len(self._terms)), key=overlap, reverse=True)
        return [0, *(index for index in ranked[: NEIGHBOURS + 1] if overlap(index) > 0.01)]

    def _trial(self, replaced: Sequence[int], start: Sequence[Term]) -> tuple[list[Term], Floats]:
        """Fit `start` in place of the terms at `replaced`, with all the others held."""
        points = self._points
        rest = self._residual + sum(self._terms[index](points.x) for index in replaced)
        ends = [peak.center + side * TRIAL_REACH * peak.fwhm for peak in start[1:] for side in (-1, 1)]
        crop = self._around((min(ends) + max(ends)) / 2, (max(ends) - min(ends)) / 2) if ends else slice(None)
        if len(self._terms) > len(start) + NEIGHBOURS and len(points.x[crop]) < len(points.x) / 2:
            # The rest of the spectrum holds the background in place, so it need not be looked at.
            part = FitPoints(points.x[crop], (rest - start[0](points.x))[crop], points.weight[crop], points.interrupt)
            moved = [start[0], *marquardt(part, start[1:], TRIAL_ROUGH, TRIAL_STEPS)[0]]
        else:
            moved = marquardt(replace(points, y=rest), start, ROUGH, TRIAL_STEPS)[0]
        return moved, replace(points, y=rest).residual(moved)

    def _accept(self, places: Sequence[int], moved: Sequence[Term], residual: Floats) -> None:
        for index, term in zip(places, moved, strict=True):
            self._terms[index] = term
        self._residual = residual

    def _gain(self, residual: Floats, peak: PeakTerm) -> float:
        """The fall of χ² from the present residual to this one, scaled by the noise around the peak."""
        around, correlation = self._around(peak.center, peak.fwhm), self._noise.correlation
        rough = min(np.mean(roughness(values, correlation)[around] ** 2) for values in (residual, self._residual))
        variance = max(np.mean(self._noise.sigma[around] ** 2), rough) * correlation
        return float((self._residual @ self._residual - residual @ residual) / variance)

    def _around(self, center: float, reach: float) -> slice:
        first, last = np.searchsorted(self._points.x, [center - reach, center + reach])
        return slice(max(0, first - 8), last + 8)


def _candidates_by_matched_filter(points: FitPoints, residual: Floats, noise: Noise) -> Iterator[_PeakCandidate]:
    """Maxima of the residual under Gaussian matched filters of all widths, strongest first."""
    x, count = points.x, len(points.x)
    candidates, width, size = [], 2.5, next_fast_len(2 * count + 3, real=True)
    waves = rfft([residual, noise.sigma**2 * noise.correlation], size)
    while width < count / 3:
        reach = math.ceil(1.5 * width)
        kernel = np.exp(-4 * math.log(2) * (np.arange(-reach, reach + 1) / width) ** 2)
        overlap, power = irfft(waves * rfft([kernel, kernel**2], size), size)[:, reach : reach + count]
        snr = overlap / np.sqrt(np.maximum(power, noise.sigma.min() ** 2))
        for at in find_peaks(np.r_[0, snr, 0], height=MIN_CANDIDATE, distance=width)[0] - 1:
            height = overlap[at] / (kernel @ kernel)
            candidates.append(_PeakCandidate(*map(float, (x[at], height, width * points.steps[at], snr[at]))))
        width *= WIDTH_RATIO
    taken: list[_PeakCandidate] = []
    for candidate in sorted(candidates, key=lambda candidate: -candidate.snr):
        if not any(map(candidate.overlaps, taken)):
            taken.append(candidate)
            yield candidate


def _height_around(candidate: _PeakCandidate, peaks: Sequence[PeakTerm]) -> float:
    """The summed height of the peaks whose imperfect shapes could explain this candidate, weighted by nearness."""
    total = 0.0
    for peak in peaks:
        if peak.fwhm < UNLIKE * candidate.fwhm:
            reach = max(SHAPE_REACH * peak.fwhm, candidate.fwhm / 2)
            spread = min(1, 2 * peak.fwhm / candidate.fwhm)  # a narrow band's wings explain little of a wide candidate
            total += spread * peak.height / (1 + ((candidate.center - peak.center) / reach) ** 2)
    return total


def _concentric(one: PeakTerm, other: PeakTerm) -> bool:
    """Whether two peaks together look like one band of a shape that neither has."""
    if MEASURED in (one.curve.name, other.curve.name):
        return False
    narrow, wide = (one, other) if one.fwhm <= other.fwhm else (other, one)
    ratio, distance = wide.fwhm / narrow.fwhm, abs(one.center - other.center) / wide.fwhm
    if ratio > UNLIKE:
        return ratio < WINGS_WIDTH and wide.height < WINGS * narrow.height and distance * ratio < 0.5
    return distance < APART * min(ratio, 2) and not (ratio > UNLIKE_IF_TALLER and wide.height > narrow.height)
