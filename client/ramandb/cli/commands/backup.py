"""The commands that verify the log, copy it, and build a database from it.

Some work on a folder that may be too damaged to open. They use the server's code directly, and load it only then.
"""

import contextlib
import itertools
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ramandb import opening
from ramandb.cli import output
from ramandb.cli.commands.library import show_status
from ramandb.cli.options import Common, Folder, Json, OptionGroup, under
from ramandb.cli.output import as_json, count, note, print_facts, print_json, progress_bar, say, stage_bar, warn
from ramandb_proto.values.operations import Copy
from ramandb_spectra.core import Conflict, InvalidInput, StorageError

LISTED = 50  # positions in a warning; `ramandb log` shows all
ANCHOR = "A hash from an earlier verify or backup, which the log must still hold."
DAMAGED = "{} is damaged ({}), so its last events may be missing from the copy"
Recoding = under("Changing the recipe")


def verify(common: Common, anchor: Annotated[str, Option(metavar="HASH", help=ANCHOR)] = "") -> None:
    """Check every event against the hash chain, and the library against a replay of the log. Exits with 1 on a fault.

    It changes nothing, and works on a running server, a backup, or a database too damaged to open.
    """
    if folder := common.unserved_folder():
        from ramandb_server.database.verify import verify_folder

        with progress_bar("Verifying") as progress:
            result = verify_folder(folder, anchor, progress=progress)
    else:
        with common.open_database() as database, stage_bar("Verifying") as bar:
            result = database.verify(anchor=anchor, progress=bar)
    if common.json:
        print_json(result)
    elif result.ok:
        say(f"The hash chain of {count(result.position, 'event')} is whole, and the projections agree with it.")
        print_facts({"last hash": result.hash, "digest": result.digest})
    elif result.first_bad_event:
        say(f"The first bad event is {result.first_bad_event}.")
    elif result.position:
        say(f"The hash chain of {count(result.position, 'event')} is whole, but something else is wrong.")
    for problem in result.problems:
        warn(problem, "error")
    if not result.ok:
        sys.exit(1)


def backup(folder: Annotated[Path, Argument(help="A new folder on this machine.")], common: Common) -> None:
    """Copy the log as it is now, checking each event. A running server goes on reading and writing."""
    with common.open_database() as database, stage_bar("Backing up") as progress:
        made = database.backup(folder, progress=progress)
    _report_copy(made, common.json)


def export_log(file: Annotated[Path, Argument(help="A new .jsonl or .jsonl.gz file.")], common: Common) -> None:
    """Write the whole log as JSON lines, with its spectra and hashes. A running server goes on meanwhile."""
    with common.open_database() as database, stage_bar("Exporting") as progress:
        made = database.export_log(file, progress=progress)
    _report_copy(made, common.json)


def _report_copy(made: Copy, json: bool) -> None:
    if json:
        return print_json(made)
    say(f"Copied {count(made.position, 'event')} to {made.path}.")
    print_facts({"last hash": made.hash})


def restore(backup: Annotated[Path, Argument(help="Its folder.")], db: Folder = None, json: Json = False) -> None:
    """Make a database in --db from what `ramandb backup` wrote, checking each event. It never replaces a database.

    If the database needed tokens, so does this one, but it has none: make them again, or copy tokens.json.
    """
    from ramandb_server.database.backup import read_backup

    _build(read_backup(backup.expanduser()), Common(db).folder, json)


def import_log(file: Annotated[Path, Argument(help="The log.")], db: Folder = None, json: Json = False) -> None:
    """Make a database in --db from what `export-log` wrote, checking each event. It never replaces a database."""
    from ramandb_server.log.copying import read_portable

    _build(read_portable(file.expanduser()), Common(db).folder, json)


def _build(values: Iterable[bytes], into: Path, json: bool, amend: Callable[[Any], None] = lambda _: None) -> None:
    """Make a database of stored events, and say what it holds."""
    from ramandb_server.database.backup import build

    with contextlib.closing(output.tracked(values, "Copying events")) as counted:
        status = build(counted, into.expanduser(), amend)
    if json:
        return print_json(status)
    say(f"Made {into} from {count(status.position, 'event')}, each checked against the hash chain.")
    show_status(status)


@dataclass
class RecipeChanges(OptionGroup):
    coder: Annotated[str | None, Recoding(help="The delta modulator: ldm, cfdm or cvsd.")] = None
    coder_step: Annotated[float | None, Recoding(help="The coder's step.")] = None
    coded: Annotated[str | None, Recoding(help="What the coder is fed: contour, or signal.")] = None
    grid_start: Annotated[float | None, Recoding(help="The grid's first Raman shift, in cm-1.")] = None
    grid_step: Annotated[float | None, Recoding(help="The grid's spacing, in cm-1.")] = None
    grid_points: Annotated[int | None, Recoding(help="The grid's length: a multiple of 64.")] = None


