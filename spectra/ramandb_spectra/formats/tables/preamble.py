"""The keys and values in the lines around a table."""

import re
from collections.abc import Iterator

from ramandb_spectra.formats.header import Fields
from ramandb_spectra.formats.tables.dialect import Dialect
from ramandb_spectra.formats.tables.headings import axis_rank

_PAIR = re.compile(r'[\s#/%*"]*+([^=:\t;,|"]{1,80}+)"? *+([=:\t;,|])(.*)')
_SPACED_PAIR = re.compile(r"[\s#/%*]*+([^\d]{1,80}+)(\d.*)")
MAX_LINE = 2000  # characters; a longer line is no setting


def fields(lines: list[str], dialect: Dialect) -> Fields:
    """The settings in lines such as `key = value`, `key: value` or `key,value`."""
    return Fields(pair for line in lines for pair in _pairs(line[:MAX_LINE], dialect))


def _pairs(line: str, dialect: Dialect) -> Iterator[tuple[str, str]]:
    if found := _PAIR.match(line):
        key, mark, value = found.groups()
        if dialect.separator != " " and (mark == dialect.separator or value.startswith(dialect.separator)):
            value = next(filter(None, dialect.cells(value)), "")
        yield key, value.strip(' \t";,|')
    elif axis_rank(line) and not re.search(r"\d\d", line):
        yield "x label", line
    elif line.strip().lower() in ("%t", "absorbance", "transmittance"):
        yield "y label", line
    elif found := _SPACED_PAIR.match(line):
        yield found[1], found[2]
