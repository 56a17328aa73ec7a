"""Give a run of rows its headings, and set aside the rows at its ends that are not data."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.formats.header import Header
from ramandb_spectra.formats.tables import heading_rows
from ramandb_spectra.formats.tables.dialect import Dialect
from ramandb_spectra.formats.tables.runs import Run

_RUN_TOGETHER = re.compile(r"[-+]?[\d.,]++(?:[\s;|]++[-+]?[\d.,]++)+")
_ONLY_NUMBERS = re.compile(r"[-+\d.,eE\s;|]+")


@dataclass(frozen=True)
class Table:
    """Columns of numbers under their headings ("" where there is none).

    `titles` is the row above the headings, which may name the samples. `texts` holds the cells of text by row and
    column, and `words` the lines before and after the numbers. `misfit` is a line of headings that are too few
    or too many for the columns. `settings` has for each column what a wide table says beside its row.
    `left_out` names the file's tables that were passed over.
    """

    values: Floats
    headings: list[str]
    titles: list[str] = field(default_factory=list)
    texts: dict[int, dict[int, str]] = field(default_factory=dict)
    words: list[str] = field(default_factory=list)
    misfit: str = ""
    settings: list[Header] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def check_numeric(self, columns: list[int]) -> None:
        """Raise if one of these columns has text among its numbers."""
        wanted = set(columns)
        for row, cells in self.texts.items():
            for column in wanted.intersection(cells):
                raise not_a_number(cells[column], f"row {row + 1} of the table, column {column + 1}")


def not_a_number(cell: str, where: str) -> FormatError:
    """The error for a cell that should be a number."""
    return FormatError(f"{cell[:40]!r} ({where}) is not a number; correct or delete it")


def build(run: Run, dialect: Dialect) -> Table:
    """The table in a run."""
    values = run.values()
    filled = (~np.isnan(values)).sum(axis=0)
    worded = Counter(column for cells in run.texts.values() for column in cells)
    numeric = {
        c for c, count in enumerate(filled.tolist()) if count >= min(MIN_POINTS, len(values) / 2) and count > worded[c]
    }
    if not numeric:
        return Table(values[:0], [""] * values.shape[1], words=run.above)
    width = max(numeric) + 1

    def stray(row: int) -> bool:
        return not numeric.isdisjoint(run.texts.get(row, ()))

    start = next((row for row in range(len(values)) if not stray(row)), len(values))
    stop = next((row + 1 for row in range(len(values) - 1, start - 1, -1) if not stray(row)), start)
    words = run.above + [run.lines[row] for row in range(start)]
    if stop > start and words:
        check_not_a_row(words[-1], values[start : start + 4], map(run.texts.get, range(start, stop)), dialect)
    if stop > start and stop in run.lines:
        check_not_a_row(run.lines[stop], values[start:stop][:-5:-1], map(run.texts.get, range(start, stop)), dialect)
    middle = (start + stop) // 2
    for cell in run.texts.get(middle, {}).values():
        if _RUN_TOGETHER.fullmatch(cell) and stop - start >= MIN_POINTS and _ONLY_NUMBERS.fullmatch(run.lines[middle]):
            raise FormatError(f"the rows mix separators, as in {cell[:40]!r}; export again with one separator")
    top = heading_rows.find(words, values[start:stop, :width], dialect)
    if start and not top.headings:  # rows of settings for each column may stand between headings and numbers
        words = words[len(run.above) :] + run.above
        top = heading_rows.find(words, values[start:stop, :width], dialect)
    headings = top.headings
    if values.shape[1] > width >= len(headings):
        longer = ~np.isnan(values[:, width])
        # A longer first row is settings, unless the table is so wide that it may be a spoilt row of positions.
        while not headings and width < MIN_POINTS and start < stop and longer[start]:
            start += 1
        while start < stop and longer[stop - 1]:
            stop -= 1
        if longer[start:stop].any():
            row = int(longer[start:stop].argmax()) + 1
            raise FormatError(
                f"row {row} of the table has more numbers than the others, or a separator inside one; "
                "correct it, or export the spectrum as two columns"
            )
    width = max(width, min(len(headings), values.shape[1]), *(c + 1 for c in worded if worded[c] > len(values) / 2))
    return Table(
        values[start:stop, :width],
        (headings + [""] * width)[:width],
        (top.titles + [""] * width)[:width],
        {row - start: cells for row, cells in run.texts.items() if start <= row < stop},
        words[: len(words) - top.lines] + [run.lines[row] for row in range(stop, len(values)) if row in run.lines],
        top.misfit,
    )


def check_not_a_row(line: str, beside: Floats, labels: Iterable[dict[int, str] | None], dialect: Dialect) -> None:
    """Raise if a line at the edge of a table is one of its rows with a spoilt number, and not a note.

    `beside` are the nearest rows, going away from the line. It is a row if it carries on an evenly stepped column, or
    has one of the `labels` (the table's cells of text by column) in that label's place.
    """
    cells = dialect.cells(line.rstrip(dialect.separator))
    if len(beside) < 4 or not 2 <= len(cells) <= beside.shape[1]:
        return
    numeric = [not np.isnan(column).all() for column in beside.T]
    texts = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted and dialect.number(cell) is None]
    own = {(column, cell) for column, cell in enumerate(cells) if not numeric[column]}
    if texts and own and len(cells) == beside.shape[1] and any(row and own <= row.items() for row in labels):
        raise not_a_number(texts[0], "at an end of the table")
    if len(texts) != 1:
        return
    for cell, column in zip(cells[:8], beside.T, strict=False):
        digits = re.search(r"\d[\d.,]{2,}", cell)
        value = dialect.number(digits[0]) if digits else None
        steps = np.diff(column)
        slack = 0.25 * abs(steps[0])
        if value is not None and np.ptp(steps) < slack and abs(value - abs(column[0] - steps[0])) < slack:
            raise not_a_number(texts[0], "at an end of the table")
