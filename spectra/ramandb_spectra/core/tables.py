"""Any result as rows of named cells, for a data frame or a table in a notebook.

A dataclass needs nothing for this. It may define `_cells()` to choose its own cells, and name in `_parts` the field
that holds its rows, as a fit's are its peaks.
"""

import dataclasses
import enum
import html
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.names import printable

Row = dict[str, Any]
SHOWN_ROWS = 30  # of a table in a notebook; `to_frame` has them all
SHOWN_ITEMS = 20  # of a list in one cell
DEEPEST = 2  # levels of a result inside a result that get columns, such as amounts.glucose.value
_SCALARS = (str, int, float, bool, type(None), np.generic)


def cells_of(result: Any) -> Row:
    """One result as one row. Curves and spectra are left out, and parts that have names are listed by those."""
    if hasattr(result, "_cells"):
        return dict(result._cells())
    if not dataclasses.is_dataclass(result):
        raise InvalidInput(f"expected a result of ramandb, or a list of them, got {type(result).__name__}")
    return dict(itertools.chain.from_iterable(_flatten(name, value, 0) for name, value in _fields(result)))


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
    """Its own cells, and then a table for each list of parts."""
    parts = {name: value for name, value in _fields(result) if _is_parts(value) and name not in result._hidden}
    cells = {name: value for name, value in cells_of(result).items() if name not in parts and not _is_blank(value)}
    facts = "".join(f"<tr>{_cell('th', name)}{_cell('td', _text(value, name))}</tr>" for name, value in cells.items())
    tables = (_table(list(map(cells_of, each[:SHOWN_ROWS])), len(each), name) for name, each in parts.items())
    return _as_text(f"<table>{facts}</table>{''.join(tables)}")


def list_html(results: Sequence[Any]) -> str:
    return _as_text(_table(list(map(cells_of, results[:SHOWN_ROWS])), len(results), ""))


def _as_text(markup: str) -> str:
    """These classes keep Jupyter from setting what lies between two dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'


def _table(rows: list[Row], total: int, title: str) -> str:
    names = list(dict.fromkeys(name for row in rows for name, value in row.items() if not _is_blank(value)))
    sides = {name: "right" if isinstance(rows[0].get(name), int | float) else "left" for name in names}
    head = "".join(_cell("th", name, side) for name, side in sides.items())
    cells = ("".join(_cell("td", _text(row.get(name), name), side) for name, side in sides.items()) for row in rows)
    body = "".join(f"<tr>{line}</tr>" for line in cells)
    extent = f"the first {len(rows)} of {total:,}" if total > len(rows) else "" if rows else "nothing"
    words = ": ".join(filter(None, [title, extent]))
    caption = f'<caption style="caption-side: top; text-align: left">{words}</caption>'
    return f"<table>{caption}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str | tuple) and not value)


def _cell(tag: str, text: str, side: str = "left") -> str:
    return f'<{tag} style="text-align: {side}">{html.escape(printable(text))}</{tag}>'


def _text(value: Any, name: str) -> str:
    if isinstance(value, tuple):
        return "; ".join(_text(item, name) for item in value[:SHOWN_ITEMS]) + "; …" * (len(value) > SHOWN_ITEMS)
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if name == "probability":  # never 1: the sample could always be a close relative that the library lacks
        return f"{min(value, 0.99):.2f}"
    return f"{value:.1f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
