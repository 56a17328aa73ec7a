"""`ramandb replay`."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

from typer import Option

from ramandb import opening
from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database, unserved_folder
from ramandb.cli.commands.build_database import build_database
from ramandb.cli.output import count, progress_bar, say, warn
from ramandb.cli.reports.log import report_replay
from ramandb_spectra.core.errors import Conflict, InvalidInput, StorageError

LISTED = 50  # positions in a warning; `ramandb log` shows all


def replay(
    coder: Annotated[str | None, Option(help="Code every reference again with ldm, cfdm or cvsd.")] = None,
    coder_step: Annotated[float | None, Option(help="The coder's step.")] = None,
    coded: Annotated[str | None, Option(help="What the coder is fed: contour, or signal.")] = None,
    grid_start: Annotated[float | None, Option(help="The grid's first shift, in cm-1.")] = None,
    grid_step: Annotated[float | None, Option(help="The grid's spacing, in cm-1.")] = None,
    grid_points: Annotated[int | None, Option(help="The grid's length: a multiple of 64.")] = None,
    into: Annotated[
        Path | None, Option(metavar="DIR", help="Replay into a new database here, and leave this one as it is.")
    ] = None,
    until: Annotated[int | None, Option(min=1, metavar="POSITION", help="With --into: the last event to take.")] = None,
    rescue: Annotated[
        bool, Option("--rescue", help="With --into: leave damaged events out, and copy all the others.")
    ] = False,
    accept_loss: Annotated[
        bool, Option("--accept-loss", help="Go on from a log that lacks events which it once had.")
    ] = False,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Throw the catalogue and the index away, rebuild them from the log, and print the digest.

    With a coder or grid option, the new recipe is logged and every reference is coded again from its stored spectrum.
    A running server answers from the old index until the new one is ready. With --into, the log may be damaged after
    the position that --until gives.
    """
    if until and not into:
        raise InvalidInput("the log is never cut short in place; pass --into NEW_FOLDER with --until")
    if rescue and (until or not into):
        raise InvalidInput("--rescue copies the whole log; pass --into NEW_FOLDER, and no --until")
    if into:
        if any(part is not None for part in (coder, coder_step, coded, grid_start, grid_step, grid_points)):
            raise InvalidInput("--into copies the log as it is; change the recipe afterwards, in the new folder")
        if rescue:
            return _rescue(db, server, into, json)
        with _source(db, server, until) as (values, guarded):
            values = _accounted(values, "the copy ends before their erasure") if until else values
            return build_database(values, into, json, lambda engine: engine.require_tokens() if guarded else None)
    if accept_loss and (folder := unserved_folder(db, server)):
        opening.open(folder, create=False, accept_loss=True).close()
    with open_database(db, server) as database, progress_bar("Replaying") as show:
        result = database.replay(
            coder=coder,
            coder_step=coder_step,
            coded=coded,
            grid_start=grid_start,
            grid_step=grid_step,
            grid_points=grid_points,
            progress=lambda stage, done, total: show(done, total, stage.capitalize()),
        )
    report_replay(result, json)
    if result.digest != result.live_digest:
        raise StorageError(f"the live digest was {result.live_digest}; the rebuilt state, which is right, replaced it")
    if not json:
        say("The digest equals the live one.")


def _rescue(db: Path | None, server: str | None, into: Path, json: bool) -> None:
    from ramandb_server.database.folder import read_only_log
    from ramandb_server.database.rescue import Rescue

    if not (folder := unserved_folder(db, server)):
        raise Conflict("a rescue reads the log's file itself; stop the server, and pass its folder as --db")
    with read_only_log(folder) as log:
        if log.structural_fault:
            warn(f"{log.path} is damaged ({log.structural_fault}), so its last events may be missing from the copy")
        found = Rescue(log)
        build_database(_accounted(found.values(), "rescued from a damaged log"), into, json, found.finish)
    for positions, fate in ((found.lost, "could not be read"), (found.dropped, "built on a lost one")):
        if positions:
            listed = ", ".join(map(str, sorted(positions)[:LISTED])) + ", …" * (len(positions) > LISTED)
            warn(f"{count(len(positions), 'event')} {fate}: {listed}")
    for id_, name in found.doubted.items():
        warn(f"a lost event changed reference {id_} of {name}, so it is retired; `ramandb edit` puts it right")
    if found.lost:
        warn("a lost calibration, setting or recent correction is not in force; look the library over", "note")


def _accounted(values: Iterable[bytes], reason: str) -> Iterator[bytes]:
    from ramandb_server.log.events import with_gaps_accepted

    return with_gaps_accepted(values, opening.login_name(), reason)


@contextlib.contextmanager
def _source(db: Path | None, server: str | None, until: int | None) -> Iterator[tuple[Iterable[bytes], bool]]:
    """The events to copy, and whether the database needs tokens, which a copy that stops short may not tell."""

    def check(end: int) -> None:
        if until and until > end:
            raise InvalidInput(f"there is no position {until}; the log runs from 1 to {end}")

    if folder := unserved_folder(db, server):
        from ramandb_server.database.folder import needs_tokens, read_only_log

        with read_only_log(folder) as log:
            if log.structural_fault and not until:
                warn(f"{log.path} is damaged ({log.structural_fault}), so its last events may be missing from the copy")
            check(log.position)
            yield log.values(until or log.position), needs_tokens(log)
    else:
        with open_database(db, server) as database:
            check(database.status().position)
            yield itertools.islice(database.stored_events(), until), database.settings().tokens == "required"
