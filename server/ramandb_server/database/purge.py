"""Rid the folder of what was erased: in the projections, and in the free pages of the log's file."""

from collections import deque
from collections.abc import Callable

from ramandb_server.database.engine import Engine
from ramandb_server.database.replay import rebuild
from ramandb_server.database.writer import Turn
from ramandb_server.log.copying import rewrite
from ramandb_spectra.core.progress import Interrupt


def purge(engine: Engine, interrupt: Interrupt) -> None:
    """Reads and writes go on meanwhile. Call it inside `engine.rebuilding`. If stopped, the next start ends it."""
    while engine.log.residue:
        _purge_up_to(engine, engine.log.erased_at, interrupt)


def _purge_up_to(engine: Engine, erasure: int, interrupt: Interrupt) -> None:
    def unless_overtaken(finish: Callable[[], None]) -> None:
        """A replica may have taken in another erasure since the copy began."""
        engine.writer.submit(lambda _: finish() if engine.log.erased_at == erasure else None, Turn.ALONE).result()

    deque(rebuild(engine, interrupt), maxlen=0)
    rewrite(engine.log, unless_overtaken, interrupt)
