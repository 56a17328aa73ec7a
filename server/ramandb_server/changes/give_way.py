"""Let provisional substances give way to the named ones that explain them.

Such a substance is merged into the named one, so its scans take that name, and its references are retired: nobody has
confirmed them, and a fouled scan would spoil later answers. The events belong to the command that caused them, so
undoing that brings the provisional substance back.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ramandb_server.changes import curate
from ramandb_server.database.engine import Engine
from ramandb_server.database.writer import Transaction
from ramandb_server.log import bodies
from ramandb_server.log.bodies import Kind
from ramandb_spectra.core import Ids, name_key
from ramandb_spectra.matching.decide import decide
from ramandb_spectra.matching.learning import find_successor, matched_rows
from ramandb_spectra.matching.references import PROVISIONAL
from ramandb_spectra.matching.scans import split_into_blocks

NEAREST = 16  # provisional references that are tried for each newly named one, if that is quicker than trying all


def give_way(engine: Engine, named: Ids, actor: str, command: str, spared: Sequence[int] = ()) -> None:
    """After a command that added or named these rows. It searches in the caller's thread, and not in the writer's."""
    library = engine.library
    waiting = library.active & (library.tier == PROVISIONAL) & ~np.isin(library.substance, spared)
    named = named[library.active[named] & ~library.provisional[library.substance[named]]]
    if not len(named) or not waiting.any():
        return
    rows = np.flatnonzero(waiting)
    if NEAREST * len(named) < len(rows):
        signals = library.signals(named)[0]
        rows = np.concatenate([library.most_correlated(waiting, signal, signal != 0, NEAREST) for signal in signals])
        rows = np.flatnonzero(waiting & np.isin(library.substance, library.substance[rows]))
    references, matches = library.references(library.scope(named_only=True)), []
    for block in split_into_blocks(rows, library.grid.points):
        decisions = decide(library.labelled_scans(block)[0], references, library.settings.thresholds, 1)
        matches.append(library.for_matching.substances_of(matched_rows(decisions)))
    owners, matched = library.substance[rows], np.concatenate([rows[:0], *matches])
    pairs = [(own, find_successor(matched[owners == own])) for own in np.unique(owners[matched > 0]).tolist()]
    if pairs := [(own, successor) for own, successor in pairs if successor]:
        engine.change(merge_provisional, pairs, actor, command, "its references match that substance")


def merge_provisional(txn: Transaction, pairs: Iterable[tuple[int, int]], actor: str, command: str, why: str) -> None:
    """A pair is left alone if somebody has changed either substance meanwhile."""
    library, changes = txn.library, curate.Changes()
    for source, target in pairs:
        was, name = library.names[source], library.names[target]
        held = [library.catalogue.by_name.get(name_key(each)) for each in (was, name)] == [source, target]
        if held and library.provisional[source] and not library.provisional[target]:
            changes += (curate.retiring_change(row, (source, was), why) for row in library.rows_of(source).tolist())
            merged = bodies.SubstancesMerged(substance=source, into=target, was=was, name=name, reason=why)
            changes.append((Kind.SUBSTANCES_MERGED, merged))
    curate.record(txn, changes, actor, command)
