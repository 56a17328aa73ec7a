"""Tables with the axis in their first row and a spectrum in each row below, as Horiba's maps and series are."""

import functools
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.formats.header import Fields, Header, Options, is_name_key
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.tables.columns import is_monotonic
from ramandb_spectra.formats.tables.dialect import Dialect
from ramandb_spectra.formats.tables.headings import ColumnRole, axis_rank, coordinate, is_no_sample, name_column, role
from ramandb_spectra.formats.tables.runs import Run
from ramandb_spectra.formats.tables.series import unnamed_coordinates
from ramandb_spectra.formats.tables.table import Table, not_a_number
from ramandb_spectra.formats.units import counts_up

LEADING_COLUMNS = 3  # x, y and z
MAX_BESIDE = 64  # columns beside the spectra that are looked at; Open Specy has about 35
USUAL_POINTS = 100  # a first row shorter than this is as likely to be times as an axis
AXIS_STEPS = 3  # the axes of one file differ in their steps by less than this factor
_AFFIXED = re.compile(r"(\D*)(\d+(?:[.,_]\d+)?)(.*)")


@dataclass(frozen=True)
class Wide:
    """A wide table turned on its side. With `places`, the spectra follow one axis, or each follows its own."""

    table: Table
    places: list[dict[str, object]] | None


def turn(run: Run, dialect: Dialect, options: Options, coordinates: list[str]) -> Wide | None:
    """The run as columns if its spectra lie in rows, else None. `coordinates` names its leading columns, if known."""
    if max(part.shape[1] for part in run.parts) < MIN_POINTS:
        return None
    run = _with_axis_from_headings(run, dialect, options) or run
    values = run.values()
    counts = (~np.isnan(values[:64])).sum(axis=1)
    top = int((counts >= counts.max() / 2).argmax())
    step, corner, axes = 1, run.texts.get(top, {}), values[top : top + 1]
    if options.x_column in (None, "row") and (leading := _before_each_axis(run, values[top:], dialect)) is not None:
        step, corner, axes = 2, leading, values[top::2].copy()
        axes[:, list(leading)] = np.nan
    filled = np.flatnonzero(~np.isnan(axes).all(axis=0))
    axis, body = axes[0, filled], values[top + 1 :: step]
    if len(axis) < MIN_POINTS or not len(body) or not is_monotonic(axis):
        return None
    spare = values.shape[1] - 1 - filled[-1]
    if filled[0] == 0 and not corner and 0 < spare <= LEADING_COLUMNS:  # the blank corner was trimmed away
        filled = filled + spare
    if step == 1 and not coordinates and not _lies_in_rows(axis, body[:, 0], filled[0], corner.get(0, ""), options):
        return None
    check_counts(len(body), len(axis))
    for column, cell in corner.items():
        digits = re.findall(r"\d+(?:\.\d+)?", cell)
        ends = {filled[0] - 1: axis[:2], filled[-1] + 1: axis[:-3:-1]}.get(column)
        continues = digits and ends is not None and abs(float(digits[0]) - 2 * ends[0] + ends[1]) < np.ptp(ends) / 4
        if filled[0] < column < filled[-1] or continues or re.fullmatch(r"\W*\d[\d.,]*\W*", cell):
            raise not_a_number(cell, f"the row of the axis, column {column + 1}")
    texts = [run.texts.get(row + 1 - step, {}) | run.texts.get(row, {}) for row in range(top + 1, len(values), step)]
    for row, cells in enumerate(texts):
        for column in (c for c in cells if filled[0] <= c <= filled[-1]):
            raise not_a_number(cells[column], f"row {step * row + 2} of the table, column {column + 1}")
    if np.isnan(body[-1, filled[-1]]) > np.isnan(axes[-1, filled[-1]]) and not np.isnan(body[:-1, filled[-1]]).any():
        raise damaged("the last spectrum is shorter than the axis")
    outside = sorted(set(range(values.shape[1])) - set(filled.tolist()))[:MAX_BESIDE]
    beside = [c for c in outside if c in outside[:16] or coordinate(corner.get(c, ""))]
    worded = [c for c in outside if any(c in cells for cells in texts)]
    # The corner may be the heading of the axis, over a column of labels.
    titles = {c: "" if axis_rank(corner.get(c, "")) else corner.get(c, "") for c in worded}
    if (named := name_column(titles)) is None:
        named = next((c for c in worded if c < filled[0] and not _is_setting(titles[c])), -1)
    labels = [cells.get(named, "") for cells in texts]
    words = run.above + [run.lines[row] for row in range(top) if row in run.lines]
    if np.array_equal(axes, axes[[0] * len(axes)], equal_nan=True):
        turned, headings = np.vstack([axis, body[:, filled]]), [corner.get(0, ""), *labels]
    else:
        turned, headings = values[top:, filled], [cell for label in labels for cell in (corner.get(0, ""), label)]
    table = Table(turned.T, headings, words=words)
    if axis_rank(corner.get(0, "")) and all(labels):
        return Wide(table, None)
    firsts = [next(iter(cells.values()), "") for cells in texts]
    if all(re.search(r"\d:\d\d", cell) for cell in firsts):
        headings = [""] * len(headings) if labels == firsts else headings
        return Wide(replace(table, headings=headings), [{"time": cell} for cell in firsts])
    if step == 1 and (headed := [c for c in outside if c in corner and c != named and not coordinate(corner[c])]):
        table = replace(table, settings=[Header(), *_settings(corner, headed, texts, body)])
    numeric = [c for c in beside if not np.isnan(body[:, c]).any()]
    keys = [coordinate(corner.get(c, "")) or corner.get(c, "").lower()[:40] for c in numeric]
    if not any(keys) or axis_rank(corner.get(0, "")):
        keys = coordinates if len(coordinates) == len(numeric) else unnamed_coordinates(body[0, numeric])
    places = [{k: v for k, v in zip(keys, row, strict=False) if k} for row in body[:, numeric].tolist()]
    others = {c: titles[c].lower()[:40] or f"column {c + 1}" for c in beside if c in titles and c != named}
    for place, cells in zip(places, texts, strict=True):
        place |= {key: cells[c] for c, key in others.items() if c in cells and key not in ("file", "technique")}
    return Wide(table, places)


