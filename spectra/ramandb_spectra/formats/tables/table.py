"""Make a `Table` of a run of rows: find its headings, set aside rows that are not data, and transpose a wide one."""

import functools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ramandb_spectra.core import Floats, FormatError
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.formats.header import MAX_TEXT, Fields, Header, Options, is_name_key
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.tables import vocabulary
from ramandb_spectra.formats.tables.rows import Dialect, Run
from ramandb_spectra.formats.tables.vocabulary import ColumnRole, axis_rank, coordinate, is_known, is_unit, role
from ramandb_spectra.formats.units import counts_up, is_monotonic

_RUN_TOGETHER = re.compile(r"[-+]?[\d.,]++(?:[\s;|]++[-+]?[\d.,]++)+")
_ONLY_NUMBERS = re.compile(r"[-+\d.,eE\s;|]+")


@dataclass(frozen=True)
class Table:
    """Columns of numbers under their headings ("" where there is none).

    `titles` is the row above the headings, which may name the samples. `texts` holds the cells of text by row and
    column, and `words` the lines before and after the numbers. `misfit` is a line of headings that are too few
    or too many for the columns. `settings` has for each column what a wide table says beside its row.
    `left_out` names the file's tables that were passed over. `places` has each spectrum's coordinates if the layout
    is known, as a wide table's is: the spectra then follow one axis, or each follows its own.
    """

    values: Floats
    headings: list[str]
    titles: list[str] = field(default_factory=list)
    texts: dict[int, dict[int, str]] = field(default_factory=dict)
    words: list[str] = field(default_factory=list)
    misfit: str = ""
    settings: list[Header] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    places: list[dict[str, object]] | None = None

    def check_numeric(self, columns: list[int]) -> None:
        wanted = set(columns)
        for row, cells in self.texts.items():
            for column in wanted.intersection(cells):
                raise not_a_number(cells[column], f"row {row + 1} of the table, column {column + 1}")


def not_a_number(cell: str, where: str) -> FormatError:
    return FormatError(f"{cell[:40]!r} ({where}) is not a number; correct or delete it")


def build_table(run: Run, dialect: Dialect) -> Table:
    values = run.values()
    filled = (~np.isnan(values)).sum(axis=0)
    worded = Counter(column for cells in run.texts.values() for column in cells)
    enough = min(MIN_POINTS, len(values) / 2)
    numeric = {c for c, count in enumerate(filled.tolist()) if count >= enough and count > worded[c]}
    if not numeric:
        return Table(values[:0], [""] * values.shape[1], words=run.above)
    width = max(numeric) + 1

    def stray(row: int) -> bool:
        return not numeric.isdisjoint(run.texts.get(row, ()))

    start = next((row for row in range(len(values)) if not stray(row)), len(values))
    stop = next((row + 1 for row in range(len(values) - 1, start - 1, -1) if not stray(row)), start)
    words = run.above + [run.lines[row] for row in range(start)]
    if stop > start and words:
        check_not_a_row(words[-1], values[start : start + 4], map(run.texts.get, range(start, stop)), dialect)
    if stop > start and stop in run.lines:
        check_not_a_row(run.lines[stop], values[start:stop][:-5:-1], map(run.texts.get, range(start, stop)), dialect)
    middle = (start + stop) // 2
    for cell in run.texts.get(middle, {}).values():
        if _RUN_TOGETHER.fullmatch(cell) and stop - start >= MIN_POINTS and _ONLY_NUMBERS.fullmatch(run.lines[middle]):
            raise FormatError(f"the rows mix separators, as in {cell[:40]!r}; export again with one separator")
    top = _find_headings(words, values[start:stop, :width], dialect)
    if start and not top.headings:  # rows of settings for each column may stand between headings and numbers
        words = words[len(run.above) :] + run.above
        top = _find_headings(words, values[start:stop, :width], dialect)
    headings = top.headings
    if values.shape[1] > width >= len(headings):
        longer = ~np.isnan(values[:, width])
        # A longer first row is settings, unless the table is so wide that it may be a spoilt row of positions.
        while not headings and width < MIN_POINTS and start < stop and longer[start]:
            start += 1
        while start < stop and longer[stop - 1]:
            stop -= 1
        if longer[start:stop].any():
            row = int(longer[start:stop].argmax()) + 1
            raise FormatError(
                f"row {row} of the table has more numbers than the others, or a separator inside one; "
                "correct it, or export the spectrum as two columns"
            )
    width = max(width, min(len(headings), values.shape[1]), *(c + 1 for c in worded if worded[c] > len(values) / 2))
    return Table(
        values[start:stop, :width],
        (headings + [""] * width)[:width],
        (top.titles + [""] * width)[:width],
        {row - start: cells for row, cells in run.texts.items() if start <= row < stop},
        top.words + [run.lines[row] for row in range(stop, len(values)) if row in run.lines],
        top.misfit,
    )


