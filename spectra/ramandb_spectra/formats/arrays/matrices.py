"""Take spectra out of a matrix or a cube."""

import math
from dataclasses import replace

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.formats.arrays.variables import Variables, heading_of
from ramandb_spectra.formats.blocks import Block, Columns
from ramandb_spectra.formats.header import Header, Options
from ramandb_spectra.formats.limits import check_counts
from ramandb_spectra.formats.tables.columns import is_monotonic
from ramandb_spectra.formats.tables.extraction import extract
from ramandb_spectra.formats.tables.headings import part_or_sample_name
from ramandb_spectra.formats.tables.table import Table

MAX_WINDOWS = 32  # in a stitched scan


def rows_along(values: np.ndarray, points: int, path: str) -> tuple[Floats, Columns]:
    """A row for each spectrum, along the one dimension that has so many points. Those of a cube get x, y and z."""
    values = values.squeeze()
    if values.shape.count(points) > 1:
        raise FormatError(
            f"{path[:40]!r} has {points} values in more than one direction, so it is unclear which is a spectrum; "
            "save it with one spectrum fewer, or as NeXus"
        )
    values = np.moveaxis(values, values.shape.index(points), -1)
    scanned = values.shape[:-1]
    check_counts(math.prod(scanned), points)
    places = np.indices(scanned).reshape(len(scanned), -1)[::-1] if len(scanned) > 1 else ()
    return values.reshape(-1, points), dict(zip("xyz", places, strict=False))


def read_tables(arrays: Variables, header: Header, options: Options) -> list[Block]:
    """The spectra of matrices that have their axis as a column or a row. If there are several, each gives its name."""
    tables = {path: table for path, values in arrays.items() if (table := _as_table(values, options))}
    if not tables:
        shapes = ", ".join(f"{path[:40]!r} is {' × '.join(map(str, v.shape))}" for path, v in list(arrays.items())[:4])
        raise FormatError(
            f"no axis was found ({shapes}); save it with the spectra, or set `x_column` to its name", option="x_column"
        )
    spectra = []
    for path, table in tables.items():
        name = part_or_sample_name(heading_of(path)) if len(tables) > 1 else header.name
        spectra += extract(table, replace(header, name=name), options, None)
    return spectra


def _as_table(values: np.ndarray, options: Options) -> Table | None:
    values = values.squeeze()
    if values.ndim != 2:
        return None
    ways = [values.T] if str(options.x_column).lower() == "row" else [values, values.T]
    column = int(str(options.x_column)) - 1 if str(options.x_column).isdecimal() else 0
    ways = [way for way in ways if len(way) >= MIN_POINTS and column < way.shape[1]]
    # A spectrum may run one way for most of its length, but not all along.
    ways = [
        way for way in ways if (way.shape[1] <= 4 and any(map(is_monotonic, way.T * 1.0))) or is_axis(way[:, column])
    ]
    if len(ways) > 1 and options.x_column is None:
        raise FormatError(
            "the axis could be the first row or the first column; set `x_column` to row or 1", option="x_column"
        )
    return Table(ways[0].astype(float), [""] * ways[0].shape[1]) if ways else None


def is_axis(values: np.ndarray) -> bool:
    """Whether the values run one way, but for the few short steps back where windows are stitched."""
    x = values.ravel().astype(float)
    steps = np.diff(x) * np.sign(x[-1] - x[0])
    back = -steps[~(steps > 0)]
    return bool(len(back) <= min(MAX_WINDOWS, len(x) / 100) and (back < abs(x[-1] - x[0]) / 2).all())
