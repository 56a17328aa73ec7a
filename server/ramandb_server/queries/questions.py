"""Ask the present library about a sample of the logged scans, and put the most useful of them to a curator."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ramandb_proto.answer_columns import tuples_of
from ramandb_proto.values.identifier import Hit, how_sure
from ramandb_server.projections.scans import NAMED as NAMED_THEN
from ramandb_server.projections.scans import ScanView
from ramandb_server.queries.rank import hit_columns
from ramandb_server.queries.review import nearest_substances, prepare_events
from ramandb_server.queries.scans import spectra_of
from ramandb_spectra.analysis.library import named_references
from ramandb_spectra.core import Ids
from ramandb_spectra.matching.decide import IN_LIBRARY, MATCHED, OFFERED
from ramandb_spectra.matching.families import spread, without_training
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.questions import Judged, choose_questions, judge_sample
from ramandb_spectra.matching.references import NAMED
from ramandb_spectra.matching.scans import split_into_blocks

SAMPLED = 768  # scans; judging them takes a quarter of a second
LATEST_LABELS = 512  # that they are compared with, beside their own hits
RECENT = 100  # scans, of which the share that is named is given to within 5 points
MOST_SETTLED = 100  # positions in a question


def list_questions(view: ScanView, limit: int) -> Iterator[dict[str, Any]]:
    """The fields of each `Question`."""
    library, (rows, weights) = view.library, _sample(view)
    if not len(rows):
        return
    sample, labelled = _judge(view, rows), np.flatnonzero(library.labelled)[-LATEST_LABELS:]
    firsts = sample.hits["row"][:, 0]
    labelled = np.union1d(labelled, firsts[(firsts >= 0) & (library.for_matching.tiers_of(firsts) == NAMED)])
    known = library.profiles(labelled), library.label_counts, library.for_matching
    for place, settled in choose_questions(sample, weights, *known, limit):
        hits = tuples_of(Hit, hit_columns(library, sample.hits[place, None]))[0]
        position, logged = int(view.position[rows[place]]), view.standing[1][rows[place]]
        own = hits[0].substance_id if sample.verdicts[place] == MATCHED else logged * library.provisional[logged]
        name = library.names[own] if library.reference_counts[own] else None
        if provisional := name if library.provisional[own] else None:  # it takes probability from the named ones
            (hits,) = nearest_substances(library, prepare_events(library, [position]), named_references(library))
        candidates = [hit for hit in hits if not hit.provisional and (hit.probability or 0) >= OFFERED]
        candidates *= sum(hit.probability or 0 for hit in candidates) >= IN_LIBRARY
        kind, reason = _wording(name, bool(provisional), candidates, round(weights[[place, *settled]].sum()))
        fields = {"position": position, "kind": kind, "reason": reason, "candidates": candidates}
        yield fields | {"settles": view.position[rows[settled[:MOST_SETTLED]]], "provisional": provisional}


def _wording(name: str | None, provisional: bool, candidates: list[Hit], count: int) -> tuple[str, str]:
    scans = f"{count:,} scan{'s' * (count > 1)}"
    offered = " or ".join(f"{hit.name} ({how_sure(hit)})" for hit in candidates[:3])
    if not name:
        return "unsure", f"it stands for {scans} without a name" + f"; perhaps {offered}" * bool(offered)
    if not provisional:
        return "spot check", f"it stands for {scans} named {name}, and no labelled scan is as like them"
    if offered:
        return "proposal", f"{name}, with {scans}, may be your {offered}"
    return "unknown", f"{name}, with {scans}, has no name"


def _sample(view: ScanView) -> tuple[Ids, np.ndarray]:
    """Scans without a label, and how many each stands for. Rare answers get more than their share.

    A scan's lot is a hash of its position, so the sample changes little from one call to the next.
    """
    dismissed = view.library.provisional & (view.library.reference_counts == 0)  # somebody has retired them
    rows = np.flatnonzero(view.unlabelled & ~dismissed[view.standing[1]])
    answers = (view.first_hits * 4 + view.standing[0])[rows]
    chances = np.bincount(answers)[answers] ** -0.5
    if len(rows) <= SAMPLED:
        return rows, np.ones(len(rows))
    lots = (view.position[rows] * ((5**0.5 - 1) / 2) % 1) / chances
    cut = np.partition(lots, SAMPLED)[SAMPLED]
    return rows[lots < cut], np.maximum(1 / (chances[lots < cut] * cut), 1)


def _judge(view: ScanView, rows: Ids) -> Judged:
    library, grid = view.library, view.library.grid
    blocks = (prepare_block(spectra_of(view, block), grid)[0] for block in split_into_blocks(rows, grid.points))
    parts = (judge_sample(scans, library.references(library.scope()), library.settings.thresholds) for scans in blocks)
    return Judged(*map(np.concatenate, zip(*parts, strict=True)))


def naming_figures(view: ScanView) -> dict[str, Any]:
    """The other fields of `Questions`. No discriminant is trained for them, or every `add` would wait for that."""
    library, then = view.library, view.first["answer"][-2 * RECENT :] & NAMED_THEN > 0
    named = (view.standing[0] == MATCHED) & ~library.provisional[view.standing[1]]

    def named_now(rows: Ids) -> float:
        count = named[rows[~view.open[rows]]].sum()
        if len(asked := rows[view.open[rows]]):
            with without_training():
                found = _judge(view, asked)
            count += (library.for_matching.tiers_of(found.hits["row"][found.verdicts == MATCHED, 0]) == NAMED).sum()
        return count / max(len(rows), 1)

    recent, waiting = min(RECENT, len(then)), np.flatnonzero(~named)
    return {
        "recent": recent,
        "named_now": named_now(np.arange(len(named) - recent, len(named))),
        "named_then": then[-RECENT:].sum() / max(recent, 1),
        "named_before": then[:-RECENT].mean() if len(then) == 2 * RECENT else None,
        "waiting": len(waiting),
        "may_settle": round(len(waiting) * named_now(spread(waiting, 2 * RECENT))),
    }
