"""Give a run of rows its headings, and set aside the rows at its ends that are not data."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ramandb_spectra.errors import FormatError
from ramandb_spectra.formats.limits import damaged
from ramandb_spectra.formats.tables.dialect import Dialect
from ramandb_spectra.formats.tables.headings import axis_rank, is_known, is_unit
from ramandb_spectra.formats.tables.runs import Run
from ramandb_spectra.formats.units import counts_up
from ramandb_spectra.spectrum import Floats

HEADING_ROWS = 4  # names, units, comments and a rule: the most that stand between a preamble and its numbers
_TWO_WORDS = re.compile(
    r"(?i)(?:raman|wave|dark|raw|baseline|background|rel\.?) (?:shift|number|length|subtracted|corrected|data|intensity)"
    r"(?: ?[(\[][^)\]]*[)\]]| #\d+| cm\S+)?|[^\s(\[]+(?: ?[(\[][^)\]]*[)\]]| #\d+| cm\S+)?"
)


@dataclass(frozen=True)
class Table:
    """Columns of numbers under their headings ("" where there is none).

    `titles` is the row above the headings, which may name the samples. `texts` holds the cells of text by row and
    column, and `words` the lines before and after the numbers.
    """

    values: Floats
    headings: list[str]
    titles: list[str] = field(default_factory=list)
    texts: dict[int, dict[int, str]] = field(default_factory=dict)
    words: list[str] = field(default_factory=list)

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
    numeric = {c for c, count in enumerate(filled.tolist()) if count >= min(16, len(values) / 2) and count > worded[c]}
    if not numeric:
        return Table(values[:0], [""] * values.shape[1], words=run.above)
    width = max(numeric) + 1

    def stray(row: int) -> bool:
        return not numeric.isdisjoint(run.texts.get(row, ()))

    start = next((row for row in range(len(values)) if not stray(row)), len(values))
    stop = next((row + 1 for row in range(len(values) - 1, start - 1, -1) if not stray(row)), start)
    words = run.above + [run.lines[row] for row in range(start)]
    if stop > start and words:
        check_not_a_row(words[-1], values[start : start + 2], dialect)
    headings, titles, used = _headings(words, values[start:stop, :width], dialect)
    if values.shape[1] > width >= len(headings):
        longer = ~np.isnan(values[:, width])
        while not headings and start < stop and longer[start]:
            start += 1
        while start < stop and longer[stop - 1]:
            stop -= 1
        if longer[start:stop].any():
            row = int(longer[start:stop].argmax()) + 1
            raise damaged(f"row {row} of the table has more numbers than the others")
    width = max(width, min(len(headings), values.shape[1]), *(c + 1 for c in worded if worded[c] > len(values) / 2))
    return Table(
        values[start:stop, :width],
        (headings + [""] * width)[:width],
        (titles + [""] * width)[:width],
        {row - start: cells for row, cells in run.texts.items() if start <= row < stop},
        words[: len(words) - used] + [run.lines[row] for row in range(stop, len(values)) if row in run.lines],
    )


def check_not_a_row(line: str, beside: Floats, dialect: Dialect) -> None:
    """Raise if a line at the edge of a table is one of its rows with a spoilt number, and not a note."""
    cells = dialect.cells(line.rstrip(dialect.separator))
    texts = [column for column, cell in enumerate(cells) if dialect.number(cell) is None]
    if len(beside) < 2 or len(texts) != 1 or not 2 <= len(cells) <= beside.shape[1]:
        return
    found = re.search(r"-?\d+(?:[.,]\d+)?", cells[0])
    first = found and dialect.number(found[0])
    step = abs(beside[1, 0] - beside[0, 0])
    if first is not None and 0.5 * step < abs(abs(first) - abs(beside[0, 0])) < 1.5 * step and len(found[0]) > 2:  # type: ignore[index]
        raise not_a_number(cells[texts[0]], f"column {texts[0] + 1}")


def _headings(lines: list[str], values: Floats, dialect: Dialect) -> tuple[list[str], list[str], int]:
    """The headings, the titles above them, and how many of the last lines are headings."""
    rows: list[list[str]] = []
    for line in reversed(lines[-HEADING_ROWS:]):
        if not re.search(r"\w", line) or re.fullmatch(r"(?i)\W*(?:begin |start )?(?:xy|spectral )?data\W*", line):
            rows.append([])
        elif row := _heading_row(line, values, dialect):
            rows.append(row)
        else:
            break
    filled = [at for at, row in enumerate(rows) if row]
    if not filled:
        return [], [], 0
    top = next((at for at in filled if any(is_known(cell) and not is_unit(cell) for cell in rows[at])), None)
    if top is None:
        top = next((at for at in filled if not all(map(is_unit, rows[at]))), filled[0])
    names = rows[top]
    below = [row + [""] * len(names) for row in rows[:top] if row]
    units = [row for row in below if any(cell and is_unit(cell) for cell in row)]
    headings = [
        " ".join([name, *(f"({row[at].strip('()[]')})" for row in units if row[at])]) for at, name in enumerate(names)
    ]
    if len(rows) > top + 1 and len(rows[top + 1]) > 2:
        return headings, rows[top + 1], top + 1
    return headings, next((row for row in below if row not in units), []), top + 1


def _heading_row(line: str, values: Floats, dialect: Dialect) -> list[str] | None:
    """The line as one heading for each column. Headings are often set apart otherwise than the numbers are."""
    width = values.shape[1]
    line = re.sub(r"^ *(?:#+|//|%(?![Tt]\b)) *(?=[^\t,;])", "", line)
    cells = dialect.cells(line)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if any(dialect.number(cell) == dialect.number(cell) is not None for cell in cells):
        numbered = width > 2 and len(cells) == width and (axis_rank(cells[0]) or cells[0].lower() == "x")
        if not numbered and sum(dialect.number(cell) is None for cell in cells) < max(2, len(cells) / 2):
            return None
    elif len(cells) <= 2 and re.search(r"[:=]\s*(?:\S|$)", cells[0]) and not re.match(r"(?i)\s*columns?\b", line):
        return None
    others = (re.split(r"\t+| {2,}", line.strip()), re.split(r"[,;|]", line), _TWO_WORDS.findall(line[:2000]))
    for attempt in (cells, [cell for cell in cells if cell] if "\t\t" in line else cells):
        if len(attempt) == width:
            return attempt
    if dialect.separator != " " and len(cells) > 1 and any(map(is_known, cells[:8])):
        if len(cells) == width - 1 and counts_up(values[:, 0]) and axis_rank(cells[0]) != 1:
            return ["", *cells]  # R writes no heading over its row numbers
        if len(cells) < width and dialect.separator == ",":
            raise FormatError(
                f"{len(cells)} headings stand over {width} columns, so the comma seems to be both the separator and "
                "a mark inside numbers; export again with tabs or semicolons"
            )
        return cells
    for attempt in others:
        if len(attempt) == width and any(map(axis_rank, attempt[:8])):
            return [cell.strip(' "') for cell in attempt]
    return None
