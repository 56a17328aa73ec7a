"""Check a scan against a library's substance, and evaluate how well that substance can be checked.

A scan passes only if the substance's references fit it, no other substance is there, and one would have shown.
"""

import functools
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from ramandb_spectra.analysis.check import fitting, result
from ramandb_spectra.analysis.check.fitting import LIMIT, CheckFit, CheckWindow, FilteredScan, Spread
from ramandb_spectra.analysis.check.result import Check, CheckEvaluation, CheckOutcome, CheckTrial, Found, Limits
from ramandb_spectra.analysis.evaluation import specimen_of
from ramandb_spectra.analysis.library import ReferenceLibrary, named_references
from ramandb_spectra.core import Flags, Floats, Grid, Ids, Interrupt, Singles
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.scans import Prepared
from ramandb_spectra.signal.blas import one_blas_thread

# Gives references of other substances that are like a signal at the flagged points, the most similar first.
Search = Callable[[Floats, Flags], Sequence[FilteredScan]]

# The choice of references
MAX_REFERENCES = 200  # of a substance, the newest, are looked at
MAX_FITTED = 16  # of those: the most similar are fitted, and the newest show the spread
CACHED = 512  # references in memory, for each database; one takes 35 kB
# Cosine similarity with the nearest other reference: an outlier's is below the first, while most are above the second.
OUTLIER, AGREEING = 0.6, 0.85
NEAREST = 5  # substances that would not pass are listed in an evaluation too, to show the margin

# The verdict and its reason
FINGERPRINT = (200.0, 1800.0)  # cm⁻¹; where substances differ
MIN_COVERED = 0.5  # of the references' part of it; in less, a foreign substance may have none of its bands
UNCHECKED = 0.1  # of the scan's strongest band; a higher band outside the compared range is worth a warning
ABSENT = 0.1  # of the signal; a fit gives a substance this much for bands that it merely shares with what is there
UNLIKE = 0.5  # of the scan's band-passed variance; references that leave more are of something else
WIDE_REACH = 15.0  # cm⁻¹; an instrument that is out of calibration is seldom further off
MAX_BANDS, NAMED_BANDS = 12, 3  # foreign bands that are listed, and that the reason names
BAND_GAP = 15.0  # cm⁻¹; maxima of the residual that are nearer are one band

# The search for other library substances
CANDIDATES = 12  # references from each search
NAMING_REACH = 6.0  # cm⁻¹; bands move in a mixture, and a scan that has failed anyway is better named than not
MAX_FOUND = 4  # substances besides the expected one; a scan with more has failed all the same
TRIED = 3  # of the likeliest candidates, are fitted in full at each step
CLEAR_GAIN = 36.0  # χ², or six standard deviations; the best of thousands of candidates gains 20 by chance
MIN_GAIN = 0.2  # of the cost; a substance that takes up less is only like a part of what is there
# A substance's misfit is the residual under its bands, over their height: a relative of what is present has bands that
# the scan lacks. Below the first limit the substance is there, and below the second something like it is.
PRESENT_MISFIT, SIMILAR_MISFIT = 0.3, 0.5
STRICT_MISFIT = 0.1  # in place of the first where the references' spread is capped, and a relative would pass for that

# The detection limit
PROBES = 40  # simulated foreign substances
CAUGHT = 0.95  # the share of them that must fail the check
# Measured substances hide better than the probes: their bands run together, and lie under those of a relative. With
# this many times the probes' area, about CAUGHT of them fail. `python -m benchmarks.identity` chooses it.
MARGIN = 1.75
PROBE_SPACING = (40.0, 250.0)  # cm⁻¹ between a probe's bands, from a large molecule's to a salt's
PROBE_WIDTH = (10.0, 30.0)  # cm⁻¹ at half height, from a crystal's to a liquid's


