"""Find where each spectrum starts and ends in a long table that has them one after another."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.tables import labels
from ramandb_spectra.formats.tables.columns import is_monotonic, is_stepwise
from ramandb_spectra.formats.tables.headings import axis_rank, coordinate
from ramandb_spectra.formats.tables.table import Table

RESTART_SHARE = 0.75  # of the axis's range; stitched windows step back less, and a new spectrum all the way
STRAY_ROWS = 3  # at each end of a table, so many may be counts or settings
Rows = NDArray[np.intp]


def split_spectra(table: Table, x: int, ys: list[int]) -> list[tuple[Rows, str | None, dict[str, object]]]:
    """For each spectrum: its rows, the name that a column of text gives it, and its coordinates and other labels."""
    values = table.values
    rows = labels.without_totals(table, np.flatnonzero(~np.isnan(values[:, x])), x)
    named, kinds = labels.label_columns(table, rows)
    if is_monotonic(values[rows, x]) and not kinds:
        rows = _without_strays(rows, values[rows, x], headed=bool(axis_rank(table.headings[x])))
    axis = values[rows, x]
    others = [c for c in range(len(table.headings)) if c != x and c not in ys][:8]
    keys = [c for c in others if not np.isnan(values[rows, c]).any()]
    if is_monotonic(axis) and np.count_nonzero(np.diff(axis)) > 0.75 * len(axis):
        keys = [c for c in keys if is_stepwise(values[rows, c]) and (c < x or coordinate(table.headings[c]))]
        groups = _consecutive(
            axis, [*(values[rows, c] for c in keys), *kinds.values()], None if named is None else kinds[named]
        )
    else:
        keys = [c for c in keys if len(np.unique(values[rows, c])) <= len(rows) / MIN_POINTS]
        groups = _interleaved(axis, np.column_stack([values[:, keys][rows], *kinds.values()]))
    check_counts(len(groups), 1)
    lengths = [len(group) for group in groups]
    short = len(set(lengths[:-1])) == 1 and lengths[-1] < lengths[0]
    if short and np.array_equal(axis[groups[-1]], axis[groups[0]][: lengths[-1]]):
        raise damaged(f"the last spectrum has {lengths[-1]} points and the others {lengths[0]}")
    if kinds and min(lengths) < MIN_POINTS <= max(lengths):
        raise labels.stray_row(table, rows[groups[lengths.index(min(lengths))][0]])
    names = [coordinate(table.headings[c]) or table.headings[c].lower()[:40] for c in keys]
    if not any(names) and len(groups) > 1:
        names = unnamed_coordinates(values[rows[0], keys])
    parts = []
    for group in groups:
        first = rows[group[0]]
        place: dict[str, object] = {name: float(values[first, c]) for name, c in zip(names, keys, strict=False) if name}
        place |= {
            table.headings[c].lower()[:40]: table.texts[first][c] for c in kinds if c != named and table.headings[c]
        }
        parts.append((rows[group], None if named is None else table.texts[first][named], place))
    return parts


def unnamed_coordinates(first: Floats) -> list[str]:
    """What the leading columns of a map are when it does not say: a single one that starts at 0 is time."""
    return ["time"] if len(first) == 1 and first[0] == 0 else ["x", "y", "z"][: len(first)]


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
    steps = np.diff(axis)
    back = -steps * np.sign(np.sign(steps).sum())
    changed = np.zeros(len(steps), dtype=bool)
    for key in keys:
        changed |= key[1:] != key[:-1]
    # An axis with rounded steps never goes back at all, so a return to the first value is a restart too.
    restarts = (back > RESTART_SHARE * np.ptp(axis)) | ((back > 0) & (changed | (axis[1:] == axis[0])))
    if names is not None:
        restarts |= names[1:] != names[:-1]
    return np.split(np.arange(len(axis)), np.flatnonzero(restarts) + 1)


def _interleaved(axis: Floats, keys: Floats) -> list[Rows]:
    """Rows sorted by the axis, or not at all: a spectrum is the rows that share their labels and coordinates."""
    if len(np.unique(axis)) > 0.75 * len(axis):
        return [np.arange(len(axis))]
    groups: dict[tuple[float, ...], list[int]] = {}
    for row, key in enumerate(keys.tolist()):
        groups.setdefault(tuple(key), []).append(row)
    return [np.array(group) for group in groups.values()]
