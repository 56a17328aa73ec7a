"""Make spectra of arrays that follow no standard, with the names, settings and positions that lie beside them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ramandb_spectra.core import FormatError, Stack
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.core.names import natural_key
from ramandb_spectra.formats.arrays.variables import Variables, group_of, heading_of, own_name
from ramandb_spectra.formats.blocks import Block, grouped, with_left_out
from ramandb_spectra.formats.header import Columns, Fields, Header, Options, is_name_key, name_from_title
from ramandb_spectra.formats.limits import unclear
from ramandb_spectra.formats.tables.extraction import extract_spectra
from ramandb_spectra.formats.tables.table import Table, row_or_column_error
from ramandb_spectra.formats.tables.vocabulary import ColumnRole, axis_rank, axis_unit, coordinate, role, spectrum_name
from ramandb_spectra.formats.units import is_monotonic, unit_in
from ramandb_spectra.formats.vendors.witec import graph_name

MAX_BESIDE = 1000  # variables in one group that are searched for a name or a setting


def find_spectra(variables: Variables, options: Options) -> list[Block]:
    """The spectra along each axis. Without an axis of its own, a matrix is taken as a table."""
    paths = sorted(variables, key=natural_key)
    numeric = (path for path in paths if "@" not in path and variables.is_numeric(path))
    arrays = [path for path in numeric if max(variables[path].shape, default=0) >= MIN_POINTS]
    if not arrays:
        raise FormatError(f"the file has no array of {MIN_POINTS} or more real numbers; save the axis and the spectra")
    if datasets := [p for p in arrays if _is_dataset(variables, p)]:
        inside = {group_of(path) for path in datasets}
        notes = with_left_out({}, (p for p in arrays if inside.isdisjoint({group_of(p), group_of(group_of(p))})))
        return [_dataset(variables, group_of(path), Header(notes=notes), options) for path in datasets]
    pairs = list(_pair_arrays(variables, arrays, options))
    used = {path for axis, signals in pairs for path in (axis, *signals)}
    # The first of MATLAB's cells stands for them all.
    members = grouped((group_of(p) if p.endswith("/1") else p for p in paths if p not in used), group_of)
    if not pairs:
        return _read_tables(variables, arrays, _header(variables, members.get("", [])), options)
    shapes = {variables[path].shape for path in used}
    several = sum(len(signals) for _, signals in pairs) > 1
    notes = with_left_out({}, (path for path in arrays if path not in used and variables[path].shape in shapes))
    spectra: list[Block] = []
    for axis, signals in pairs:
        for path in signals:
            found = _stack(variables, axis, path, _beside(path, members), several, options)
            spectra.append(found.replace(metadata={**found.metadata, **notes}))
    return spectra


def _is_dataset(variables: Variables, path: str) -> bool:
    """Whether these are the rows of a DataSet Object, as WITec and PLS_Toolbox write it, and it has their axis."""
    axis = variables.get(f"{group_of(path)}/axisscale/2")
    return own_name(path) == "data" and axis is not None and variables[path].shape[1:] == (axis.size,)


def _dataset(variables: Variables, group: str, header: Header, options: Options) -> Stack:
    """A DataSet Object's cells hold a scale for each of two directions, and then their units. x varies fastest."""
    rows, x = variables[f"{group}/data"], variables[f"{group}/axisscale/2"].ravel().astype(float)
    across, down = (variables.get(f"{group}/imageaxisscale/{at}", np.empty(0)) for at in (1, 2))
    fits = across.size * down.size == len(rows)
    places = {"y": np.repeat(down, across.size), "x": np.tile(across.ravel(), down.size)} if fits else {}
    header = replace(header, name=graph_name(variables.text(f"{group}/name")))
    unit = options.unit or axis_unit(x, variables.text(f"{group}/axisscale/4"), header, options)
    stack = header.with_position_unit(variables.text(f"{group}/imageaxisscale/3")).stack(x, rows, unit, places)
    labels = variables.texts(f"{group}/label/1")
    return stack.replace(names=list(map(name_from_title, labels))) if len(labels) == len(rows) else stack


