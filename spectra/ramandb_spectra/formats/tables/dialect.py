"""Find a table's separator and decimal mark from its own rows."""

import csv
import math
import re
from dataclasses import dataclass

SAMPLED_LINES = 48  # spread over the file; enough to meet both large and small values
SAMPLED_CHARACTERS = 600  # of each, so that a wide table costs no more
_SEPARATORS = ("\t", ";", "|", ", ", ",", " ", ":")  # " " stands for any run of white space; of equals the first wins
_MISSING = re.compile(
    r"(?i)|#?n/?a|[-+#]?nan(?:\(ind\))?|null|none|-+|\?|\.|#[a-z/0]+[!?]|-?1\.#(?:ind|qnan)\d*|n\.a\."
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ \u00a0\u202f\u2009']\d{3})+(?:[.,]\d*)?")
_NUMBER = re.compile(r"[-+−]?[\d.,\u00a0\u202f']*\d\.?(?:[eEdD][-+]?\d+)?")
_NUMERIC_LINE = re.compile(r"""^[ \t"',;|]*+[-+−(]?[.,]?\d[^\n]*+""", re.M)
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
            try:
                return [c.strip() for c in next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))]
            except csv.Error:
                pass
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
        elif grouping and _GROUPED[grouping].fullmatch(cell.partition("." if grouping == "," else ",")[0]):
            cell = cell.replace(grouping, "")
        try:
            return float(re.sub(r"(?<=\d)[dD](?=[-+]\d)", "e", cell.replace(",", ".")))
        except ValueError:
            return None


def detect(text: str) -> Dialect:
    """The dialect under which most of the text's lines are rows of numbers."""
    lines = _sample(text, _NUMERIC_LINE)
    if len(set(lines)) < SAMPLED_LINES // 3:
        lines += _sample(text, _LINE_WITH_NUMBERS)
    joined = "\n".join(lines)
    present = [mark for mark in _SEPARATORS if mark in joined] or [" "]
    if ", " in present and ("." in joined or not re.search(r"\d,\d", joined)):
        present.remove(", ")
    if "\t" in present and " " not in present:
        present.append(" ")
    scores = {mark: _score(Dialect(mark), lines) for mark in present}
    separator = next(mark for mark in present if scores[mark] >= 0.9 * max(scores.values()))
    rows = [Dialect(separator).cells(line) for line in lines]
    return Dialect(separator, _grouping([cell for row in rows for cell in row if _NUMBER.fullmatch(cell)]))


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
    """Rows with two numbers or more, each weighted by how much of it is not digits run together with a separator."""
    score = 0.0
    for line in lines:
        cells = [cell for cell in dialect.cells(line) if cell]
        texts = [cell for cell in cells if dialect.number(cell) is None]
        if len(cells) - len(texts) >= 2:
            score += 0.5 if any(re.fullmatch(r"[-+\d.,eE]*[\s;|,][-+\d.,eE\s;|]*", cell) for cell in texts) else 1
        elif cells and not texts:
            score += 0.01
    return score


def _grouping(numbers: list[str]) -> str:
    """A mark is decimal if any number has it where no thousands mark could stand."""
    marked = {mark: [n for n in numbers if n.rfind(mark) > n.rfind(other)] for mark, other in (".,", ",.")}
    decimal = {mark for mark in ".," if not all(map(_GROUPED[mark].fullmatch, marked[mark]))}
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
