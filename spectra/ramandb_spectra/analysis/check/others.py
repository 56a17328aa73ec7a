"""Other library substances in a scan: besides the expected one, instead of it, or not to be told from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.analysis.check.fit import ENVELOPE, CheckFit, Spread, fit_references
from ramandb_spectra.analysis.check.spread import is_capped
from ramandb_spectra.analysis.check.window import CheckWindow, FilteredScan
from ramandb_spectra.core.spectrum import Flags, Floats

MOST_FOUND = 4  # substances besides the expected one; a scan with more has failed all the same
TRIED = 3  # of the likeliest candidates, are fitted in full at each step
CLEAR_GAIN = 36.0  # χ², or six standard deviations; the best of thousands of candidates gains 20 by chance
LEAST_GAIN = 0.2  # of the cost; a substance that takes up less is only like a part of what is there
# The residual under a substance's bands, over their height: a relative of what is present has bands that the scan
# lacks. Under the first it is there, and under the second something like it is.
SURE_LEFT, LIKE_LEFT = 0.3, 0.5
STRICT_LEFT = 0.1  # where the references vary by more than is allowed, and a relative would pass for that variation


@dataclass(frozen=True, eq=False)
class Other:
    """A reference of another substance."""

    name: str
    trace: FilteredScan


@dataclass(frozen=True, eq=False)
class Setting:
    """What all the fits of one scan share. References may move by `reach` cm⁻¹."""

    window: CheckWindow
    scan: FilteredScan
    spread: Spread
    reach: float

    def fit(self, references: Sequence[FilteredScan], like: CheckFit | None = None, robust: bool = False) -> CheckFit:
        return fit_references(self.window, self.scan, references, self.spread, self.reach, like, robust)


# Gives references whose signals are like this one at the points that are flagged, the likest first.
Search = Callable[[Floats, Flags], Sequence[Other]]


@dataclass(frozen=True, eq=False)
class ExtraSubstance:
    """The fit with other substances added, which are its last parts. Those that are not `sure` may be `like` it."""

    fit: CheckFit
    others: list[Other]
    sure: list[bool]
    like: list[bool]


def add_others(
    setting: Setting, own: Sequence[FilteredScan], first: CheckFit, search: Search, tolerance: float
) -> ExtraSubstance:
    """Add the substance that lowers the cost most, for as long as one clearly does."""
    window, fit, added = setting.window, first, list[Other]()
    kin = search(setting.scan.signal, window.compared)
    while len(added) < MOST_FOUND and fit.cost > (clear := CLEAR_GAIN * tolerance**2):
        found = {id(each.trace): each for each in (*search(window.on_grid(fit.residual), window.compared), *kin)}
        traces = [*own, *(each.trace for each in added)]
        candidates = [each for each in found.values() if each.trace not in traces]
        trials = [
            (setting.fit([*traces, each.trace], first), each)
            for each in _likeliest(window, fit, candidates, setting.reach)
        ]
        better, other = min(trials, key=lambda trial: trial[0].cost, default=(fit, None))
        if not other or fit.cost - better.cost < max(clear, LEAST_GAIN * fit.cost):
            break
        fit, added = better, [*added, other]
    if added:  # weighted by the bands that are there, the shares are those of the whole spectra
        fit = setting.fit([*own, *(each.trace for each in added)], robust=True)
    left = [_left_under(window, fit, part) for part in fit.parts[len(own) :]]
    most = STRICT_LEFT if is_capped(setting.spread) else SURE_LEFT
    return ExtraSubstance(fit, added, [each < most for each in left], [each < LIKE_LEFT for each in left])


def find_twin(setting: Setting, container: Sequence[FilteredScan], first: CheckFit, search: Search) -> Other | None:
    """A substance that in place of the expected one fits the scan about as well."""
    for other in search(setting.scan.signal, setting.window.compared)[:TRIED]:
        if setting.fit([*container, other.trace], first).cost < first.cost + CLEAR_GAIN:
            return other
    return None


def _likeliest(window: CheckWindow, fit: CheckFit, candidates: Sequence[Other], reach: float) -> list[Other]:
    if not candidates:
        return []
    moved = window.align(np.array([each.trace.signal for each in candidates]), fit.residual, reach)[0]
    left = fit.left_of(window.band_pass(moved))
    gains = left @ (fit.residual / fit.sigma) / (np.linalg.norm(left, axis=1) + 1e-12)
    return [candidates[at] for at in np.argsort(-gains, kind="stable")[:TRIED] if gains[at] > 0]


def _left_under(window: CheckWindow, fit: CheckFit, part: Floats) -> float:
    own = window.band_pass(part) / fit.sigma
    weights = np.sqrt(window.blur(own**2, ENVELOPE))
    unexplained = weights @ ((fit.residual**2 - fit.noise**2) / fit.sigma**2)
    return float(np.sqrt(max(float(unexplained), 0.0) / (weights @ own**2))) if own.any() else np.inf
