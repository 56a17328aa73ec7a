"""Open Specy's JSON: `wavenumber`, a list of intensities for each of the `spectra`, and a table of `metadata`.

Its CSV has a spectrum in each row, and is read as any such table.
"""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ramandb_spectra.core import Floats, FormatError, Spectrum
from ramandb_spectra.formats.blocks import columns_of
from ramandb_spectra.formats.header import MAX_TEXT, Fields, Options
from ramandb_spectra.formats.limits import check_counts, check_values, damaged, unread
from ramandb_spectra.formats.tables.rows import Dialect
from ramandb_spectra.formats.tables.table import not_a_number
from ramandb_spectra.formats.tables.vocabulary import sample_name

MARK = re.compile(r'\s*\{\s*"(?:wavenumber|spectra|metadata)"\s*:')
_DIALECT = Dialect(",", grouping="")


def parse(text: str, options: Options) -> list[Spectrum]:
    """The spectra, each named by its `spectrum_identity`. Points without a value are left out."""
    check_values(text.count(","))
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}, column {error.colno}" if isinstance(error, json.JSONDecodeError) else ""
        raise FormatError(f"the JSON breaks off or is malformed{where}; correct it, or write it again") from None
    listed = content.get("spectra")
    if isinstance(listed, list) and all(isinstance(row, list) for row in listed):  # a matrix, with a row for each point
        listed = {str(number): list(column) for number, column in enumerate(zip(*listed, strict=False), 1)}
    columns = _columns(listed)
    if not isinstance(content.get("wavenumber"), list) or not columns:
        raise unread("JSON in another layout than Open Specy's", "export the spectrum as text, CSV or JCAMP-DX")
    x, table = _numbers(content["wavenumber"]), _columns(content.get("metadata"))
    check_counts(len(columns), len(x))
    spectra = []
    for at, (heading, column) in enumerate(columns.items()):
        y = _numbers(column)
        if len(y) != len(x):
            raise damaged(f"{heading[:40]!r} has {len(y)} points and the axis {len(x)}")
        row = {key: cells[at % len(cells)] for key, cells in table.items() if len(cells) in (1, len(columns))}
        row = {key: str(cell)[:MAX_TEXT] for key, cell in row.items() if cell not in (None, "NA")}
        header = Fields(row.items()).header()
        if len(columns) > 1 and not table:
            header = replace(header, name=sample_name(heading))
        place = {key: row[key] for key in "xy" if key in row} | {"column": heading} if len(columns) > 1 else {}
        if (measured := np.isfinite(x) & np.isfinite(y)).any():
            spectra.append(header.spectrum(x[measured], y[measured], options.unit or "cm-1", place))
    return spectra


def _columns(table: Any) -> dict[str, list[Any]]:
    """An R table, which is written by columns or by rows."""
    if isinstance(table, list) and all(isinstance(row, dict) for row in table):
        check_values(len(set().union(*table)) * len(table))
        return columns_of(table)
    if not isinstance(table, dict):
        return {}
    return {key: cells if isinstance(cells, list) else [cells] for key, cells in table.items()}


def _numbers(cells: list[Any]) -> Floats:
    values = [cell if type(cell) is float else _DIALECT.number(str(cell)) for cell in cells]
    if None in values:
        at = values.index(None)
        raise not_a_number(str(cells[at]), f"item {at + 1} of its list")
    return np.array(values)
