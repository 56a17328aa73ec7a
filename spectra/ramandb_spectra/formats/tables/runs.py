"""Split a text into runs of numeric rows and the lines of words between them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.formats.limits import check_total
from ramandb_spectra.formats.tables.dialect import Dialect

BATCH_LINES = 512  # numpy parses a batch at once; one with any words in it is halved until they are found
SMALLEST_BATCH = 16
CELLS_PER_POINT = 2  # a position and an intensity
_CHUNK = 2**20  # characters split into lines at a time, so that a large file is never a list of lines


@dataclass
class Run:
    """Consecutive rows with numbers. Blank cells and cells of text are NaN; `texts` has the latter by row and column.

    `above` are the lines of words since the run before. `first` is the line number of the first row, and `lines`
    keeps the rows that are not all numbers, as written.
    """

    above: list[str]
    first: int
    rows: int = 0
    parts: list[Floats] = field(default_factory=list)
    texts: dict[int, dict[int, str]] = field(default_factory=dict)
    lines: dict[int, str] = field(default_factory=dict)

    def add(self, part: Floats) -> None:
        self.parts.append(part)
        self.rows += len(part)

    def values(self) -> Floats:
        """The rows as one array, padded with NaN."""
        width = max(part.shape[1] for part in self.parts)
        if self.rows * width > max(2**20, 8 * sum(part.size for part in self.parts)):
            raise FormatError(f"the rows from line {self.first} on differ widely in length; export a regular table")
        check_total(self.rows * width // CELLS_PER_POINT)
        values, row = np.full((self.rows, width), np.nan), 0
        for part in self.parts:
            values[row : row + len(part), : part.shape[1]] = part
            row += len(part)
        self.parts = [values]
        return values


def split_runs(text: str, dialect: Dialect) -> tuple[list[Run], list[str]]:
    """The runs, and the lines of words after the last. Blank rows and `#` comments do not end a run."""
    runs: list[Run] = []
    words: list[str] = []

    def current(number: int) -> Run:
        if words or not runs:
            runs.append(Run(words.copy(), number))
            words.clear()
        return runs[-1]

    cells = 0
    for number, batch, block in _batches(text, dialect):
        check_total(cells // CELLS_PER_POINT)
        if block is not None:
            current(number).add(block)
            cells += block.size
            continue
        for offset, line in enumerate(batch):
            if line.lstrip().startswith(("#", "//", "%")) and dialect.number(dialect.cells(line)[0]) is None:
                words.append(line)
                continue
            values, texts = _row(line, dialect)
            numbers = sum(value == value for value in values)
            if numbers >= 2 or (numbers and not texts):
                run = current(number + offset)
                if texts:
                    run.texts[run.rows], run.lines[run.rows] = texts, line
                run.add(np.array([values]))
                cells += len(values)
            elif texts:
                words.append(line)
    return runs, words


def _row(line: str, dialect: Dialect) -> tuple[list[float], dict[int, str]]:
    cells = dialect.cells(line)
    while cells and not cells[-1]:
        cells.pop()
    parsed = list(map(dialect.number, cells))
    texts = {column: cells[column] for column, value in enumerate(parsed) if value is None}
    return [math.nan if value is None else value for value in parsed], texts


def _batches(text: str, dialect: Dialect) -> Iterator[tuple[int, list[str], Floats | None]]:
    """The first line number and the lines of each batch, with their values if all are plain numbers."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        lines = text[start:end].split("\n")
        for at in range(0, len(lines), BATCH_LINES):
            yield from _halves(number + at, lines[at : at + BATCH_LINES], dialect)
        start, number = end + 1, number + len(lines)


def _halves(number: int, lines: list[str], dialect: Dialect) -> Iterator[tuple[int, list[str], Floats | None]]:
    block = _parse_batch(lines, dialect)
    if block is not None or len(lines) <= SMALLEST_BATCH:
        yield number, lines, block
    else:
        half = len(lines) // 2
        yield from _halves(number, lines[:half], dialect)
        yield from _halves(number + half, lines[half:], dialect)


def _parse_batch(lines: list[str], dialect: Dialect) -> Floats | None:
    separator = dialect.separator
    if len(separator) > 1 or not lines[0].strip(separator + " \t"):
        return None
    if lines[0].endswith(separator):
        lines = [line.rstrip(separator) for line in lines]
    if dialect.grouping == ".":
        joined = "\n".join(lines)
        if "." in joined or separator == ",":
            return None
        lines = joined.replace(",", ".").split("\n")
    if separator == " " and not all(map(str.isascii, lines)):  # numpy would split at a no-break space
        return None
    try:
        return np.loadtxt(lines, delimiter=None if separator == " " else separator, comments=None, ndmin=2)
    except ValueError:
        return None
