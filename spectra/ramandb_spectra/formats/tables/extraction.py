"""Make spectra of a table's chosen columns."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core import Floats, FormatError, Stack, name_key
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.formats.blocks import SUMMARY, Block, columns_of, grouped, with_left_out, with_names
from ramandb_spectra.formats.header import Header, Options, name_from_title
from ramandb_spectra.formats.limits import PeakList, check_counts, damaged, peak_list
from ramandb_spectra.formats.tables import vocabulary
from ramandb_spectra.formats.tables.columns import choose_columns
from ramandb_spectra.formats.tables.table import Table
from ramandb_spectra.formats.tables.vocabulary import ColumnRole, axis_rank, coordinate, place_key, role
from ramandb_spectra.formats.units import counts_up, is_monotonic, is_stepwise

LONGEST_PEAK_LIST = 200  # rows
UNEVEN_STEPS = 1.3  # median ratio of neighbouring steps; about 1.0 on a detector, and 3 between bands
RESTART_SHARE = 0.75  # of the axis's range; stitched windows step back less, and a new spectrum all the way
STRAY_ROWS = 3  # at each end of a table, up to this many may be counts or settings
RARE_LABELS = 3  # up to this many are typing errors; a column with more describes each point, not each spectrum
_TOTAL = re.compile(rf"(?i)\b(?:{SUMMARY}|mean|average|avg|median|mittelwert|moyenne)\b|^(?:min|max|count)$")
_ONLY_TOTAL = re.compile(f"(?i){SUMMARY}")  # as after each sample; "total protein" is a sample
_SETTINGS = ("laser_nm", "instrument", "infrared", "notes")  # that a wide table may give beside each spectrum
Rows = NDArray[np.intp]


class _Located(NamedTuple):
    """Where a spectrum lies in the table, and what is known of it."""

    rows: Rows
    column: int
    name: str | None
    place: dict[str, object]


def extract_spectra(table: Table, header: Header, options: Options) -> list[Block]:
    """The table's spectra, as one stack for each axis where they fit in one."""
    places = table.places
    if len(table.values) < MIN_POINTS <= len(table.headings):
        raise PeakList("the rows are long enough for spectra, but none is an axis; export the Raman shifts with them")
    if len(table.values) < MIN_POINTS:
        raise peak_list(len(table.values))
    if str(options.x_column).lower() == "row":
        options = replace(options, x_column=None)
    if places is None:
        chosen = choose_columns(table, options)
    elif len(table.headings) > len(places) + 1:
        chosen = [(x, [x + 1]) for x in range(0, len(table.headings), 2)]
    else:
        chosen = [(0, list(range(1, len(places) + 1)))]
    signals = [y for _, ys in chosen for y in ys]
    several, placed = len(signals) > 1, dict(zip(signals, places or (), strict=False))
    named_by = signals if several or places else []
    names = dict(zip(named_by, vocabulary.sample_names([table.headings[y] for y in named_by]), strict=True))
    filled = np.flatnonzero(~np.isnan(table.values).all(axis=0)).tolist()
    unused = sorted(set(filled).difference(signals, (x for x, _ in chosen)))
    titles = table.titles if several and table.titles else [""] * len(table.headings)
    spectra: list[Block] = []
    for x, ys in chosen:
        table.check_numeric([x, *ys])
        parts = _split_spectra(table, x, ys)
        check_counts(len(parts) * len(ys), max(len(rows) for rows, _, _ in parts))
        # Headings over a row that turned out to be settings are the headings of those settings.
        heading = table.headings[x] if np.isnan(table.values[: min(parts[0][0], default=0), x]).all() else ""
        unit = options.unit or vocabulary.axis_unit(table.values[parts[0][0], x], heading, header, options)
        absorption = header.infrared or all(role(table.headings[y]) == ColumnRole.ABSORPTION for y in ys)
        infrared = absorption and unit in ("cm-1", "um") and axis_rank(table.headings[x]) < 4
        notes = with_left_out(header.notes, [*table.left_out, *_left_out(table, unused, parts[0][2])])
        shared = replace(header, infrared=infrared, notes=notes)
        found = []
        for rows, label, place in parts:
            _check_spacing(table.values[rows, x])
            for y in ys:
                where = place | placed.get(y, {})
                name = names.get(y) or vocabulary.sample_name(titles[y] or (titles[x] if y == x + 1 else ""))
                if table.headings[y] and (name != table.headings[y] if places else several):
                    where["label" if places else "column"] = table.headings[y]
                found.append(_Located(rows, y, name_from_title(label) or name or header.name, where))
        if stack := _as_stack(table, x, found, shared, unit):
            spectra.append(stack)
            continue
        if empty := sum(np.isnan(table.values[each.rows, each.column]).all() for each in found):
            shared = replace(shared, notes=with_left_out(notes, [f"{empty:,} spectra without values"]))
        for rows, y, name, where in found:
            axis, intensities = table.values[rows, x], table.values[rows, y]
            if (measured := ~np.isnan(intensities)).any():
                own = table.settings[y].filled_from(shared, *_SETTINGS) if table.settings else shared
                spectra.append(replace(own, name=name).spectrum(axis[measured], intensities[measured], unit, where))
    return spectra


