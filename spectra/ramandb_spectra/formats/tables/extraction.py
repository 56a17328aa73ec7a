"""Make spectra of a table's chosen columns."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.core.stack import Stack
from ramandb_spectra.formats.blocks import Block, columns_of
from ramandb_spectra.formats.header import Header, Options, name_from_title
from ramandb_spectra.formats.limits import check_counts, peak_list
from ramandb_spectra.formats.parts import with_left_out
from ramandb_spectra.formats.tables import columns, series
from ramandb_spectra.formats.tables.headings import (
    ColumnRole,
    axis_rank,
    coordinate,
    is_other_quantity,
    role,
    sample_name,
    sample_names,
)
from ramandb_spectra.formats.tables.table import Table
from ramandb_spectra.formats.units import DETECTOR_RANGE_NM, counts_up, symbol_in, unit_in, unlabelled_unit

LONGEST_PEAK_LIST = 200  # rows
UNEVEN_STEPS = 1.3  # median ratio of neighbouring steps; about 1.0 on a detector, and 3 between bands
SPAN_SLACK = 0.05  # of its length, by which an axis may differ from the range that was asked for


class PeakList(FormatError):
    """The table lists band positions."""


class _Found(NamedTuple):
    """Where a spectrum lies in the table, and what is known of it."""

    rows: series.Rows
    column: int
    name: str | None
    place: dict[str, object]


def extract(table: Table, header: Header, options: Options, places: list[dict[str, object]] | None) -> list[Block]:
    """The table's spectra. With `places` its layout is known: a spectrum for each place, after one axis or its own."""
    if len(table.values) < MIN_POINTS <= len(table.headings):
        raise PeakList("the rows are long enough for spectra, but none is an axis; export the Raman shifts with them")
    if len(table.values) < MIN_POINTS:
        raise PeakList(*peak_list(len(table.values)).args)
    if str(options.x_column).lower() == "row":
        options = replace(options, x_column=None)
    if places is None:
        chosen = columns.choose(table, options)
    elif len(table.headings) > len(places) + 1:
        chosen = [(x, [x + 1]) for x in range(0, len(table.headings), 2)]
    else:
        chosen = [(0, list(range(1, len(places) + 1)))]
    signals = [y for _, ys in chosen for y in ys]
    several, placed = len(signals) > 1, dict(zip(signals, places or (), strict=False))
    named_by = signals if several or places else []
    names = dict(zip(named_by, sample_names([table.headings[y] for y in named_by]), strict=True))
    filled = np.flatnonzero(~np.isnan(table.values).all(axis=0)).tolist()
    unused = sorted(set(filled).difference(signals, (x for x, _ in chosen)))
    spectra: list[Block] = []
    for x, ys in chosen:
        table.check_numeric([x, *ys])
        parts = series.split_spectra(table, x, ys)
        check_counts(len(parts) * len(ys), max(len(rows) for rows, _, _ in parts))
        # Headings over a row that turned out to be settings are the headings of those settings.
        heading = table.headings[x] if np.isnan(table.values[: min(parts[0][0], default=0), x]).all() else ""
        unit = options.unit or axis_unit(table.values[parts[0][0], x], heading, header, options)
        absorption = header.infrared or all(role(table.headings[y]) == ColumnRole.ABSORPTION for y in ys)
        shared = replace(header, infrared=absorption and unit in ("cm-1", "um") and axis_rank(table.headings[x]) < 4)
        notes = with_left_out(header.notes, [*table.left_out, *_left_out(table, unused, parts[0][2])])
        shared = replace(shared, notes=notes)
        found = []
        for rows, label, place in parts:
            _check_spacing(table.values[rows, x])
            for y in ys:
                where = place | placed.get(y, {})
                name = names.get(y) or (_title(table, x, y) if several else None)
                if table.headings[y] and (name != table.headings[y] if places else several):
                    where["label" if places else "column"] = table.headings[y]
                found.append(_Found(rows, y, name_from_title(label) or name or header.name, where))
        if stack := _as_stack(table, x, found, shared, unit):
            spectra.append(stack)
            continue
        for rows, y, name, where in found:
            axis, intensities = table.values[rows, x], table.values[rows, y]
            if (measured := ~np.isnan(intensities)).any():
                named = replace(shared, name=name)
                named = _with_settings(named, table.settings[y]) if table.settings else named
                spectra.append(named.spectrum(axis[measured], intensities[measured], unit, where))
    return spectra


