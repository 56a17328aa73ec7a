"""Judge one scan against the references of the expected substance and of its container.

A scan passes only if those references fit it, no other substance is there, and one would have shown.
"""

import functools

import numpy as np
from scipy.linalg import qr
from scipy.signal import find_peaks

from ramandb_spectra.analysis.check.allowance import LIMIT, CheckFit, CheckReference, Spread
from ramandb_spectra.analysis.check.result import Check, CheckOutcome, Limits
from ramandb_spectra.analysis.library import ReferenceLibrary
from ramandb_spectra.analysis.parts import substances_in
from ramandb_spectra.core import Flags, Grid, Ids, Singles
from ramandb_spectra.matching.explain import THOROUGH, explain
from ramandb_spectra.matching.mixture_model import FINE, WIDE
from ramandb_spectra.matching.scans import Scans, take
from ramandb_spectra.matching.score import rank
from ramandb_spectra.matching.verdict import Part
from ramandb_spectra.signal.filters import band_pass

ABSENT = 0.1  # of the signal; a fit gives a substance this much for bands that it merely shares with what is there
UNLIKE = 0.5  # of the scan's band-passed variance; references that leave more are of something else
SHIFT_ERROR = 0.25  # cm⁻¹ of a fitted shift
MAX_BANDS, NAMED_BANDS = 12, 3  # foreign bands that are listed, and that the reason names
BAND_GAP = 15.0  # cm⁻¹; maxima of the residual that are nearer are one band
MIN_GAIN = 0.2  # of χ²; a substance that takes off less may only average out the references' noise
RIVALS = 3  # of the best scoring other substances are tried in place of the expected one
# A relative of what is present has bands that the scan lacks, so another substance is named only below this misfit.
# Where the references' spread is capped a relative would pass for that, and the second limit applies.
PRESENT_MISFIT, STRICT_MISFIT = 0.3, 0.1

# The detection limit
PROBES = 40  # simulated foreign substances
CAUGHT = 0.95  # the share of them that must fail the check
# Measured substances hide better than the probes: their bands run together, and lie under those of a relative. With
# this many times the probes' area, about CAUGHT of them fail. `python -m benchmarks.identity` chooses it.
MARGIN = 2.25
PROBE_SPACING = (40.0, 250.0)  # cm⁻¹ between a probe's bands, from a large molecule's to a salt's
PROBE_WIDTH = (10.0, 30.0)  # cm⁻¹ at half height, from a crystal's to a liquid's

_Decision = tuple[CheckOutcome, str, tuple[Part, ...]]


