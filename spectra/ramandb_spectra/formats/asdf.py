"""The number forms of JCAMP-DX tables: plain (AFFN, PAC) and compressed (SQZ, DIF, DUP).

In the compressed forms a letter stands for a number's sign and first digit. SQZ gives a value, DIF a difference from
the value before, and DUP how often the item before occurs in all. A line that ends in a difference is checked by the
next line, which repeats its last value.
"""

import math
import re
from dataclasses import dataclass

from ramandb_spectra.formats.limits import check_counts, damaged

_SQZ = {letter: str(digit) for digit, letter in enumerate("@ABCDEFGHI")}
_SQZ |= {letter: str(-digit) for digit, letter in enumerate("abcdefghi", 1)}
_DIF = {letter: str(digit) for digit, letter in enumerate("%JKLMNOPQR")}
_DIF |= {letter: str(-digit) for digit, letter in enumerate("jklmnopqr", 1)}
_DUP = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}

_PLAIN_NUMBER = r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)"
_PLAIN = re.compile(rf"{_PLAIN_NUMBER}(?:[eE][-+]?[0-9]++)?|\?")
_COMPRESSED = re.compile(rf"{_PLAIN_NUMBER}(?:[eE][-+][0-9]{{2,}}+(?=[ ,]|$))?|[@%A-Za-s][0-9]*+\.?[0-9]*+|\?")
_GAPS = re.compile(r"[\s,;]*")


@dataclass(frozen=True)
class Decoded:
    """The intensities, each line's abscissa with the index of the point that it is of, and the lines that fail."""

    y: list[float]
    starts: list[int]
    abscissae: list[float]
    failed_checks: int


def is_plain(lines: list[str]) -> bool:
    """Whether the lines can be read as plain numbers. E is both an exponent and the squeezed digit 5."""
    return not any(re.search(r"[@%A-DF-Za-df-s]", line) for line in lines)


def plain_numbers(line: str) -> list[float]:
    """The numbers of an uncompressed line; `?` is NaN."""
    return [math.nan if item == "?" else float(item) for item in _items(line, _PLAIN)]


def decode_table(lines: list[str], plain: bool, checked: bool = True) -> Decoded:
    """Decode an `(X++(Y..Y))` table. Without `checked`, lines are taken not to repeat the value before."""
    y: list[float] = []
    starts, abscissae, failed = [], [], 0
    repeats = False
    for number, line in enumerate(lines, 1):
        values, ends_in_difference = (plain_numbers(line), False) if plain else _expand(line)
        if len(values) < 2:
            continue
        skip = repeats and checked
        # Some writers close the table with a check of 0.
        if skip and abs(values[1] - y[-1]) > 1e-6 * max(1, abs(y[-1])) and (number, len(values)) != (len(lines), 2):
            failed += 1
        starts.append(len(y) - skip)
        abscissae.append(values[0])
        y += values[1 + skip :]
        check_counts(1, len(y))
        repeats = ends_in_difference
    return Decoded(y, starts, abscissae, failed)


def _items(line: str, form: re.Pattern[str]) -> list[str]:
    if not _GAPS.fullmatch(form.sub("", line)):
        raise damaged(f"the data line {line[:30]!r} is not numbers")
    return form.findall(line)


def _expand(line: str) -> tuple[list[float], bool]:
    values: list[float] = []
    difference: float | None = None
    for item in _items(line, _COMPRESSED):
        letter, digits = item[0], item[1:]
        if letter not in _DIF and letter not in _DUP:
            values.append(math.nan if item == "?" else float(_SQZ.get(letter, letter) + digits))
            difference = None
        elif len(values) < 2:
            raise damaged(f"the data line {line[:30]!r} has no first value")
        elif letter in _DIF:
            difference = float(_DIF[letter] + digits)
            values.append(values[-1] + difference)
        else:
            count = int(min(float(_DUP[letter] + digits), 1e15))
            check_counts(1, len(values) + count - 2)
            last = values[-1]
            values += [last + (difference or 0) * step for step in range(1, count)]
    return values, difference is not None
