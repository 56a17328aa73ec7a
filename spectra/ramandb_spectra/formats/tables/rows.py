"""Split a text into rows of numbers: find its separator and decimal mark, and parse the rows in batches."""

import contextlib
import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ramandb_spectra.core import Floats, FormatError
from ramandb_spectra.formats.limits import check_values, damaged
from ramandb_spectra.formats.tables.vocabulary import axis_rank

SAMPLED_LINES = 48  # spread over the file; enough to meet both large and small values
SAMPLED_CHARACTERS = 600  # of each, so that a wide table costs no more
_SEPARATORS = ("\t", ";", "|", ", ", ",", " ", ":")  # " " stands for any run of white space; of equals the first wins
_MISSING = re.compile(
    r"(?i)|#?n/?a|[-+#]?nan(?:\(ind\))?|null|none|-+|\?|\.|#[a-z/0]+[!?]|-?1\.#(?:ind|qnan)\d*|n\.a\."
)
GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ \u00a0\u202f\u2009']\d{3})+(?:[.,]\d*)?")
_NUMBER = re.compile(r"[-+−]?[\d.,\u00a0\u202f']*\d\.?(?:[eEdD][-+]?\d+)?")
_NUMERIC_LINE = re.compile(r"""^[ \t"',;|]*+[-+−(]?[.,]?\d[^\n]*+""", re.M)
_PLAIN = re.compile(r"(-?\d+\.\d+)([\t;, ])[-\d.]++\n(?:[-\d.]++\2[-\d.]++\n)*+")  # the commonest rows, in one look
_LINE_WITH_NUMBERS = re.compile(r"^[^\n\d]*+\d++[^\n\d]++\d[^\n]*+", re.M)


@dataclass(frozen=True)
class Dialect:
    """`grouping` is the mark, if any, that sets off thousands; any other point or comma in a cell is decimal."""

    separator: str
    grouping: str = ","

    def cells(self, line: str) -> list[str]:
        """The line's cells, without padding and quotes."""
        if self.separator == " ":
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
        if '"' in line and len(self.separator) == 1:
            with contextlib.suppress(csv.Error):
                return [c.strip() for c in next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))]
        return [cell.strip() for cell in line.split(self.separator)]

    def number(self, cell: str) -> float | None:
        """The cell's value: NaN if it is blank or says that it is missing, None if it is text."""
        if "_" in cell:
            return None
        if self.grouping != "." and "," not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        if _MISSING.fullmatch(cell):
            return math.nan
        cell = cell.replace("−", "-")
        grouping = min(".,", key=cell.find) if "." in cell and "," in cell else self.grouping
        if _SPACED.fullmatch(cell) and not (self.separator == "," and " " in cell):
            cell = re.sub(r"[^-+\d.,]", "", cell)
        elif grouping and GROUPED[grouping].fullmatch(cell.partition("." if grouping == "," else ",")[0]):
            cell = cell.replace(grouping, "")
        try:
            return float(re.sub(r"(?<=\d)[dD](?=[-+]\d)", "e", cell.replace(",", ".")))
        except ValueError:
            return None


def detect_dialect(text: str) -> Dialect:
    """The dialect under which most of the text's lines are rows of numbers."""
    lines = _sample(text, _NUMERIC_LINE)
    if len(set(lines)) < SAMPLED_LINES // 3:
        lines += _sample(text, _LINE_WITH_NUMBERS)
    joined = "\n".join(lines)
    if len(lines) > 8 and (plain := _PLAIN.fullmatch(joined + "\n")) and "." in decimal_marks([plain[1]]):
        return Dialect(plain[2])
    present = [mark for mark in _SEPARATORS if mark in joined] or [" "]
    if ", " in present and ("." in joined or not re.search(r"\d,\d", joined)):
        present.remove(", ")
    if "\t" in present and " " not in present:
        present.append(" ")
    scores = {mark: _score(Dialect(mark), lines) for mark in present}
    separator = next(mark for mark in present if scores[mark] >= 0.9 * max(scores.values()))
    rows = [Dialect(separator).cells(line) for line in lines]
    return Dialect(separator, thousands_mark([cell for row in rows for cell in row if _NUMBER.fullmatch(cell)]))


