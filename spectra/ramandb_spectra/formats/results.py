"""Tables of results as CSV that a spreadsheet opens safely."""

import csv
import numbers
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from ramandb_spectra.core import printable
from ramandb_spectra.core.files import writing_text

# A spreadsheet set to another list separator starts a new cell after a semicolon, so those places count too.
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])""")


def write_results(
    path_or_stream: str | os.PathLike[str] | TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Write a header and rows as CSV. Numbers stay numbers, None is an empty cell, and text is never a formula.

    Text that a spreadsheet would run gets an apostrophe in front. A file is UTF-8 with a byte-order mark, without
    which Excel garbles accents. Rows are written as they come, and an empty header not at all.
    """
    if not isinstance(path_or_stream, str | os.PathLike):
        writer = csv.writer(path_or_stream, lineterminator="\n")
        writer.writerows([map(_cell, header)] if header else [])
        writer.writerows(map(_cell, row) for row in rows)
        return
    with writing_text(Path(path_or_stream), "utf-8-sig") as stream:
        write_results(stream, header, rows)


def _cell(value: object) -> object:
    if value is None or type(value) in (float, int):  # most cells; the csv module writes these as they should be
        return value
    if isinstance(value, numbers.Real):
        return str(value)
    return _FORMULA_START.sub(r"\1'", printable(str(value)))
