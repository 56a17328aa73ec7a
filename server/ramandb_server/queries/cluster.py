"""Group references by the distances between their codes, and find those that are probably one spectrum twice."""

from typing import Any

import numpy as np
from scipy.cluster import hierarchy

from ramandb_index.distances import pairwise
from ramandb_proto.values.codes import Clustering, ClusterJoin, ClusterMember, DuplicatePair
from ramandb_server.projections.columns import id_of
from ramandb_server.projections.library import Library
from ramandb_server.queries.rank import DEFAULT_BAND, rank_rows
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Floats, Ids
from ramandb_spectra.matching.prepare import prepare

LINKAGES = ("single", "average")
MAX_REFERENCES = 5_000  # their 12.5 million distances take 100 MB, and linkage needs two copies more
DUPLICATE_SCORE = 0.95  # repeat scans of one sample usually reach this, and two substances seldom do
NEIGHBOURS = 3  # tried for each reference; enough to link up a larger family of duplicates
UNRELATED = 1.0  # the distance of two references that share too little range to compare


def cluster_references(
    library: Library,
    rows: Ids,
    interrupt: Interrupt,
    linkage: str = "single",
    metric: str = "hamming",
    band: int = DEFAULT_BAND,
    duplicate_score: float = DUPLICATE_SCORE,
) -> Clustering:
    """The tree of these rows, with all their distances."""
    if linkage not in LINKAGES:
        raise InvalidInput(f"the linkage {linkage!r} is not known; use {' or '.join(LINKAGES)}")
    if not 0 <= duplicate_score <= 1:
        raise InvalidInput(f"the duplicate score is {duplicate_score:g}; give a number from 0 to 1")
    if len(rows) < 2:
        raise InvalidInput(f"clustering needs at least 2 references and found {len(rows)}; add some, or select more")
    if len(rows) > MAX_REFERENCES:
        raise LimitExceeded(
            f"{len(rows):,} references are selected and clustering takes at most {MAX_REFERENCES:,}; "
            "select fewer with `name` or `where`",
            option="where",
        )
    codes, spans = library.index.take(rows, "code", "span")
    try:
        distances = pairwise(codes, spans.view("<i4"), metric, band, interrupt=interrupt)
    except ValueError as error:
        raise InvalidInput(str(error)) from None
    tree = hierarchy.linkage(np.nan_to_num(distances, nan=UNRELATED), linkage)
    joins = tuple(ClusterJoin(int(first), int(second), height, int(size)) for first, second, height, size in tree)
    members = tuple(ClusterMember(id_of(row), library.name(row)) for row in rows.tolist())
    scores = _neighbour_scores(library, rows, distances, interrupt)
    duplicates = tuple(
        DuplicatePair(members[first], members[second], score, distances[_place(first, second, len(rows))])
        for (first, second), score in sorted(scores.items(), key=lambda item: (-item[1], item[0]))
        if score >= duplicate_score
    )
    return Clustering(linkage, metric, members, joins, duplicates, distances)


def _neighbour_scores(
    library: Library, rows: Ids, distances: Floats, interrupt: Interrupt
) -> dict[tuple[int, int], float]:
    """Profile scores of each member and its nearest. Noise sets bits too, so no code distance marks a duplicate."""
    scores: dict[tuple[int, int], float] = {}
    everyone = np.arange(len(rows))
    for member, row in enumerate(rows.tolist()):
        interrupt()
        others = np.delete(everyone, member)
        apart = distances[_place(np.minimum(member, others), np.maximum(member, others), len(rows))]
        nearest = np.argsort(apart, kind="stable")[:NEIGHBOURS]
        nearest = nearest[~np.isnan(apart[nearest])]
        if not len(nearest):  # as for a reference outside the grid, which cannot be prepared
            continue
        query = prepare(library.spectrum(row), library.grid)
        for other in others[nearest].tolist():
            pair = min(member, other), max(member, other)
            if pair not in scores:
                scores[pair] = float(rank_rows(library, query, rows[[other]])[1].max(initial=0))
    return scores


def _place(first: Any, second: Any, count: int) -> Any:
    """Where the distance of a pair, the lower member first, is among those of `count` members. Takes arrays too."""
    return first * (2 * count - first - 3) // 2 + second - 1