def _as_stack(table: Table, x: int, found: list[_Located], header: Header, unit: str) -> Stack | None:
    """The spectra as one block, if there are several, with the same axis and settings, and no cell is blank."""
    if len(found) < 2 or table.settings:
        return None
    first, axis = found[0].rows, table.values[found[0].rows, x]
    if not all(each.rows is first or np.array_equal(table.values[each.rows, x], axis) for each in found):
        return None
    rows = np.fromiter((table.values[each.rows, each.column] for each in found), (float, len(axis)), len(found))
    if np.isnan(rows).any():
        return None
    stack = header.stack(axis, rows, unit, columns_of([each.place for each in found]))
    return with_names(stack, [each.name for each in found])


def _left_out(table: Table, unused: list[int], place: dict[str, object]) -> Iterator[str]:
    """The headings of these columns, but for row numbers and those that became the spectra's coordinates."""
    for c in unused:
        heading, values = table.headings[c], table.values[:, c]
        kept = place_key(heading) in place if heading else bool(place)
        if not kept and not counts_up(values):
            yield heading or f"column {c + 1}"


def _check_spacing(axis: Floats) -> None:
    """Raise if the positions are few and irregular, as those of a list of peaks are."""
    if len(axis) > LONGEST_PEAK_LIST:
        return
    steps = np.diff(np.unique(axis))
    coarse = len(steps) > 2 and steps.mean() > 4
    if len(axis) < MIN_POINTS or (coarse and np.median(np.abs(np.diff(np.log(steps)))) > np.log(UNEVEN_STEPS)):
        raise peak_list(len(axis))


# Where each spectrum starts and ends, in a long table that has them one after another.


def _split_spectra(table: Table, x: int, ys: list[int]) -> list[tuple[Rows, str | None, dict[str, object]]]:
    """For each spectrum: its rows, the name that a column of text gives it, and its coordinates and other labels."""
    values = table.values
    rows = _without_totals(table, np.flatnonzero(~np.isnan(values[:, x])), x)
    named, kinds = _label_columns(table, rows)
    if is_monotonic(values[rows, x]) and not kinds:
        rows = _without_strays(rows, values[rows, x], headed=bool(axis_rank(table.headings[x])))
    axis = values[rows, x]
    others = [c for c in range(len(table.headings)) if c != x and c not in ys][:8]
    keys = [c for c in others if not np.isnan(values[rows, c]).any()]
    if is_monotonic(axis) and np.count_nonzero(np.diff(axis)) > 0.75 * len(axis):
        keys = [c for c in keys if is_stepwise(values[rows, c]) and (c < x or coordinate(table.headings[c]))]
        coordinates = [values[rows, c] for c in keys]
        groups = _consecutive(axis, [*coordinates, *kinds.values()], None if named is None else kinds[named])
    else:
        keys = [c for c in keys if len(np.unique(values[rows, c])) <= len(rows) / MIN_POINTS]
        groups = _interleaved(axis, np.column_stack([values[:, keys][rows], *kinds.values()]))
    check_counts(len(groups), 1)
    lengths = [len(group) for group in groups]
    short = len(set(lengths[:-1])) == 1 and lengths[-1] < lengths[0]
    if short and np.array_equal(axis[groups[-1]], axis[groups[0]][: lengths[-1]]):
        raise damaged(f"the last spectrum has {lengths[-1]} points and the others {lengths[0]}")
    if kinds and min(lengths) < MIN_POINTS <= max(lengths):
        row = rows[groups[lengths.index(min(lengths))][0]]
        cells = (table.texts[row].get(c, f"{value:g}") for c, value in enumerate(values[row, :8].tolist()))
        raise FormatError(
            f"row {row + 1} of the table ({', '.join(cells)[:80]}) belongs to no whole spectrum; correct or delete it"
        )
    names = [place_key(table.headings[c]) for c in keys]
    if not any(names) and len(groups) > 1:
        names = vocabulary.unnamed_coordinates(values[rows[0], keys])
    labels = [c for c in kinds if c != named and table.headings[c]]
    parts = []
    for group in groups:
        first = rows[group[0]]
        place: dict[str, object] = {name: float(values[first, c]) for name, c in zip(names, keys, strict=False) if name}
        place |= {table.headings[c].lower()[:40]: table.texts[first][c] for c in labels}
        parts.append((rows[group], None if named is None else table.texts[first][named], place))
    return parts


