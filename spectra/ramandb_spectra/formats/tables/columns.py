"""Choose the axis and the intensities among a table's columns, or say which flag would."""

import numpy as np

from ramandb_spectra.errors import FormatError
from ramandb_spectra.formats.options import Options
from ramandb_spectra.formats.tables.headings import (
    Role,
    axis_rank,
    coordinate,
    own_words,
    role,
    says_nothing,
    treatment,
)
from ramandb_spectra.formats.tables.table import Table
from ramandb_spectra.formats.tables.wrapped import check_not_wrapped
from ramandb_spectra.formats.units import HIGHEST_SHIFT, counts_up, fold_text, unit_in
from ramandb_spectra.spectrum import Floats

ORDERED_SHARE = 0.9  # of an axis's steps go one way; the rest are where stitched windows or a map's spectra restart
FEW_COLUMNS = 4  # up to this many without headings may be raw, dark and so on; more are a series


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
    given = _given(table, options.y_column, "--y-column") if fold_text(str(options.y_column)) != "all" else []
    axes = _given(table, options.x_column, "--x-column")
    if table.misfit and not (axes and options.y_column):
        raise FormatError(
            f"the headings {table.misfit[:60]!r} do not fit the {len(table.headings)} columns, perhaps because a comma "
            "is both separator and decimal mark; export again with tabs, or pass --x-column and --y-column as numbers"
        )
    if set(axes) & set(given):
        raise FormatError("--x-column and --y-column name the same column; give two different ones")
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
        raise _ambiguity_error(table, "the intensities", usable, "--y-column")
    if options.y_column is None and not any(table.headings):
        check_not_wrapped(table.values, chosen)
    return chosen


def _given(table: Table, column: int | str | None, flag: str) -> list[int]:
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
        raise FormatError(f"{flag} {column} is not in the table; it has {_listed(table, list(range(len(headings))))}")
    return found


def _axes(table: Table, usable: list[int], unit: str | None) -> list[int]:
    values, headings = table.values, table.headings
    running = [c for c in usable if is_monotonic(values[:, c])]
    measured = [c for c in running if not counts_up(values[:, c])]
    ranks = {c: axis_rank(headings[c]) for c in usable}
    named = [c for c in running if ranks[c]]
    named = [c for c in named if unit and unit_in(headings[c]) == unit] or named
    if not any(ranks[c] > 1 for c in named) and not (named and unit == "pixel"):
        unnamed = [c for c in measured if not ranks[c] and role(headings[c]) == Role.UNKNOWN]
        if unnamed and len(usable) > 2:
            named = []
        elif not measured:  # rows in no order
            named = [c for c in usable if ranks[c] > 1 and np.nanmin(values[:, c]) < np.nanmax(values[:, c])] or named
    if named:
        best = max(ranks[c] for c in named)
        found = [c for c in named if ranks[c] == best]
        found = [c for c in found if np.nanmin(values[:, c]) < HIGHEST_SHIFT] or found
        found = [c for c in found if role(headings[c]) == Role.PROCESSED] or found
    else:
        found = [c for c in measured if role(headings[c]) in (Role.UNKNOWN, Role.AUXILIARY)]
        found = [c for c in found if role(headings[c]) == Role.UNKNOWN] or found or running
        if len(usable) == 2:
            found = [c for c in running if role(headings[c]) <= Role.UNKNOWN][:1] or running[:1]
        found = [c for c in found if c == found[0] or _strict(values[:, c])]
    places = [usable.index(c) for c in found]
    apart = (np.diff([*places, len(usable)]) > 1).all()
    if len(found) == 1 or (found and apart and (named or places == list(range(0, len(usable), 2)))):
        return found
    raise _ambiguity_error(table, "the axis", found or usable, "--x-column")


def _strict(column: Floats) -> bool:
    steps = np.diff(column[np.isfinite(column)])
    return bool((steps > 0).all() or (steps < 0).all())


