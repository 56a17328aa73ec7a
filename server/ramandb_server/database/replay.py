"""Rebuild the projections beside the live ones: for a replay, under a new recipe, or to finish an erasure."""

from collections.abc import Callable, Mapping
from typing import Any

from ramandb_index import workers
from ramandb_proto.values.library import Recipe, Status
from ramandb_proto.values.log import Replayed
from ramandb_server.database.engine import Engine
from ramandb_server.database.writer import Isolation, Transaction
from ramandb_server.log.bodies import Kind, RecipeChanged, RecodingStarted, ReferencesRecoded
from ramandb_server.log.copying import rewrite
from ramandb_server.log.packing import pack_recipe
from ramandb_server.projections.columns import id_of
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import amend_recipe, build_rows, empty_row, grid_of, row_widths
from ramandb_server.projections.state import State
from ramandb_spectra.core import Error, Interrupt, InvalidInput, NotFound, Progress, Spectrum
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.scans import split_into_blocks

RECODE_BYTES = 2**20  # of rows in one event


def replay(engine: Engine, changes: Mapping[str, Any], actor: str, progress: Progress) -> Replayed:
    """Reads and writes go on meanwhile. `progress` may raise to stop it, which leaves the live state and its recipe."""
    with engine.rebuilding():
        recipe = amend_recipe(engine.library.recipe, **changes)
        uncoded = recode(engine, recipe, actor, progress) if recipe != engine.library.recipe else []
        return Replayed(*rebuild(engine, progress), tuple(uncoded))


def purge(engine: Engine, interrupt: Interrupt) -> None:
    """Remove erased data from the projections, and from the free pages of the log's file.

    Call it inside `engine.rebuilding`. Reads and writes go on meanwhile. If it is stopped, the next start finishes it.
    """

    def unless_overtaken(finish: Callable[[], None]) -> None:
        """A replica may have received another erasure since the copy began."""
        engine.writer.submit(lambda _: finish() if engine.log.erased_at == erasure else None, Isolation.ALONE).result()

    while engine.log.residue:
        erasure = engine.log.erased_at
        rebuild(engine, lambda *_: interrupt())
        rewrite(engine.log, unless_overtaken, interrupt)


def rebuild(engine: Engine, progress: Progress) -> tuple[Status, str]:
    """Replace the live projections by new ones from the log. Gives their status, and the digest of the old ones."""
    state = State(engine.indexes).catch_up(engine.log, progress)

    def swap(txn: Transaction) -> tuple[Status, str]:
        live_digest = txn.library.digest
        engine.replace_state(state.catch_up(engine.log))
        return engine.status(), live_digest

    return engine.writer.submit(swap, Isolation.ALONE).result()


def recode(engine: Engine, recipe: Recipe, actor: str, progress: Progress) -> list[int]:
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
            engine.record(Kind.REFERENCES_RECODED, actor, coded)
            done += batch
            progress("coding", done, library.count)

    def finish(txn: Transaction) -> None:
        rest = code_rows(txn.library, done, txn.library.count)
        if uncoded and len(uncoded) == txn.library.count:
            raise InvalidInput("no reference overlaps that grid, so the recipe is unchanged; check its start and step")
        txn.record(Kind.REFERENCES_RECODED, actor, rest)
        txn.record(Kind.RECIPE_CHANGED, actor, RecipeChanged(recipe=described, reason="replay"))

    engine.change(finish)
    return sorted(uncoded)


def _spectrum_of(library: Library, row: int) -> Spectrum | Error:
    try:
        return library.spectrum(row)
    except (NotFound, InvalidInput) as fault:  # it was erased, or its calibration leaves too little of it
        return fault