def _stack(variables: Variables, axis: str, path: str, beside: list[str], several: bool, options: Options) -> Stack:
    x, header = variables[axis].ravel().astype(float), _header(variables, beside)
    if several:  # then an array, or else its group, is named for its sample
        own = spectrum_name(heading_of(path)) if role(heading_of(path)) != ColumnRole.INTENSITY else None
        name = own or header.name or spectrum_name(heading_of(group_of(path)))
        header = replace(header, name=name).with_notes(array=path)
    units = variables.text(f"{axis}@units") or variables.text(f"{axis}@unit")
    unit = options.unit or unit_in(units) or axis_unit(x, heading_of(axis), header, options)
    values = variables[path].squeeze()
    if values.shape.count(len(x)) > 1:
        raise FormatError(
            f"{path[:40]!r} has {len(x)} values in more than one direction, so it is unclear which is a spectrum; "
            "save it with one spectrum fewer, or as NeXus"
        )
    cube = np.atleast_2d(np.moveaxis(values, values.shape.index(len(x)), -1))
    count = cube.size // len(x)
    places = _places(variables, beside, count)
    if not places and cube.ndim > 2:  # then a spectrum's indices are its position
        places = dict(zip("xyz", np.indices(cube.shape[:-1], sparse=True)[::-1], strict=False))
        header = header.with_position_unit("pixel")
    return header.stack(x, cube, unit, places).replace(names=_names(variables, beside, count))


def _beside(path: str, members: dict[str, list[str]]) -> list[str]:
    """What may describe an array, nearest first: its attributes, then what is in each group above it."""
    return members.get(path, [])[:MAX_BESIDE] + (_beside(group_of(path), members) if path else [])


def _header(variables: Variables, paths: list[str]) -> Header:
    return Fields((own_name(path), variables.text(path)) for path in paths).header()


def _names(variables: Variables, beside: list[str], count: int) -> list[str | None] | None:
    """A name for each spectrum, from a list or from MATLAB's cells that are meant for names."""
    for path in beside if count > 1 else ():
        if is_name_key(own_name(path)):
            names = variables.texts(path) or [variables.text(f"{path}/{at + 1}") for at in range(count)]
            if len(names) == count and f"{path}/{count + 1}" not in variables:
                return list(map(name_from_title, names))
    return None


def _places(variables: Variables, beside: list[str], count: int) -> Columns:
    """Coordinates, from a matrix of `positions` or from vectors such as `x_pos` and `time`."""
    columns: dict[str, np.ndarray] = {}
    for path in filter(variables.is_numeric, beside) if count > 1 else ():
        values, heading = variables[path], heading_of(path).lower()
        if values.ndim == 2 and len(values) == count and heading in ("positions", "xy"):
            columns |= dict(zip("xyz", values.T, strict=False))
        # A bare "y" is as often what the spectra are to predict.
        elif values.size == count and len(heading) > 1 and (key := coordinate(heading)):
            columns[key] = values.ravel()
    return {key: values.astype(float) for key, values in columns.items()}


# Which array is an axis, and which are its intensities, by their names and shapes.

_AXIS_NAME = re.compile(r"(?i)(?:x|x ?(?:axis|data|values?)|(?:spectral )?axis(?:scale)?|freq\w*|wave\w*)(?: \d)?")
_NO_NAME = re.compile(r"(?i)[a-su-x]{1,2}|(?:arr|var) ?\d+")  # t, y and z do say what they are
_DATA_NAME = re.compile(r"(?i)[xyd]|y ?(?:data|values?)|(?:spectral )?data|(?:raman )?spectra|spec|spc|cube|map")


def _pair_arrays(variables: Variables, arrays: list[str], options: Options) -> Iterator[tuple[str, list[str]]]:
    """Each axis with its intensities: those in its own group, or anywhere if only one group has an axis."""
    vectors = [path for path in arrays if variables[path].size == max(variables[path].shape)]
    running = {path for path in vectors if _is_axis(variables[path])}
    ranks = {path: rank for path in vectors if path in running and (rank := _rank(variables, path))}
    if vectors and not re.fullmatch(r"None|row|\d+", given := str(options.x_column)):
        ranks = dict.fromkeys(_named(vectors, given), 1)
        if not ranks:
            raise FormatError(f"`x_column` {given} is not in the file; it has {_listed(vectors)}", option="x_column")
    axes, others = grouped(ranks, group_of), grouped((path for path in arrays if ranks.get(path, 0) < 1), group_of)
    alone = len(axes) == 1
    for group, candidates in axes.items():
        near = [path for paths in others.values() for path in paths] if alone else others.get(group, [])
        fitting = {x: [y for y in near if y != x and variables[x].size in variables[y].shape] for x in candidates}
        top = max((ranks[x] for x in candidates if fitting[x]), default=0)
        best = [x for x in candidates if fitting[x] and ranks[x] == top]
        if len(best) > 1:
            raise unclear("x_column", _listed(best), "name")
        if best and (signals := _signals(fitting[best[0]], running, options, alone)):
            yield best[0], signals


