"""Print for people and for scripts. Whatever passes through here is shown as text, never as markup or escapes."""

import contextlib
import dataclasses
import functools
import itertools
import json
import math
import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ramandb_spectra.core import Progress, printable, silent

T = TypeVar("T")
RULE_WIDTH = 100  # columns; the rule under a piped table's header is cut to this, so that no viewer wraps it
LISTING_ROWS = 200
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


def note(text: object) -> None:
    warn(text, "note")


@contextlib.contextmanager
def showing_warnings() -> Iterator[None]:
    """Print the SDK's warnings as the command's own."""
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *_, **__: warn(message)
        yield


def plot_first(draw: Callable[..., None], plot: Path, results: Sequence[tuple[str, Any]], remedy: str = "") -> None:
    """Draw the first of the labelled results, and say so if there are more."""
    for label, result in results[:1]:
        draw(plot, result, label)
    if len(results) > 1:
        note(f"{plot} shows only the first of the {len(results):,} spectra{remedy}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], if_empty: str | None = None) -> None:
    """Columns that hold only numbers are aligned right. `if_empty` is said in place of a table without rows."""
    cells = [["" if cell is None else _shown(cell) for cell in row] for row in rows]
    if not cells and if_empty is not None:
        return say(if_empty)
    columns = list(zip(map(printable, header), *cells, strict=True))
    numeric = [any(column[1:]) and all(map(_is_number, column[1:])) for column in columns]
    print("\n".join(map(str.rstrip, (_folded if sys.stdout.isatty() else _unfolded)(columns, numeric))), flush=True)


def _folded(columns: Sequence[Sequence[str]], numeric: Sequence[bool]) -> list[str]:
    from rich import box, console, table, text

    grid = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, right in zip(columns, numeric, strict=True):
        grid.add_column(text.Text(column[0]), justify="right" if right else "left", overflow="fold")
    for row in list(zip(*columns, strict=True))[1:]:
        grid.add_row(*map(text.Text, row))
    with (terminal := console.Console()).capture() as captured:
        terminal.print(grid)
    return captured.get().splitlines()


def _unfolded(columns: Sequence[Sequence[str]], numeric: Sequence[bool]) -> list[str]:
    """For a file or a pipe, which may take thousands of rows. rich needs a second for 3,000."""
    from rich.cells import cell_len

    padded, widths = [], [max(map(cell_len, column)) for column in columns]
    for column, width, pad in zip(columns, widths, (str.rjust if each else str.ljust for each in numeric), strict=True):
        padded.append([pad(cell, width - cell_len(cell) + len(cell)) for cell in column])
    top, *lines = map("   ".join, zip(*padded, strict=True))
    return [top, "─" * min(cell_len(top), RULE_WIDTH), *lines]


def print_listing(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    limit: int | None = None,
    remedy: str = "narrow the search, or raise --limit",
) -> None:
    """A table of the first rows, of however many there are."""
    size = limit or LISTING_ROWS
    shown = list(itertools.islice(rows, size + 1))
    print_table(header, shown[:size], if_empty="Nothing matches.")
    if len(shown) > size:
        note(f"only the first {size:,} are shown; {remedy}")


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


def print_labelled_json(results: Iterable[tuple[str, Any]]) -> None:
    print_json([{"source": label, **as_json(result)} for label, result in results])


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
def progress_bar(first_stage: str) -> Iterator[Progress]:
    """Draw a bar, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    title = progress.TextColumn("{task.description}", markup=False)
    columns = title, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(first_stage, total=None)

        def show(stage: str, done: int, total: int | None) -> None:
            bar.update(task, description=stage[:1].upper() + stage[1:], completed=done, total=total)

        yield show


@contextlib.contextmanager
def stage_bar(stage: str) -> Iterator[Callable[[int, int | None], object]]:
    """A bar for the SDK's calls that have one stage, and so report only `(done, total)`."""
    with progress_bar(stage) as progress:
        yield functools.partial(progress, stage)


def tracked(items: Iterable[T], stage: str, total: int | None = None) -> Generator[T, None, None]:
    """The items, counted by a bar as they come."""
    with progress_bar(stage) as progress:
        for done, item in enumerate(items, 1):
            progress(stage, done, total)
            yield item


def count(number: int, noun: str) -> str:
    """Such as "1 scan" or "2,048 scans"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def format_range(ends: Sequence[float]) -> str:
    return f"{ends[0]:.0f} to {ends[1]:.0f} cm-1"


def format_optional(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, spec)


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "").rstrip("% ") or 0)
    except ValueError:
        return False
    return True