class _ReferenceCache:
    """One revision's references as a check needs them, and their spreads. It must not keep that library alive."""

    def __init__(self, library: ReferenceLibrary) -> None:
        held, grid = weakref.proxy(library), library.grid
        self.reference = reference = functools.lru_cache(CACHED)(
            lambda row: FilteredScan.of(prepare(held.spectrum(row), grid), held.name(row), held.id_of(row))
        )
        self.spread = functools.lru_cache(CACHED)(
            lambda rows, reach: fitting.measure_spread([reference(row) for row in rows], grid, reach)
        )


_caches: weakref.WeakKeyDictionary[ReferenceLibrary, _ReferenceCache] = weakref.WeakKeyDictionary()


class Checker:
    """Checks against one substance, and allows for those of its `container`. Each must have a reference in use."""

    def __init__(self, library: ReferenceLibrary, substance: int, container: Sequence[int], limits: Limits) -> None:
        self.library, self.substance, self.container = library, substance, container
        self.name = library.names[substance]
        self.limits = replace(limits, container=tuple(library.names[each] for each in container))
        self._cache = _caches.get(library) or _caches.setdefault(library, _ReferenceCache(library))
        # A provisional substance does not count as another: it may well be the expected one, learnt from a poor scan.
        self._others = named_references(library) & ~np.isin(library.substance, [substance, *container])

    @one_blas_thread()
    def check(
        self, scan: Prepared, instrument: str | None, left_out: Flags | None = None, search: bool = True
    ) -> tuple[Check, bool]:
        """The check, and whether the substance's references differ by more than a check allows.

        Those that are `left_out` are neither fitted nor found. Without `search`, no other substance is looked for.
        """
        library, usable = self.library, self.library.active if left_out is None else self.library.active & ~left_out
        references, spreads, warnings = [], [], list[str]()
        for substance in (self.substance, *self.container):
            rows = np.flatnonzero(usable & (library.substance == substance))
            if not len(rows):
                return self.inconclusive("no other reference is left"), False
            chosen, spread = self._choose_references(rows, scan, instrument, warnings)
            references.append(chosen)
            spreads.append(spread)
        others = functools.partial(self._search, self._others & usable) if search else None
        found = self._judge(scan, references, Spread(*np.max(spreads, axis=0)), others)
        if len(references[0]) == 1 and found.outcome == CheckOutcome.FAILED and not found.found:
            warnings.append(f"one reference shows nothing of how {self.name} varies; add a few of genuine samples")
        return replace(found, warnings=(*found.warnings, *warnings)), spreads[0].capped

    def inconclusive(self, reason: str) -> Check:
        return Check(CheckOutcome.INCONCLUSIVE, reason, self.name, self.limits)

    def _judge(
        self, prepared: Prepared, known: list[list[FilteredScan]], spread: Spread, search: Search | None
    ) -> Check:
        """`known` has the references of the expected substance, and then those of each substance of the container."""
        if prepared.quality.problem:
            return self.inconclusive(f"the scan is too poor to tell: {prepared.quality.problem}")
        whole = scan = FilteredScan.of(prepared)
        if region := self.limits.region:
            axis = prepared.grid.axis
            scan = replace(scan, measured=scan.measured & (axis >= region[0]) & (axis <= region[1]))
        references = []
        for own in known:
            window, used = fitting.choose_window(prepared.grid, scan, own)
            if not window:
                return self.inconclusive(
                    f"the scan shares under {result.NARROWEST:.0f} cm-1 with the references of {own[0].name}"
                    f"{' in the region' if region else ''}; check its axis, or add a reference that covers it"
                )
            scan = replace(scan, measured=window.compared)
            references += used
        assert window
        if not region and _coverage(window, references[0]) < MIN_COVERED:
            return self.inconclusive(
                f"only {window.x[0]:.0f} to {window.x[-1]:.0f} cm-1 can be compared, under half of the references' "
                "range; measure more of it, or set the limit check_region"
            )
        check = _Comparison(window, scan, references, spread, self.limits).judge(search)
        if check.outcome == CheckOutcome.FAILED and prepared.quality.saturated and not check.found:
            reason = "the scan is too poor to tell: the detector is saturated; shorten the exposure or lower the power"
            check = replace(check, outcome=CheckOutcome.INCONCLUSIVE, reason=reason)
        return check if region else replace(check, warnings=_warn_of_unchecked(whole, window))

    def _choose_references(
        self, rows: Ids, scan: Prepared, instrument: str | None, warnings: list[str]
    ) -> tuple[list[FilteredScan], Spread]:
        """An instrument's own references are taken alone, since others would only widen the spread."""
        library = self.library
        if instrument and len(own := rows[library.tagged({"instrument": instrument})[rows]]):
            rows = own
        signals = library.signals(rows := rows[-MAX_REFERENCES:])[0]
        if (outliers := _find_outliers(signals)).any():
            name, ids = library.name(rows[0]), ", ".join(str(library.id_of(row)) for row in rows[outliers])
            warnings.append(f"unlike the other references of {name}, and so not used: {ids}; see `ramandb audit`")
        rows, signals = rows[~outliers], signals[~outliers] * scan.measured
        products = signals @ (scan.signal / np.abs(scan.signal).max(initial=1e-30))
        nearest = np.argsort(-products / (np.linalg.norm(signals, axis=1) + 1e-9), kind="stable")[:MAX_FITTED]
        references = [self._cache.reference(row) for row in np.sort(rows[nearest]).tolist()]
        return references, self._cache.spread(tuple(rows[-MAX_FITTED:].tolist()), self.limits.shift)

    def _search(self, allowed: Flags, signal: Floats, keep: Flags) -> list[FilteredScan]:
        rows = self.library.most_correlated(allowed, signal, keep, CANDIDATES)
        return [self._cache.reference(row) for row in rows.tolist()]

    def evaluate(self, by: str, limit: int, interrupt: Interrupt) -> CheckEvaluation:
        """Check the substance's own references, and up to `limit` of other substances, the most similar first.

        An own reference is left out with its specimen, which the metadata `by` tells, and another with its substance.
        """
        library = self.library

        def attempt(row: int) -> CheckTrial:
            interrupt()
            spectrum = library.spectrum(row)  # it has had its calibration already
            siblings = library.substance == library.substance[row]
            left_out = specimen_of(library, row, spectrum, by) if library.substance[row] == self.substance else siblings
            arguments = prepare(spectrum, library.grid), spectrum.instrument, left_out
            found, _ = self.check(*arguments, search=False)
            if found.passed:  # a search can only take a pass away, and costs most of the time
                found, _ = self.check(*arguments)
            name, id_ = library.name(row), library.id_of(row)
            return CheckTrial(name, id_, found.outcome, found.reason, found.deviation, found.detectable)

        def closeness(trial: CheckTrial) -> tuple[bool, float]:
            return trial.outcome != CheckOutcome.PASSED, np.inf if trial.deviation is None else trial.deviation

        rows = library.rows_of(self.substance)[-MAX_REFERENCES:]
        own, signals = tuple(map(attempt, rows.tolist())), library.signals(rows)[0]
        similar = library.most_correlated(self._others, signals.mean(axis=0), np.abs(signals).sum(axis=0) > 0, limit)
        nearest: dict[str, CheckTrial] = {}
        for trial in sorted(map(attempt, similar.tolist()), key=closeness):
            nearest.setdefault(trial.name, trial)
        passing = tuple(name for name, trial in nearest.items() if trial.outcome == CheckOutcome.PASSED)
        passed = sum(trial.outcome == CheckOutcome.PASSED for trial in own)
        others = tuple(nearest.values())[: len(passing) + NEAREST]
        return CheckEvaluation(self.name, self.limits, passed, own, len(similar), passing, others)


