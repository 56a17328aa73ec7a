"""Rescore a shortlist, and say how far its first substance can be trusted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.matching.verdict import Thresholds, Verdict
from ramandb_spectra.spectrum import Floats

SHORTLIST = 256  # references


@dataclass(frozen=True, eq=False)
class Decision:
    """A verdict with its grounds. `rows` holds each substance's best row, best first, and `scores` their scores."""

    verdict: Verdict
    reason: str
    rows: NDArray[np.intp]
    scores: Floats
    lead: float = 0.0
    improves: bool = False


def decide(
    query: Prepared,
    profiles: NDArray[np.uint8],
    spans: NDArray[np.int32],
    substances: NDArray[np.int64],
    provisional: NDArray[np.bool_],
    thresholds: Thresholds,
) -> Decision:
    """Judge `query` against shortlisted references, given in ascending order of id."""
    if query.quality.problem:
        return Decision(Verdict.REJECTED, query.quality.problem, np.empty(0, np.intp), np.empty(0))
    if not len(profiles):
        return Decision(Verdict.UNKNOWN, "there is no reference to compare with", np.empty(0, np.intp), np.empty(0))
    a, b = query.profile.view(np.int8).astype(np.float32) * query.keep, profiles.view(np.int8).astype(np.float32)
    energy = np.concatenate([[0], np.cumsum(a * a, dtype=float)])
    each = b @ a / np.sqrt((energy[spans[:, 1]] - energy[spans[:, 0]]) * ((b * b) @ query.keep) + 1e-9)
    order = np.argsort(-each, kind="stable")
    rows = order[np.sort(np.unique(substances[order], return_index=True)[1])]
    scores = each[rows]
    lead = float(scores[0] - (scores[1] if len(rows) > 1 else 0))
    if scores[0] < thresholds.unknown:
        return Decision(Verdict.UNKNOWN, "no reference is like this scan", rows, scores, lead)
    if scores[0] < thresholds.match or lead < thresholds.lead:
        return Decision(Verdict.AMBIGUOUS, "no substance fits clearly best", rows, scores, lead)
    return Decision(Verdict.MATCHED, "one substance fits clearly best", rows, scores, lead)
