"""Rank the references of a library for a scan: through the matcher, or by one of the other metrics."""

import numpy as np

from ramandb_index.comparison import METRICS as CODE_METRICS
from ramandb_proto.answer_columns import Columns
from ramandb_proto.values.identifier import Hit
from ramandb_server.projections.columns import id_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import delta_codes
from ramandb_spectra.core import Floats, Ids
from ramandb_spectra.matching.scans import Prepared, firsts_of
from ramandb_spectra.matching.score import rescore
from ramandb_spectra.signal.vectors import Records

METRICS = ("best", *CODE_METRICS, "pearson")
ROWS_PER_HIT = 8  # references fetched for each substance wanted, at first


def rank_rows(library: Library, scan: Prepared, rows: Ids) -> tuple[Ids, Floats]:
    """The best row of each substance among a few rows, and its score, best first."""
    ranked = rescore(scan.block, library.references(library.scope()), rows[None])
    return ranked.rows[ranked.rows >= 0], ranked.scores[ranked.rows >= 0]


def hits_by_metric(library: Library, query: Prepared, scope: Scope, k: int, metric: str, band: int) -> tuple[Hit, ...]:
    """The first k substances by a metric other than `best`. More references are fetched until they cover k."""
    code, size = delta_codes(query.block, library.recipe)[0], k * ROWS_PER_HIT
    while True:
        if metric == "pearson":
            rows, costs = library.index.correlate(scope, query.signal, query.keep, size)
        else:
            rows, costs = library.index.nearest(scope, code, query.keep, size, metric, band)
        best = firsts_of(library.substance[rows])[:k]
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
