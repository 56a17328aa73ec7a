"""Events, and the result of a replay."""

from collections.abc import Iterable

from ramandb.cli.output import as_json, count, print_json, say, warn
from ramandb.cli.reports.library import show_status
from ramandb_proto.values.logged import Event, Replayed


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
