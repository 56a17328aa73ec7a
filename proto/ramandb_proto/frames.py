"""Results as pandas data frames, and as tables in a notebook.

Answers, mixtures, peak fits and maps have the columns of their table in `tables`, and then their remaining fields. Any
other dataclass has a column for each field. One that names a field in `_parts` has a row for each item of that field.
"""

import dataclasses
import enum
import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ramandb_proto import tables
from ramandb_proto.values.identifier import Identification, Observation, context_of
from ramandb_proto.values.maps import MapAnalysis, MapComponent, Particle
from ramandb_proto.values.scans import LoggedScan
from ramandb_spectra.analysis.unmix.result import Unmixing
from ramandb_spectra.core import InvalidInput, Spectrum, Stack, printable
from ramandb_spectra.core.stack import import_optional
from ramandb_spectra.peaks.result import PeakFit

Cells = dict[str, Any]
SHOWN_ROWS = 30  # of a table in a notebook; `to_frame` has them all
SHOWN_ITEMS = 20  # of a list in one cell
DEEPEST = 2  # levels of a result inside a result that get columns, such as amounts.glucose.value
_SCALARS = (str, int, float, bool, type(None), np.generic)
_PART_TABLES = {Unmixing: tables.UNMIX, PeakFit: tables.PEAKS, MapAnalysis: tables.PARTICLES}
_ANSWER_FIELDS = {field.name for field in dataclasses.fields(Identification)}
_LOGGED_FIELDS = ("name", "position", "time", "instrument", "enrolled", "repeated", "shift", "warnings")
# A frame calls the matched substance `name`, as the answer itself does.
_ANSWER_COLUMNS = {
    "name" if column.name == "match" else column.name: column.reader(rounded=False) for column in tables.ANSWER_COLUMNS
}


def to_frame(results: Any) -> Any:
    """Make a pandas DataFrame. pandas is optional, and only this needs it.

    Args:
        results: A list or an iterator of results, such as answers, hits, references or events; or one result, a
            `Spectrum` or a `Stack`.

    Returns:
        A row for each result. One that is made of parts gives a row for each of those, as a fit does for its peaks. A
        `Spectrum` gives its points as `x` and `y`, and a `Stack` what `Stack.to_frame` gives.

    Raises:
        InvalidInput: An item is not a result.
        Error: pandas is not installed.

    Example:
        ```python
        with ramandb.open() as db:
            print(ramandb.to_frame(db.identify_many("scans/"))[["source", "verdict", "name"]])
        ```
    """
    if isinstance(results, Stack):
        return results.to_frame()
    if isinstance(results, Spectrum):
        if len(results.x) != len(results.y):
            raise InvalidInput(f"{results!r} has {len(results.x)} values of x; give it one for each intensity")
        return import_optional("pandas").DataFrame({"x": results.x, "y": results.y})
    return import_optional("pandas").DataFrame(rows_of(results))


def rows_of(results: Any) -> list[Cells]:
    """A row for each result, or for each of its parts. The parts of several results say which one they belong to."""
    if hasattr(results, "_parts"):
        return _rows_of_parts(results)
    if dataclasses.is_dataclass(results) or not isinstance(results, Iterable):
        return [_cells_of(results)]
    rows = []
    for number, result in enumerate(results):
        parted = hasattr(result, "_parts")
        rows += [{"result": number, **row} for row in _rows_of_parts(result)] if parted else [_cells_of(result)]
    return rows


def _rows_of_parts(result: Any) -> list[Cells]:
    parts = list(map(_cells_of, getattr(result, result._parts)))
    if not (table := _PART_TABLES.get(type(result))):
        return parts
    labelled = [(None, result)]
    header = table.header(labelled)
    rows = [dict(zip(header, line, strict=True)) for line in table.lines(labelled, rounded=False)]
    for row in rows:
        row.pop("source", None)  # only an answer remembers its file
        row.pop("match", None)  # the part's own cells have it as `name`
    for row, part in zip(rows, parts, strict=False):  # a mixture's unknown share is a row, but no part
        row.update(part)
    return rows


def _cells_of(result: Any) -> Cells:
    """One result as one row. Curves and spectra are left out, and parts that have names are listed by those."""
    if isinstance(result, Identification):
        return _answer_cells(result)
    if isinstance(result, LoggedScan):
        return tables.scan_cells(result)
    if isinstance(result, Spectrum | Stack):
        return result._cells()
    if not dataclasses.is_dataclass(result):
        raise InvalidInput(f"expected a result of ramandb, or a list of them, got {type(result).__name__}")
    return {column: cell for name, value in _fields(result) for column, cell in _flatten(name, value, 0)}