def _find_outliers(signals: Singles) -> Flags:
    """Of a substance's baseline-free signals, those that are like none of the others, which are like each other.

    Otherwise one mislabelled reference would pass the substance that it is really of.
    """
    if len(signals) < 3:
        return np.zeros(len(signals), bool)
    energy = signals**2 @ (signals != 0).T  # of each signal, where the other was measured
    cosines = signals @ signals.T / np.sqrt(energy * energy.T + 1e-12)
    np.fill_diagonal(cosines, 0)
    nearest = cosines.max(axis=1)
    return (nearest < OUTLIER) & (np.median(nearest) > AGREEING)


class _Comparison:
    """One scan's fit by the references of the expected substance, which come first, and those of the container."""

    def __init__(
        self, window: CheckWindow, scan: FilteredScan, references: list[FilteredScan], spread: Spread, limits: Limits
    ) -> None:
        self.window, self.scan, self.references, self.spread, self.limits = window, scan, references, spread, limits
        self.name = references[0].name
        self.fit_of = functools.partial(fitting.fit_references, window, scan, spread)
        self.fit = self.fit_of(references, limits.shift)
        if self.fit.deviation > limits.tolerance:  # it has failed, and a robust fit shows better where
            robust = self.fit_of(references, limits.shift, robust=True)
            self.fit = robust if robust.deviation > limits.tolerance else self.fit
        self.allowed = self.fit.sigma * LIMIT * limits.tolerance
        self.owners = np.array([(self.name, *limits.container).index(each.name) for each in references])
        self.areas = np.bincount(self.owners, window.area(self.fit.parts))  # of each substance
        self.detectable = _detectable_share(window, self.fit, self.areas[0], limits.tolerance)

    def judge(self, search: Search | None) -> Check:
        outcome, reason, found = self._decide(search)
        window, shares = self.window, self.areas[1:] / (self.areas.sum() or 1.0)
        return Check(
            outcome,
            reason,
            self.name,
            self.limits,
            found,
            container=tuple(map(Found, self.limits.container, shares.tolist())),
            deviation=self.fit.deviation,
            detectable=self.detectable,
            compared=(float(window.x[0]), float(window.x[-1])),
            foreign_bands=tuple(sorted(self._bands(+1))),
            reference_ids=tuple(each.reference_id for each in self.references),
            x=window.x,
            measured=self.scan.signal[window.points],
            fit=self.fit.parts.sum(axis=0)[window.points],
            residual=self.fit.residual,
            allowed=self.allowed,
        )

    def _decide(self, search: Search | None) -> tuple[CheckOutcome, str, tuple[Found, ...]]:
        fits = (
            self.fit.deviation <= self.limits.tolerance
            and abs(self.fit.shift) <= self.limits.shift + fitting.SHIFT_STEP
        )
        if search and (named := self._name_other_substances(search, fits)):
            return CheckOutcome.FAILED, *named
        if not fits:
            return CheckOutcome.FAILED, self._describe_misfit(), ()
        if self.detectable > self.limits.sensitivity:
            return CheckOutcome.INCONCLUSIVE, self._describe_insensitivity(), ()
        if search and (rival := self._find_rival(search)):
            remedy = "measure for longer, or, if they are one substance, merge them"
            return CheckOutcome.INCONCLUSIVE, f"the scan cannot tell {self.name} from {rival}; {remedy}", ()
        seen = f"foreign signal of {_percent(self.detectable)} is caught 95 times in 100"
        return CheckOutcome.PASSED, f"it is {self.name}, and nothing else shows; {seen}", ()

    def _find_rival(self, search: Search) -> str | None:
        """A substance that in place of the expected one fits the scan about as well."""
        container = [each for each in self.references if each.name != self.name]
        for other in search(self.scan.signal, self.window.compared)[:TRIED]:
            if self.fit_of([*container, other], self.limits.shift, self.fit).cost < self.fit.cost + CLEAR_GAIN:
                return other.name
        return None

    def _name_other_substances(self, search: Search, fits: bool) -> tuple[str, tuple[Found, ...]] | None:
        """The reason to fail the scan for other library substances, and those that are surely there."""
        reach = self.limits.shift if fits else max(self.limits.shift, NAMING_REACH)
        if not (others := self._select_other_substances(search, reach)):
            return None
        # Weighted by the bands that are there, the shares are those of the whole spectra.
        fit, count = self.fit_of([*self.references, *others], reach, robust=True), len(self.references)
        areas, limit = self.window.area(fit.parts), STRICT_MISFIT if self.spread.capped else PRESENT_MISFIT
        own = areas[:count][self.owners == 0].sum()
        total, shares, similar = own + areas[count:].sum() or 1.0, dict[str, float](), []
        for other, part, area in zip(others, fit.parts[count:], areas[count:], strict=True):
            misfit = _misfit_under(self.window, fit, part)
            if misfit < limit and area:
                shares[other.name] = shares.get(other.name, 0.0) + float(area / total)
            if misfit < SIMILAR_MISFIT:
                similar.append(other.name)
        found = tuple(Found(name, shares[name]) for name in sorted(shares, key=lambda name: -shares[name]))
        like = " and ".join(name for name in dict.fromkeys(similar) if name not in shares)
        if not found and fits:
            return f"there is something like {like or others[0].name} besides {self.name}", ()
        if not found:
            return (f"{self._describe_misfit()}; that may be {like}, or a relative", ()) if like else None
        perhaps = f"; perhaps also {like}" if like else ""
        if own < ABSENT * total:
            return f"it is {' and '.join(each.name for each in found)}, not {self.name}{perhaps}", found
        listed = " and ".join(f"{each.name} ({_percent(each.fraction)} of the signal)" for each in found)
        return f"there is {listed} besides {self.name}{perhaps}", found

    def _select_other_substances(self, search: Search, reach: float) -> list[FilteredScan]:
        """Forward selection: add the reference that lowers the cost most, for as long as one clearly does."""
        window, fit, added = self.window, self.fit, list[FilteredScan]()
        like_scan, clear = search(self.scan.signal, window.compared), CLEAR_GAIN * self.limits.tolerance**2
        while len(added) < MAX_FOUND and fit.cost > clear:
            like_residual = search(window.on_grid(fit.residual), window.compared)
            candidates = [each for each in dict.fromkeys([*like_residual, *like_scan]) if each not in added]
            trials = [
                (self.fit_of([*self.references, *added, each], reach, self.fit), each)
                for each in _likeliest(window, fit, candidates, reach)
            ]
            better, other = min(trials, key=lambda trial: trial[0].cost, default=(fit, None))
            if not other or fit.cost - better.cost < max(clear, MIN_GAIN * fit.cost):
                break
            fit, added = better, [*added, other]
        return added

    def _bands(self, sign: int) -> list[float]:
        """Where the scan has more (+1) or less (−1) than is allowed, the highest first."""
        heights = sign * self.fit.residual
        tops = find_peaks(heights, height=self.allowed, distance=max(BAND_GAP / self.window.grid.step, 1))[0]
        return self.window.x[tops[np.argsort(-heights[tops])[:MAX_BANDS]]].round().tolist()

    def _describe_misfit(self) -> str:
        fit, moved = self.fit, self.fit_of(self.references, self.limits.shift + WIDE_REACH)
        if moved.deviation <= self.limits.tolerance and abs(shift := moved.shift) > self.limits.shift:
            return (
                f"its bands are those of {self.name}, but lie {abs(shift):.1f} cm-1 {'high' if shift > 0 else 'low'}, "
                f"past the limit of {self.limits.shift:g}; check the instrument's calibration"
            )
        more, less = (", ".join(f"{at:.0f}" for at in sorted(self._bands(sign)[:NAMED_BANDS])) for sign in (1, -1))
        unexplained = (fit.residual**2).sum() / (self.window.band_pass(self.scan.signal) ** 2).sum()
        if unexplained > UNLIKE or self.areas[0] < ABSENT**2 * self.areas.sum():
            return f"it is not {self.name}" + (f": it has other bands, as at {more} cm-1" if more else "")
        if more and (not less or (fit.residual / fit.sigma).max() >= -(fit.residual / fit.sigma).min() / 2):
            return f"it has signal at {more} cm-1 that the references of {self.name} do not"
        if less:
            return f"it lacks signal at {less} cm-1 that the references of {self.name} have"
        return (
            f"its bands differ from those of {self.name} in width, place or height, as another instrument's would; "
            "calibrate this one, or add references from it"
        )

    def _describe_insensitivity(self) -> str:
        fit, own = self.fit, self.scan.noise[self.window.points]
        if self.areas[0] < ABSENT * self.areas.sum():
            remedy = "nearly all the signal is the container's, so focus on its contents"
        elif 2 * np.median(fit.noise**2 / fit.sigma**2) < 1:
            remedy = "the references differ too much, so add some from this instrument or retire the odd ones"
        elif 2 * np.median(own**2 / fit.noise**2) < 1:
            remedy = "the references are noisy, so add a better one"
        else:
            remedy = "measure for longer"
        return (
            f"the scan is too poor to tell: foreign signal must reach {_percent(self.detectable)} to be caught 95 "
            f"times in 100, and the limit is {_percent(self.limits.sensitivity)}; {remedy}"
        )


