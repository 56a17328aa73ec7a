"""The provisional substances, with what a curator needs to name, merge or split them."""

import contextlib
import itertools

import numpy as np

from ramandb_proto.values.library import ReviewItem
from ramandb_server.log.packing import fingerprint, unpack_spectrum
from ramandb_server.projections.columns import id_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.state import JOINED_KEPT
from ramandb_server.queries.rank import nearest_substances
from ramandb_spectra.core import Ids, Interrupt, InvalidInput, StorageError
from ramandb_spectra.matching.learning import find_split
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.references import COMPONENT
from ramandb_spectra.matching.scans import Prepared, Scans

MERGE = 0.4  # the least probability for a proposal; it need not be sure, since somebody looks before merging


def review_page(library: Library, offset: int, size: int, interrupt: Interrupt) -> tuple[list[ReviewItem], int]:
    """A page of them, most often seen first, and how many there are."""
    waiting = np.flatnonzero(library.provisional & (library.reference_counts > 0))
    seen, components = library.catalogue.times_seen.live()[waiting], library.tier == COMPONENT
    named, unnamed, items = library.scope(named_only=True), library.active & library.provisional[library.substance], []
    for place in np.argsort(-seen, kind="stable")[offset : offset + size]:
        interrupt()
        rows = library.rows_of(waiting[place])
        component = bool(components[rows[0]])
        others = Scope(library.count, unnamed & (library.substance != waiting[place]) & (components == component))
        newest = prepare_event(library, int(library.position[rows[-1]]))  # which is the best scan
        similar = nearest_substances(library, newest, others)
        items.append(
            ReviewItem(
                name=library.names[waiting[place]],
                times_seen=int(seen[place]),
                reference_ids=tuple(id_of(rows).tolist()),
                neighbours=nearest_substances(library, newest, named),
                component=component,
                merge_with=tuple(hit for hit in similar if (hit.probability or 0) >= MERGE),
                split_off=split_off(library, rows),
            )
        )
    return items, len(waiting)


def split_off(library: Library, rows: Ids) -> tuple[int, ...]:
    """Of the recent scans that matched these references, the positions of those that seem to be of something else."""
    by_reference = library.recent_residuals.joined
    joined = sorted(position for id_ in id_of(rows).tolist() for position in by_reference.get(id_, ()))
    scans = {}
    for position in (*library.position[rows[:1]].tolist(), *joined[-JOINED_KEPT:]) if joined else ():
        if scan := prepare_event(library, position, unless_reference=position in joined):
            scans[position] = scan
    if len(scans) < 2:
        return ()
    block = Scans(*map(np.concatenate, zip(*(scan.block for scan in scans.values()), strict=True)))
    return tuple(sorted(itertools.compress(scans, find_split(block, library.grid))))


def prepare_event(library: Library, position: int, *, unless_reference: bool = False) -> Prepared | None:
    """None if its points are gone or damaged, or lie outside the grid of a later recipe.

    `unless_reference` also leaves out a scan that somebody has since confirmed or corrected.
    """
    with contextlib.suppress(InvalidInput, StorageError):
        event = library.log.event(position)
        spectrum = unpack_spectrum(event.spectrum)
        if spectrum and not (unless_reference and fingerprint(spectrum) in library.catalogue.by_fingerprint):
            return prepare(library.instruments.correct(spectrum, event.calibration), library.grid)
    return None