class Comparison:
    """The expected substance's references come first. `scan` is a block of one that keeps the compared points."""

    def __init__(
        self, library: ReferenceLibrary, scan: Scans, references: list[CheckReference], spread: Spread, limits: Limits
    ) -> None:
        self.library, self.scan, self.spread, self.limits = library, scan, spread, limits
        self.rows = np.array([each.row for each in references])
        self.substance, self.name = int(library.substance[self.rows[0]]), library.name(self.rows[0])
        self.fit = fit = CheckFit(scan, library.references(None), references, spread, limits.shift)
        self.x, self.allowed = library.grid.axis[fit.points], fit.sigma * LIMIT * limits.tolerance
        owners = [(self.name, *limits.container).index(library.name(row)) for row in self.rows]
        self.shares = np.bincount(owners, fit.found.parts["share"][0])  # of each substance
        self.detectable = _detectable_share(fit, library.grid, self.shares[0], limits.tolerance)

    def judge(self, usable: Flags, others: Flags | None, sure: float) -> Check:
        """Of the `usable` references, those of `others` are searched. A close class must be `sure` to count."""
        (outcome, reason, found), fit = self._decide(usable, others, sure), self.fit
        return Check(
            outcome,
            reason,
            self.name,
            self.limits,
            found,
            container=tuple(map(Part, self.limits.container, self.shares[1:].tolist())),
            deviation=fit.deviation,
            detectable=self.detectable,
            compared=(float(self.x[0]), float(self.x[-1])),
            foreign_bands=tuple(sorted(self._bands(+1))),
            reference_ids=tuple(map(self.library.id_of, self.rows.tolist())),
            x=self.x,
            measured=fit.at_points(self.scan.signal),
            fit=fit.at_points(fit.found.fitted),
            residual=fit.residual,
            allowed=self.allowed,
        )

    def _decide(self, usable: Flags, others: Flags | None, sure: float) -> _Decision:
        fits = self.fit.deviation <= self.limits.tolerance and abs(self.fit.shift) <= self.limits.shift + SHIFT_ERROR
        chances = self._family_chances(usable) if others is not None else {}
        rival = max(chances.keys() - {self.substance}, key=chances.__getitem__, default=0)
        if chances and chances[rival] >= sure:
            name = self.library.names[rival]
            reason = f"it is {name}, not {self.name}, by the labelled scans of both"
            return CheckOutcome.FAILED, reason, (Part(name, 1.0),)
        rival = rival if chances.get(self.substance, 1) < sure else 0
        if others is not None:
            others = others & ~np.isin(self.library.substance, list(chances))  # the discriminant has dealt with those
            ranked = rank(self.scan, self.library.references(others)).rows
            twin = self._find_rival(ranked[0]) if fits else 0  # its references would only average the noise away
            if not twin and (named := self._name_other_substances(others, ranked, fits)):
                return CheckOutcome.FAILED, *named
            rival = rival or twin
        if not fits:
            return CheckOutcome.FAILED, self._describe_misfit(), ()
        if self.detectable > self.limits.sensitivity:
            return CheckOutcome.INCONCLUSIVE, self._describe_insensitivity(), ()
        if rival:
            remedy = "measure for longer, add scans of both, or, if they are one substance, merge them"
            reason = f"the scan cannot tell {self.name} from {self.library.names[rival]}; {remedy}"
            return CheckOutcome.INCONCLUSIVE, reason, ()
        seen = f"foreign signal of {_percent(self.detectable)} is caught 95 times in 100"
        return CheckOutcome.PASSED, f"it is {self.name}, and nothing else shows; {seen}", ()

    def _family_chances(self, usable: Flags) -> dict[int, float]:
        """By substance, the shares of the expected one's family, if it has one and the scan is typical of that."""
        family = self.library.references(usable).family_of(self.substance)
        if not family or self.substance not in family.substances:
            return {}
        shares, typical = family.discriminant.shares(self.scan._replace(keep=self.scan.measured))
        return dict(zip(family.substances.tolist(), shares[0].tolist(), strict=True)) if typical[0] else {}

    def _find_rival(self, ranked: Ids) -> int:
        """A substance whose best reference leaves under twice the χ² of the expected one's, or 0.

        It is one against one, since several references would win only by averaging their noise.
        """
        expected = self.library.substance[self.rows] == self.substance
        best = self.rows[(self.fit.found.parts["share"][0] * expected).argmax()]
        rows = np.append(best, ranked[ranked >= 0][:RIVALS])
        given = np.column_stack([rows, np.tile(self.rows[~expected], (len(rows), 1))])
        found = explain(self.scan, self.library.references(None), given, which=np.zeros(len(rows), np.int64))
        costs = np.array([self.fit.chi_square(take(found, slice(at, at + 1))) for at in range(len(rows))])
        close = (found.compared[:, self.fit.points].all(axis=1) & (costs < 2 * costs[0] + LIMIT**2))[1:]
        return int(self.library.substance[rows[1 + close.argmax()]]) if close.any() else 0

    def _name_other_substances(self, others: Flags, ranked: Ids, fits: bool) -> tuple[str, tuple[Part, ...]] | None:
        """The reason to fail the scan for other library substances, and those that are surely there.

        They count only if they take more off the residual than the check allows a genuine scan.
        """
        before, clear = self.fit.chi_square(self.fit.found), (LIMIT * self.limits.tolerance) ** 2
        if before <= clear:
            return None
        references = self.library.references(others)
        whole = explain(self.scan, references, self.fit.found, THOROUGH, ranked, fixed=True)
        parts, given = substances_in(whole, references), self.library.substance[self.rows]
        added = [each for each in parts if each.substance not in given]
        if not added or before - self.fit.chi_square(whole) < max(clear, MIN_GAIN * before):
            return None
        own = sum(each.share for each in parts if each.substance == self.substance)
        total, limit = own + sum(each.share for each in added), STRICT_MISFIT if self.spread.capped else PRESENT_MISFIT
        names = self.library.names
        found = tuple(Part(names[each.substance], each.share / total) for each in added if each.misfit < limit)
        like = " and ".join(names[each.substance] for each in added if each.misfit >= limit and not each.stand_in)
        if not found and fits:
            return f"there is something like {like or names[added[0].substance]} besides {self.name}", ()
        if not found:
            return (f"{self._describe_misfit()}; that may be {like}, or a relative", ()) if like else None
        perhaps = f"; perhaps also {like}" if like else ""
        if own < ABSENT * total:
            return f"it is {' and '.join(each.name for each in found)}, not {self.name}{perhaps}", found
        listed = " and ".join(f"{each.name} ({_percent(each.fraction)} of the signal)" for each in found)
        return f"there is {listed} besides {self.name}{perhaps}", found

    def _bands(self, sign: int) -> list[float]:
        """Where the scan has more (+1) or less (−1) than is allowed, the highest first."""
        heights = sign * self.fit.residual
        tops = find_peaks(heights, height=self.allowed, distance=max(BAND_GAP / self.fit.step, 1))[0]
        return self.x[tops[np.argsort(-heights[tops])[:MAX_BANDS]]].round().tolist()

    def _describe_misfit(self) -> str:
        fit = self.fit
        if fit.deviation <= self.limits.tolerance:
            side = "high" if fit.shift > 0 else "low"
            return (
                f"its bands are those of {self.name}, but lie {abs(fit.shift):.1f} cm-1 {side}, "
                f"past the limit of {self.limits.shift:g}; check the instrument's calibration"
            )
        more, less = (", ".join(f"{at:.0f}" for at in sorted(self._bands(sign)[:NAMED_BANDS])) for sign in (1, -1))
        if (fit.residual**2).sum() > UNLIKE * (fit.bands**2).sum() or self.shares[0] < ABSENT**2:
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
        fit = self.fit
        if self.shares[0] < ABSENT:
            remedy = "nearly all the signal is the container's, so focus on its contents"
        elif 2 * np.median(fit.noise**2 / fit.sigma**2) < 1:
            remedy = "the references differ too much, so add some from this instrument or retire the odd ones"
        elif 2 * np.median(fit.own_noise**2 / fit.noise**2) < 1:
            remedy = "the references are noisy, so add a better one"
        else:
            remedy = "measure for longer"
        return (
            f"the scan is too poor to tell: foreign signal must reach {_percent(self.detectable)} to be caught 95 "
            f"times in 100, and the limit is {_percent(self.limits.sensitivity)}; {remedy}"
        )


