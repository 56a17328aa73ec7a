"""The library as the matcher sees it, and rankings by the other metrics."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ramandb_index.comparison import DEFAULT_BAND
from ramandb_index.comparison import METRICS as CODE_METRICS
from ramandb_proto.values.answers import Hit
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import delta_code
from ramandb_spectra.matching.appraisal import Ranked
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.matching.similarity import Spans, first_occurrences
from ramandb_spectra.spectrum import Flags, Ids, Singles

METRICS = ("best", *CODE_METRICS, "pearson")
COMPONENT = "component"  # the stem of the provisional name of learnt foreign bands, until somebody names them
ROWS_PER_HIT = 8  # references fetched for each substance wanted, at first


class ScopedReferences:
    """The matcher's `References`: those of a library that are in a scope."""

    def __init__(self, library: Library, scope: Scope) -> None:
        self._library, self._scope = library, scope
        self.substances = library.substance[: scope.count]

    def provisional(self, rows: Ids) -> Flags:
        return self._library.provisional[self.substances[rows]]

    def components(self, rows: Ids) -> Flags:
        found = self.provisional(rows)
        found[found] = [self.name(row).startswith(f"{COMPONENT}-") for row in rows[found].tolist()]
        return found

    def kin(self, rows: Ids) -> Flags:
        substances, groups = self.substances[rows], self._library.groups
        if (group := groups.get(int(substances[0]))) is None:
            return substances == substances[0]
        return np.array([groups.get(substance) == group for substance in substances.tolist()])

    def name(self, row: int) -> str:
        return self._library.name(row)

    def nearest(self, scan: Prepared, k: int, without: Ids) -> Ids:
        scope, code = self._scope, delta_code(scan, self._library.recipe)
        if len(without):
            others = ~np.isin(self.substances, without)
            scope = Scope(scope.count, others if scope.allowed is None else others & scope.allowed[: scope.count])
        return self._library.index.nearest(scope, code, scan.keep, k, "hamming", DEFAULT_BAND)[0]

    def profiles(self, rows: Ids) -> tuple[NDArray[np.uint8], Spans]:
        profiles, spans = self._library.index.take(rows, "profile", "span")
        return profiles, spans.view("<i4")

    def signals(self, rows: Ids) -> Singles:
        return self._library.signals(rows)[0]


def hit_of(library: Library, ranked: Ranked) -> Hit:
    return replace(library.hit(ranked.row, ranked.score), probability=ranked.probability)


def hits_by(library: Library, query: Prepared, scope: Scope, k: int, metric: str, band: int) -> tuple[Hit, ...]:
    """The first k substances by a metric other than `best`. References are fetched deeper until they hold that many."""
    code, size = delta_code(query, library.recipe), k * ROWS_PER_HIT
    while True:
        if metric == "pearson":
            rows, costs = library.index.correlate(scope, query.signal, query.keep, size)
        else:
            rows, costs = library.index.nearest(scope, code, query.keep, size, metric, band)
        best = first_occurrences(library.substance[rows])[:k]
        if len(best) == k or len(rows) < size:
            return tuple(library.hit(rows[place], 1 - costs[place]) for place in best)
        size *= ROWS_PER_HIT