def check_not_a_row(line: str, beside: Floats, labels: Iterable[dict[int, str] | None], dialect: Dialect) -> None:
    """Raise if a line at the edge of a table is one of its rows with a spoilt number, and not a note.

    `beside` are the nearest rows, going away from the line. It is a row if it carries on an evenly stepped column, or
    has one of the `labels` (the table's cells of text by column) in that label's place.
    """
    cells = dialect.cells(line.rstrip(dialect.separator))
    if len(beside) < 4 or not 2 <= len(cells) <= beside.shape[1]:
        return
    numeric = [not np.isnan(column).all() for column in beside.T]
    texts = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted and dialect.number(cell) is None]
    own = {(column, cell) for column, cell in enumerate(cells) if not numeric[column]}
    if texts and own and len(cells) == beside.shape[1] and any(row and own <= row.items() for row in labels):
        raise not_a_number(texts[0], "at an end of the table")
    if len(texts) != 1:
        return
    for cell, column in zip(cells[:8], beside.T, strict=False):
        digits = re.search(r"\d[\d.,]{2,}", cell)
        value = dialect.number(digits[0]) if digits else None
        steps = np.diff(column)
        slack = 0.25 * abs(steps[0])
        if value is not None and np.ptp(steps) < slack and abs(value - abs(column[0] - steps[0])) < slack:
            raise not_a_number(texts[0], "at an end of the table")


# The headings, in the lines above the numbers.

HEADING_ROWS = 4  # names, units, comments and a rule: the most that stand between a preamble and its numbers
_UNIT = r"(?: ?[(\[][^)\]]*[)\]]| #\d+| (?:/ )?(?:cm\S+|1/cm|nm\b))?"
_SPACED_HEADING = re.compile(
    r"(?i)(?:(?:raman|wave|dark|raw|baseline|background|processed|corrected|rel\.?) "
    rf"(?:shift|number|length|subtracted|corrected|data|intensity|counts|1/cm)|[^\s(\[]+){_UNIT}"
)
_RULE = re.compile(r"(?i)[\W_]*(?:(?:begin |start )?(?:xy ?|spectral |spectrum ?)?data\W*)?")


def _find_headings(lines: list[str], values: Floats, dialect: Dialect) -> Table:
    """The values under the lowest line that names columns, joined with the units below it; or under no headings."""
    rows: list[list[str]] = []
    for line in reversed(lines[-HEADING_ROWS:]):
        row = [] if _RULE.fullmatch(line) else _split_headings(line, values, dialect)
        if row is None:
            break
        if row and len(row) < values.shape[1]:
            if not any(rows) and values.shape[1] > 2 and any(map(axis_rank, row[:8])) and len(row) > 1:
                return Table(values, [], words=lines, misfit=line)
            break
        rows.append([cell[:MAX_TEXT] for cell in row])
    filled = [at for at, row in enumerate(rows) if row]
    if not filled:
        return Table(values, [], words=lines)
    named = [at for at in filled if _names_columns(rows[at])]
    top = next((at for at in named if any(map(is_known, rows[at]))), (named or filled)[0])
    below = [row + [""] * len(rows[top]) for row in rows[:top] if row]
    units = [row for row in below if any(cell and is_unit(cell) for cell in row)]
    suffixes = (" ".join(f"({row[at].strip('()[]')})" for row in units if row[at]) for at in range(len(rows[top])))
    headings = [f"{name} {suffix}".strip() for name, suffix in zip(rows[top], suffixes, strict=True)]
    beside = [row for row in below if row not in units] + rows[top + 1 : top + 2]
    titles = next((row for row in beside if sum(map(bool, row)) > 1), [])
    return Table(values, headings, titles, words=lines[: -top - 1])


