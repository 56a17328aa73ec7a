"""The keys and values in the lines around a table."""

import re
from collections.abc import Iterator

from ramandb_spectra.formats.header import Fields
from ramandb_spectra.formats.tables.dialect import Dialect
from ramandb_spectra.formats.tables.headings import axis_rank

_PAIR = re.compile(r'[\s#/%*"]*+([^=:\t;,|"]{1,80}+)"? *+([=:\t;,|])(.*)')
_SPACED_PAIR = re.compile(r"[\s#/%*]*+([^\d]{1,80}+)(\d.*)")
_SECTION = re.compile(r"[\s#]*\[([^\]]{1,40})\][\s,;]*")
_OF_SOMETHING_ELSE = re.compile(r"(?i)user|operator|author|instrument|device|spectrometer|detector|laser|software")
MAX_LINE = 2000  # characters; a longer line is no setting


def fields(lines: list[str], dialect: Dialect) -> Fields:
    """The settings in lines such as `key = value`, `key: value` or `key,value`."""
    pairs, section = [], ""
    for line in lines:
        if found := _SECTION.fullmatch(line[:MAX_LINE]):
            section = found[1] if _OF_SOMETHING_ELSE.search(found[1]) else ""
        for key, value in _pairs(line[:MAX_LINE], dialect):
            # Under "[User]", "Name" is not the sample's.
            pairs.append((f"{section} {key}" if key.strip().lower() in ("name", "title", "label") else key, value))
    return Fields(pairs)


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
