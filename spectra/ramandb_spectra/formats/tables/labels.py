"""The columns of text in a long table: which names the samples, which part them, and which rows are only totals."""

import functools
import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.core.names import name_key
from ramandb_spectra.formats.parts import SUMMARY
from ramandb_spectra.formats.tables.headings import name_column
from ramandb_spectra.formats.tables.table import Table

RARE_LABELS = 3  # up to so many are slips; a column with more says something of each point, not of each spectrum
_TOTAL = re.compile(rf"(?i)\b(?:{SUMMARY}|mean|average|avg|median|mittelwert|moyenne)\b|^(?:min|max|count)$")
_ONLY_TOTAL = re.compile(f"(?i){SUMMARY}")  # as after each sample; "total protein" is a sample
Numbers = NDArray[np.intp]


def without_totals(table: Table, rows: Numbers, x: int) -> Numbers:
    """Leave out the rows that sum up others: by their label, or for the last row because its position is the sum."""
    if len(table.texts) >= len(rows):  # a remark beside a few rows, such as "max", is no label
        counts = Counter(cell for cells in table.texts.values() for cell in cells.values())
        totals = {cell for cell, count in counts.items() if count < MIN_POINTS and _TOTAL.search(cell)}
        totals |= {cell for cell, count in counts.items() if count < len(rows) / 2 and _ONLY_TOTAL.fullmatch(cell)}
        if totals:
            rows = rows[[totals.isdisjoint(table.texts.get(row, {}).values()) for row in rows.tolist()]]
    axis = table.values[rows, x]
    summed = len(rows) > MIN_POINTS and axis[-1] > 2 * axis[:-1].max() and np.isclose(axis[-1], axis[:-1].sum(), 1e-3)
    return rows[:-1] if summed else rows


def label_columns(table: Table, rows: Numbers) -> tuple[int | None, dict[int, Numbers]]:
    """The column that names the samples, if any, and for each column of labels a number for each row's label.

    Such a column has text in every row, and nearly every row shares it with a whole spectrum's worth of others.
    """
    listed = rows.tolist() if len(table.texts) >= len(rows) > 0 else []
    key, kinds = functools.cache(name_key), {}
    for column in list(table.texts.get(listed[0], ()))[:8] if listed else ():
        numbers: dict[str, int] = {}
        kind = np.array(
            [numbers.setdefault(key(table.texts.get(row, {}).get(column, "")), len(numbers)) for row in listed]
        )
        if column < len(table.headings) and "" not in numbers and (np.bincount(kind) < MIN_POINTS).sum() <= RARE_LABELS:
            kinds[column] = kind
    named = name_column({c: table.headings[c] for c in kinds if kinds[c].any() or table.headings[c]})
    return named, {c: kind for c, kind in kinds.items() if c == named or kind.any()}


def stray_row(table: Table, row: int) -> FormatError:
    """The error for a row whose label too few others share."""
    cells = (table.texts[row].get(c, f"{value:g}") for c, value in enumerate(table.values[row, :8].tolist()))
    return FormatError(
        f"row {row + 1} of the table ({', '.join(cells)[:80]}) belongs to no whole spectrum; correct or delete it"
    )