def _detectable_share(fit: CheckFit, grid: Grid, share: float, tolerance: float) -> float:
    """The share of foreign signal that is caught 95 times in 100, beside a substance that has this `share` of the fit.

    Of each probe only that counts which a change of the fit's height, shift or width cannot imitate.
    """
    probes, passed = (each.take(fit.points, axis=1) for each in _probes(grid))
    fitted = fit.bands - fit.residual
    changes = np.array([fitted, slope := np.gradient(fitted), np.gradient(slope)]) / fit.sigma
    basis, scaled = qr(changes.T.astype(np.float32), mode="economic")[0], passed / fit.sigma.astype(np.float32)
    deviations = np.abs(scaled - scaled @ basis @ basis.T).max(axis=1) / (LIMIT * tolerance)
    areas = np.sort(probes.sum(axis=1) / np.maximum(deviations, 1e-12))
    needed = MARGIN * np.interp(CAUGHT * (PROBES - 1), range(PROBES), areas)  # `numpy.quantile` is slow
    return float(needed / (needed + share * np.maximum(fit.at_points(fit.found.fitted), 0).sum()))


@functools.lru_cache(maxsize=4)
def _probes(grid: Grid) -> tuple[Singles, Singles]:
    """The same every time, as they are and band-passed.

    Each has a few strong bands and many weak ones, between Gaussian and Lorentzian in shape.
    """
    rng, probes = np.random.default_rng(0), np.zeros((PROBES, grid.points), np.float32)
    for probe, spacing in zip(probes, np.geomspace(*PROBE_SPACING, PROBES), strict=True):
        count = max(round(grid.points * grid.step / spacing), 1)
        centres = rng.uniform(grid.axis[0], grid.axis[-1], (count, 1))
        widths = rng.uniform(*PROBE_WIDTH) * rng.uniform(0.7, 1.4, (count, 1))
        probe[:] = rng.exponential(size=count) ** 1.5 @ (1 + 1.66 * ((grid.axis - centres) / widths) ** 2) ** -2
    return probes, np.array([band_pass(probe, FINE / grid.step, WIDE / grid.step) for probe in probes])


def _percent(share: float) -> str:
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"