def _likeliest(window: CheckWindow, fit: CheckFit, candidates: list[FilteredScan], reach: float) -> list[FilteredScan]:
    """The candidates that, by a linear estimate, would take most off the residual."""
    if not candidates:
        return []
    moved = window.align(np.array([each.signal for each in candidates]), fit.residual, reach)[0]
    left = fit.unabsorbed(window.band_pass(moved))
    gains = left @ (fit.residual / fit.sigma) / (np.linalg.norm(left, axis=1) + 1e-12)
    return [candidates[at] for at in np.argsort(-gains, kind="stable")[:TRIED] if gains[at] > 0]


def _misfit_under(window: CheckWindow, fit: CheckFit, part: Floats) -> float:
    own = window.band_pass(part) / fit.sigma
    weights = np.sqrt(window.blur(own**2, fitting.ENVELOPE))
    unexplained = weights @ ((fit.residual**2 - fit.noise**2) / fit.sigma**2)
    return float(np.sqrt(max(float(unexplained), 0.0) / (weights @ own**2))) if own.any() else np.inf


def _detectable_share(window: CheckWindow, fit: CheckFit, area: float, tolerance: float) -> float:
    """The share of foreign signal that is caught 95 times in 100, in a scan whose own signal has this `area`."""
    probes = _probes(window.grid)
    deviations = np.abs(fit.unabsorbed(window.band_pass(probes))).max(axis=1) / (LIMIT * tolerance)
    needed = MARGIN * np.quantile(window.area(probes) / np.maximum(deviations, 1e-12), CAUGHT)
    return float(needed / (needed + area))


