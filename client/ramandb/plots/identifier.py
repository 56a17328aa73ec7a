"""Draw a scan over its hits."""

from pathlib import Path

import numpy as np

from ramandb.database import Database
from ramandb.plots.figure import COLOURS, SHIFT_LABEL, figure
from ramandb_proto.values.answers import Identification
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.names import printable
from ramandb_spectra.spectrum import Floats, Spectrum

HITS_DRAWN = 5
SPACING = 1.2  # between traces, each of which is 1 high


def plot_hits(path: Path, database: Database, label: str, spectrum: Spectrum, found: Identification) -> None:
    """Baseline-removed traces: the scan on top, and each hit below it over a grey copy of the scan.

    The scan must be one that could be processed, so that `found` has a `quality`.
    """
    recipe = database.status().recipe
    grid = Grid(recipe.grid_start, recipe.grid_step, recipe.grid_points)
    x, y = _trace(database.standardize(spectrum).spectrum if found.calibration else spectrum, grid)
    hits = found.hits[:HITS_DRAWN]
    with figure(path, (10, 2.8 + 1.1 * len(hits))) as drawing:
        axes = drawing.subplots()
        axes.plot(x, y, color="black")
        names = ["scan"]
        for rank, hit in enumerate(hits, 1):
            axes.plot(x, y - rank * SPACING, color="0.8")
            names.append(f"{rank}. {printable(hit.name)[:40]}\n{hit.score:.3f}")
            try:
                hit_x, hit_y = _trace(database.reference(hit.reference_id).spectrum or spectrum, grid, (x[0], x[-1]))
            except InvalidInput:  # a pixel axis, which only its calibration can place
                continue
            axes.plot(hit_x, hit_y - rank * SPACING, color=COLOURS[rank - 1])
        marks = (
            (found.agreeing_bands, "o", COLOURS[2], "in the blend" if found.components else "agrees with hit 1"),
            (found.unexplained_bands, "x", COLOURS[1], "unexplained"),
        )
        for bands, marker, colour, meaning in marks:
            if bands:
                axes.scatter(bands, np.interp(bands, x, y) + 0.1, 22, colour, marker=marker, label=meaning)
        if found.agreeing_bands or found.unexplained_bands:
            drawing.legend(loc="outside lower right", ncols=2, frameon=False)
        axes.set_yticks(0.3 - SPACING * np.arange(len(names)), names)
        axes.tick_params(axis="y", length=0)
        axes.set(xlabel=SHIFT_LABEL, xlim=(x[0], x[-1]))
        axes.set_title(printable(f"{found.verdict}: {Path(label).name}")[:90], loc="left")


def _trace(spectrum: Spectrum, grid: Grid, shown: tuple[float, float] = (-np.inf, np.inf)) -> tuple[Floats, Floats]:
    prepared = prepare(spectrum, grid)
    inside = prepared.keep & (grid.axis >= shown[0]) & (grid.axis <= shown[1])
    y = prepared.signal[inside].astype(float)
    return grid.axis[inside], y / (y.max(initial=0) or 1.0)
