"""The commands that read the event log (`log`, `history`), reverse its events (`undo`) or delete their data."""

import functools
import itertools
import sys
from collections.abc import Callable, Iterable
from typing import Annotated

from typer import Argument, Option, confirm

from ramandb.cli.options import Common, DryRun, Reason, Yes
from ramandb.cli.output import count, print_json, print_json_items, say, warn
from ramandb.database import Database
from ramandb_proto.values.log import Erased, Event
from ramandb_spectra.core import Conflict, InvalidInput

LAST_EVENTS = 20
Numbers = list[int] | None


def log(
    common: Common,
    after: Annotated[int | None, Option(min=0, metavar="POSITION", help="Start after this; 0 is the start.")] = None,
    limit: Annotated[int | None, Option(min=1, help="Show at most this many events.")] = None,
    follow: Annotated[bool, Option("--follow", "-f", help="Keep showing new events, until Ctrl-C.")] = False,
) -> None:
    """Show the last 20 events of the log, or those after a position."""
    with common.open_database() as database:
        if follow and not database.remote:
            raise Conflict("no server holds this database, so nothing new can come; start `ramandb serve` first")
        if after is None:
            after = max(database.status().position - (limit or LAST_EVENTS), 0)
        events = itertools.islice(database.log(after, follow=follow), limit)
        print_json_items(events, endless=follow) if common.json else _show_events(events)


def history(substance: Annotated[str, Argument(help="A substance's name or alias.")], common: Common) -> None:
    """Show a substance's audit trail: who added, named, merged and corrected what, when and why."""
    with common.open_database() as database:
        events, now = database.history(substance), database.substance(substance)
    if common.json:
        return print_json(events)
    _show_events(events)
    say(f"{now.name} now has {count(now.references, 'reference')}, and was seen in {count(now.times_seen, 'scan')}.")


def _show_events(events: Iterable[Event]) -> None:
    for event in events:
        say(f"#{event.position:<6} {event.time[:19]}Z  {event.actor}: {event.summary}")


def undo(
    common: Common,
    positions: Annotated[Numbers, Argument(help="Any position of each command, as `log` prints them.")] = None,
    only: Annotated[bool, Option("--only", help="Undo just those events, not the rest of their commands.")] = False,
    yes: Yes = False,
    dry_run: DryRun = False,
    reason: Reason = "",
) -> None:
    """Reverse your last command, or the commands at POSITIONS, by new events. Run it again to go further back."""
    at_once = yes and not dry_run
    with common.open_database(offer=False) as database:
        undone = database.undo(positions or None, only=only, dry_run=not at_once, reason=reason)
    if not common.json:
        _show_events(undone.events)
        if more := undone.changes - len(undone.events):
            say(f"… and {more:,} more.")
        say(f"{'Undone' if at_once else 'Undoing this means'}: {undone.effect}.")
    if not yes and not dry_run:
        if common.json or not sys.stdin.isatty():
            raise InvalidInput("nothing was undone, since nobody can be asked; pass --yes")
        if not confirm("Undo this?"):
            return say("Nothing was undone.")
        with common.open_database(offer=False) as database:  # closed while asking, so that others could use it
            say(f"Undone: {database.undo(undone.positions, only=only, reason=reason)}.")
    if common.json:
        print_json(undone)


def erase(
    common: Common,
    positions: Annotated[Numbers, Argument(help="The log positions of scans, calibrations or models.")] = None,
    reference: Annotated[Numbers, Option(metavar="ID", help="Erase this reference. Repeatable.")] = None,
    yes: Yes = False,
    dry_run: DryRun = False,
    reason: Reason = "",
) -> None:
    """Delete the spectra and metadata of scans or references for good, here and on replicas. Backups keep theirs.

    A scan, the reference that it became and its copies in calibrations go together. Each event keeps its position, its
    hash and its answer.
    """
    run = functools.partial(Database.erase, positions=positions or (), references=reference or (), reason=reason)
    _confirm_and_run(run, "the points and metadata", common, yes, dry_run)


def prune(
    older_than: Annotated[float, Option(metavar="DAYS", min=0, help="Prune only scans of at least this age.")],
    common: Common,
    yes: Yes = False,
    dry_run: DryRun = False,
    reason: Reason = "",
) -> None:
    """Delete the spectra of old scans that matched a named substance, for good, to free disk space.

    Each keeps its code, its metadata and its answer. References and all other scans keep their spectra.
    """
    run = functools.partial(Database.prune, older_than_days=older_than, reason=reason)
    _confirm_and_run(run, "the points", common, yes, dry_run)


def _confirm_and_run(run: Callable[..., Erased], what: str, common: Common, yes: bool, dry_run: bool) -> None:
    def once(dry: bool) -> None:
        with common.open_database() as database:
            erased = run(database, dry_run=dry)
        print_json(erased) if common.json else _show_erased(erased, what, done=not dry)
        if copies := " ".join(map(str, erased.copies)):
            warn(f"other events have the same intensities, or were made from them; `ramandb erase {copies}` takes them")

    if not yes and not dry_run:
        if common.json or not sys.stdin.isatty():
            raise InvalidInput("nothing was removed, since nobody can be asked; pass --yes, or --dry-run to look first")
        once(dry=True)
        if not confirm("This cannot be undone. Go on?"):
            return say("Nothing was removed.")
    once(dry_run)


def _show_erased(erased: Erased, what: str, *, done: bool) -> None:
    parts = [count(erased.scans, "scan")] if erased.scans else []
    for noun, numbers in (("reference", erased.reference_ids), ("the spectra in event", erased.calibrations)):
        if numbers:
            parts.append(f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}")
    if not parts:
        say("There is nothing to remove.")
    elif done:
        say(f"Removed {what} of {' and '.join(parts)}. The log shrank by {count(erased.freed_bytes, 'byte')}.")
    else:
        say(f"This would remove {what} of {' and '.join(parts)}.")
