"""Check a scan against a library's substance, and evaluate how well that substance can be checked."""

import functools
import weakref
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ramandb_spectra.analysis.check import result
from ramandb_spectra.analysis.check.allowance import LIMIT, CheckReference, Spread, choose_range, measure_spread
from ramandb_spectra.analysis.check.comparison import Comparison
from ramandb_spectra.analysis.check.result import Check, CheckEvaluation, CheckOutcome, CheckTrial, Limits
from ramandb_spectra.analysis.evaluation import folds_of, specimen_of
from ramandb_spectra.analysis.library import ReferenceLibrary, named_references
from ramandb_spectra.core import Flags, Ids, Interrupt, Singles
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.scans import Prepared
from ramandb_spectra.signal.blas import one_blas_thread

# The choice of references
MAX_REFERENCES = 200  # of a substance, the newest, are looked at
MAX_FITTED = 16  # of those: the most similar are fitted, and the newest show the spread
CACHED = 512  # references in memory, for each database; one takes 60 kB
# Cosine similarity with the nearest other reference: an outlier's is below the first, while most are above the second.
OUTLIER, AGREEING = 0.6, 0.85
NEAREST = 5  # substances that would not pass are listed in an evaluation too, to show the margin

FINGERPRINT = (200.0, 1800.0)  # cm⁻¹; where substances differ
MIN_COVERED = 0.5  # of the references' part of it; in less, a foreign substance may have none of its bands
UNCHECKED = 0.1  # of the scan's strongest band; a higher band outside the compared range is worth a warning


class _ReferenceCache:
    """One revision's references as a check needs them, and their spreads. It must not keep that library alive."""

    def __init__(self, library: ReferenceLibrary) -> None:
        held, grid = weakref.proxy(library), library.grid
        self.reference = reference = functools.lru_cache(CACHED)(
            lambda row: CheckReference.of(row, prepare(held.spectrum(row), grid))
        )
        self.spread = functools.lru_cache(CACHED)(
            lambda rows, reach: measure_spread([reference(row) for row in rows], held.references(None), reach)
        )


_caches: weakref.WeakKeyDictionary[ReferenceLibrary, _ReferenceCache] = weakref.WeakKeyDictionary()


