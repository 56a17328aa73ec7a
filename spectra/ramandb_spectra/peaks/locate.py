"""Place the peaks roughly before the final fit, by a search or from the user's rough values.

Read a fit's residual: whether it is noise, where it looks like a peak, and what is only a flaw of shape.

Settle how many peaks there are: add one where the residual demands it, and drop one that it does not.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from ramandb_spectra.core.axis import split_at_gaps
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.peaks.backgrounds import move_broad_peaks_to_background
from ramandb_spectra.peaks.estimate import given_peaks, new_peak, with_heights
from ramandb_spectra.peaks.model import (
    SHAPE_BY_NAME,
    VOIGT,
    FitPoints,
    Measured,
    PeakTerm,
    Shape,
    Term,
    fwhm_of,
    is_rough,
    narrow_bounds,
    restore_bounds,
)
from ramandb_spectra.peaks.optimisers import covariances, marquardt
from ramandb_spectra.peaks.request import FitOptions
from ramandb_spectra.peaks.search import narrow_band_size, peaks_by_derivatives
from ramandb_spectra.peaks.start import PeakStart
from ramandb_spectra.signal.median_noise import Noise, noise_by_running_median, noise_from_residual, roughness

MIN_BUMP = 2.5  # σ of a bump from which a peak is tried; a hidden peak's neighbours absorb most of its signal
WIDTH_RATIO = 1.6  # between the widths at which the residual is searched
SHAPE_REACH = 1.5  # FWHM from a band's center at which the allowance for its flaws of shape halves
# Two peaks closer than this share of the wider FWHM (up to twice that as widths differ) are one band of another shape.
APART = 0.17
UNLIKE = 5.0  # ratio of widths from which they are two bands after all
UNLIKE_IF_TALLER = 2.5  # the same ratio if the wider is also the taller, which a band's wings never are
WINGS = 0.25  # share of a band's height under which a far wider peak centred on it is still only its wings
WINGS_WIDTH = 15.0  # the greatest width of such wings, in widths of the band
AT_NOISE = 1.5  # variance of a residual over that of its own noise, up to which nothing is left to explain
SHOT_NOISE = 3.0  # times the variance around it that a band's own noise may reach; a rougher residual is misfit


@dataclass(frozen=True)
class Bump:
    """A place where the residual looks like a peak, `evidence` σ strong."""

    center: float
    height: float
    fwhm: float
    evidence: float


def is_only_noise(residual: Floats, noise: Noise, part: slice = slice(None)) -> bool:
    """Whether this part of the residual varies no more than its own point-to-point noise explains."""
    values = residual[part]
    chance = 1 + 2 * math.sqrt(noise.correlation / len(values))
    expected = np.mean(noise.sigma[part] ** 2)
    variance = np.clip(np.mean(roughness(residual, noise.correlation)[part] ** 2), expected / 2, SHOT_NOISE * expected)
    return bool(np.mean(values**2) <= AT_NOISE * chance * variance)


def bumps_by_matched_filter(points: FitPoints, residual: Floats, noise: Noise) -> Iterator[Bump]:
    """Maxima of the residual under Gaussian matched filters of all widths, strongest first."""
    x, count = points.x, len(points.x)
    bumps, width = [], 2.5
    while width < count / 3:
        reach = math.ceil(1.5 * width)
        kernel = np.exp(-4 * math.log(2) * (np.arange(-reach, reach + 1) / width) ** 2)
        overlap = signal.fftconvolve(residual, kernel, "same")
        power = signal.fftconvolve(noise.sigma**2, kernel**2, "same") * noise.correlation
        evidence = overlap / np.sqrt(np.maximum(power, noise.sigma.min() ** 2))
        for at in signal.find_peaks(np.r_[0, evidence, 0], height=MIN_BUMP, distance=width)[0] - 1:
            height = overlap[at] / (kernel @ kernel)
            bumps.append(Bump(x[at], height, width * points.steps[at], evidence[at]))
        width *= WIDTH_RATIO
    taken: list[Bump] = []
    for bump in sorted(bumps, key=lambda bump: -bump.evidence):
        if not any(same_bump(bump, other) for other in taken):
            taken.append(bump)
            yield bump


def bands_around(bump: Bump, peaks: Sequence[PeakTerm]) -> float:
    """The height of the bands whose imperfect shapes could have left this bump, each by its nearness."""
    total = 0.0
    for peak in peaks:
        width = fwhm_of(peak)
        if width < UNLIKE * bump.fwhm:
            reach = max(SHAPE_REACH * width, bump.fwhm / 2)
            spread = min(1, 2 * width / bump.fwhm)  # a narrow band's wings can fill a wide bump only thinly
            total += spread * peak.values[1] / (1 + ((bump.center - peak.values[0]) / reach) ** 2)
    return total


def same_bump(one: Bump, other: Bump) -> bool:
    narrow, wide = sorted((one.fwhm, other.fwhm))
    return abs(one.center - other.center) < wide / 2 and wide < UNLIKE * narrow


def concentric(one: PeakTerm, other: PeakTerm) -> bool:
    """Whether two peaks together look like one band of a shape that neither has."""
    if isinstance(one.curve, Measured) or isinstance(other.curve, Measured):
        return False
    narrow, wide = sorted((one, other), key=fwhm_of)
    ratio, distance = fwhm_of(wide) / fwhm_of(narrow), abs(one.values[0] - other.values[0]) / fwhm_of(wide)
    if ratio > UNLIKE:
        return ratio < WINGS_WIDTH and wide.values[1] < WINGS * narrow.values[1] and distance * ratio < 0.5
    return distance < APART * min(ratio, 2) and not (ratio > UNLIKE_IF_TALLER and wide.values[1] > narrow.values[1])


def explains(points: FitPoints, terms: Sequence[Term]) -> bool:
    """Whether the terms leave nothing but noise."""
    residual = points.residual(terms)
    return is_only_noise(residual, noise_from_residual(residual, points.y))


ROUNDS = 8  # each adds or drops peaks all over the spectrum; crowded measured spectra settle in about five
ROUGH = 1e-4  # relative fall of χ² at which a fit is good enough to judge its residual
FINE = 1e-6  # the same for the last look
ROUND_STEPS = 40
RELEASE_STEPS = 10
TRIAL_STEPS = 20
TRIAL_ROUGH = 2e-3  # the same within a trial's own stretch, where χ² is far smaller
TRIAL_REACH = 3.0  # FWHM either side of its peaks that a trial looks at
EVIDENCE = 14.0  # fall of χ², beyond 2 ln(points), that makes a peak; noise gets there in under 1 spectrum in 100
DOUBTFUL_BELOW = 5.0  # height over its error below which a peak has to show that it is needed
NEIGHBOURS = 4  # peaks that may move in a trial
MAX_EVENED = 10  # peaks; a spectrum with more has no one typical width
FEW_PEAKS = 10  # up to this many, a second start is cheap, and a good fit is no accident
TRIALS = 40  # in a round
SHAPE_ERROR = 0.25  # share of a band's height by which a real band may differ from its ideal shape


def without_fillers(points: FitPoints, terms: Sequence[Term], explained: bool) -> list[Term]:
    """Where a few peaks explain all but the noise, a broad one is as real as any. Dozens can explain anything."""
    return list(terms) if explained and len(terms) - 1 <= FEW_PEAKS else move_broad_peaks_to_background(points, terms)


class Refiner:
    """Holds the model while peaks come and go. Peaks that the user gave are never dropped."""

    def __init__(self, points: FitPoints, shape: Shape, max_peaks: int, min_height: float | None) -> None:
        self._points, self._shape = points, shape
        self._max_peaks, self._min_height = max_peaks, min_height or 0.0
        self._needed = EVIDENCE + 2 * math.log(len(points.x))
        self._refused: list[Bump] = []

    def refine(self, terms: Sequence[Term], add: bool = True) -> list[Term]:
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
        while self._drop():  # peaks that were still sliding may have ended under others
            self._refit(self._terms, FINE)
        terms = [restore_bounds(term) for term in self._terms] if self._explained else self._terms
        return without_fillers(self._points, terms, self._explained)

    def _refit(self, terms: Sequence[Term], tolerance: float = ROUGH) -> None:
        """Fit everything. If the fit reaches the noise with the original bounds, narrow them around its peaks."""
        points = self._points
        self._terms = marquardt(points, terms, tolerance, ROUND_STEPS)[0]
        self._noise = noise_from_residual(points.residual(self._terms), points.y)
        free = marquardt(points, [restore_bounds(term) for term in self._terms], ROUGH, RELEASE_STEPS)[0]
        self._explained = is_only_noise(points.residual(free), self._noise)
        if self._explained:
            self._terms = [narrow_bounds(term) for term in free]
        self._residual = points.residual(self._terms)

    def _drop(self) -> bool:
        variance = self._noise.correlation * self._noise.sigma**2
        blocks = covariances(self._points, self._terms, variance)
        doubts = {}
        for peak, block in zip(self._terms[1:], blocks[1:], strict=True):
            if peak.given is None:
                doubts[peak] = 0 if self._is_unwanted(peak) else peak.values[1] / math.sqrt(block[1, 1] or math.inf)
        count = len(self._terms)
        slots = {peak: index for index, peak in enumerate(self._terms)}
        gone: list[int] = []
        for doubted in sorted((peak for peak in doubts if doubts[peak] < DOUBTFUL_BELOW), key=doubts.__getitem__):
            index = slots[doubted] - sum(slot < slots[doubted] for slot in gone)
            peak = self._terms[index]
            near = [i for i in self._near(peak.values[0], fwhm_of(peak)) if i != index]
            moved, residual = self._trial([*near, index], [self._terms[i] for i in near])
            loss = -self._gain(residual, peak.values[0], fwhm_of(peak))
            if loss < self._needed or self._is_unwanted(peak):
                self._accept(near, moved, residual)
                del self._terms[index]
                gone.append(slots[doubted])
        return len(self._terms) < count

    def _is_unwanted(self, peak: PeakTerm) -> bool:
        """Too low, or the lesser part of one band that has been fitted as two."""
        return peak.values[1] < self._min_height or any(
            other is not peak
            and other.values[1] > peak.values[1]
            and self._are_one_band(peak, other, self._terms[1:], self._residual)
            for other in self._terms[1:]
        )

    def _are_one_band(self, one: PeakTerm, other: PeakTerm, company: Sequence[PeakTerm], residual: Floats) -> bool:
        """Whether two peaks lie so close that they are better read as one band whose shape is not the model's.

        They count as two after all if they bring the whole spectrum down to the noise, and one Voigt peak cannot.
        """
        if not concentric(one, other):
            return False
        if not is_only_noise(residual, self._noise):
            return True
        points, base = self._points, self._terms[0]
        group = [
            one,
            *(peak for peak in company if peak is not one and (concentric(peak, one) or concentric(peak, other))),
        ]
        center, height = other.values[0], sum(peak.values[1] for peak in group)
        narrow, wide = sorted((fwhm_of(one), fwhm_of(other)))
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
        width = float(np.median([fwhm_of(peak) for peak in peaks]))
        centers = np.sort([peak.values[0] for peak in peaks])
        for positions in (centers, np.linspace(centers[0], centers[-1], len(centers))):
            even = [new_peak(points, self._shape, center, 0, 0.8 * width) for center in positions]
            even = marquardt(points, [base, *with_heights(points, points.residual([base]), even)], FINE, ROUND_STEPS)[0]
            residual = points.residual(even)
            if residual @ residual < (1 - 10 * FINE) * (self._residual @ self._residual) and is_only_noise(
                residual, self._noise
            ):
                self._refit([narrow_bounds(term) for term in even], FINE)

    def _add(self) -> bool:
        changed: list[Bump] = []
        trials = 0
        for bump in bumps_by_matched_filter(self._points, self._residual, self._noise):
            if len(self._terms) > self._max_peaks or trials == TRIALS:
                break
            if any(same_bump(bump, old) and bump.evidence < 1.5 * old.evidence for old in self._refused):
                continue
            if any(abs(bump.center - new.center) < 2 * max(bump.fwhm, new.fwhm) for new in changed):
                continue
            trials += 1
            (changed if self._try(bump) else self._refused).append(bump)
        self._refused = [
            old
            for old in self._refused
            if not any(
                abs(old.center - new.center) < 2 * (old.fwhm + new.fwhm) and new.fwhm < UNLIKE * old.fwhm
                for new in changed
            )
        ]
        return bool(changed)

    def _try(self, bump: Bump) -> bool:
        """Add a peak for this bump, if the fit with one bears it out.

        A bump too high to be a flaw of its neighbours' shapes only has to be significant. A lower one may be a hidden
        peak. It is tried with the original bounds, so that a flaw of shape shows itself by sliding under its band,
        and it has to explain the residual around it.
        """
        near = self._near(bump.center, bump.fwhm)
        kept = [self._terms[i] for i in near]
        new = new_peak(self._points, self._shape, bump.center, bump.height, bump.fwhm)
        outcomes = []
        if bump.height > SHAPE_ERROR * bands_around(bump, self._terms[1:]):
            outcomes.append(self._outcome(near, [*kept, narrow_bounds(new)], hidden=False))
        if not any(outcomes):
            free = [restore_bounds(term) for term in kept]
            outcomes.append(self._outcome(near, [*free, new], hidden=True))
            host = kept[1] if len(kept) > 1 and kept[1].given is None else None
            if host and abs(host.values[0] - bump.center) < 1.5 * fwhm_of(host):
                center, height, width = *host.values[:2], fwhm_of(host)
                left, right = (
                    new_peak(self._points, self._shape, center + side * width / 4, 0.65 * height, 0.75 * width)
                    for side in (-1, 1)
                )
                outcomes.append(self._outcome(near, [free[0], left, *free[2:], right], hidden=True))
        if not any(outcomes):
            return False
        moved, residual = min(filter(None, outcomes), key=lambda outcome: outcome[1] @ outcome[1])
        moved = [term if term.original_bounds else narrow_bounds(term) for term in moved]
        self._accept(near, moved[:-1], residual)
        self._terms.append(moved[-1])
        return True

    def _outcome(self, near: Sequence[int], start: Sequence[Term], hidden: bool) -> tuple[list[Term], Floats] | None:
        """The fit of `start`, which ends with the new peak, in place of the terms at `near`; or None."""
        moved, residual = self._trial(near, start)
        new = moved[-1]
        center, width = new.values[0], fwhm_of(new)
        others = [*moved[1:-1], *(term for i, term in enumerate(self._terms) if i not in near)]
        good = (
            self._gain(residual, center, width) >= self._needed
            and new.values[1] >= self._min_height
            and not any(self._are_one_band(new, old, others, residual) for old in others)
            and (not hidden or is_only_noise(residual, self._noise, self._around(center, 2.5 * width)))
        )
        return (moved, residual) if good else None

    def _near(self, center: float, width: float) -> list[int]:
        """The background, then the peaks that are most like one at this place."""

        def likeness(index: int) -> float:
            peak = self._terms[index]
            both = math.hypot(width, fwhm_of(peak))
            return math.sqrt(width * fwhm_of(peak)) / both / (1 + (2 * (center - peak.values[0]) / both) ** 2)

        ranked = sorted(range(1, len(self._terms)), key=likeness, reverse=True)
        return [0, *(index for index in ranked[: NEIGHBOURS + 1] if likeness(index) > 0.01)]

    def _trial(self, replaced: Sequence[int], start: Sequence[Term]) -> tuple[list[Term], Floats]:
        """Fit `start` in place of the terms at `replaced`, with all the others held."""
        points = self._points
        rest = self._residual + sum(self._terms[index](points.x) for index in replaced)
        ends = [peak.values[0] + side * TRIAL_REACH * fwhm_of(peak) for peak in start[1:] for side in (-1, 1)]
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

    def _gain(self, residual: Floats, center: float, width: float) -> float:
        """The fall of χ² from the present residual to this one, by the noise around a peak."""
        around = self._around(center, width)
        rough = min(
            np.mean(roughness(values, self._noise.correlation)[around] ** 2) for values in (residual, self._residual)
        )
        variance = max(np.mean(self._noise.sigma[around] ** 2), rough) * self._noise.correlation
        return float((self._residual @ self._residual - residual @ residual) / variance)

    def _around(self, center: float, reach: float) -> slice:
        first, last = np.searchsorted(self._points.x, [center - reach, center + reach])
        return slice(max(0, first - 8), last + 8)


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
        peaks = [new_peak(points, SHAPE_BY_NAME[shape], peak.center, peak.height, peak.fwhm) for peak in found]
        terms = [background, *map(narrow_bounds, with_heights(coarse, signal, peaks))]
    else:
        terms = _from_starts(points, noise, background, starts, shape, options)
        if not options.add_peaks:
            return terms
        coarse, _ = _bin_points(points, noise)
    refiner = Refiner(coarse, SHAPE_BY_NAME[shape], options.max_peaks, options.min_height)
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
