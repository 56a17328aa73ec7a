"""What readers give: lone spectra, and a `Stack` for each map or series. Either kind can be made of the other."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.core.stack import SPACE, Stack, with_positions

Block = Spectrum | Stack
Columns = Mapping[str, Any]  # by key, a value for each spectrum


def spectra_of(blocks: Iterable[Block]) -> list[Spectrum]:
    return [spectrum for block in blocks for spectrum in (block if isinstance(block, Stack) else [block])]


def columns_of(rows: Sequence[Mapping[str, object]]) -> dict[str, list[object]]:
    """A list for each key, with None where a row lacks it."""
    return {key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}


def grid_columns(axes: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    """The coordinates of every point of a grid. The last axis varies fastest."""
    grids = np.meshgrid(*(values for _, values in axes), indexing="ij")
    return {key: grid.ravel() for (key, _), grid in zip(axes, grids, strict=True)}


def stacks_of(blocks: Iterable[Block]) -> list[Stack]:
    """Each map or series as it is, and then one stack for each set of lone spectra that share an axis."""
    stacks: list[Stack] = []
    lone: list[Spectrum] = []
    for block in blocks:
        if isinstance(block, Stack) and len(block) > 1:
            stacks.append(block)
        else:
            lone += spectra_of([block])
    counts, sets = Counter(map(_axis_of, lone)), defaultdict(list)
    usual = max(lone, key=lambda spectrum: (counts[_axis_of(spectrum)], len(spectrum.x)), default=None)
    for spectrum in lone:
        completed = _completed(spectrum, usual or spectrum)
        sets[_axis_of(completed)].append(completed)
    return stacks + [_gather(spectra) for spectra in sets.values()]


def _axis_of(spectrum: Spectrum) -> tuple[object, ...]:
    return spectrum.x.tobytes(), spectrum.unit, spectrum.laser_nm, spectrum.instrument


def _completed(spectrum: Spectrum, usual: Spectrum) -> Spectrum:
    """A table's blank cells are left out of its spectra. One that lacks some points of the usual axis gets NaN."""
    if len(spectrum.x) >= len(usual.x) or not np.array_equal(usual.x[has := np.isin(usual.x, spectrum.x)], spectrum.x):
        return spectrum
    y = np.full(len(has), np.nan)
    y[has] = spectrum.y
    return spectrum.replace(x=usual.x, y=y)


def _gather(spectra: list[Spectrum]) -> Stack:
    first, columns = spectra[0], columns_of([spectrum.metadata for spectrum in spectra])
    places = {key: numbers for key in (*SPACE, "time") if key in columns and (numbers := _numbers(columns[key]))}
    shared = {key: cells[0] for key, cells in columns.items() if key not in places and len(set(cells)) == 1}
    names = [spectrum.name for spectrum in spectra]
    return with_positions(
        Stack(
            first.x,
            [spectrum.y for spectrum in spectra],
            None,
            first.unit,
            first.laser_nm,
            first.instrument,
            name=first.name if len(set(names)) == 1 else None,
            names=names if len(set(names)) > 1 else None,
            metadata=shared,
            columns={key: places.get(key, cells) for key, cells in columns.items() if key not in shared},
        )
    )


def _numbers(cells: list[Any]) -> list[float]:
    """Nothing unless every cell is a number."""
    try:
        return list(map(float, cells))
    except (TypeError, ValueError):
        return []