def _answer_cells(answer: Identification) -> Cells:
    """The columns of `identify --csv`, with the fields that a logged scan or a part of a map has besides."""
    context = context_of(answer)
    origin = {"source": context.source, **context.place} if context else {"source": None}
    cells = {name: read(answer) for name, read in _ANSWER_COLUMNS.items()}
    cells["verdict"] = answer.verdict.value
    if isinstance(answer, (Particle, MapComponent)):
        own = {name: value for name, value in _fields(answer) if name not in _ANSWER_FIELDS}
        return dict.fromkeys(("number", "name", "verdict")) | own | cells  # those three come first
    if not isinstance(answer, Observation):
        return origin | cells
    cells = origin | cells | {"source": answer.label} | {name: getattr(answer, name) for name in _LOGGED_FIELDS}
    if answer.check is not None:
        check = _cells_of(answer.check)
        cells |= {f"check.{name}": check[name] for name in ("passed", "outcome", "reason")}
    if answer.amounts:
        amounts = _cells_of(answer.amounts)
        cells |= {name: cell for name, cell in amounts.items() if name.startswith(("amounts.", "outside"))}
    return cells


def _fields(result: Any) -> Iterator[tuple[str, Any]]:
    return ((field.name, getattr(result, field.name)) for field in dataclasses.fields(result) if field.repr)


def _is_parts(value: Any) -> bool:
    return isinstance(value, tuple | list) and bool(value) and dataclasses.is_dataclass(value[0])


def _flatten(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(value, _SCALARS):
        yield name, value.value if isinstance(value, enum.Enum) else value
    elif _is_parts(value):
        if hasattr(value[0], "name"):
            yield name, "; ".join(str(part.name) for part in value if part.name)
    elif isinstance(value, tuple | list):
        yield name, tuple(value)
    elif depth < DEEPEST and (isinstance(value, Mapping) or dataclasses.is_dataclass(value)):
        inner = value.items() if isinstance(value, Mapping) else () if hasattr(value, "x") else _fields(value)
        for key, item in inner:
            yield from _flatten(f"{name}.{key}", item, depth + 1)


def result_html(result: Any) -> str:
    """The result's own values, and then a table for each of its lists of parts."""
    parts = {name: value for name, value in _fields(result) if _is_parts(value) and name not in result._hidden}
    cells = {name: value for name, value in _cells_of(result).items() if name not in parts and not _is_blank(value)}
    facts = "".join(f"<tr>{_tag('th', name)}{_tag('td', value, name)}</tr>" for name, value in cells.items())
    lists = "".join(_html_table(each, name) for name, each in parts.items())
    return _without_math(f"<table>{facts}</table>{lists}")


def list_html(results: Sequence[Any]) -> str:
    return _without_math(_html_table(results))


def _without_math(markup: str) -> str:
    """These classes keep Jupyter from setting what lies between two dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'


def _html_table(results: Sequence[Any], title: str = "") -> str:
    rows, total = list(map(_cells_of, results[:SHOWN_ROWS])), len(results)
    names = list(dict.fromkeys(name for row in rows for name, value in row.items() if not _is_blank(value)))
    sides = {name: "right" if isinstance(rows[0].get(name), int | float) else "left" for name in names}
    head = "".join(_tag("th", name, side=side) for name, side in sides.items())
    lines = ("".join(_tag("td", row.get(name), name, side) for name, side in sides.items()) for row in rows)
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    extent = f"the first {len(rows)} of {total:,}" if total > len(rows) else "" if rows else "nothing"
    words = ": ".join(filter(None, [title, extent]))
    caption = f'<caption style="caption-side: top; text-align: left">{words}</caption>'
    return f"<table>{caption}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str | tuple) and not value)


def _tag(tag: str, value: Any, column: str = "", side: str = "left") -> str:
    return f'<{tag} style="text-align: {side}">{html.escape(printable(_text(value, column)))}</{tag}>'


def _text(value: Any, name: str) -> str:
    if isinstance(value, tuple):
        return "; ".join(_text(item, name) for item in value[:SHOWN_ITEMS]) + "; …" * (len(value) > SHOWN_ITEMS)
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if name == "probability":  # never 1: the sample could always be a close relative that the library lacks
        return f"{min(value, 0.99):.2f}"
    return f"{value:.1f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
