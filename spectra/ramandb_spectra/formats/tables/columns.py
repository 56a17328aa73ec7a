"""Choose the axis and the intensities among a table's columns, or say which flag would."""

import re

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.tables.headings import (
    ColumnRole,
    axis_rank,
    coordinate,
    is_no_sample,
    is_signal,
    own_words,
    role,
    sample_and_stage,
    says_nothing,
    treatment,
    without_unit,
)
from ramandb_spectra.formats.tables.table import Table
from ramandb_spectra.formats.tables.wrapped import check_not_wrapped
from ramandb_spectra.formats.units import HIGHEST_SHIFT, counts_up, fold_text, unit_in

ORDERED_SHARE = 0.9  # of an axis's steps go one way; the rest are where stitched windows or a map's spectra restart
FEW_COLUMNS = 4  # up to this many without headings may be raw, dark and so on; more are a series
KNOWN_PER_STRANGE = 2  # an instrument's layout has over so many known headings for each that is not understood
_FIT = re.compile("peak|fit|residual|baseline")  # two of these words in the headings mark the result of a fit


def is_monotonic(column: Floats) -> bool:
    """Whether the column runs one way, as an axis does."""
    steps = np.diff(column[np.isfinite(column)])
    fewer, more = sorted((np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))
    return bool(more > 0 and more >= ORDERED_SHARE * (more + fewer) and more >= 0.3 * len(steps))


def is_stepwise(column: Floats) -> bool:
    """Whether the column keeps each value for many rows, as a coordinate does in a long map."""
    return bool(np.count_nonzero(column[1:] != column[:-1]) <= len(column) / 16)


def choose(table: Table, options: Options) -> list[tuple[int, list[int]]]:
    """Each axis column with its columns of intensities."""
    usable = np.flatnonzero(~np.isnan(table.values).all(axis=0)).tolist()
    given = _given(table, options.y_column, "y_column") if fold_text(str(options.y_column)) != "all" else []
    axes = _given(table, options.x_column, "x_column")
    if table.misfit and not (axes and options.y_column):
        raise FormatError(
            f"the headings {table.misfit[:60]!r} do not fit the {len(table.headings)} columns, perhaps because a comma "
            "is both separator and decimal mark; export again with tabs, or set `x_column` and `y_column` to numbers",
            option="x_column",
        )
    if set(axes) & set(given):
        raise FormatError("`x_column` and `y_column` name the same column; give two different ones", option="x_column")
    if len(usable) < 2:
        table.check_numeric(list(range(len(table.headings))))
        raise FormatError("only one column has numbers; export the axis and the intensities together")
    axes = axes or _axes(table, [c for c in usable if c not in given], options.unit)
    chosen = []
    for at, x in enumerate(axes):
        low, high = x if at else -1, axes[at + 1] if at + 1 < len(axes) else len(table.headings)
        beside = [c for c in given or usable if low < c < high and c != x]
        if beside:
            chosen.append((x, beside if options.y_column is not None else _intensities(table, x, beside)))
    if not chosen:
        raise _ambiguity_error(table, "the intensities", usable, "y_column")
    if options.y_column is None and not any(table.headings):
        check_not_wrapped(table.values, chosen)
    return chosen


def _given(table: Table, column: int | str | None, option: str) -> list[int]:
    if column is None:
        return []
    wanted, headings = fold_text(str(column)), [fold_text(heading).lstrip("#") for heading in table.headings]
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(headings):
        return [int(wanted) - 1]
    wanted = wanted.lstrip("#")
    found = [c for c, heading in enumerate(headings) if heading == wanted]
    found = found or [
        c for c, heading in enumerate(headings) if wanted and heading.startswith((wanted + " ", wanted + "("))
    ]
    if not found:
        raise FormatError(
            f"`{option}` {column} is not in the table; it has {_listed(table, list(range(len(headings))))}",
            option=option,
        )
    return found


def _axes(table: Table, usable: list[int], unit: str | None) -> list[int]:
    values, headings = table.values, table.headings
    running = [c for c in usable if is_monotonic(values[:, c])]
    measured = [c for c in running if not counts_up(values[:, c])]
    ranks = {c: axis_rank(headings[c]) for c in usable}
    named = [c for c in running if ranks[c]]
    named = [c for c in named if unit and unit_in(headings[c]) == unit] or named
    if not any(ranks[c] > 1 for c in named) and not (named and unit == "pixel"):
        unnamed = [c for c in measured if not ranks[c] and role(headings[c]) == ColumnRole.UNKNOWN]
        if unnamed and len(usable) > 2:
            named = []
        elif not measured:  # rows in no order
            named = [c for c in usable if ranks[c] > 1 and np.nanmin(values[:, c]) < np.nanmax(values[:, c])] or named
    if named:
        best = max(ranks[c] for c in named)
        found = [c for c in named if ranks[c] == best]
        found = [c for c in found if np.nanmin(values[:, c]) < HIGHEST_SHIFT] or found
        found = [c for c in found if role(headings[c]) == ColumnRole.PROCESSED] or found
    else:
        found = [c for c in measured if role(headings[c]) in (ColumnRole.UNKNOWN, ColumnRole.AUXILIARY)]
        found = [c for c in found if role(headings[c]) == ColumnRole.UNKNOWN] or found or running
        if len(usable) == 2:
            found = [c for c in running if role(headings[c]) <= ColumnRole.UNKNOWN][:1] or running[:1]
        found = [c for c in found if c == found[0] or _strict(values[:, c])]
    places = [usable.index(c) for c in found]
    apart = (np.diff([*places, len(usable)]) > 1).all()
    # Blocks side by side each start with the same axis, or with an axis under the same heading.
    blocks = places[:1] == [0] and all(
        _same(values[:, c], values[:, found[0]]) or (any(headings) and headings[c] == headings[found[0]]) for c in found
    )
    if len(found) == 1 or (found and apart and (named or blocks or places == list(range(0, len(usable), 2)))):
        return found
    raise _ambiguity_error(table, "the axis", found or usable, "x_column")


