"""The provisional substances, with what a curator needs to name, merge or split them."""

import contextlib
from collections.abc import Sequence

import numpy as np

from ramandb_proto.answer_columns import tuples_of
from ramandb_proto.values.identifier import Hit
from ramandb_proto.values.library import ReviewItem
from ramandb_server.log.packing import fingerprint, unpack_spectrum
from ramandb_server.projections.columns import id_of
from ramandb_server.projections.index import SCOPE_BYTES
from ramandb_server.projections.library import Library
from ramandb_server.projections.state import JOINED_KEPT
from ramandb_server.queries.rank import hit_columns
from ramandb_spectra.analysis.library import named_references
from ramandb_spectra.core import Error, Flags, Ids, Interrupt, InvalidInput, NotFound, Spectrum, StorageError
from ramandb_spectra.matching.learning import find_split
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.probability import appraise_anew
from ramandb_spectra.matching.references import COMPONENT
from ramandb_spectra.matching.scans import Problem, Scans, places_of, split_into_blocks, take

NEIGHBOURS = 3  # substances that `nearest_substances` lists
MERGE = 0.4  # the least probability for a proposal; it need not be sure, since somebody looks before merging


def review_page(library: Library, offset: int, size: int, interrupt: Interrupt) -> tuple[list[ReviewItem], int]:
    """A page of them, most often seen first, and how many there are."""
    waiting, seen = np.flatnonzero(library.provisional & (library.reference_counts > 0)), library.catalogue.times_seen
    page, items = waiting[np.argsort(-seen.live()[waiting], kind="stable")[offset : offset + size]], []
    for block in split_into_blocks(page, library.grid.points, SCOPE_BYTES // max(library.count, 1)):
        interrupt()
        own, tiers = [library.rows_of(each) for each in block], library.for_matching.tiers[block]
        newest = prepare_events(library, [int(library.position[rows[-1]]) for rows in own])  # which is the best scan
        alike = library.active & (library.substance != block[:, None]) & (library.tier == tiers[:, None])
        named, similar = (nearest_substances(library, newest, at) for at in (named_references(library), alike))
        for at, (substance, rows) in enumerate(zip(block.tolist(), own, strict=True)):
            merges = tuple(hit for hit in similar[at] if (hit.probability or 0) >= MERGE)
            item = library.names[substance], seen[substance], tuple(id_of(rows).tolist()), named[at]
            apart, component = split_off(library, rows), bool(tiers[at] == COMPONENT)
            items.append(ReviewItem(*item, component=component, merge_with=merges, split_off=apart))
    return items, len(waiting)


def nearest_substances(library: Library, scans: Scans, allowed: Flags) -> list[tuple[Hit, ...]]:
    hits = appraise_anew(scans, library.references(allowed)).hits[:, :NEIGHBOURS]
    hits["row"][scans.summary["problem"] != Problem.NONE] = -1
    return tuples_of(Hit, hit_columns(library, hits))


def split_off(library: Library, rows: Ids) -> tuple[int, ...]:
    """Of the recent scans that matched these references, the positions of those that seem to be of something else."""
    by_reference = library.recent_residuals.joined
    joined = sorted(position for id_ in id_of(rows).tolist() for position in by_reference.get(id_, ()))
    if not joined:
        return ()
    scans = prepare_events(library, positions := [int(library.position[rows[0]]), *joined[-JOINED_KEPT:]], joined)
    if len(usable := places_of(scans.summary["problem"] != Problem.OFF_GRID)) < 2:
        return ()
    return tuple(sorted(positions[at] for at in usable[find_split(take(scans, usable), library.grid)]))


def prepare_events(library: Library, positions: Sequence[int], unless_references: Sequence[int] = ()) -> Scans:
    """Nothing is measured in a scan whose points are gone or damaged, or lie outside the grid of a later recipe.

    Nor in one of `unless_references` that somebody has since confirmed or corrected.
    """
    spectra: list[Spectrum | Error] = [NotFound("no points")] * len(positions)
    for place, position in enumerate(positions):
        with contextlib.suppress(InvalidInput, StorageError):
            spectrum = unpack_spectrum((event := library.log.event(position)).spectrum)
            taught = library.catalogue.by_fingerprint if position in unless_references else None
            if spectrum and not (taught and fingerprint(spectrum) in taught):
                spectra[place] = library.instruments.correct(spectrum, event.calibration)
    return prepare_block(spectra, library.grid)[0]
