"""Events, and the results of a replay and of an erasure."""

from collections.abc import Iterable

from ramandb.cli.output import as_json, count, print_json, say, warn
from ramandb.cli.reports.library import show_status
from ramandb_proto.values.log import Erased, Event, Replayed


def show_events(events: Iterable[Event]) -> None:
    for event in events:
        say(f"#{event.position:<6} {event.time[:19]}Z  {event.actor}: {event.summary}")


def report_replay(result: Replayed, json: bool) -> None:
    if json:
        print_json({"digest": result.digest, **as_json(result)})
    else:
        say(f"Replayed {count(result.status.position, 'event')}.")
        show_status(result.status)
    if result.uncoded:
        warn(f"{count(len(result.uncoded), 'reference')} outside the new grid cannot be found until it is widened")


def report_erased(erased: Erased, what: str, json: bool, *, done: bool) -> None:
    ids = ", ".join(map(str, erased.reference_ids))
    parts = [count(erased.scans, "scan")] * bool(erased.scans)
    parts += [f"reference{'s' * (len(erased.reference_ids) > 1)} {ids}"] * bool(ids)
    if erased.calibrations:
        parts.append(
            f"the spectra in event{'s' * (len(erased.calibrations) > 1)} {', '.join(map(str, erased.calibrations))}"
        )
    if json:
        print_json(erased)
    elif not parts:
        say("There is nothing to remove.")
    elif done:
        say(f"Removed {what} of {' and '.join(parts)}. The log shrank by {count(erased.freed_bytes, 'byte')}.")
    else:
        say(f"This would remove {what} of {' and '.join(parts)}.")
    if copies := " ".join(map(str, erased.copies)):
        warn(f"other events have the same intensities, or were made from them; `ramandb erase {copies}` takes them")