class Checker:
    """Checks against one substance, and allows for those of its `container`. Each must have a reference in use.

    `sure` is the probability at which a discriminant's answer counts.
    """

    def __init__(
        self, library: ReferenceLibrary, substance: int, container: Sequence[int], limits: Limits, sure: float
    ) -> None:
        self.library, self.substance, self.container, self._sure = library, substance, container, sure
        self.name = library.names[substance]
        self.limits = replace(limits, container=tuple(library.names[each] for each in container))
        self._cache = _caches.get(library) or _caches.setdefault(library, _ReferenceCache(library))
        # A provisional substance does not count as another: it may well be the expected one, learnt from a poor scan.
        self._others = named_references(library) & ~np.isin(library.substance, [substance, *container])

    @one_blas_thread()
    def check(
        self,
        scan: Prepared,
        instrument: str | None,
        left_out: Flags | None = None,
        untaught: Flags | None = None,
        search: bool = True,
    ) -> tuple[Check, bool]:
        """The check, and whether the substance's references differ by more than a check allows.

        Those that are `left_out` are neither fitted nor found, and no discriminant learns from the `untaught`, which
        must include them. Without `search`, no other substance is looked for.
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
        taught, others = usable if untaught is None else usable & ~untaught, self._others & usable if search else None
        found = self._judge(scan, references, Spread(*np.max(spreads, axis=0)), taught, others)
        if len(references[0]) == 1 and found.outcome == CheckOutcome.FAILED and not found.found:
            warnings.append(f"one reference shows nothing of how {self.name} varies; add a few of genuine samples")
        return replace(found, warnings=(*found.warnings, *warnings)), spreads[0].capped

    def inconclusive(self, reason: str) -> Check:
        return Check(CheckOutcome.INCONCLUSIVE, reason, self.name, self.limits)

    def _judge(
        self, prepared: Prepared, known: list[list[CheckReference]], spread: Spread, taught: Flags, others: Flags | None
    ) -> Check:
        """`known` has the references of the expected substance, and then those of each substance of the container."""
        if prepared.quality.problem:
            return self.inconclusive(f"the scan is too poor to tell: {prepared.quality.problem}")
        axis, region, references = prepared.grid.axis, self.limits.region, []
        compared = prepared.keep & (axis >= region[0]) & (axis <= region[1]) if region else prepared.keep
        for own in known:
            shared, used = choose_range(compared, own)
            if shared is None:
                return self.inconclusive(
                    f"the scan shares under {result.NARROWEST:.0f} cm-1 with the references of "
                    f"{self.library.name(own[0].row)}{' in the region' if region else ''}; check its axis, or add a "
                    "reference that covers it"
                )
            compared = shared
            references += used
        wanted = references[0].scan.measured & (axis >= FINGERPRINT[0]) & (axis <= FINGERPRINT[1])
        if not region and wanted.any() and compared[wanted].mean() < MIN_COVERED:
            return self.inconclusive(
                f"only {axis[compared][0]:.0f} to {axis[compared][-1]:.0f} cm-1 can be compared, under half of the "
                "references' range; measure more of it, or set the limit check_region"
            )
        scan = prepared.block._replace(keep=compared[None])
        check = Comparison(self.library, scan, references, spread, self.limits).judge(taught, others, self._sure)
        if check.outcome == CheckOutcome.FAILED and prepared.quality.saturated and not check.found:
            reason = "the scan is too poor to tell: the detector is saturated; shorten the exposure or lower the power"
            check = replace(check, outcome=CheckOutcome.INCONCLUSIVE, reason=reason)
        return check if region else replace(check, warnings=_warn_of_unchecked(prepared, compared))

    def _choose_references(
        self, rows: Ids, scan: Prepared, instrument: str | None, warnings: list[str]
    ) -> tuple[list[CheckReference], Spread]:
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

    def evaluate(self, by: str, limit: int, interrupt: Interrupt) -> CheckEvaluation:
        """Check the substance's own references, and up to `limit` of other substances, the most similar first.

        An own reference is left out with its specimen, which the metadata `by` tells, and another with its substance.
        """
        library = self.library
        rows = library.rows_of(self.substance)[-MAX_REFERENCES:]
        folds = {row: fold for own, fold in folds_of(library, rows, by) for row in own.tolist()}

        def attempt(row: int) -> CheckTrial:
            interrupt()
            spectrum = library.spectrum(row)  # it has had its calibration already
            siblings = library.substance == library.substance[row]
            left_out = specimen_of(library, row, spectrum, by) if library.substance[row] == self.substance else siblings
            arguments = prepare(spectrum, library.grid), spectrum.instrument, left_out, folds.get(row, siblings)
            found, _ = self.check(*arguments, search=False)
            if found.passed:  # a search can only take a pass away, and costs most of the time
                found, _ = self.check(*arguments)
            name, id_ = library.name(row), library.id_of(row)
            return CheckTrial(name, id_, found.outcome, found.reason, found.deviation, found.detectable)

        def closeness(trial: CheckTrial) -> tuple[bool, float]:
            return trial.outcome != CheckOutcome.PASSED, np.inf if trial.deviation is None else trial.deviation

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


def _warn_of_unchecked(scan: Prepared, compared: Flags) -> tuple[str, ...]:
    outside = np.where(scan.measured & ~compared & (scan.signal > LIMIT * scan.noise), scan.signal, 0)
    if outside.max() <= UNCHECKED * scan.signal.max():
        return ()
    at = scan.grid.axis[outside.argmax()]
    return (f"the scan's band at {at:.0f} cm-1 lies outside the references' range, and was not checked",)
