"""Rebuild the projections beside the live ones: for a replay, under a new recipe, or to finish an erasure."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from ramandb_index import workers
from ramandb_proto.values.library import Recipe, Status
from ramandb_proto.values.log import Replayed
from ramandb_server.database.engine import Engine
from ramandb_server.database.writer import Isolation, Transaction
from ramandb_server.log.bodies import Kind, RecipeChanged, RecodingStarted, ReferencesRecoded
from ramandb_server.log.checker import checked_events
from ramandb_server.log.copying import rewrite
from ramandb_server.log.packing import pack_recipe
from ramandb_server.projections.checkpoint import catch_up
from ramandb_server.projections.columns import id_of
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import amend_recipe, build_rows, empty_row, grid_of, row_widths
from ramandb_server.projections.state import State
from ramandb_spectra.core import Error, Interrupt, InvalidInput, NotFound, Progress, Spectrum, never
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.scans import split_into_blocks

RECODE_BYTES = 2**20  # of rows in one event
PROGRESS_EVENTS = 4_000  # about a tenth of a second


def unreported(stage: str, done: int, total: int | None) -> None:
    """The `Progress` of work that nobody watches."""


def status_of(library: Library, state: State) -> Status:
    held = library.reference_counts > 0
    return Status(
        position=max(state.position, library.revision),
        references=int(library.reference_counts.sum()),
        substances=int(held.sum()),
        digest=library.digest,
        provisional=int((held & library.provisional).sum()),
        observations=state.observations,
        recipe=library.recipe,
    )


def replay(
    engine: Engine, changes: Mapping[str, Any], actor: str, interrupt: Interrupt, progress: Progress
) -> Replayed:
    """Reads and writes go on meanwhile. Stopped part way, it leaves the live state and its recipe as they were."""
    with engine.rebuilding():
        recipe = amend_recipe(engine.library.recipe, **changes)
        uncoded = recode(engine, recipe, actor, interrupt, progress) if recipe != engine.library.recipe else []
        return dataclasses.replace(rebuild(engine, interrupt, progress), uncoded=tuple(uncoded))


def purge(engine: Engine, interrupt: Interrupt) -> None:
    """Remove erased data from the projections, and from the free pages of the log's file.

    Call it inside `engine.rebuilding`. Reads and writes go on meanwhile. If it is stopped, the next start finishes it.
    """

    def unless_overtaken(finish: Callable[[], None]) -> None:
        """A replica may have received another erasure since the copy began."""
        engine.writer.submit(lambda _: finish() if engine.log.erased_at == erasure else None, Isolation.ALONE).result()

    while engine.log.residue:
        erasure = engine.log.erased_at
        rebuild(engine, interrupt)
        rewrite(engine.log, unless_overtaken, interrupt)


def rebuild(engine: Engine, interrupt: Interrupt = never, progress: Progress = unreported) -> Replayed:
    """Make the projections again from the log, and put them in the place of the live ones."""
    state, total = State(engine.indexes), engine.log.position
    with checked_events(engine.log, 0, total) as events:
        for event in events:
            state.apply(event)
            if event.position % PROGRESS_EVENTS == 0:
                interrupt()
                progress("replaying", event.position, total)

    def swap(txn: Transaction) -> Replayed:
        live_digest = txn.library.digest
        engine.replace_state(catch_up(state, engine.log))
        return Replayed(status_of(engine.library, state), live_digest, ())

    return engine.writer.submit(swap, Isolation.ALONE).result()


def recode(
    engine: Engine, recipe: Recipe, actor: str, interrupt: Interrupt = never, progress: Progress = unreported
) -> list[int]:
    """Code every reference by a new recipe, and give the ids of those that could not be.

    The new rows are logged too, so that later replays copy them and never depend on a machine's arithmetic.
    """
    described, uncoded = pack_recipe(recipe), list[int]()
    batch = max(RECODE_BYTES // sum(row_widths(recipe).values()), 1)

    def code_rows(library: Library, start: int, stop: int) -> ReferencesRecoded:
        rows = []
        for block in split_into_blocks(range(start, stop), recipe.grid_points):
            scans, faults = prepare_block([_spectrum_of(library, row) for row in block], grid_of(recipe))
            rows += [empty_row(recipe) if at in faults else row for at, row in enumerate(build_rows(scans, recipe))]
            uncoded.extend(id_of(block[at]) for at, fault in faults.items() if not isinstance(fault, NotFound))
        return ReferencesRecoded(first=id_of(start), rows=rows)

    engine.record(Kind.RECODING_STARTED, actor, RecodingStarted(recipe=described))
    done = 0
    while (library := engine.library).count - done > batch:
        starts = range(done, library.count - batch, batch)
        for coded in workers.map_in_order(lambda start: code_rows(library, start, start + batch), starts):
            interrupt()
            engine.record(Kind.REFERENCES_RECODED, actor, coded)
            done += batch
            progress("coding", done, library.count)

    def finish(txn: Transaction) -> None:
        rest = code_rows(txn.library, done, txn.library.count)
        if uncoded and len(uncoded) == txn.library.count:
            raise InvalidInput("no reference overlaps that grid, so the recipe is unchanged; check its start and step")
        txn.record(Kind.REFERENCES_RECODED, actor, rest)
        txn.record(Kind.RECIPE_CHANGED, actor, RecipeChanged(recipe=described, reason="replay"))

    engine.write(finish).result()
    return sorted(uncoded)


def _spectrum_of(library: Library, row: int) -> Spectrum | Error:
    try:
        return library.spectrum(row)
    except (NotFound, InvalidInput) as fault:  # it was erased, or its calibration leaves too little of it
        return fault
