"""Pass or fail. A scan passes only if the references fit it, no other substance is there, and one would have shown."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import find_peaks

from ramandb_spectra.analysis.check.fit import LIMIT, CheckFit, Spread, fit_references
from ramandb_spectra.analysis.check.others import Search, Setting, add_others, find_twin
from ramandb_spectra.analysis.check.result import NARROWEST, Check, CheckOutcome, Found, Limits
from ramandb_spectra.analysis.check.sensitivity import detectable_share
from ramandb_spectra.analysis.check.window import SHIFT_STEP, CheckWindow, FilteredScan, choose_window, trace_of
from ramandb_spectra.matching.scans import Prepared

ABSENT = 0.1  # of the signal; a fit gives a substance this much for bands that it merely shares with what is there
UNLIKE = 0.5  # of the scan's band-passed variance; references that leave more are of something else
NAMING_REACH = 6.0  # cm⁻¹; bands move in a mixture, and a scan that has failed anyway is better named than not
WIDE_REACH = 15.0  # cm⁻¹; an instrument that is out of calibration is seldom further off
MOST_BANDS, NAMED_BANDS = 12, 3  # foreign bands that are listed, and that the reason names
BAND_GAP = 15.0  # cm⁻¹; tops of the residual that are nearer are one band
FINGERPRINT = (200.0, 1800.0)  # cm⁻¹; where substances differ
LEAST_COVERED = 0.5  # of the references' part of it; in less, a foreign substance may have none of its bands
UNCHECKED = 0.1  # of the scan's top; a higher band outside the compared range is worth a warning


@dataclass(frozen=True, eq=False)
class CheckReferences:
    """A library substance, with references of it by id."""

    name: str
    references: dict[int, FilteredScan]
    spread: Spread


def judge(
    prepared: Prepared,
    expected: CheckReferences,
    container: Sequence[CheckReferences],
    limits: Limits,
    search: Search | None,
) -> Check:
    """Without `search`, a scan is only held against the references: nothing is named, and no twin is looked for."""
    unsure = functools.partial(Check, CheckOutcome.INCONCLUSIVE, expected=expected.name, limits=limits)
    if prepared.quality.problem:
        return unsure(f"the scan is too poor to tell: {prepared.quality.problem}")
    whole = scan = trace_of(prepared)
    if limits.region:
        axis = prepared.grid.axis
        scan = replace(scan, measured=scan.measured & (axis >= limits.region[0]) & (axis <= limits.region[1]))
    owners, ids, traces = list[int](), list[int](), list[FilteredScan]()
    for owner, known in enumerate([expected, *container]):
        window, used = choose_window(prepared.grid, scan, list(known.references.values()))
        if not window:
            return unsure(
                f"the scan shares under {NARROWEST:.0f} cm-1 with the references of {known.name}"
                f"{' in the region' if limits.region else ''}; check its axis, or add a reference that covers it"
            )
        scan, listed = replace(scan, measured=window.compared), list(known.references.items())
        owners += [owner] * len(used)
        ids += [listed[at][0] for at in used]
        traces += [listed[at][1] for at in used]
    assert window
    if not limits.region and _coverage(window, traces[0]) < LEAST_COVERED:
        return unsure(
            f"only {window.x[0]:.0f} to {window.x[-1]:.0f} cm-1 can be compared, under half of the references' range; "
            "measure more of it, or set the limit check_region"
        )
    spread = Spread(*np.max([(each.spread.bands, each.spread.between) for each in (expected, *container)], axis=0))
    setting = Setting(window, scan, spread, limits.shift)
    case = _Case(setting, expected.name, [each.name for each in container], np.array(owners), traces, limits)
    outcome, reason, found = case.decide(search)
    if outcome == CheckOutcome.FAILED and prepared.quality.saturated and not found:
        outcome = CheckOutcome.INCONCLUSIVE
        reason = "the scan is too poor to tell: the detector is saturated; shorten the exposure or lower the power"
    return Check(
        outcome,
        reason,
        expected.name,
        limits,
        found,
        case.container_shares(),
        case.fit.deviation,
        case.detectable,
        (float(window.x[0]), float(window.x[-1])),
        tuple(sorted(case.bands(+1))),
        tuple(ids),
        _warn_of_unchecked(whole, window) if not limits.region else (),
        x=window.x,
        measured=scan.signal[window.points],
        fit=case.fit.parts.sum(axis=0)[window.points],
        residual=case.fit.residual,
        allowed=case.allowed,
    )


class _Case:
    """One scan's fit. `owners` has 0 for a trace of the expected substance, and 1 or more for the container's."""

    def __init__(
        self,
        setting: Setting,
        name: str,
        walls: list[str],
        owners: np.ndarray,
        traces: list[FilteredScan],
        limits: Limits,
    ) -> None:
        self.setting, self.name, self.walls, self.owners, self.traces = setting, name, walls, owners, traces
        self.window, self.limits = setting.window, limits
        self.fit = setting.fit(traces)
        if self.fit.deviation > limits.tolerance:  # it has failed, and a robust fit shows better where
            robust = setting.fit(traces, robust=True)
            self.fit = robust if robust.deviation > limits.tolerance else self.fit
        self.allowed = self.fit.sigma * LIMIT * limits.tolerance
        self.areas = np.bincount(owners, self.window.area(self.fit.parts))
        self.detectable = detectable_share(self.window, self.fit, self.areas[0], limits.tolerance)

    def decide(self, search: Search | None) -> tuple[CheckOutcome, str, tuple[Found, ...]]:
        fits = self.fit.deviation <= self.limits.tolerance and abs(self.fit.shift) <= self.limits.shift + SHIFT_STEP
        if search and (named := self._name_others(search, fits)):
            return CheckOutcome.FAILED, *named
        if not fits:
            return CheckOutcome.FAILED, self._describe_misfit(), ()
        if self.detectable > self.limits.sensitivity:
            return CheckOutcome.INCONCLUSIVE, self._describe_blindness(), ()
        walls = [trace for trace, owner in zip(self.traces, self.owners, strict=True) if owner]
        if search and (twin := find_twin(self.setting, walls, self.fit, search)):
            return (
                CheckOutcome.INCONCLUSIVE,
                f"the scan cannot tell {self.name} from {twin.name}; measure for longer, or, if they are one "
                "substance, merge them",
                (),
            )
        seen = f"foreign signal of {_percent(self.detectable)} is caught 95 times in 100"
        return CheckOutcome.PASSED, f"it is {self.name}, and nothing else shows; {seen}", ()

    def container_shares(self) -> tuple[Found, ...]:
        shares = self.areas[1:] / (self.areas.sum() or 1.0)
        return tuple(map(Found, self.walls, shares.tolist()))

    def bands(self, sign: int) -> list[float]:
        """Where the scan has more (+1) or less (−1) than is allowed, the highest first."""
        heights = sign * self.fit.residual
        tops = find_peaks(heights, height=self.allowed, distance=max(BAND_GAP / self.window.grid.step, 1))[0]
        return self.window.x[tops[np.argsort(-heights[tops])[:MOST_BANDS]]].round().tolist()

    def _name_others(self, search: Search, fits: bool) -> tuple[str, tuple[Found, ...]] | None:
        setting = self.setting if fits else replace(self.setting, reach=max(self.setting.reach, NAMING_REACH))
        added = add_others(setting, self.traces, self.fit, search, self.limits.tolerance)
        if not added.others:
            return None
        areas, count = self.window.area(added.fit.parts), len(self.traces)
        own = areas[:count][self.owners == 0].sum()
        total, shares = own + areas[count:].sum() or 1.0, dict[str, float]()
        for other, sure, area in zip(added.others, added.sure, areas[count:], strict=True):
            if sure and area:
                shares[other.name] = shares.get(other.name, 0.0) + float(area / total)
        found = tuple(Found(name, shares[name]) for name in sorted(shares, key=lambda name: -shares[name]))
        likes = [each.name for each, like in zip(added.others, added.like, strict=True) if like]
        like = " and ".join(name for name in dict.fromkeys(likes) if name not in shares)
        if not found and fits:
            return f"there is something like {like or added.others[0].name} besides {self.name}", ()
        if not found:
            return (f"{self._describe_misfit()}; that may be {like}, or a relative", ()) if like else None
        perhaps = f"; perhaps also {like}" if like else ""
        if own < ABSENT * total:
            return f"it is {' and '.join(each.name for each in found)}, not {self.name}{perhaps}", found
        listed = " and ".join(f"{each.name} ({_percent(each.fraction)} of the signal)" for each in found)
        return f"there is {listed} besides {self.name}{perhaps}", found

    def _describe_misfit(self) -> str:
        setting, fit = self.setting, self.fit
        moved = fit_references(self.window, setting.scan, self.traces, setting.spread, setting.reach + WIDE_REACH)
        if moved.deviation <= self.limits.tolerance and abs(shift := moved.shift) > setting.reach:
            return (
                f"its bands are those of {self.name}, but lie {abs(shift):.1f} cm-1 {'high' if shift > 0 else 'low'}, "
                f"past the limit of {setting.reach:g}; check the instrument's calibration"
            )
        more, less = (", ".join(f"{at:.0f}" for at in sorted(self.bands(sign)[:NAMED_BANDS])) for sign in (1, -1))
        if _left(self.window, setting.scan, fit) > UNLIKE or self.areas[0] < ABSENT**2 * self.areas.sum():
            return f"it is not {self.name}" + (f": it has other bands, as at {more} cm-1" if more else "")
        if more and (not less or (fit.residual / fit.sigma).max() >= -(fit.residual / fit.sigma).min() / 2):
            return f"it has signal at {more} cm-1 that the references of {self.name} do not"
        if less:
            return f"it lacks signal at {less} cm-1 that the references of {self.name} have"
        return (
            f"its bands differ from those of {self.name} in width, place or height, as another instrument's would; "
            "calibrate this one, or add references from it"
        )

    def _describe_blindness(self) -> str:
        fit, own = self.fit, self.setting.scan.noise[self.window.points]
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


def _coverage(window: CheckWindow, reference: FilteredScan) -> float:
    wanted = reference.measured & (window.grid.axis >= FINGERPRINT[0]) & (window.grid.axis <= FINGERPRINT[1])
    return float(window.compared[wanted].mean()) if wanted.any() else 1.0


def _left(window: CheckWindow, scan: FilteredScan, fit: CheckFit) -> float:
    return float((fit.residual**2).sum() / (window.band_pass(scan.signal) ** 2).sum())


def _warn_of_unchecked(scan: FilteredScan, window: CheckWindow) -> tuple[str, ...]:
    outside = np.where(scan.measured & ~window.compared & (scan.signal > 3 * LIMIT * scan.noise), scan.signal, 0)
    if outside.max() < UNCHECKED:
        return ()
    at = window.grid.axis[outside.argmax()]
    return (f"the scan's band at {at:.0f} cm-1 lies outside the references' range, and was not checked",)


def _percent(share: float) -> str:
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"