def _as_stack(table: Table, x: int, found: list[_Found], header: Header, unit: str) -> Stack | None:
    """The spectra as one block, if there are several, with the same axis and settings, and no cell is blank."""
    if len(found) < 2 or table.settings:
        return None
    first, axis = found[0].rows, table.values[found[0].rows, x]
    if not all(each.rows is first or np.array_equal(table.values[each.rows, x], axis) for each in found):
        return None
    rows = np.empty((len(found), len(axis)))
    for at, each in enumerate(found):
        rows[at] = table.values[each.rows, each.column]
    if np.isnan(rows).any():
        return None
    stack = header.stack(axis, rows, unit, columns_of([each.place for each in found]))
    names = [each.name for each in found]
    return stack.replace(name=names[0]) if len(set(names)) == 1 else stack.replace(names=names)


def _with_settings(header: Header, own: Header) -> Header:
    return replace(
        header,
        laser_nm=own.laser_nm or header.laser_nm,
        instrument=own.instrument or header.instrument,
        infrared=own.infrared or header.infrared,
        notes=own.notes or header.notes,
    )


def _left_out(table: Table, unused: list[int], place: dict[str, object]) -> Iterator[str]:
    """The headings of these columns, but for row numbers and those that became the spectra's coordinates."""
    for c in unused:
        heading, values = table.headings[c], table.values[:, c]
        kept = (coordinate(heading) or heading.lower()[:40]) in place if heading else bool(place)
        if not kept and not counts_up(values):
            yield heading or f"column {c + 1}"


def _title(table: Table, x: int, y: int) -> str | None:
    titles = table.titles or [""] * len(table.headings)
    return sample_name(titles[y] or (titles[x] if y == x + 1 else ""))


def axis_unit(axis: Floats, heading: str, header: Header, options: Options) -> str:
    """The unit by the heading, else by the preamble, else by the values. Headings are not believed against these."""
    if not len(axis):
        raise FormatError("the column of the axis has no numbers; set `x_column`", option="x_column")
    if is_other_quantity(heading):
        raise FormatError(
            f"the axis is {heading[:40]!r}, not Raman shift; set `x_column` or `unit` if that is wrong",
            option="x_column",
        )
    unit = symbol_in(heading) if axis_rank(heading) or options.x_column else None
    if unit is None:
        unit = unit_in(heading) if axis_rank(heading) else None
        if unit == "pixel" and (axis != np.round(axis)).any():
            unit = None
        if unit == "nm" and not DETECTOR_RANGE_NM[0] < axis.min() <= axis.max() < DETECTOR_RANGE_NM[1]:
            unit = None
    slack = SPAN_SLACK * np.ptp(axis)
    spanned = (its for its, low, high in header.spans if abs(low - axis.min()) + abs(high - axis.max()) < 2 * slack)
    return unit or header.unit or next(spanned, None) or unlabelled_unit(axis, options.laser_nm or header.laser_nm)


def _check_spacing(axis: Floats) -> None:
    if len(axis) > LONGEST_PEAK_LIST:
        return
    steps = np.diff(np.unique(axis))
    if len(axis) < MIN_POINTS or (
        len(steps) > 2 and steps.mean() > 4 and np.median(np.abs(np.diff(np.log(steps)))) > np.log(UNEVEN_STEPS)
    ):
        raise PeakList(*peak_list(len(axis)).args)
