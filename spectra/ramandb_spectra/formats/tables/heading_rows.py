"""Find a table's headings in the lines above its numbers."""

import re
from dataclasses import dataclass, field

from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.formats.header import MAX_TEXT
from ramandb_spectra.formats.tables.dialect import Dialect
from ramandb_spectra.formats.tables.headings import axis_rank, is_known, is_unit
from ramandb_spectra.formats.units import counts_up

HEADING_ROWS = 4  # names, units, comments and a rule: the most that stand between a preamble and its numbers
_UNIT = r"(?: ?[(\[][^)\]]*[)\]]| #\d+| (?:/ )?(?:cm\S+|1/cm|nm\b))?"
_SPACED_HEADING = re.compile(
    r"(?i)(?:(?:raman|wave|dark|raw|baseline|background|processed|corrected|rel\.?) "
    rf"(?:shift|number|length|subtracted|corrected|data|intensity|counts|1/cm)|[^\s(\[]+){_UNIT}"
)
_RULE = re.compile(r"(?i)[\W_]*(?:(?:begin |start )?(?:xy ?|spectral |spectrum ?)?data\W*)?")


@dataclass(frozen=True)
class HeadingRows:
    """A heading for each column, the titles beside them, and how many of the last lines they take.

    `misfit` is a line that reads like headings but has not one for each column.
    """

    headings: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    lines: int = 0
    misfit: str = ""


def find(lines: list[str], values: Floats, dialect: Dialect) -> HeadingRows:
    """The lowest row that names columns, joined with the units below it."""
    rows: list[list[str]] = []
    for line in reversed(lines[-HEADING_ROWS:]):
        row = [] if _RULE.fullmatch(line) else _split(line, values, dialect)
        if row is None:
            break
        if row and len(row) < values.shape[1]:
            if not any(rows) and values.shape[1] > 2 and any(map(axis_rank, row[:8])) and len(row) > 1:
                return HeadingRows(misfit=line)
            break
        rows.append([cell[:MAX_TEXT] for cell in row])
    filled = [at for at, row in enumerate(rows) if row]
    if not filled:
        return HeadingRows()
    named = [at for at in filled if _names_columns(rows[at])]
    top = next((at for at in named if any(map(is_known, rows[at]))), (named or filled)[0])
    below = [row + [""] * len(rows[top]) for row in rows[:top] if row]
    units = [row for row in below if any(cell and is_unit(cell) for cell in row)]
    headings = [
        " ".join([name, *(f"({row[at].strip('()[]')})" for row in units if row[at])]).strip()
        for at, name in enumerate(rows[top])
    ]
    beside = [row for row in below if row not in units] + rows[top + 1 : top + 2]
    return HeadingRows(headings, next((row for row in beside if sum(map(bool, row)) > 1), []), top + 1)


def _names_columns(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return sum(map(is_unit, cells)) <= len(cells) / 2 or (
        len(cells) < 8 and any(is_known(c) > is_unit(c) for c in cells)
    )


def _split(line: str, values: Floats, dialect: Dialect) -> list[str] | None:
    """The line as headings, or None if it is a setting. Headings are often set apart otherwise than the numbers."""
    width = values.shape[1]
    line = re.sub(r"(?i)^ *(?:#+|//|%(?!t\b))? *(?:columns? *[:=] *)?(?=[^\t,;])", "", line)
    cells = dialect.cells(line)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    words = sum(dialect.number(cell) is None for cell in cells)
    if any(re.search(r"\d", cell) and dialect.number(cell) is not None for cell in cells):
        numbered = 2 < width == len(cells) and (axis_rank(cells[0]) or cells[0].lower() == "x")
        if not numbered and words < max(2, len(cells) / 2):
            return None
    elif len(cells) <= 2 and re.search("[:=]", cells[0] if cells else "="):
        return None
    if "\t\t" in line and sum(map(bool, cells)) == width:
        return [cell for cell in cells if cell]
    if len(cells) == width:
        return cells
    if dialect.separator != " " and len(cells) > 1:
        known = any(map(is_known, cells[:8]))
        if known and len(cells) == width - 1 and counts_up(values[:, 0]) and axis_rank(cells[0]) != 1:
            return ["", *cells]  # R writes no heading over its row numbers
        if len(cells) > width and (known or width > 2):
            return cells
    attempts = re.split(r"\t+| {2,}", line.strip()), re.split("[,;|]", line), _SPACED_HEADING.findall(line[:2000])
    for attempt in attempts:
        if len(attempt) == width and any(map(axis_rank, attempt[:8])):
            return [cell.strip(' "') for cell in attempt]
    return cells[: width - 1] or None