def _named(arrays: list[str], given: str) -> list[str]:
    return [path for path in arrays if given.lower().strip("/") in (path.lower(), own_name(path).lower())]


def _rank(variables: Variables, path: str) -> float:
    """As `axis_rank`, for a monotonic vector. "x" ranks above pixels, and a meaningless name such as "a" last."""
    heading = heading_of(path)
    rank = axis_rank(f"{heading} {variables.text(f'{path}@units')}".strip())
    return rank or (1.5 if _AXIS_NAME.fullmatch(heading) else 0.5 if _NO_NAME.fullmatch(heading) else 0)


def _signals(fitting: list[str], running: set[str], options: Options, alone: bool) -> list[str]:
    if (given := options.y_column) is not None and str(given).lower() != "all":
        if (found := _named(fitting, str(given))) or not alone:
            return found
        remedy = f"give one of {_listed(fitting)}"
        raise FormatError(f"`y_column` {given} does not fit the axis; {remedy}", option="y_column")
    fitting = [path for path in fitting if path not in running] or fitting
    if options.y_column is not None:
        return fitting
    roles = {path: role(heading_of(path)) for path in fitting}
    roles |= {path: ColumnRole.INTENSITY for path in fitting if _DATA_NAME.fullmatch(heading_of(path))}
    best = max(roles.values())
    found = [path for path in fitting if roles[path] == best]
    if len({own_name(path) for path in found}) > 1 or (best == ColumnRole.AUXILIARY and alone):
        raise unclear("y_column", _listed(found), "name (`all` takes each)")
    return found if best > ColumnRole.AUXILIARY else []


def _listed(paths: list[str]) -> str:
    return ", ".join(repr(path[:40]) for path in paths[:8]) + (" and more" if len(paths) > 8 else "")


# Matrices that hold their own axis.

MAX_WINDOWS = 32  # in a stitched scan


def _read_tables(variables: Variables, arrays: list[str], header: Header, options: Options) -> list[Block]:
    """The spectra of matrices that have their axis as a column or a row. If there are several, each gives its name."""
    tables = {path: table for path in arrays if (table := _as_table(variables[path], options))}
    if not tables:
        shapes = ", ".join(f"{path[:40]!r} is {' × '.join(map(str, variables[path].shape))}" for path in arrays[:4])
        raise FormatError(
            f"no axis was found ({shapes}); save it with the spectra, or set `x_column` to its name", option="x_column"
        )
    spectra = []
    for path, table in tables.items():
        name = spectrum_name(heading_of(path)) if len(tables) > 1 else header.name
        spectra += extract_spectra(table, replace(header, name=name), options)
    return spectra


def _as_table(values: np.ndarray, options: Options) -> Table | None:
    values = values.squeeze()
    if values.ndim != 2:
        return None
    ways = [values.T] if str(options.x_column).lower() == "row" else [values, values.T]
    column = int(str(options.x_column)) - 1 if str(options.x_column).isdecimal() else 0
    ways = [way for way in ways if len(way) >= MIN_POINTS and column < way.shape[1]]
    # A spectrum may be monotonic for most of its length, but not all along.
    ways = [
        way for way in ways if (way.shape[1] <= 4 and any(map(is_monotonic, way.T * 1.0))) or _is_axis(way[:, column])
    ]
    if len(ways) > 1 and options.x_column is None:
        raise row_or_column_error()
    return Table(ways[0].astype(float), [""] * ways[0].shape[1]) if ways else None


def _is_axis(values: np.ndarray) -> bool:
    """Whether the values are monotonic, but for the few short steps back where windows are stitched."""
    x = values.ravel().astype(float)
    steps = np.diff(x) * np.sign(x[-1] - x[0])
    back = -steps[~(steps > 0)]
    return bool(len(back) <= min(MAX_WINDOWS, len(x) / 100) and (back < abs(x[-1] - x[0]) / 2).all())
