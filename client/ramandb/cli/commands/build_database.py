"""The step that `restore`, `import-log` and `replay --into` share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ramandb.cli.output import count, print_json, progress_bar, say
from ramandb.cli.reports.library import show_status


def build_database(
    values: Iterable[bytes], into: Path, json: bool, amend: Callable[[Any], None] = lambda _: None
) -> None:
    """Make a database of stored events, and say what it holds."""
    from ramandb_server.database.backup import build

    with progress_bar("Copying events") as show:

        def count_events() -> Iterable[bytes]:
            for done, value in enumerate(values, 1):
                show(done)
                yield value

        status = build(count_events(), into.expanduser(), amend)
    if json:
        print_json(status)
    else:
        say(f"Made {into} from {count(status.position, 'event')}, each checked against the hash chain.")
        show_status(status)