def _names_columns(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    few_units = sum(map(is_unit, cells)) <= len(cells) / 2
    return few_units or (len(cells) < 8 and any(is_known(cell) and not is_unit(cell) for cell in cells))


def _split_headings(line: str, values: Floats, dialect: Dialect) -> list[str] | None:
    """The line as headings, or None if it is a setting. Headings are often set apart otherwise than the numbers."""
    width = values.shape[1]
    line = re.sub(r"(?i)^ *(?:#+|//|%(?!t\b))? *(?:columns? *[:=] *)?(?=[^\t,;])", "", line)
    cells = dialect.cells(line)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    words = sum(dialect.number(cell) is None for cell in cells)
    if any(re.search(r"\d", cell) and dialect.number(cell) is not None for cell in cells):
        numbered = 2 < width == len(cells) and (axis_rank(cells[0]) or cells[0].lower() == "x")
        if not numbered and words < max(2, len(cells) / 2):
            return None
    elif len(cells) <= 2 and re.search("[:=]", cells[0] if cells else "="):
        return None
    if "\t\t" in line and sum(map(bool, cells)) == width:
        return [cell for cell in cells if cell]
    if len(cells) == width:
        return cells
    if dialect.separator != " " and len(cells) > 1:
        known = any(map(is_known, cells[:8]))
        if known and len(cells) == width - 1 and counts_up(values[:, 0]) and axis_rank(cells[0]) != 1:
            return ["", *cells]  # R writes no heading over its row numbers
        if len(cells) > width and (known or width > 2):
            return cells
    attempts = re.split(r"\t+| {2,}", line.strip()), re.split("[,;|]", line), _SPACED_HEADING.findall(line[:2000])
    for attempt in attempts:
        if len(attempt) == width and any(map(axis_rank, attempt[:8])):
            return [cell.strip(' "') for cell in attempt]
    return cells[: width - 1] or None


# Wide tables, with the axis in their first row and a spectrum in each row below, as Horiba's maps and series are.

LEADING_COLUMNS = 3  # x, y and z
MAX_BESIDE = 64  # columns beside the spectra that are searched for names and settings; Open Specy has about 35
USUAL_POINTS = 100  # a first row shorter than this is as likely to be times as an axis
AXIS_STEPS = 3  # the axes of one file differ in their steps by less than this factor
_AFFIXED = re.compile(r"(\D*)(\d+(?:[.,_]\d+)?)(.*)")


def transpose_wide(run: Run, dialect: Dialect, options: Options) -> Table | None:
    """The run as columns if its spectra lie in rows, else None."""
    if max(part.shape[1] for part in run.parts) < MIN_POINTS:
        return None
    # LabSpec names the leading columns, the last one first.
    kinds = (re.match(r"(?i)#AxisType\[[2-9]\]=\s*(\w+)", line) for line in run.above)
    coordinates = [vocabulary.labspec_coordinate(kind[1]) for kind in kinds if kind][::-1]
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
    if (named := vocabulary.name_column(titles)) is None:
        named = next((c for c in worded if c < filled[0] and not _is_setting(titles[c])), -1)
    labels = [cells.get(named, "") for cells in texts]
    words = run.above + [run.lines[row] for row in range(top) if row in run.lines]
    if np.array_equal(axes, axes[[0] * len(axes)], equal_nan=True):
        turned, headings = np.vstack([axis, body[:, filled]]), [corner.get(0, ""), *labels]
    else:
        turned, headings = values[top:, filled], [cell for label in labels for cell in (corner.get(0, ""), label)]
    table = Table(turned.T, headings, words=words)
    if axis_rank(corner.get(0, "")) and all(labels):
        return table
    firsts = [next(iter(cells.values()), "") for cells in texts]
    if all(re.search(r"\d:\d\d", cell) for cell in firsts):
        headings = [""] * len(headings) if labels == firsts else headings
        return replace(table, headings=headings, places=[{"time": cell} for cell in firsts])
    if step == 1 and (headed := [c for c in outside if c in corner and c != named and not coordinate(corner[c])]):
        table = replace(table, settings=[Header(), *_settings({c: corner[c] for c in headed}, texts, body)])
    numeric = [c for c in beside if not np.isnan(body[:, c]).any()]
    keys = [vocabulary.place_key(corner.get(c, "")) for c in numeric]
    if not any(keys) or axis_rank(corner.get(0, "")):
        keys = coordinates if len(coordinates) == len(numeric) else vocabulary.unnamed_coordinates(body[0, numeric])
    places = [{k: v for k, v in zip(keys, row, strict=False) if k} for row in body[:, numeric].tolist()]
    others = {c: titles[c].lower()[:40] or f"column {c + 1}" for c in beside if c in titles and c != named}
    for place, cells in zip(places, texts, strict=True):
        place |= {key: cells[c] for c, key in others.items() if c in cells and key not in ("file", "technique")}
    return replace(table, places=places)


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
    # A baseline's row may be monotonic too, and is told from an axis by its label.
    if spans.max() > AXIS_STEPS * spans.min() or any(map(vocabulary.is_no_sample, labels)):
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


def _settings(headings: dict[int, str], texts: list[dict[int, str]], body: Floats) -> Iterator[Header]:
    """What each row says of its laser, instrument and technique, in the columns that have these headings."""
    header_of = functools.cache(lambda cells: Fields(zip(headings.values(), cells, strict=True)).header())
    for cells, numbers in zip(texts, body[:, list(headings)].tolist(), strict=True):
        shown = ("" if math.isnan(number) else f"{number:g}" for number in numbers)
        yield header_of(tuple(cells.get(c, number) for c, number in zip(headings, shown, strict=True)))


def _lies_in_rows(across: Floats, down: Floats, leading: int, corner: str, options: Options) -> bool:
    """Whether the first row is the axis. If it and the first column are both monotonic, one is times or positions."""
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
    raise row_or_column_error()


def row_or_column_error() -> FormatError:
    return FormatError(
        "the axis could be the first row or the first column; set `x_column` to row or 1", option="x_column"
    )