@functools.lru_cache(maxsize=4)
def _probes(grid: Grid) -> Floats:
    """The same every time. Each has a few strong bands and many weak ones, between Gaussian and Lorentzian in shape."""
    rng, probes = np.random.default_rng(0), np.zeros((PROBES, grid.points))
    for probe, spacing in zip(probes, np.geomspace(*PROBE_SPACING, PROBES), strict=True):
        count = max(round(grid.points * grid.step / spacing), 1)
        centres = rng.uniform(grid.axis[0], grid.axis[-1], (count, 1))
        widths = rng.uniform(*PROBE_WIDTH) * rng.uniform(0.7, 1.4, (count, 1))
        probe[:] = rng.exponential(size=count) ** 1.5 @ (1 + 1.66 * ((grid.axis - centres) / widths) ** 2) ** -2
    return probes


def _coverage(window: CheckWindow, reference: FilteredScan) -> float:
    wanted = reference.measured & (window.grid.axis >= FINGERPRINT[0]) & (window.grid.axis <= FINGERPRINT[1])
    return float(window.compared[wanted].mean()) if wanted.any() else 1.0


def _warn_of_unchecked(scan: FilteredScan, window: CheckWindow) -> tuple[str, ...]:
    outside = np.where(scan.measured & ~window.compared & (scan.signal > 3 * LIMIT * scan.noise), scan.signal, 0)
    if outside.max() < UNCHECKED:
        return ()
    at = window.grid.axis[outside.argmax()]
    return (f"the scan's band at {at:.0f} cm-1 lies outside the references' range, and was not checked",)


def _percent(share: float) -> str:
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"