def _without_strays(rows: Rows, axis: Floats, headed: bool) -> Rows:
    """Leave out counts or settings at the table's ends: rows out of order, or without headings also out of step."""
    if len(rows) < MIN_POINTS + 2 * STRAY_ROWS:
        return rows
    steps = np.diff(axis)
    strays = []
    for end in (steps[:MIN_POINTS], steps[: -MIN_POINTS - 1 : -1]):
        ratios = end / np.median(end)
        odd = ratios < 0 if headed else ~((ratios > 0) & (ratios < 2.5))
        strays.append(0 if odd[STRAY_ROWS:].any() else int(np.flatnonzero(odd).max(initial=-1)) + 1)
    stop = len(rows) - strays[1]
    cut_spectrum = strays[1] and axis[stop] == axis[strays[0]]
    return rows[strays[0] : len(rows) if cut_spectrum else stop]


def _consecutive(axis: Floats, keys: Iterable[np.ndarray], names: np.ndarray | None) -> list[Rows]:
    """Spectra one below another: a new one starts where the axis jumps back or the name changes."""
    steps = np.diff(axis)
    back = -steps * np.sign(np.sign(steps).sum())
    changed = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    # An axis with rounded steps never goes back at all, so a return to the first value is a restart too.
    restarts = (back > RESTART_SHARE * np.ptp(axis)) | ((back > 0) & (changed | (axis[1:] == axis[0])))
    if names is not None:
        restarts |= names[1:] != names[:-1]
    return np.split(np.arange(len(axis)), np.flatnonzero(restarts) + 1)


def _interleaved(axis: Floats, keys: Floats) -> list[Rows]:
    """Rows sorted by the axis, or not at all: a spectrum is the rows that share their labels and coordinates."""
    if len(np.unique(axis)) > 0.75 * len(axis):
        return [np.arange(len(axis))]
    listed = keys.tolist()
    return [np.array(group) for group in grouped(range(len(listed)), lambda row: tuple(listed[row])).values()]


# A long table's columns of text: which names the samples, which separate them, and which rows are only totals.


def _without_totals(table: Table, rows: Rows, x: int) -> Rows:
    """Leave out the rows that sum up others: by their label, or for the last row because its position is the sum."""
    if len(table.texts) >= len(rows):  # a remark beside a few rows, such as "max", is no label
        counts = Counter(cell for cells in table.texts.values() for cell in cells.values())
        totals = {cell for cell, count in counts.items() if count < MIN_POINTS and _TOTAL.search(cell)}
        totals |= {cell for cell, count in counts.items() if count < len(rows) / 2 and _ONLY_TOTAL.fullmatch(cell)}
        if totals:
            rows = rows[[totals.isdisjoint(table.texts.get(row, {}).values()) for row in rows.tolist()]]
    axis = table.values[rows, x]
    summed = len(rows) > MIN_POINTS and axis[-1] > 2 * axis[:-1].max() and np.isclose(axis[-1], axis[:-1].sum(), 1e-3)
    return rows[:-1] if summed else rows


def _label_columns(table: Table, rows: Rows) -> tuple[int | None, dict[int, Rows]]:
    """The column that names the samples, if any, and for each column of labels a number for each row's label.

    Such a column has text in every row, and nearly every row shares it with a whole spectrum's worth of others.
    """
    listed = rows.tolist() if len(table.texts) >= len(rows) > 0 else []
    key, kinds = functools.cache(name_key), {}
    for column in list(table.texts.get(listed[0], ()))[:8] if listed else ():
        numbers: dict[str, int] = {}
        labels = (key(table.texts.get(row, {}).get(column, "")) for row in listed)
        kind = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
        if column < len(table.headings) and "" not in numbers and (np.bincount(kind) < MIN_POINTS).sum() <= RARE_LABELS:
            kinds[column] = kind
    named = vocabulary.name_column({c: table.headings[c] for c in kinds if kinds[c].any() or table.headings[c]})
    return named, {c: kind for c, kind in kinds.items() if c == named or kind.any()}
