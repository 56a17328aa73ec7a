"""Choose the axis and the intensities among a table's columns, or say which option would."""

import re

import numpy as np

from ramandb_spectra.core import Floats, FormatError
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.limits import unclear
from ramandb_spectra.formats.tables import vocabulary
from ramandb_spectra.formats.tables.table import Table
from ramandb_spectra.formats.tables.vocabulary import ColumnRole, axis_rank, coordinate, role, sample_words
from ramandb_spectra.formats.units import HIGHEST_SHIFT, counts_up, fold_text, is_monotonic, is_stepwise, unit_in

FEW_COLUMNS = 4  # up to this many without headings may be raw, dark and so on; more are a series
KNOWN_PER_UNKNOWN = 2  # an instrument's export has more than this many known headings for each unknown one
_FIT = re.compile("peak|fit|residual|baseline")  # two of these words in the headings mark the result of a fit


def choose_columns(table: Table, options: Options) -> list[tuple[int, list[int]]]:
    """Each axis column with its columns of intensities."""
    usable = np.flatnonzero(~np.isnan(table.values).all(axis=0)).tolist()
    given = _given_columns(table, options.y_column, "y_column") if fold_text(str(options.y_column)) != "all" else []
    axes = _given_columns(table, options.x_column, "x_column")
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
    axes = axes or _axis_columns(table, [c for c in usable if c not in given], options.unit)
    chosen = []
    for at, x in enumerate(axes):
        low, high = x if at else -1, axes[at + 1] if at + 1 < len(axes) else len(table.headings)
        beside = [c for c in given or usable if low < c < high and c != x]
        if beside:
            chosen.append((x, beside if options.y_column is not None else _intensity_columns(table, x, beside)))
    if not chosen:
        raise unclear("y_column", _listed(table, usable), "number or heading")
    if options.y_column is None and not any(table.headings):
        _check_not_wrapped(table.values, chosen)
    return chosen


def _given_columns(table: Table, column: int | str | None, option: str) -> list[int]:
    if column is None:
        return []
    wanted, headings = fold_text(str(column)), [fold_text(heading).lstrip("#") for heading in table.headings]
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(headings):
        return [int(wanted) - 1]
    wanted = wanted.lstrip("#")
    found = [c for c, heading in enumerate(headings) if heading == wanted]
    if wanted and not found:  # then the heading may go on with a unit
        found = [c for c, heading in enumerate(headings) if heading.startswith((wanted + " ", wanted + "("))]
    if not found:
        listed = _listed(table, list(range(len(headings))))
        raise FormatError(f"`{option}` {column} is not in the table; it has {listed}", option=option)
    return found


def _axis_columns(table: Table, usable: list[int], unit: str | None) -> list[int]:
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
        found = [c for c in found if c == found[0] or _is_strictly_monotonic(values[:, c])]
    places = [usable.index(c) for c in found]
    apart = (np.diff([*places, len(usable)]) > 1).all()
    # Blocks side by side each start with the same axis, or with an axis under the same heading.
    blocks = places[:1] == [0] and all(
        _same(values[:, c], values[:, found[0]]) or (any(headings) and headings[c] == headings[found[0]]) for c in found
    )
    if len(found) == 1 or (found and apart and (named or blocks or places == list(range(0, len(usable), 2)))):
        return found
    raise unclear("x_column", _listed(table, found or usable), "number or heading")


def _same(one: Floats, other: Floats) -> bool:
    return np.array_equal(one, other, equal_nan=True)


def _is_strictly_monotonic(column: Floats) -> bool:
    steps = np.diff(column[np.isfinite(column)])
    return bool((steps > 0).all() or (steps < 0).all())


