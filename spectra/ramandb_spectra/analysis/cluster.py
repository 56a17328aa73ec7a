"""Group references by the distances between their codes, and find those that are probably one spectrum twice.

The distances are in SciPy's condensed order, and NaN where two references share too little range to compare.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.cluster import hierarchy

from ramandb_spectra.analysis.library import ReferenceLibrary
from ramandb_spectra.core import Floats, Ids, Interrupt, InvalidInput, LimitExceeded
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.scans import Prepared

Scorer = Callable[[Prepared, int], float]  # the matcher's score of a scan against the reference in a row
LINKAGES = ("single", "average")
MAX_REFERENCES = 5_000  # their 12.5 million distances take 100 MB, and linkage needs two copies more
DUPLICATE_SCORE = 0.95  # repeat scans of one sample usually reach this, and two substances seldom do
NEIGHBOURS = 3  # tried for each reference; enough to link up a larger family of duplicates
UNRELATED = 1.0  # the distance that stands in for NaN in the tree


def check_options(count: int, linkage: str, duplicate_score: float) -> None:
    if linkage not in LINKAGES:
        raise InvalidInput(f"the linkage {linkage!r} is not known; use {' or '.join(LINKAGES)}")
    if not 0 <= duplicate_score <= 1:
        raise InvalidInput(f"the duplicate score is {duplicate_score:g}; give a number from 0 to 1")
    if count < 2:
        raise InvalidInput(f"clustering needs at least 2 references and found {count}; add some, or select more")
    if count > MAX_REFERENCES:
        raise LimitExceeded(
            f"{count:,} references are selected and clustering takes at most {MAX_REFERENCES:,}; "
            "select fewer with `name` or `where`",
            option="where",
        )


def link(distances: Floats, linkage: str) -> list[tuple[int, int, float, int]]:
    """The rows of SciPy's linkage matrix."""
    tree = hierarchy.linkage(np.nan_to_num(distances, nan=UNRELATED), linkage)
    return [(int(first), int(second), height, int(size)) for first, second, height, size in tree]


def score_neighbours(
    library: ReferenceLibrary, rows: Ids, distances: Floats, score: Scorer, interrupt: Interrupt
) -> list[tuple[int, int, float, float]]:
    """Each member with its nearest few, as (first, second, score, distance), the highest score first.

    Noise sets bits too, so no code distance marks a duplicate; the matcher's `score` does.
    """
    scores: dict[tuple[int, int], float] = {}
    for member, row in enumerate(rows.tolist()):
        interrupt()
        others = np.delete(np.arange(len(rows)), member)
        apart = distances[_place(np.minimum(member, others), np.maximum(member, others), len(rows))]
        nearest = np.argsort(apart, kind="stable")[:NEIGHBOURS]
        nearest = nearest[~np.isnan(apart[nearest])]
        if not len(nearest):  # as for a reference outside the grid, which cannot be prepared
            continue
        query = prepare(library.spectrum(row), library.grid)
        for other in others[nearest].tolist():
            pair = min(member, other), max(member, other)
            if pair not in scores:
                scores[pair] = score(query, rows[other])
    ranked = sorted(scores, key=lambda pair: (-scores[pair], pair))
    return [(*pair, scores[pair], distances[_place(*pair, len(rows))]) for pair in ranked]


def _place(first: Any, second: Any, count: int) -> Any:
    """Where the distance of a pair, the lower member first, is among those of `count` members. Takes arrays too."""
    return first * (2 * count - first - 3) // 2 + second - 1