def _sample(text: str, pattern: re.Pattern[str]) -> list[str]:
    lines, reached = [], 0
    for part in range(SAMPLED_LINES):
        found = pattern.search(text, max(reached, len(text) * part // SAMPLED_LINES))
        if not found:
            break
        reached = found.end()
        line = text[found.start() : min(reached, found.start() + SAMPLED_CHARACTERS)]
        lines.append(line if len(line) < SAMPLED_CHARACTERS else line.rstrip("0123456789.+-eE")[:-1] or line)
    return lines


def _score(dialect: Dialect, lines: list[str]) -> float:
    """The number of rows with two numbers or more. One in which another separator is left inside a cell counts half."""
    score = 0.0
    for line in lines:
        cells = [cell for cell in dialect.cells(line) if cell]
        texts = [cell for cell in cells if dialect.number(cell) is None]
        if len(cells) - len(texts) >= 2:
            score += 0.5 if any(re.fullmatch(r"[-+\d.,eE]*[\s;|,][-+\d.,eE\s;|]*", cell) for cell in texts) else 1
        elif cells and not texts:
            score += 0.01
    return score


def _by_last_mark(numbers: list[str]) -> dict[str, list[str]]:
    return {mark: [n for n in numbers if n.rfind(mark) > n.rfind(other)] for mark, other in (".,", ",.")}


def decimal_marks(numbers: list[str]) -> set[str]:
    """A mark is decimal if any number has it where no thousands mark could stand."""
    return {mark for mark, marked in _by_last_mark(numbers).items() if not all(map(GROUPED[mark].fullmatch, marked))}


def thousands_mark(numbers: list[str]) -> str:
    """The mark that sets off thousands in these numbers, or ""."""
    marked, decimal = _by_last_mark(numbers), decimal_marks(numbers)
    if len(decimal) == 2:
        return ""
    ungrouped = any(re.match(r"[-+]?\d{4}", number) for number in numbers)
    if decimal:
        other = "," if "." in decimal else "."
        return "" if ungrouped and marked[other] else other
    for mark, other in (".,", ",."):
        if marked[mark]:
            # Thousands follow on from the hundreds (999, then 1,000); three decimals do not.
            hundreds = any(re.fullmatch(r"[5-9]\d\d", number) for number in numbers)
            thousands = any(re.match(r"-?[1-9][.,]", number) for number in marked[mark])
            return mark if hundreds and thousands and not ungrouped else other
    return ","


# Tables in which the comma is both the separator and the decimal mark, as B&W Tek's software writes them.

_DIGITS_ONLY = re.compile(r"^ *-?\d++,[-+\d,eE ]*+$", re.M)
_FRACTION = re.compile(r"\d+(?:[eE][-+]?\d+)?")
_NEVER_WHOLE = re.compile(r"0\d+|\d+[eE][-+]?\d+")  # a leading zero, or an exponent on digits without a point
CHECKED_ROWS = 200


def rejoin_decimal_commas(text: str, columns_given: bool) -> str | None:
    """The text with tabs between cells and whole numbers in them; None if its commas only separate."""
    middle = text.rfind("\n", 0, len(text.rstrip()) * 3 // 4) + 1
    sample = text[middle : middle + 20_000].split("\n")[:CHECKED_ROWS]
    rows = [line.rstrip(", ").split(",") for line in sample[:-1] if _DIGITS_ONLY.match(line)]
    if len(rows) < max(2, len(sample) / 2) or (width := max(map(len, rows))) < 3:
        return None
    lines = text.split("\n")
    first = text.count("\n", 0, middle)
    while first and (_DIGITS_ONLY.match(lines[first - 1]) or not lines[first - 1].strip(", ")):
        first -= 1
    headings = lines[first - 1].rstrip(", ").split(",") if first else []
    if len(headings) >= width:
        return None
    if len(headings) > 1 and any(map(axis_rank, headings)):
        whole = [axis_rank(heading) == 1 and width < 2 * len(headings) for heading in headings]
        lines[first - 1] = "\t".join(headings)
    elif width == 4 and any(_NEVER_WHOLE.fullmatch(cell) for row in rows for cell in row[1::2]):
        whole = [False, False]
    elif not columns_given and (width <= 4 or _has_fractions(rows)):
        whole = []  # the layout is not known, which is refused below
    else:
        return None
    if 2 * len(whole) - sum(whole) != width:
        raise FormatError(
            "the comma may be both the separator and the decimal mark; export again with tabs or semicolons, "
            "or set `x_column` and `y_column` if it only separates",
            option="x_column",
        )
    for at in range(first, len(lines)):
        if _DIGITS_ONLY.match(lines[at]):
            lines[at] = _rejoin_row(lines[at].rstrip(", ").split(","), whole, at + 1)
    return "\n".join(lines)


def _has_fractions(rows: list[list[str]]) -> bool:
    padded = any(_NEVER_WHOLE.fullmatch(cell) for row in rows for cell in row)
    return padded or all(len(cell) == 1 for row in rows for cell in row[1::2])


def _rejoin_row(parts: list[str], whole: list[bool], line: int) -> str:
    cells, at = [], 0
    for single in whole:
        take = 1 if single or at >= len(parts) or not parts[at].strip() else 2
        cell = parts[at : at + take]
        if len(cell) < take or (take == 2 and not _FRACTION.fullmatch(cell[1])):
            raise damaged(f"line {line} lacks a number or its decimals, and the comma also separates the columns")
        cells.append(".".join(cell))
        at += take
    if at != len(parts):
        raise damaged(f"line {line} has more numbers than there are headings")
    return "\t".join(cells)


# Runs of numeric rows, and the lines of words between them.

BATCH_LINES = 4096  # numpy parses a batch at once; one with any words in it is halved until they are found
SMALLEST_BATCH = 16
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
        check_values(self.rows * width)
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
        check_values(cells)
        if block is not None:
            current(number).add(block)
            cells += block.size
            continue
        for offset, line in enumerate(batch):
            if line.lstrip().startswith(("#", "//", "%")) and dialect.number(dialect.cells(line)[0]) is None:
                words.append(line)
                continue
            row = dialect.cells(line)
            while row and not row[-1]:
                row.pop()
            parsed = list(map(dialect.number, row))
            texts = {column: row[column] for column, value in enumerate(parsed) if value is None}
            values = [math.nan if value is None else value for value in parsed]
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
        half = next((at for at, line in enumerate(lines[:256]) if line[:1].isdigit()), 0) or len(lines) // 2  # a header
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
