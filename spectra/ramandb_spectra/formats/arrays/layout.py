"""Make spectra of arrays that follow no standard, with the names, settings and positions that lie beside them."""

from dataclasses import replace

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.core.names import natural_key
from ramandb_spectra.core.stack import Stack
from ramandb_spectra.formats.arrays import matrices
from ramandb_spectra.formats.arrays.pairing import pair_arrays
from ramandb_spectra.formats.arrays.variables import (
    Variables,
    group_of,
    heading_of,
    is_numeric,
    own_name,
    text_at,
    texts_of,
)
from ramandb_spectra.formats.blocks import Block, Columns, grid_columns
from ramandb_spectra.formats.header import MAX_TEXT, Fields, Header, Options, is_name_key, name_from_title
from ramandb_spectra.formats.limits import check_counts
from ramandb_spectra.formats.parts import with_left_out
from ramandb_spectra.formats.tables.extraction import axis_unit
from ramandb_spectra.formats.tables.headings import ColumnRole, coordinate, part_or_sample_name, role
from ramandb_spectra.formats.units import unit_in
from ramandb_spectra.formats.vendors.witec_text import graph_name

MAX_BESIDE = 1000  # things in one group that are looked at for a name or a setting


def find_spectra(variables: Variables, options: Options) -> list[Block]:
    """The spectra along each axis. Without an axis of its own, a matrix is taken as a table."""
    paths = sorted(variables, key=natural_key)
    arrays = [
        p for p in paths if "@" not in p and is_numeric(variables[p]) and max(variables[p].shape or [0]) >= MIN_POINTS
    ]
    if not arrays:
        raise FormatError(f"the file has no array of {MIN_POINTS} or more real numbers; save the axis and the spectra")
    if datasets := [p for p in arrays if _is_dataset(variables, p)]:
        inside = {group_of(path) for path in datasets}
        notes = with_left_out({}, (p for p in arrays if inside.isdisjoint({group_of(p), group_of(group_of(p))})))
        return [_dataset(variables, group_of(path), Header(notes=notes), options) for path in datasets]
    pairs = list(pair_arrays(variables, arrays, options))
    used = {path for axis, signals in pairs for path in (axis, *signals)}
    members: dict[str, list[str]] = {}
    for path in paths:
        if path not in used:  # the first of MATLAB's cells stands for them all
            member = group_of(path) if path.endswith("/1") else path
            members.setdefault(group_of(member), []).append(member)
    if not pairs:
        return matrices.read_tables(
            {path: variables[path] for path in arrays}, _header(variables, members.get("", [])), options
        )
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
    """Its cells have a scale for each of two directions, and then their units. An image's first runs fastest."""
    rows, x = variables[f"{group}/data"], variables[f"{group}/axisscale/2"].ravel().astype(float)
    check_counts(*rows.shape)
    grid = [(key, variables.get(f"{group}/imageaxisscale/{at}", np.empty(0))) for key, at in (("y", 2), ("x", 1))]
    places = grid_columns(grid) if grid[0][1].size * grid[1][1].size == len(rows) else {}
    header = replace(header, name=graph_name(text_at(variables, f"{group}/name")))
    unit = options.unit or axis_unit(x, text_at(variables, f"{group}/axisscale/4"), header, options)
    stack = header.placed_in(text_at(variables, f"{group}/imageaxisscale/3")).stack(x, rows, unit, places)
    labels = texts_of(variables.get(f"{group}/label/1"))
    return stack.replace(names=list(map(name_from_title, labels))) if len(labels) == len(rows) else stack


def _stack(variables: Variables, axis: str, path: str, beside: list[str], several: bool, options: Options) -> Stack:
    x, header = variables[axis].ravel().astype(float), _header(variables, beside)
    if several:  # then an array, or else its group, is named for its sample
        own = part_or_sample_name(heading_of(path)) if role(heading_of(path)) != ColumnRole.INTENSITY else None
        name = own or header.name or part_or_sample_name(heading_of(group_of(path)))
        header = replace(header, name=name, notes={**header.notes, "array": path[:MAX_TEXT]})
    units = text_at(variables, f"{axis}@units") or text_at(variables, f"{axis}@unit")
    unit = options.unit or unit_in(units) or axis_unit(x, heading_of(axis), header, options)
    rows, indices = matrices.rows_along(variables[path], len(x), path)
    places = _places(variables, beside, len(rows))
    found = (header.placed_in("pixel") if indices and not places else header).stack(x, rows, unit, places or indices)
    return found.replace(names=_names(variables, beside, len(rows)))


def _beside(path: str, members: dict[str, list[str]]) -> list[str]:
    """What may describe an array, nearest first: its attributes, then what is in each group above it."""
    return members.get(path, [])[:MAX_BESIDE] + (_beside(group_of(path), members) if path else [])


def _header(variables: Variables, paths: list[str]) -> Header:
    return Fields((own_name(path), text_at(variables, path)) for path in paths).header()


def _names(variables: Variables, beside: list[str], count: int) -> list[str | None] | None:
    """A name for each spectrum, from a list or from MATLAB's cells that are meant for names."""
    for path in beside if count > 1 else ():
        if is_name_key(own_name(path)):
            names = texts_of(variables.get(path)) or [text_at(variables, f"{path}/{at + 1}") for at in range(count)]
            if len(names) == count and f"{path}/{count + 1}" not in variables:
                return list(map(name_from_title, names))
    return None


def _places(variables: Variables, beside: list[str], count: int) -> Columns:
    """Coordinates, from a matrix of `positions` or from vectors such as `x_pos` and `time`."""
    columns: dict[str, np.ndarray] = {}
    for path in beside if count > 1 else ():
        if (values := variables.get(path)) is None or not is_numeric(values):
            continue
        heading = heading_of(path).lower()
        if values.ndim == 2 and len(values) == count and heading in ("positions", "xy"):
            columns |= dict(zip("xyz", values.T, strict=False))
        # A bare "y" is as often what the spectra are to predict.
        elif values.size == count and len(heading) > 1 and (key := coordinate(heading)):
            columns[key] = values.ravel()
    return {key: values.astype(float) for key, values in columns.items()}
