"""The judgement: what in a scan the library explains, what is left, and how far the name can be trusted."""

from collections.abc import Callable

import numpy as np

from ramandb_spectra.matching.appraisal import Appraisal, Ranked, appraise, appraise_off_axis
from ramandb_spectra.matching.bands import Bands, bands_of_scan, split_bands
from ramandb_spectra.matching.blend import Part, find_blend
from ramandb_spectra.matching.filters import move
from ramandb_spectra.matching.one_substance import (
    DOUBTFUL,
    FAINT,
    MOST_OFFERED,
    PROBABLE,
    Decision,
    decide_alone,
    judge_new,
    offer,
)
from ramandb_spectra.matching.prepare import Prepared, with_signal
from ramandb_spectra.matching.profile import shifts_of
from ramandb_spectra.matching.ranking import Ranking, References, rank, rescore
from ramandb_spectra.matching.verdict import Thresholds, Verdict
from ramandb_spectra.spectrum import Flags

OFF_AXIS_LOG_ODDS = -1.5  # few instruments are that far off, and more is tried, so more fits by chance
# The least probability of a blend's second part grows with the substances near the scan, past a few: one will fit.
PART_PER_SUBSTANCE, FEW = 0.002, 50


def decide(
    scan: Prepared, references: References, thresholds: Thresholds, k: int, why_none: Callable[[], str]
) -> Decision:
    """Judge a scan, and list `k` hits. `why_none` gives the reason if no reference can be compared with it."""
    if scan.quality.problem:
        return Decision(Verdict.REJECTED, scan.quality.problem)
    bands, ranking = bands_of_scan(scan), rank(scan, references)

    def decide_without(left_out: Flags) -> Decision:
        rest = (
            rescore(scan, references, np.sort(ranking.rescored[~left_out]), ranking.near) if left_out.any() else ranking
        )
        if not len(rest.rows):
            return Decision(*((Verdict.REJECTED, FAINT) if scan.faint else judge_new(bands, why_none())))
        return _decide_among(scan, references, bands, rest, thresholds, k)

    # A component can be part of a blend, but it is never the answer, and must not hide the substance under it.
    decision = decide_without(references.components(ranking.rescored))
    provisional = references.provisional(ranking.rescored)
    if decision.verdict == Verdict.UNKNOWN and provisional[:1].any() and not provisional.all():
        # Nor may a provisional substance that has the same coating.
        decision = named if (named := decide_without(provisional)).candidates else decision
    if decision.parts or decision.verdict == Verdict.MATCHED or not references.components(ranking.rows[:1]).any():
        return decision
    bare = _decide_bare_component(scan, references, bands, appraise(scan, references, ranking), k)
    # A substance that is offered keeps its place, unless the component leaves no band for it to explain.
    if bare and (decision.verdict == Verdict.UNKNOWN or not (bare.foreign and bare.foreign.sharp.any())):
        return bare
    return decision


def _decide_bare_component(
    scan: Prepared, references: References, bands: Bands, first: Appraisal, k: int
) -> Decision | None:
    if (ranked := first.ranked(k))[0].probability < PROBABLE:
        return None
    reason = f"the scan has the foreign bands learnt as {references.name(ranked[0].row)}, and nothing known under them"
    agreeing, foreign = split_bands(bands, scan, first.overlay.fitted, first.overlay.compared)
    return Decision(Verdict.AMBIGUOUS, reason, ranked, ranked[:1], (), agreeing, foreign, first)


def _decide_among(
    scan: Prepared, references: References, bands: Bands, ranking: Ranking, thresholds: Thresholds, k: int
) -> Decision:
    first = appraise(scan, references, ranking)
    alone = decide_alone(scan, references, bands, first, thresholds, k)
    if scan.faint:
        return alone
    parts = find_blend(scan, references, first)
    # To have learnt some foreign bands is no reason to mind them more than before.
    samples = np.count_nonzero(~references.components(np.array([part.row for part in parts], np.int64)))
    minded = samples > 1 or (samples == 1 and alone.verdict != Verdict.MATCHED)
    if minded and (blend := _decide_blend(scan, references, bands, first, parts, k)):
        return blend
    at_limit = abs(first.overlay.shift) == shifts_of(scan.grid)[-1]
    if alone.verdict in (Verdict.AMBIGUOUS, Verdict.UNKNOWN) and (at_limit or alone.hits[0].probability < DOUBTFUL):
        return _decide_off_axis(scan, references, bands, first, thresholds, k) or alone
    return alone


def _decide_blend(
    scan: Prepared, references: References, bands: Bands, first: Appraisal, parts: list[Part], k: int
) -> Decision | None:
    """Each part is judged as a scan of its own, with the others taken away. None unless two bear that."""
    fitted, substances = sum((part.curve for part in parts[1:]), parts[0].curve), references.substances
    listed, own = substances[first.ranking.rows].tolist(), {}
    for part in parts:
        alone = with_signal(scan, np.maximum(scan.signal - fitted + part.curve, -2 * scan.noise))
        apart = appraise(alone, references, rank(alone, references))
        chance = float(apart.evidence.probabilities()[substances[apart.ranking.rows] == substances[part.row]].sum())
        if (substance := int(substances[part.row])) in listed:
            place = listed.index(substance)
            own[substance] = Ranked(int(first.ranking.rows[place]), float(first.ranking.scores[place]), chance)
        else:
            own[substance] = Ranked(part.row, float(rescore(scan, references, np.array([part.row])).scores[0]), chance)
    hits = tuple(own.get(int(substances[hit.row]), hit) for hit in first.ranked(k))
    candidates = tuple(sorted(own.values(), key=lambda each: -each.probability))
    if candidates[1].probability < PART_PER_SUBSTANCE * (len(listed) - FEW):
        return None
    shares = ", ".join(f"{references.name(part.row)} ({part.share:.0%})" for part in parts)
    reason = f"a blend of {shares} by share of the signal; `ramandb unmix` gives the fit"
    agreeing, foreign = split_bands(bands, scan, fitted, first.overlay.compared)
    return Decision(Verdict.AMBIGUOUS, reason, hits, candidates, tuple(parts), agreeing, foreign, first)


def _decide_off_axis(
    scan: Prepared, references: References, bands: Bands, first: Appraisal, thresholds: Thresholds, k: int
) -> Decision | None:
    """The answer if the scan would be a match but for its axis. The name is only offered: it could be a relative's."""
    if not (found := appraise_off_axis(scan, references, first)):
        return None
    there, points = found
    if there.ranked(1)[0].probability < thresholds.match or there.evidence.fit < thresholds.fit:
        return None
    if references.components(there.ranking.rows[:1])[0]:
        return None
    ranked = there.ranked(max(k, MOST_OFFERED), OFF_AXIS_LOG_ODDS)
    reason = (
        f"probably {references.name(ranked[0].row)}, and the axis looks off: the bands lie "
        f"{abs(points) * scan.grid.step:.0f} cm-1 too {'high' if points > 0 else 'low'}; scan a standard and run "
        "`ramandb calibrate`"
    )
    agreeing, foreign = split_bands(bands, scan, move(there.overlay.fitted, points), there.overlay.compared)
    return Decision(Verdict.AMBIGUOUS, reason, ranked[:k], offer(ranked), (), agreeing, foreign, there)