def _same(one: Floats, other: Floats) -> bool:
    return np.array_equal(one, other, equal_nan=True)


def _strict(column: Floats) -> bool:
    steps = np.diff(column[np.isfinite(column)])
    return bool((steps > 0).all() or (steps < 0).all())


def _intensities(table: Table, x: int, columns: list[int]) -> list[int]:
    """Every column is a spectrum, unless the headings are an instrument's for the stages of one measurement."""
    values, headings = table.values, table.headings

    def is_place(c: int) -> bool:
        return bool(coordinate(headings[c]) or (c < x and role(headings[c]) <= ColumnRole.UNKNOWN)) and is_stepwise(
            values[:, c]
        )

    def is_axis(c: int) -> bool:
        headed = axis_rank(headings[c]) or coordinate(headings[c])
        return (
            counts_up(values[:, c]) or _same(values[:, c], values[:, x]) or bool(headed and is_monotonic(values[:, c]))
        )

    if len(columns) == 1 and not (axis_rank(headings[columns[0]]) and is_monotonic(values[:, columns[0]])):
        return columns
    left = [c for c in columns if not is_place(c) and not is_axis(c)]
    if len(left) == 1:
        return left
    axis = values[np.isfinite(values[:, x]), x]
    long = len(np.unique(axis)) <= 0.75 * len(axis)
    # Software writes zeros in the columns that it did not compute, and a long table has each spectrum's settings.
    flat = {
        c for c in left if np.nanmin(values[:, c]) == np.nanmax(values[:, c]) or (long and is_stepwise(values[:, c]))
    }
    varying = [c for c in left if c not in flat] or left
    roles = {c: role(without_unit(headings[c])) for c in left}
    if ColumnRole.AUXILIARY in roles.values():  # beside "Dark" and "Reference", "Sample" is the raw signal
        roles |= {c: ColumnRole.RAW for c in left if fold_text(without_unit(headings[c])) == "sample"}
    unknown = [c for c in varying if roles[c] == ColumnRole.UNKNOWN]
    strange, known = (
        len({re.sub(r"\d", "", headings[c]) for c in some}) for some in (unknown, set(columns).difference(unknown))
    )
    signal = any(is_signal(headings[c]) for c in varying)
    if signal and (long or known > KNOWN_PER_STRANGE * strange):
        best = max(roles[c] for c in varying if roles[c] != ColumnRole.UNKNOWN)
        found = [c for c in left if roles[c] == best] + (unknown if best == ColumnRole.RAW else [])
        stages = {treatment(headings[c]) if best == ColumnRole.PROCESSED else roles[c] for c in found}
        rivals = len(stages) > 1
    else:
        found = _samples(headings, left if len(varying) > FEW_COLUMNS else varying)
        # Words that are not understood name samples only where nothing suggests the stages of one measurement.
        hints = any(axis_rank(headings[c]) or "dark" in fold_text(headings[c]) for c in {*columns} - {*found})
        foreign = not axis_rank(headings[x]) and bool(own_words(headings[x])) and not coordinate(headings[x])
        words = {tuple(own_words(headings[c])) for c in found}
        doubt = all(says_nothing(headings[c]) for c in found) or (len(words) > 1 and (hints or foreign))
        doubt = known >= strange if signal else doubt and all(role(headings[c]) == ColumnRole.UNKNOWN for c in found)
        rivals = 1 < len(found) <= FEW_COLUMNS and doubt
    if not found:
        raise _ambiguity_error(table, "the intensities", left or columns, "y_column")
    if any("peak" in fold_text(headings[c]) for c in set(left).difference(found)):  # a fit repeats its curve
        found = sorted({headings[c]: c for c in reversed(found)}.values())
    if rivals and len(found) > 1:
        raise _ambiguity_error(table, "the intensities", found, "y_column", " (`all` takes each as a spectrum)")
    return found


def _samples(headings: list[str], columns: list[int]) -> list[int]:
    """The columns but for darks, statistics and the curves of a fit. Of "PET" and "PET corrected", the second."""
    auxiliary = {c for c in columns if role(headings[c]) == ColumnRole.AUXILIARY}
    if len({word for c in auxiliary for word in _FIT.findall(fold_text(headings[c]))}) > 1:
        columns = [c for c in columns if c not in auxiliary]
    stages = {c: sample_and_stage(headings[c]) for c in columns if not is_no_sample(headings[c])}
    best = dict(sorted(stages.values()))
    return [c for c, (sample, stage) in stages.items() if stage == best[sample]]


def _listed(table: Table, columns: list[int]) -> str:
    shown = [f"{c + 1} {table.headings[c][:40]!r}" if table.headings[c] else str(c + 1) for c in columns[:8]]
    return "columns " + ", ".join(shown) + (" and more" if len(columns) > 8 else "")


def _ambiguity_error(table: Table, what: str, columns: list[int], option: str, more: str = "") -> FormatError:
    return FormatError(
        f"it is unclear which of {_listed(table, columns)} holds {what}; set `{option}` to its number or heading{more}",
        option=option,
    )