def _intensities(table: Table, x: int, columns: list[int]) -> list[int]:
    values, headings = table.values, table.headings

    def is_place(c: int) -> bool:
        return bool(coordinate(headings[c]) or (c < x and role(headings[c]) <= Role.UNKNOWN)) and is_stepwise(
            values[:, c]
        )

    def is_axis(c: int) -> bool:
        return counts_up(values[:, c]) or bool(axis_rank(headings[c]) and is_monotonic(values[:, c]))

    if len(columns) == 1 and not (axis_rank(headings[columns[0]]) and is_monotonic(values[:, columns[0]])):
        return columns
    left = [c for c in columns if not is_place(c) and not is_axis(c)]
    roles = {c: role(headings[c]) for c in left}
    if Role.AUXILIARY in roles.values():  # beside "Dark" and "Reference", "Sample" is the raw signal
        roles |= {c: Role.RAW for c in left if fold_text(headings[c]).partition("(")[0].strip() == "sample"}
    signals = left if len(left) == 1 else [c for c in left if roles[c] > Role.AUXILIARY]
    if not signals:
        raise _ambiguity_error(table, "the intensities", left or columns, "--y-column")
    # Software writes zeros in the columns that it did not compute.
    varying = [c for c in signals if np.nanmin(values[:, c]) < np.nanmax(values[:, c])] or signals
    samples = {c: tuple(own_words(headings[c])) for c in signals}
    best = max((roles[c] for c in varying if not samples[c]), default=Role.AUXILIARY)
    if best > Role.AUXILIARY and any(roles[c] == Role.PROCESSED for c in varying):
        best = Role.PROCESSED
    if best > Role.UNKNOWN or not any(samples[c] for c in varying):
        found = [c for c in signals if roles[c] == best]
        rivals = best == Role.PROCESSED and len({treatment(headings[c]) for c in found}) > 1
    else:
        found = _best_of_each_sample([c for c in signals if samples[c] or roles[c] >= Role.RAW], samples, roles)
        rivals = best == Role.RAW
    if len(found) <= FEW_COLUMNS:
        found = [c for c in found if c in varying or roles[c] > Role.UNKNOWN] or found
    if any("peak" in fold_text(headings[c]) for c in left if roles[c] == Role.AUXILIARY):  # a fit repeats its curve
        found = sorted({headings[c]: c for c in reversed(found)}.values())
    if 1 < len(found) <= FEW_COLUMNS and all(roles[c] == Role.UNKNOWN for c in found):
        # Words that are not understood name samples only where nothing suggests the stages of one measurement.
        stages = any(axis_rank(headings[c]) or "dark" in fold_text(headings[c]) for c in columns if c not in found)
        foreign = not axis_rank(headings[x]) and bool(own_words(headings[x])) and not coordinate(headings[x])
        named = any(samples[c] for c in found) and len({samples[c] for c in found}) > 1
        rivals |= all(says_nothing(headings[c]) for c in found) or (named and (stages or foreign))
    if rivals:
        raise _ambiguity_error(table, "the intensities", found, "--y-column", " (`all` takes each as a spectrum)")
    return found


def _best_of_each_sample(columns: list[int], samples: dict[int, tuple[str, ...]], roles: dict[int, Role]) -> list[int]:
    """Of "PET", "PET corrected" and "PVC (counts)", the last two."""
    standing = {c: Role.INTENSITY if roles[c] == Role.UNKNOWN else roles[c] for c in columns}
    best: dict[tuple[str, ...], Role] = {}
    for c in columns:
        best[samples[c]] = max(standing[c], best.get(samples[c], Role.AUXILIARY))
    overall = max(best.values())
    return [c for c in columns if standing[c] == best[samples[c]] and standing[c] >= min(overall, Role.RAW)]


def _listed(table: Table, columns: list[int]) -> str:
    shown = [f"{c + 1} {table.headings[c][:40]!r}" if table.headings[c] else str(c + 1) for c in columns[:8]]
    return "columns " + ", ".join(shown) + (" and more" if len(columns) > 8 else "")


def _ambiguity_error(table: Table, what: str, columns: list[int], flag: str, more: str = "") -> FormatError:
    return FormatError(
        f"it is unclear which of {_listed(table, columns)} holds {what}; pass {flag} with its number or heading{more}"
    )