def _intensity_columns(table: Table, x: int, columns: list[int]) -> list[int]:
    """Every column is a spectrum, unless the headings are an instrument's for the stages of one measurement."""
    values, headings = table.values, table.headings

    def is_place(c: int) -> bool:
        leads = c < x and role(headings[c]) <= ColumnRole.UNKNOWN
        return bool(coordinate(headings[c]) or leads) and is_stepwise(values[:, c])

    def is_axis(c: int) -> bool:
        column, headed = values[:, c], axis_rank(headings[c]) or coordinate(headings[c])
        return counts_up(column) or _same(column, values[:, x]) or bool(headed and is_monotonic(column))

    if len(columns) == 1 and not (axis_rank(headings[columns[0]]) and is_monotonic(values[:, columns[0]])):
        return columns
    left = [c for c in columns if not is_place(c) and not is_axis(c)]
    if len(left) == 1:
        return left
    axis = values[np.isfinite(values[:, x]), x]
    long = len(np.unique(axis)) <= 0.75 * len(axis)
    # Software writes zeros in the columns that it did not compute, and a long table has each spectrum's settings.
    varying = [c for c in left if np.nanmin(values[:, c]) != np.nanmax(values[:, c])]
    varying = [c for c in varying if not (long and is_stepwise(values[:, c]))] or left
    roles = {c: role(vocabulary.without_unit(headings[c])) for c in left}
    if ColumnRole.AUXILIARY in roles.values():  # beside "Dark" and "Reference", "Sample" is the raw signal
        roles |= {c: ColumnRole.RAW for c in left if fold_text(vocabulary.without_unit(headings[c])) == "sample"}
    unknown = [c for c in varying if roles[c] == ColumnRole.UNKNOWN]
    # Headings that differ only in a number count once.
    unknown_kinds = len({re.sub(r"\d", "", headings[c]) for c in unknown})
    known_kinds = len({re.sub(r"\d", "", headings[c]) for c in columns if c not in unknown})
    signal = any(vocabulary.is_signal(headings[c]) for c in varying)
    if signal and (long or known_kinds > KNOWN_PER_UNKNOWN * unknown_kinds):
        best = max(roles[c] for c in varying if roles[c] != ColumnRole.UNKNOWN)
        found = [c for c in left if roles[c] == best] + (unknown if best == ColumnRole.RAW else [])
        stages = {vocabulary.treatment(headings[c]) if best == ColumnRole.PROCESSED else roles[c] for c in found}
        rivals = len(stages) > 1
    else:
        found = _sample_columns(headings, left if len(varying) > FEW_COLUMNS else varying)
        # Words that are not understood name samples only where nothing suggests the stages of one measurement.
        hints = any(axis_rank(headings[c]) or "dark" in fold_text(headings[c]) for c in {*columns} - {*found})
        foreign = not axis_rank(headings[x]) and bool(sample_words(headings[x])) and not coordinate(headings[x])
        words = {tuple(sample_words(headings[c])) for c in found}
        vague = all(vocabulary.is_generic(headings[c]) for c in found) or (len(words) > 1 and (hints or foreign))
        all_unknown = all(role(headings[c]) == ColumnRole.UNKNOWN for c in found)
        doubt = known_kinds >= unknown_kinds if signal else vague and all_unknown
        rivals = 1 < len(found) <= FEW_COLUMNS and doubt
    if not found:
        raise unclear("y_column", _listed(table, left or columns), "number or heading")
    if any("peak" in fold_text(headings[c]) for c in set(left).difference(found)):  # a fit repeats its curve
        found = sorted({headings[c]: c for c in reversed(found)}.values())
    if rivals and len(found) > 1:
        raise unclear("y_column", _listed(table, found), "number or heading (`all` takes each as a spectrum)")
    return found


def _sample_columns(headings: list[str], columns: list[int]) -> list[int]:
    """The columns less darks, statistics and the curves of a fit. "PET corrected" takes the place of "PET"."""
    auxiliary = {c for c in columns if role(headings[c]) == ColumnRole.AUXILIARY}
    if len({word for c in auxiliary for word in _FIT.findall(fold_text(headings[c]))}) > 1:
        columns = [c for c in columns if c not in auxiliary]
    stages = {c: vocabulary.sample_and_stage(headings[c]) for c in columns if not vocabulary.is_no_sample(headings[c])}
    best = dict(sorted(stages.values()))
    return [c for c, (sample, stage) in stages.items() if stage == best[sample]]


def _listed(table: Table, columns: list[int]) -> str:
    shown = [f"{c + 1} {table.headings[c][:40]!r}" if table.headings[c] else str(c + 1) for c in columns[:8]]
    return "columns " + ", ".join(shown) + (" and more" if len(columns) > 8 else "")


# One spectrum that was wrapped over the columns would pass for several coarse ones.

EVEN_STEPS = 0.2  # the most that a step of an axis read along the lines differs from the usual one, as a share of it
SMOOTHER = 0.6  # if wrapped, the RMS step from one line to the next is under this share of that down a column


def _check_not_wrapped(values: Floats, chosen: list[tuple[int, list[int]]]) -> None:
    """Raise if the axes and intensities chosen in a table without headings run on from each line to the next."""
    axes, columns = [x for x, _ in chosen], [y for _, ys in chosen for y in ys]
    if len(columns) < 2 or len(values) < 3:
        return
    lines = values[:-1, axes if len(axes) > 1 else columns]  # the last may not be whole
    if len(axes) > 1:
        usual = np.repeat(np.diff(lines[:, 0]) / len(axes), len(axes))
        runs_on = (np.abs(np.diff(lines.ravel())[: len(usual)] - usual) < EVEN_STEPS * np.abs(usual)).all()
    else:  # in a series, a line's last value is no nearer the next line's first than values of one column are
        downward = min(np.square(np.diff(lines[:, end])).mean() for end in (0, -1))
        runs_on = np.square(lines[1:, 0] - lines[:-1, -1]).mean() < SMOOTHER**2 * downward
    if runs_on:
        raise FormatError(
            f"this looks like one spectrum with {len(columns)} points on each line; export it as two columns or as "
            "JCAMP-DX, or set `y_column` to all if each column is a spectrum of its own",
            option="y_column",
        )
