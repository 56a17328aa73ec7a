"""Print for people and for scripts. Whatever passes through here is shown as text, never as markup or escapes."""

import contextlib
import dataclasses
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ramandb_spectra.core.names import printable

PIPED_WIDTH = 10_000  # columns; a table that goes to a file or a pipe is never wrapped
RULE_WIDTH = 100  # columns; nor should the rule under its header be, wherever it is read


flags: dict[str, str] = {}  # of the running command, by the keyword under which messages name each


def _shown(text: object) -> str:
    shown = printable(str(text))
    if "`" in shown:
        for keyword, flag in flags.items():
            shown = shown.replace(f"`{keyword}`", flag)
    return shown


def say(text: object = "") -> None:
    print(_shown(text), flush=True)


def warn(text: object, label: str = "warning") -> None:
    print(f"{label}: {_shown(text)}", file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Columns that hold only numbers are set to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [["" if cell is None else _shown(cell) for cell in row] for row in rows]
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, title in enumerate(header):
        numeric = any(row[place] for row in cells) and all(_is_number(row[place]) for row in cells)
        grid.add_column(Text(printable(title)), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        grid.add_row(*map(Text, row))
    console = Console(width=None if sys.stdout.isatty() else PIPED_WIDTH)
    with console.capture() as captured:
        console.print(grid)
    lines = [line.rstrip() for line in captured.get().splitlines()]
    print(
        "\n".join(line if sys.stdout.isatty() or line.strip("─") else line[:RULE_WIDTH] for line in lines), flush=True
    )


def print_facts(entries: Mapping[str, object]) -> None:
    """Labels and values, a line each. Empty values are left out."""
    width = max(map(len, entries))
    for label, value in entries.items():
        if value not in (None, ""):
            say(f"{label:<{width}}  {value}")


def as_json(value: Any) -> Any:
    """A result as JSON values. JSON has no NaN or infinity, so those become null."""
    if dataclasses.is_dataclass(value):
        return as_json({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return as_json(value.tolist())
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    print(json.dumps(as_json(value), indent=2), flush=True)


def print_json_items(items: Iterable[Any], *, endless: bool = False) -> None:
    """Items as they come: in one array, which is closed even after an error, or one to a line if there is no end."""
    if endless:
        for item in items:
            print(json.dumps(as_json(item)), flush=True)
        return
    print("[", end="")
    try:
        for place, item in enumerate(items):
            print("," * bool(place), "\n", json.dumps(as_json(item)), sep="", end="", flush=True)
    finally:
        print("\n]", flush=True)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Gives `show(done, total=None, label=None)`, which draws a bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(label, total=None)

        def show(done: int, total: int | None = None, label: str | None = None) -> None:
            bar.update(task, completed=done, total=total, description=label)

        yield show


def count(number: int, noun: str) -> str:
    """Such as "1 scan" or "2,048 scans"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "").rstrip("% ") or 0)
    except ValueError:
        return False
    return True
