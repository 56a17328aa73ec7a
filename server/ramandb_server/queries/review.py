"""The provisional substances, with what a curator needs to name them."""

from collections.abc import Callable

import numpy as np

from ramandb_proto.values.answers import Hit
from ramandb_proto.values.holdings import ReviewItem
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.numbering import id_of
from ramandb_server.projections.recipe import delta_code
from ramandb_server.queries.rank import best_match
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.matching.prepare import prepare

NEIGHBOURS = 3


def review_page(
    library: Library, offset: int, size: int, interrupt: Callable[[], None]
) -> tuple[list[ReviewItem], int]:
    """A page of them, most often seen first, and how many there are."""
    waiting = np.flatnonzero(library.provisional & (library.reference_counts > 0))
    seen = library.catalogue.times_seen.live()[waiting]
    named, items = library.scope(named_only=True), []
    for place in np.argsort(-seen, kind="stable")[offset : offset + size]:
        interrupt()
        rows = library.rows_of(waiting[place])
        neighbours = _neighbours(library, rows[-1], named)  # the newest reference is the best scan
        items.append(
            ReviewItem(library.names[waiting[place]], int(seen[place]), tuple(id_of(rows).tolist()), neighbours)
        )
    return items, len(waiting)


def _neighbours(library: Library, row: int, named: Scope) -> tuple[Hit, ...]:
    try:
        query = prepare(library.spectrum(row), library.grid)
    except InvalidInput:  # it lies outside the grid of a later recipe
        return ()
    return best_match(library, query, delta_code(query, library.recipe), named, NEIGHBOURS).hits