def _is_setting(heading: str) -> bool:
    """Whether a column of text under this heading says when, by whom or with what, and so names no sample."""
    any_setting = "785 nm infrared"  # a value that the header takes under each key that it knows
    return bool(coordinate(heading)) or Fields([(heading, any_setting)]).header() != Header()


def _with_axis_from_headings(run: Run, dialect: Dialect, options: Options) -> Run | None:
    """The run under a row of positions, if its headings hold them as "Intensity.601.5" or "X601.5" do."""
    cells = dialect.cells(run.above[-1]) if run.above else []
    split = {c: found for c, cell in enumerate(cells) if (found := _AFFIXED.fullmatch(cell[:80]))}
    affixes = {c: (found[1].rstrip(".-"), found[3]) for c, found in split.items()}
    usual = Counter(affixes.values()).most_common(1)
    if not usual or usual[0][1] < MIN_POINTS:
        return None
    affix, values = " ".join(usual[0][0]).strip(" _"), run.values()
    split = {c: found for c, found in split.items() if affixes[c] == usual[0][0]}
    shortest = min(len(found[1]) for found in split.values())  # R writes a minus sign as one more dot
    row = np.full(len(cells), np.nan)
    for c, found in split.items():
        row[c] = float(re.sub("[,_]", ".", found[2])) * (-1 if len(found[1]) > shortest else 1)
    axis, corner = row[list(split)], {c: cell for c, cell in enumerate(cells) if cell and c not in split}
    if not is_monotonic(axis):
        return None
    if str(options.x_column).lower() != "row":
        likely = axis_rank(affix) or (axis % 1).any() or len(axis) >= USUAL_POINTS
        if options.x_column is not None or not likely or counts_up(axis) or is_name_key(affix):
            return None
        for c in (c for c in range(min(min(split), values.shape[1])) if is_monotonic(values[:, c])):
            bare = min(split) == 1 and not counts_up(values[:, c]) and role(cells[c]) != ColumnRole.AUXILIARY
            if len(values) >= MIN_POINTS and (axis_rank(cells[c]) or (bare and not axis_rank(affix))):
                return None  # that column is the axis, and the headings number its spectra
    texts = {0: corner} | {at + 1: cells for at, cells in run.texts.items()}
    return Run([*run.above[:-1], f"x unit: {affix}"], run.first - 1, run.rows + 1, [row[None], values], texts)


def _before_each_axis(run: Run, values: Floats, dialect: Dialect) -> dict[int, str] | None:
    """The leading columns and their headings if each spectrum has a row for its axis above it, else None."""
    axes, spectra, top = values[::2], values[1::2], run.rows - len(values)
    above = [cell for cell in dialect.cells(run.above[-1]) if cell] if run.above else []
    leading = dict(enumerate(above)) if all(map(coordinate, above[:8])) and len(above) <= LEADING_COLUMNS + 1 else {}
    if len(values) < (2 if leading else 3) or not all(map(is_monotonic, axes)):
        return None
    if 2 * sum(map(is_monotonic, spectra)) >= len(spectra):  # as pixels, wavelengths and shifts above one spectrum
        return None
    spans = np.abs(np.nanmedian(np.diff(axes), axis=1))
    labels = (cell for row in range(top + 2, run.rows, 2) for cell in run.texts.get(row, {}).values())
    if spans.max() > AXIS_STEPS * spans.min() or any(map(is_no_sample, labels)):  # a baseline may run one way too
        return None
    if len(values) % 2:
        if np.array_equal(axes[0, -MIN_POINTS:], axes[-1, -MIN_POINTS:]) or len(axes) > 2:
            raise damaged("the last row is an axis without its spectrum")
        return None
    for c in range(len(leading), MIN_POINTS - 1):
        repeated = np.isnan(axes[:, c]).all() or np.array_equal(axes[:, c], spectra[:, c])
        if not repeated or np.allclose(np.abs(axes[:, c + 1] - axes[:, c]), spans, rtol=0.25):
            break
        heading = run.texts.get(top, {}).get(c, "")
        leading[c] = heading if axis_rank(heading) else ""
    return leading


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
    raise FormatError(
        "the axis could be the first row or the first column; set `x_column` to row or 1", option="x_column"
    )
