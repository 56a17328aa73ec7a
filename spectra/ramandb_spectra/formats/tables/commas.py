"""Tables in which the comma is both the separator and the decimal mark, as B&W Tek's software writes them."""

import re

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.formats.limits import damaged
from ramandb_spectra.formats.tables.headings import axis_rank

_DIGITS_ONLY = re.compile(r"^ *-?\d++,[-+\d,eE ]*+$", re.M)
_FRACTION = re.compile(r"\d+(?:[eE][-+]?\d+)?")
_NEVER_WHOLE = re.compile(r"0\d+|\d+[eE][-+]?\d+")  # a leading zero, or an exponent on digits without a point
CHECKED_ROWS = 200


def rejoin(text: str, columns_given: bool) -> str | None:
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
        raise _ambiguity_error()
    else:
        return None
    if 2 * len(whole) - sum(whole) != width:
        raise _ambiguity_error()
    for at in range(first, len(lines)):
        if _DIGITS_ONLY.match(lines[at]):
            lines[at] = _joined(lines[at].rstrip(", ").split(","), whole, at + 1)
    return "\n".join(lines)


def _has_fractions(rows: list[list[str]]) -> bool:
    padded = any(_NEVER_WHOLE.fullmatch(cell) for row in rows for cell in row)
    return padded or all(len(cell) == 1 for row in rows for cell in row[1::2])


def _joined(parts: list[str], whole: list[bool], line: int) -> str:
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


def _ambiguity_error() -> FormatError:
    return FormatError(
        "the comma may be both the separator and the decimal mark; export again with tabs or semicolons, "
        "or set `x_column` and `y_column` if it only separates",
        option="x_column",
    )
