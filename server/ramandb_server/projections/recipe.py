"""Turn a prepared spectrum into what is stored and searched, as a recipe says."""

import dataclasses
import functools
import math
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ramandb_index.coders import CODERS, encode_block
from ramandb_proto.values.library import Recipe
from ramandb_server.log.bodies import StoredRow
from ramandb_spectra.core import Grid, InvalidInput, Singles, StorageError
from ramandb_spectra.matching.prepare import METHOD
from ramandb_spectra.matching.profile import CONTOUR_STEP, pack_signal
from ramandb_spectra.matching.scans import Prepared, Scans

# What can be coded, with the coder's usual step. The signal's is the paper's: the RMS of its first difference.
STEPS = {"contour": float(CONTOUR_STEP), "signal": 1.0}
DEFAULT_RECIPE = Recipe("ldm", STEPS["contour"], Grid().start, Grid().step, Grid().points, METHOD)


def amend_recipe(recipe: Recipe, **changes: Any) -> Recipe:
    if (coded := changes.get("coded", recipe.coded)) not in STEPS:
        raise InvalidInput(f"{coded[:40]!r} cannot be coded; use {' or '.join(STEPS)}")
    if coded != recipe.coded:
        changes.setdefault("coder_step", STEPS[coded])
    recipe = dataclasses.replace(recipe, **changes, method=METHOD)
    if recipe.coder not in CODERS:
        raise InvalidInput(f"the coder {recipe.coder!r} is not known; use one of {', '.join(CODERS)}")
    if not 0 < recipe.coder_step < math.inf:
        raise InvalidInput(f"the coder's step is {recipe.coder_step:g}; give a positive number")
    grid_of(recipe)
    return recipe


@functools.lru_cache(maxsize=8)
def grid_of(recipe: Recipe) -> Grid:
    if recipe.method != METHOD:
        raise StorageError(f"the library was coded by preprocessing method {recipe.method} of a newer ramandb; upgrade")
    return Grid(recipe.grid_start, recipe.grid_step, recipe.grid_points)


def row_widths(recipe: Recipe) -> dict[str, int]:
    """The bytes in each part of a reference's row."""
    points = grid_of(recipe).points
    return {"code": points // 8, "span": 8, "profile": points, "signal": points}


def delta_codes(scans: Scans, recipe: Recipe, *, for_search: bool = False) -> NDArray[np.uint8]:
    """A search reads no bit past a scan's span, so `for_search` leaves those out."""
    points = max(scans.summary["high"].tolist()) if for_search else None
    return encode_block(coder_input(scans, recipe), recipe.coder, recipe.coder_step, points)


def coder_input(scans: Scans, recipe: Recipe) -> Singles:
    """Each scan's contour; or its signal, in units of the RMS of its first difference where it was measured."""
    if recipe.coded == "contour":
        return scans.contour
    signal = scans.signal / np.abs(scans.signal).max(axis=1, keepdims=True).clip(np.finfo(np.float32).tiny)
    slopes = np.diff(signal).astype(float) * scans.measured[:, 1:]
    sizes = np.sqrt((slopes**2).sum(axis=1) / scans.measured.sum(axis=1).clip(1))
    return (signal / np.where(sizes > 0, sizes, 1)[:, None]).astype(np.float32)


def build_row(prepared: Prepared, code: NDArray[np.uint8]) -> StoredRow:
    gaps, (low, high) = ~prepared.measured, prepared.span
    gaps[:low] = gaps[high:] = False
    return {
        "code": code.tobytes(),
        "span": np.array([low, high], "<i4").tobytes(),
        "profile": prepared.profile.tobytes(),
        "signal": pack_signal(prepared.signal, gaps).tobytes(),
    }


def build_rows(scans: Scans, recipe: Recipe) -> list[StoredRow]:
    """A row for each scan. That of a scan with a fault is meaningless."""
    codes, grid = delta_codes(scans, recipe), grid_of(recipe)
    return [build_row(Prepared.of(scans, place, grid), code) for place, code in enumerate(codes)]


def empty_row(recipe: Recipe) -> StoredRow:
    """The row of a reference that lies outside the grid. Its span is empty, so no search finds it."""
    return cast(StoredRow, {part: bytes(width) for part, width in row_widths(recipe).items()})