def replay(
    recipe: RecipeChanges,
    common: Common,
    into: Annotated[Path | None, Option(metavar="DIR", help="Make a new database there; leave this one alone.")] = None,
    until: Annotated[int | None, Option(min=1, metavar="POSITION", help="With --into: the last event to take.")] = None,
    rescue: Annotated[bool, Option("--rescue", help="With --into: skip damaged events, and copy the rest.")] = False,
    accept_loss: Annotated[bool, Option("--accept-loss", help="Go on from a log that has lost events.")] = False,
) -> None:
    """Throw the catalogue and the index away, rebuild them from the log, and print the digest.

    With a coder or grid option, the new recipe is logged and every reference is coded again from its stored spectrum.
    A running server answers from the old index until the new one is ready. With --into, the log may be damaged after
    the position that --until gives.
    """
    if until and not into:
        raise InvalidInput("--until needs --into NEW_FOLDER, since a log is never cut short in place")
    if rescue and (until or not into):
        raise InvalidInput("--rescue copies the whole log; pass --into NEW_FOLDER, and no --until")
    if into:
        if recipe != RecipeChanges():
            raise InvalidInput("--into copies the log as it is; change the recipe afterwards, in the new folder")
        return _rescue(common, into) if rescue else _copy(common, into, until)
    if accept_loss and (folder := common.unserved_folder()):
        opening.open(folder, create=False, accept_loss=True).close()
    with common.open_database() as database, progress_bar("Replaying") as progress:
        result = database.replay(**vars(recipe), progress=progress)
    if common.json:
        print_json({"digest": result.digest, **as_json(result)})
    else:
        say(f"Replayed {count(result.status.position, 'event')}.")
        show_status(result.status)
    if result.uncoded:
        warn(f"{count(len(result.uncoded), 'reference')} outside the new grid cannot be found until it is widened")
    if result.digest != result.live_digest:
        raise StorageError(f"the live digest was {result.live_digest}; the rebuilt state, which is right, replaced it")
    if not common.json:
        say("The digest equals the live one.")


def _rescue(common: Common, into: Path) -> None:
    from ramandb_server.database.folder import read_only_log
    from ramandb_server.database.rescue import Rescue
    from ramandb_server.log.events import with_gaps_accepted

    if not (folder := common.unserved_folder()):
        raise Conflict("a rescue reads the log's file itself; stop the server, and pass its folder as --db")
    with read_only_log(folder) as log:
        if log.structural_fault:
            warn(DAMAGED.format(log.path, log.structural_fault))
        found = Rescue(log)
        values = with_gaps_accepted(found.values(), opening.login_name(), "rescued from a damaged log")
        _build(values, into, common.json, found.finish)
    for positions, fate in ((found.lost, "could not be read"), (found.dropped, "built on a lost one")):
        if positions:
            listed = ", ".join(map(str, sorted(positions)[:LISTED])) + ", …" * (len(positions) > LISTED)
            warn(f"{count(len(positions), 'event')} {fate}: {listed}")
    for id_, name in found.retired.items():
        warn(f"a lost event changed reference {id_} of {name}, so it is retired; `ramandb edit` puts it right")
    if found.lost:
        note("a lost calibration, setting or recent correction is not in force; look the library over")


def _copy(common: Common, into: Path, until: int | None) -> None:
    """The copy needs tokens if its source does, even if it ends before the event that says so."""
    from ramandb_server.database.folder import needs_tokens, read_only_log
    from ramandb_server.log.events import with_gaps_accepted

    with contextlib.ExitStack() as opened:
        if folder := common.unserved_folder():
            log = opened.enter_context(read_only_log(folder))
            if log.structural_fault and not until:
                warn(DAMAGED.format(log.path, log.structural_fault))
            end, values, guarded = log.position, log.values(until or log.position), needs_tokens(log)
        else:
            database = opened.enter_context(common.open_database())
            end, guarded = database.status().position, database.settings().tokens == "required"
            values = itertools.islice(database.stored_events(), until)
        if until and until > end:
            raise InvalidInput(f"there is no position {until}; the log runs from 1 to {end}")
        if until:
            values = with_gaps_accepted(values, opening.login_name(), "the copy ends before their erasure")
        _build(values, into, common.json, lambda engine: engine.require_tokens() if guarded else None)
