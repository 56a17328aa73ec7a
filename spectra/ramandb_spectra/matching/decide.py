"""Rescore a shortlist, and say how far its first substance can be trusted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.matching.evidence import Evidence
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.matching.similarity import Rows, Spans, noise_shares, rank, sharpness
from ramandb_spectra.matching.verdict import Thresholds, Verdict
from ramandb_spectra.spectrum import Flags, Floats, Ids

# A scan improves on a reference that has this many times its share of noise, and this much more of it.
CLEANER_RATIO, CLEANER_BY = 2.0, 0.05
WIDER_RATIO = 1.5  # or on one whose range is this many times narrower, if it is no noisier
FAINT = "what stands above the noise could be ripples or a spike, and nothing clearly fits; focus, or measure longer"
PROVISIONAL_HANDICAP = 0.15  # taken off a provisional runner-up's score, when the first is provisional too
FAINT_SCORE = 0.45  # the least for a faint scan to match; noise scores up to 0.4 with the best of a large library
CLOSE_LEAD = 0.1  # below this, the reason given for `ambiguous` is the runner-up


@dataclass(frozen=True, eq=False)
class Decision:
    """A verdict with its grounds. `rows` holds each substance's best row, best first, and `scores` their scores.

    `improves` says that a matched scan is much better than every reference of its provisional substance.
    """

    verdict: Verdict
    reason: str
    rows: Rows
    scores: Floats
    lead: float = 0.0
    improves: bool = False
    evidence: Evidence | None = None


def decide(
    query: Prepared,
    profiles: NDArray[np.uint8],
    spans: Spans,
    substances: Ids,
    provisional: Flags,
    thresholds: Thresholds,
) -> Decision:
    """Judge `query` against shortlisted references, given in ascending order of id. Nothing else bears on it."""
    if query.quality.problem:
        return Decision(Verdict.REJECTED, query.quality.problem, np.empty(0, np.intp), np.empty(0))
    if not len(profiles):
        if query.faint:
            return Decision(Verdict.REJECTED, FAINT, np.empty(0, np.intp), np.empty(0))
        reason = "there is no reference that covers this range"
        return Decision(Verdict.UNKNOWN, reason, np.empty(0, np.intp), np.empty(0))
    rows, scores = rank(query, profiles, spans, substances)
    best, rival = rows[0], float(scores[1]) if len(rows) > 1 else 0.0
    lead = float(scores[0]) - rival
    if provisional[best]:  # two provisional substances that both fit are most often one, enrolled twice
        named = scores[~provisional[rows]]
        rival = max(float(named[0]) if len(named) else 0.0, rival - PROVISIONAL_HANDICAP)
    compared = np.zeros(query.grid.points, bool)
    shared = slice(*spans[best])
    compared[shared] = query.keep[shared]
    noise, reference_noise = noise_shares((query.profile, profiles[best]), compared)
    width = np.count_nonzero(compared) * query.grid.step
    evidence = Evidence(
        float(scores[0]), rival, noise, reference_noise, sharpness(query, profiles[best], compared), width
    )
    verdict, reason = _judge(evidence, lead, query.quality.signal_to_noise, thresholds)
    if query.faint and (verdict != Verdict.MATCHED or evidence.score < FAINT_SCORE):
        verdict, reason = Verdict.REJECTED, FAINT
    improves = False
    if verdict == Verdict.MATCHED and provisional[best]:
        own = substances == substances[best]
        improves = _improves(query, profiles[own], spans[own], compared, noise)
    return Decision(verdict, reason, rows, scores, lead, improves, evidence)


def _judge(evidence: Evidence, lead: float, signal_to_noise: float, thresholds: Thresholds) -> tuple[Verdict, str]:
    best = f"the best score is {evidence.score:.2f}"
    short = f"{best}, and a true match would reach about {evidence.reach:.2f} at this noise"
    if evidence.fit < thresholds.unknown:
        if signal_to_noise >= thresholds.signal_to_noise:
            return Verdict.UNKNOWN, f"nothing fits: {short}"
        weak = f"a signal to noise of {signal_to_noise:.0f} is too low to call the scan new"
        return Verdict.AMBIGUOUS, f"nothing fits, but {weak}; measure for longer"
    if evidence.fit < thresholds.fit:
        return Verdict.AMBIGUOUS, f"{short}: it may be a related substance, a mixture or an impure sample"
    if lead >= thresholds.lead and evidence.confidence >= thresholds.match:
        return Verdict.MATCHED, f"{best}, a good fit at this noise, and it leads the next substance by {lead:.2f}"
    if lead < max(thresholds.lead, CLOSE_LEAD):
        return Verdict.AMBIGUOUS, f"{best}, but the next substance is only {lead:.3f} behind"
    return Verdict.AMBIGUOUS, (
        f"{best}, but its bands and its lead of {lead:.2f} do not rule out a related substance "
        f"(confidence {evidence.confidence:.2f}; a match needs {thresholds.match:g})"
    )


def _improves(query: Prepared, profiles: NDArray[np.uint8], spans: Spans, compared: Flags, noise: float) -> bool:
    theirs = np.array(noise_shares(profiles, compared))
    cleaner = theirs >= max(CLEANER_RATIO * noise, noise + CLEANER_BY)
    widening = (query.span[1] - query.span[0]) / np.maximum(spans[:, 1] - spans[:, 0], 1)
    wider = (widening >= WIDER_RATIO) & (noise <= theirs + CLEANER_BY)
    return bool(((cleaner & (widening > 1 / WIDER_RATIO)) | wider).all())
