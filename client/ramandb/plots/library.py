"""Draw spectra as they were measured, and references as they are compared."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ramandb.database import Database
from ramandb.plots.figure import (
    COLOURS,
    SHIFT_LABEL,
    Target,
    add_legend,
    axis_label,
    figure,
    fill_measured,
    inches_for,
    label_bands,
    legend_label,
    shorten,
    wrap,
)
from ramandb_proto.values.library import Reference
from ramandb_spectra.core.axis import Grid
from ramandb_spectra.core.errors import InvalidInput, NotFound, StorageError
from ramandb_spectra.core.spectrum import Floats, Spectrum
from ramandb_spectra.core.stack import Stack
from ramandb_spectra.matching.prepare import prepare

MOST_CURVES = 12  # more than these cannot be told apart
MOST_REFERENCES = 24
SPACING = 1.2  # between traces, each of which is 1 high
LABELLED_HEIGHT = 0.08  # share of the strongest band by which another must stand out to be labelled
SPREAD = 5, 95  # percentiles of a large stack
MOST_SAMPLED = 2_000  # spectra of a stack, which are enough for those


def plot_spectra(target: Target, spectra: Spectrum | Stack, **style: Any) -> None:
    """Each curve. A stack of many shows as its mean, inside the spread of its spectra."""
    with figure(target, (9, 4)) as drawing:
        axes = drawing.subplots()
        if isinstance(spectra, Stack) and len(spectra) > MOST_CURVES:
            order, label = np.argsort(spectra.x), f"mean of {len(spectra):,} spectra"
            (mean,) = axes.plot(spectra.x[order], np.nanmean(spectra.Y, 0)[order], label=label)
            mean.set(**style)
            low, high = np.nanpercentile(spectra.Y[:: len(spectra) // MOST_SAMPLED + 1], SPREAD, 0)[:, order]
            spread = {"color": mean.get_color(), "label": f"{SPREAD[0]} to {SPREAD[1]} %"}
            fill_measured(axes, spectra.x[order], low, high, alpha=0.25, linewidth=0, **spread)
        else:
            for spectrum in spectra if isinstance(spectra, Stack) else [spectra]:
                order = np.argsort(spectrum.x[: len(spectrum.y)])  # a faulty scan is drawn too, to show its fault
                label = legend_label(shorten(spectrum.name, 60)) if spectrum.name else "_"
                axes.plot(spectrum.x[order], spectrum.y[order], label=label)[0].set(**style)
        axes.set(xlabel=axis_label(spectra.unit), ylabel="Intensity")
        axes.margins(x=0.01)
        if axes.get_legend_handles_labels()[0]:
            add_legend(axes, fontsize="small")


def plot_references(target: Target, database: Database, references: Sequence[Reference]) -> None:
    """One below another, after calibration and without baselines, with their strongest bands."""
    grid, spacing = grid_of(database), SPACING + 0.35
    names = [f"{wrap(each.name)}\nreference {each.id}{', retired' * each.retired}" for each in references]
    with figure(target, (10, 1.2 + max(1.3, inches_for(names)) * len(references))) as drawing:
        axes = drawing.subplots()
        traces = [reference_trace(database, reference.id, grid) for reference in references]
        for place, (x, y) in enumerate(traces):
            axes.plot(x, y - place * spacing, color=COLOURS[place % len(COLOURS)])
        axes.margins(x=0.01)
        for place, (x, y) in enumerate(traces):
            bands = strong_bands(x, y)
            label_bands(axes, bands, np.interp(bands, x, y) - place * spacing if len(x) else [])
        axes.set_yticks(0.3 - spacing * np.arange(len(names)), names)
        axes.tick_params(axis="y", length=0)
        axes.set(xlabel=SHIFT_LABEL, ylim=(-spacing * (len(names) - 1) - 0.15, spacing))


def strong_bands(x: Floats, y: Floats) -> Floats:
    from scipy.signal import find_peaks

    return x[find_peaks(y, prominence=LABELLED_HEIGHT)[0]]


def grid_of(database: Database) -> Grid:
    recipe = database.status().recipe
    return Grid(recipe.grid_start, recipe.grid_step, recipe.grid_points)


def trace_of(spectrum: Spectrum, grid: Grid, shown: tuple[float, float] = (-np.inf, np.inf)) -> tuple[Floats, Floats]:
    """What is compared, with the strongest band that is shown at 1."""
    prepared = prepare(spectrum, grid)
    inside = prepared.keep & (grid.axis >= shown[0]) & (grid.axis <= shown[1])
    y = prepared.signal[inside].astype(float)
    return grid.axis[inside], y / (y.max(initial=0) or 1.0)


def reference_trace(
    database: Database, reference_id: int, grid: Grid, shown: tuple[float, float] = (-np.inf, np.inf)
) -> tuple[Floats, Floats]:
    """After the calibration that it came in under. It is empty if the reference was erased, or is off the grid."""
    with contextlib.suppress(InvalidInput, NotFound, StorageError):
        if spectrum := database.reference(reference_id, calibrated=True).spectrum:
            return trace_of(spectrum, grid, shown)
    return np.empty(0), np.empty(0)
