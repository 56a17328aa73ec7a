"""Pair each axis in a file with its intensities by the arrays' names and shapes, or say which flag would."""

import re
from collections.abc import Iterator

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.formats.arrays.matrices import is_axis
from ramandb_spectra.formats.arrays.variables import Variables, group_of, heading_of, own_name, text_at
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.tables.headings import ColumnRole, axis_rank, role

_AXIS_NAME = re.compile(r"(?i)(?:x|x ?(?:axis|data|values?)|(?:spectral )?axis(?:scale)?|freq\w*|wave\w*)(?: \d)?")
_NO_NAME = re.compile(r"(?i)[a-su-x]{1,2}|(?:arr|var) ?\d+")  # t, y and z do say what they are
_DATA_NAME = re.compile(r"(?i)[xyd]|y ?(?:data|values?)|(?:spectral )?data|(?:raman )?spectra|spec|spc|cube|map")


def pair_arrays(variables: Variables, arrays: list[str], options: Options) -> Iterator[tuple[str, list[str]]]:
    """Each axis with its intensities: those in its own group, or anywhere if only one group has an axis."""
    vectors = [path for path in arrays if variables[path].size == max(variables[path].shape)]
    running = {path for path in vectors if is_axis(variables[path])}
    ranks = {path: rank for path in vectors if path in running and (rank := _rank(variables, path))}
    if vectors and not re.fullmatch(r"None|row|\d+", str(options.x_column)):
        ranks = dict.fromkeys(_named(vectors, options.x_column), 1)
        if not ranks:
            raise FormatError(
                f"`x_column` {options.x_column} is not in the file; it has {_listed(vectors)}", option="x_column"
            )
    axes, others = _by_group(list(ranks)), _by_group([path for path in arrays if ranks.get(path, 0) < 1])
    alone = len(axes) == 1
    for group, candidates in axes.items():
        near = [path for paths in others.values() for path in paths] if alone else others.get(group, [])
        fitting = {
            axis: found
            for axis in candidates
            if (found := [path for path in near if path != axis and variables[axis].size in variables[path].shape])
        }
        best = [axis for axis in fitting if ranks[axis] == max(map(ranks.__getitem__, fitting))]
        if len(best) > 1:
            raise FormatError(
                f"it is unclear which of {_listed(best)} is the axis; set `x_column` to its name", option="x_column"
            )
        if best and (signals := _signals(fitting[best[0]], running, options, alone)):
            yield best[0], signals


def _by_group(paths: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for path in paths:
        groups.setdefault(group_of(path), []).append(path)
    return groups


def _named(arrays: list[str], given: int | str | None) -> list[str]:
    return [path for path in arrays if str(given).lower().strip("/") in (path.lower(), own_name(path).lower())]


def _rank(variables: Variables, path: str) -> float:
    """As `axis_rank`, for a vector that runs one way. "x" comes before pixels, and a name that says nothing last."""
    heading = heading_of(path)
    rank = axis_rank(f"{heading} {text_at(variables, f'{path}@units')}".strip())
    return rank or (1.5 if _AXIS_NAME.fullmatch(heading) else 0.5 if _NO_NAME.fullmatch(heading) else 0)


def _signals(fitting: list[str], running: set[str], options: Options, alone: bool) -> list[str]:
    if options.y_column is not None and str(options.y_column).lower() != "all":
        if not (given := _named(fitting, options.y_column)) and alone:
            raise FormatError(
                f"`y_column` {options.y_column} does not fit the axis; give one of {_listed(fitting)}",
                option="y_column",
            )
        return given
    fitting = [path for path in fitting if path not in running] or fitting
    if options.y_column is not None:
        return fitting
    roles = {
        path: ColumnRole.INTENSITY if _DATA_NAME.fullmatch(heading_of(path)) else role(heading_of(path))
        for path in fitting
    }
    best = max(roles.values())
    found = [path for path in fitting if roles[path] == best]
    if len({own_name(path) for path in found}) > 1 or (best == ColumnRole.AUXILIARY and alone):
        raise FormatError(
            f"it is unclear which of {_listed(found)} holds the intensities; "
            "set `y_column` to its name (`all` takes each)",
            option="y_column",
        )
    return found if best > ColumnRole.AUXILIARY else []


def _listed(paths: list[str]) -> str:
    return ", ".join(repr(path[:40]) for path in paths[:8]) + (" and more" if len(paths) > 8 else "")
