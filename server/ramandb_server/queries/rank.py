"""The library as the matcher sees it, and rankings by the other metrics."""

import numpy as np

from ramandb_index.comparison import DEFAULT_BAND
from ramandb_index.comparison import METRICS as CODE_METRICS
from ramandb_index.hamming_spans import rows_of
from ramandb_proto.convert import assemble
from ramandb_proto.values.answers import Hit
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.numbering import id_of
from ramandb_server.projections.recipe import delta_code, delta_codes
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.matching.profile import geometry_of
from ramandb_spectra.matching.ranking import rescore
from ramandb_spectra.matching.references import Table
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.matching.vectors import Records
from ramandb_spectra.spectrum import Floats, Ids

__all__ = ["DEFAULT_BAND", "METRICS", "ScopedReferences", "hits_by", "hits_of", "rank_rows"]

METRICS = ("best", *CODE_METRICS, "pearson")
ROWS_PER_HIT = 8  # references fetched for each substance wanted, at first


class ScopedReferences:
    """The matcher's `References`: those of a library that are in a scope."""

    def __init__(self, library: Library, scope: Scope) -> None:
        self._library, self._scope = library, scope
        self.geometry, self.catalogue = geometry_of(library.grid), library.for_matching

    def nearest(self, scans: Scans, k: int, besides: Ids | None = None) -> Ids:
        library, count, allowed = self._library, self._scope.count, self._scope.allowed
        if allowed is not None and allowed.ndim == 2:
            allowed = allowed[scans.facts["number"]]
        if besides is not None:
            others = np.ones((len(besides), len(library.provisional)), bool)
            np.put_along_axis(others, library.substance[besides], False, axis=1)
            others = others.take(library.substance, axis=1)
            allowed = others if allowed is None else others & allowed
        codes = delta_codes(scans, library.recipe, for_search=True)
        return rows_of(library.index.shortlist(Scope(count, allowed), codes, scans.keep, k))

    def profiles(self, rows: Ids) -> Table:
        return self._library.index.table(rows, "profile")

    def signals(self, rows: Ids) -> Table:
        return self._library.index.table(rows, "signal")


def hits_of(library: Library, hits: Records) -> list[tuple[Hit, ...]]:
    """Each scan's hits, from the matcher's records of them."""
    listed = hits["row"] >= 0
    held, names = hits[listed], library.names
    substances = library.substance[held["row"]]
    columns = held["score"], id_of(held["row"]), substances, library.provisional[substances], held["probability"]
    made = [
        assemble(
            Hit,
            name=names[substance],
            score=score,
            reference_id=id_,
            substance_id=substance,
            provisional=provisional,
            probability=probability,
        )
        for score, id_, substance, provisional, probability in zip(*(each.tolist() for each in columns), strict=True)
    ]
    ends = listed.sum(axis=1).cumsum().tolist()
    return [tuple(made[start:end]) for start, end in zip([0, *ends], ends, strict=False)]


def rank_rows(library: Library, scan: Prepared, rows: Ids) -> tuple[Ids, Floats]:
    """Of a few rows, the best of each substance and its score, best first."""
    ranked = rescore(scan.block, ScopedReferences(library, library.scope()), rows[None])
    return ranked.rows[ranked.rows >= 0], ranked.scores[ranked.rows >= 0]


def hits_by(library: Library, query: Prepared, scope: Scope, k: int, metric: str, band: int) -> tuple[Hit, ...]:
    """The first k substances by a metric other than `best`. References are fetched deeper until they hold that many."""
    code, size = delta_code(query, library.recipe), k * ROWS_PER_HIT
    while True:
        if metric == "pearson":
            rows, costs = library.index.correlate(scope, query.signal, query.keep, size)
        else:
            rows, costs = library.index.nearest(scope, code, query.keep, size, metric, band)
        best = np.sort(np.unique(library.substance[rows], return_index=True)[1])[:k]
        if len(best) == k or len(rows) < size:
            return tuple(library.hit(rows[place], 1 - costs[place]) for place in best)
        size *= ROWS_PER_HIT
