"""Find a prepared scan's best substances: codes shortlist, profiles decide."""

from dataclasses import dataclass

import numpy as np

from ramandb_index.comparison import DEFAULT_BAND
from ramandb_index.comparison import METRICS as CODE_METRICS
from ramandb_proto.values.answers import Hit
from ramandb_server.projections.index import Ranking, Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.rows import Bytes
from ramandb_spectra.matching.decide import Decision, decide
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.matching.shortlist import candidates_of, second_round, shortlist_of
from ramandb_spectra.matching.similarity import first_occurrences
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.spectrum import Ids

METRICS = ("best", *CODE_METRICS, "pearson")
ROWS_PER_HIT = 8  # references fetched for each substance wanted, at first


@dataclass(frozen=True, eq=False)
class Match:
    """A verdict with its hits. `improves` says that the scan is a much better one of its provisional substance."""

    verdict: Verdict
    reason: str
    hits: tuple[Hit, ...]
    lead: float
    improves: bool = False
    rows: Ids | None = None  # the shortlist


def _candidates(library: Library, query: Prepared, code: Bytes, scope: Scope) -> Ids:
    substances = library.substance[: scope.count]

    def nearest(k: int, without: Ids) -> Ids:
        within = scope
        if len(without):
            others = ~np.isin(substances, without)
            within = Scope(scope.count, others if scope.allowed is None else others & scope.allowed[: scope.count])
        return library.index.nearest(within, code, query.keep, k, "hamming", DEFAULT_BAND)[0]

    return candidates_of(nearest, substances)


def rescore(library: Library, query: Prepared, rows: Ids) -> Decision:
    """The decision among these rows. Its own rows index into them."""
    profiles, spans = library.index.take(rows, "profile", "span")
    substances = library.substance[rows]
    provisional = library.provisional[substances]
    return decide(query, profiles, spans.view("<i4"), substances, provisional, library.settings.thresholds)


def best_match(library: Library, query: Prepared, code: Bytes, scope: Scope, k: int) -> Match:
    candidates = _candidates(library, query, code, scope)
    rows = first_round = shortlist_of(candidates, library.substance)
    decision = rescore(library, query, rows)
    if (more := second_round(candidates, library.substance, rows[decision.rows], decision.scores)) is not None:
        rows, decision = more, rescore(library, query, more)
    hits = tuple(map(library.hit, rows[decision.rows[:k]].tolist(), decision.scores[:k].tolist()))
    return Match(decision.verdict, decision.reason, hits, float(decision.lead), bool(decision.improves), first_round)


def match_by(library: Library, query: Prepared, code: Bytes, scope: Scope, k: int, metric: str, band: int) -> Match:
    """Hits ranked by the metric. Only the profiles can say how far to trust one, so the verdict is still theirs."""
    best = best_match(library, query, code, scope, k)
    if metric == "best" or best.verdict == Verdict.REJECTED:
        return best
    hits = hits_by(library, query, code, scope, max(k, 2), metric, band)
    lead = hits[0].score - (hits[1].score if len(hits) > 1 else 0.0) if hits else 0.0
    if best.verdict == Verdict.MATCHED and (not hits or hits[0].substance_id != best.hits[0].substance_id):
        reason = f"{metric} does not put first the substance that the default metric matches, {best.hits[0].name}"
        return Match(Verdict.AMBIGUOUS, reason, hits[:k], lead, rows=best.rows)
    return Match(best.verdict, best.reason, hits[:k], lead, rows=best.rows)


def hits_by(
    library: Library, query: Prepared, code: Bytes, scope: Scope, k: int, metric: str, band: int
) -> tuple[Hit, ...]:
    """The first k substances by a metric other than `best`. References are fetched deeper until they hold that many."""

    def rank(size: int) -> Ranking:
        if metric == "pearson":
            return library.index.correlate(scope, query.signal, query.keep, size)
        return library.index.nearest(scope, code, query.keep, size, metric, band)

    size = k * ROWS_PER_HIT
    while True:
        rows, costs = rank(size)
        best = first_occurrences(library.substance[rows])[:k]
        if len(best) == k or len(rows) < size:
            return tuple(library.hit(rows[place], 1 - costs[place]) for place in best)
        size *= ROWS_PER_HIT
