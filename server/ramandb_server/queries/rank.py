"""Rank the references of a library for a scan: through the matcher, or by one of the other metrics."""

import numpy as np

from ramandb_index.comparison import METRICS as CODE_METRICS
from ramandb_index.hamming_spans import rows_of
from ramandb_proto.answer_columns import Columns, tuples_of
from ramandb_proto.values.identifier import Hit
from ramandb_server.projections.columns import id_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import delta_code, delta_codes
from ramandb_spectra.core import Floats, Ids
from ramandb_spectra.matching.probability import appraise
from ramandb_spectra.matching.profile import geometry_of
from ramandb_spectra.matching.references import ReferenceArrays
from ramandb_spectra.matching.scans import Prepared, Scans
from ramandb_spectra.matching.score import rank, rescore
from ramandb_spectra.signal.vectors import Records

METRICS = ("best", *CODE_METRICS, "pearson")
ROWS_PER_HIT = 8  # references fetched for each substance wanted, at first
NEIGHBOURS = 3  # substances that `nearest_substances` lists


class ScopedReferences:
    """The matcher's `References`: those of a library that are in a scope."""

    def __init__(self, library: Library, scope: Scope) -> None:
        self._library, self._scope, self._whole = library, scope, dict[str, ReferenceArrays]()
        self.geometry, self.catalogue = geometry_of(library.grid), library.for_matching

    def nearest(self, scans: Scans, k: int, besides: Ids | None = None) -> Ids:
        library, count, allowed = self._library, self._scope.count, self._scope.allowed
        if allowed is not None and allowed.ndim == 2:
            allowed = allowed[scans.summary["number"]]
        if besides is not None:
            others = np.ones((len(besides), len(library.provisional)), bool)
            np.put_along_axis(others, library.substance[besides], False, axis=1)
            others = others.take(library.substance, axis=1)
            allowed = others if allowed is None else others & allowed
        codes = delta_codes(scans, library.recipe, for_search=True)
        return rows_of(library.index.shortlist(Scope(count, allowed), codes, scans.keep, k))

    def table(self, rows: Ids, part: str) -> ReferenceArrays:
        table = self._whole.get(part) or self._library.index.table(rows, part)
        if len(table.spans) > len(table.rows):  # it has all the rows, so it serves later calls too
            self._whole[part] = table
        return table


def rank_rows(library: Library, scan: Prepared, rows: Ids) -> tuple[Ids, Floats]:
    """The best row of each substance among a few rows, and its score, best first."""
    ranked = rescore(scan.block, ScopedReferences(library, library.scope()), rows[None])
    return ranked.rows[ranked.rows >= 0], ranked.scores[ranked.rows >= 0]


def hits_by_metric(library: Library, query: Prepared, scope: Scope, k: int, metric: str, band: int) -> tuple[Hit, ...]:
    """The first k substances by a metric other than `best`. More references are fetched until they cover k."""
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


def hit_columns(library: Library, hits: Records) -> Columns:
    """From the matcher's `HIT` records: a row of them for each scan, in which an unused one has the row -1."""
    used = hits["row"] >= 0
    listed = hits[used]
    substances = library.substance[listed["row"]]
    return {
        "counts": np.add.reduce(used, axis=1).tolist(),
        "name": list(map(library.names.__getitem__, substances.tolist())),
        "score": listed["score"].tolist(),
        "reference_id": id_of(listed["row"]).tolist(),
        "substance_id": substances.tolist(),
        "provisional": library.provisional[substances].tolist(),
        "probability": listed["probability"].tolist(),
    }


def nearest_substances(library: Library, scan: Prepared | None, scope: Scope) -> tuple[Hit, ...]:
    if not scan or scan.quality.problem:
        return ()
    references = ScopedReferences(library, scope)
    hits = appraise(scan.block, references, rank(scan.block, references), NEIGHBOURS).hits
    return tuples_of(Hit, hit_columns(library, hits))[0]
