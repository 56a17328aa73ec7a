"""Tables with the axis in their first row and a spectrum in each row below, as Horiba's maps and series are."""

import functools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.axis import MIN_POINTS
from ramandb_spectra.errors import FormatError
from ramandb_spectra.formats.header import Fields, Header
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.options import Options
from ramandb_spectra.formats.tables.columns import is_monotonic
from ramandb_spectra.formats.tables.headings import axis_rank, coordinate, name_column
from ramandb_spectra.formats.tables.runs import Run
from ramandb_spectra.formats.tables.series import unnamed_coordinates
from ramandb_spectra.formats.tables.table import Table, not_a_number
from ramandb_spectra.spectrum import Floats

LEADING_COLUMNS = 3  # x, y and z
MAX_BESIDE = 64  # columns beside the spectra that are looked at; Open Specy has about 35
USUAL_POINTS = 100  # a first row shorter than this is as likely to be times as an axis


@dataclass(frozen=True)
class Wide:
    """A wide table turned on its side. With `places`, column 0 is the axis and each other column a spectrum."""

    table: Table
    places: list[dict[str, object]] | None


def turn(run: Run, options: Options, coordinates: list[str]) -> Wide | None:
    """The run as columns if its spectra lie in rows, else None. `coordinates` names its leading columns, if known."""
    if run.rows < 2 or max(part.shape[1] for part in run.parts) < MIN_POINTS:
        return None
    values = run.values()
    counts = (~np.isnan(values[:64])).sum(axis=1)
    top = int((counts >= counts.max() / 2).argmax())
    filled = np.flatnonzero(~np.isnan(values[top]))
    axis, body, corner = values[top, filled], values[top + 1 :], run.texts.get(top, {})
    if len(axis) < MIN_POINTS or not len(body) or not is_monotonic(axis):
        return None
    spare = values.shape[1] - 1 - filled[-1]
    if filled[0] == 0 and not corner and 0 < spare <= LEADING_COLUMNS:  # the blank corner was trimmed away
        filled = filled + spare
    if not coordinates and not _lies_in_rows(axis, body[:, 0], filled[0], corner.get(0, ""), options):
        return None
    check_counts(len(body), len(axis))
    for column, cell in corner.items():
        digits = re.findall(r"\d+(?:\.\d+)?", cell)
        ends = {filled[0] - 1: axis[:2], filled[-1] + 1: axis[:-3:-1]}.get(column)
        continues = digits and ends is not None and abs(float(digits[0]) - 2 * ends[0] + ends[1]) < np.ptp(ends) / 4
        if filled[0] < column < filled[-1] or continues or re.fullmatch(r"\W*\d[\d.,]*\W*", cell):
            raise not_a_number(cell, f"the row of the axis, column {column + 1}")
    texts = [run.texts.get(row, {}) for row in range(top + 1, len(values))]
    for row, cells in enumerate(texts):
        for column in (c for c in cells if filled[0] <= c <= filled[-1]):
            raise not_a_number(cells[column], f"row {row + 2} of the table, column {column + 1}")
    if np.isnan(body[-1, filled[-1]]) and not np.isnan(body[:-1, filled[-1]]).any():
        raise damaged("the last spectrum is shorter than the axis")
    outside = sorted(set(range(values.shape[1])) - set(filled.tolist()))[:MAX_BESIDE]
    beside = [c for c in outside if c in outside[:16] or coordinate(corner.get(c, ""))]
    worded = [c for c in outside if any(c in cells for cells in texts)]
    # The corner may be the heading of the axis, over a column of labels.
    named = name_column({c: "" if axis_rank(corner.get(c, "")) else corner.get(c, "") for c in worded})
    labels = [cells.get(-1 if named is None else named, "") for cells in texts]
    words = run.above + [run.lines[row] for row in range(top) if row in run.lines]
    table = Table(np.vstack([axis, body[:, filled]]).T, [corner.get(0, ""), *labels], words=words)
    if axis_rank(corner.get(0, "")) and all(labels):
        return Wide(table, None)
    firsts = [next(iter(cells.values()), "") for cells in texts]
    if all(re.search(r"\d:\d\d", cell) for cell in firsts):
        headings = [""] * (1 + len(body)) if labels == firsts else table.headings
        return Wide(replace(table, headings=headings), [{"time": cell} for cell in firsts])
    if headed := [c for c in outside if c in corner and c != named and not coordinate(corner[c])]:
        table = replace(table, settings=[Header(), *_settings(corner, headed, texts, body)])
    numeric = [c for c in beside if not np.isnan(body[:, c]).any()]
    keys = [coordinate(corner.get(c, "")) or corner.get(c, "").lower()[:40] for c in numeric]
    if not any(keys) or axis_rank(corner.get(0, "")):
        keys = coordinates if len(coordinates) == len(numeric) else unnamed_coordinates(body[0, numeric])
    return Wide(table, [{k: v for k, v in zip(keys, row, strict=False) if k} for row in body[:, numeric].tolist()])


def _settings(
    headings: dict[int, str], columns: list[int], texts: list[dict[int, str]], body: Floats
) -> Iterator[Header]:
    """What each row says of its laser, instrument and technique."""
    header_of = functools.cache(
        lambda cells: Fields(zip(map(headings.__getitem__, columns), cells, strict=True)).header()
    )
    for cells, numbers in zip(texts, body[:, columns].tolist(), strict=True):
        shown = ("" if math.isnan(number) else f"{number:g}" for number in numbers)
        yield header_of(tuple(cells.get(c, number) for c, number in zip(columns, shown, strict=True)))


def _lies_in_rows(across: Floats, down: Floats, leading: int, corner: str, options: Options) -> bool:
    """When both the first row and the first column run one way, one is the axis and the other times or positions."""
    if str(options.x_column).lower() == "row" or len(down) < MIN_POINTS or not is_monotonic(down):
        return True
    if options.x_column is not None or not leading or axis_rank(corner):
        return False
    if leading > 1 or coordinate(corner) == "time":
        return True
    across_from_zero, down_from_zero = across[0] in (0, 1), down[0] in (0, 1)
    if len(across) >= 2 * len(down) or (down_from_zero and not across_from_zero and len(across) >= USUAL_POINTS):
        return True
    if across_from_zero and not down_from_zero and len(down) > len(across):
        return False
    raise FormatError("the axis could be the first row or the first column; pass --x-column row or --x-column 1")
