"""Draw spectra: as measured, before and after processing, and as they are compared in a search."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ramandb.database import Database
from ramandb.plots.figure import COLOURS, Target, add_legend, figure, fill_measured, label_bands, label_traces
from ramandb.plots.labels import SHIFT_LABEL, axis_label, inches_for, legend_label, name_source, shorten, wrap
from ramandb_proto.values.identifier import Identification, how_sure
from ramandb_proto.values.library import Reference
from ramandb_spectra.core import Floats, Grid, InvalidInput, LimitExceeded, NotFound, Spectrum, Stack, StorageError
from ramandb_spectra.core.axis import split_at_gaps

MOST_CURVES = 12  # more than these cannot be told apart
MOST_REFERENCES = 24
MOST_HITS = 5
SPACING = 1.2  # between traces, each of which is 1 high
LABELLED_HEIGHT = 0.08  # share of the strongest band by which another must stand out to be labelled
SPREAD = 5, 95  # percentiles of a large stack
MOST_SAMPLED = 2_000  # spectra of a stack, which are enough for those percentiles


def plot_spectra(target: Target, spectra: Spectrum | Stack, waterfall: bool = False, **style: Any) -> None:
    """Each curve. A stack of many shows as its mean inside the spread of its spectra, or as a `waterfall`."""
    with figure(target, (9, 4)) as drawing:
        axes = drawing.subplots()
        if isinstance(spectra, Stack) and waterfall:
            return draw_waterfall(axes, spectra, **style)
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


def draw_waterfall(
    axes: Any, spectra: Sequence[Spectrum], colormap: str = "viridis", places: Any = None, meaning: str = "spectrum"
) -> None:
    """Each above the one before, in the colour of its place. Of very many, they are evenly sampled."""
    from matplotlib.collections import LineCollection

    every = -(-len(spectra) // MOST_SAMPLED) or 1
    shown, places = list(spectra[::every]), (np.arange(len(spectra)) + 1 if places is None else places)[::every]
    rise = np.median([np.ptp(np.nan_to_num(each.y)) for each in shown]) * min(0.5, 2 / len(shown))
    curves = [np.column_stack([s.x, s.y + at * rise])[np.argsort(s.x)] for at, s in enumerate(shown)]
    curves = [np.insert(xy, [at.start for at in split_at_gaps(xy[:, 0])[1:]], np.nan, axis=0) for xy in curves]
    style: dict[str, Any] = {"cmap": colormap, "linewidths": 0.6, "rasterized": len(shown) > 200}
    drawn = axes.add_collection(LineCollection(curves[::-1], array=places[::-1], **style))
    axes.figure.colorbar(drawn, axes.inset_axes((1.02, 0, 0.02, 1)), label=meaning + f", 1 in {every}" * (every > 1))
    axes.set(xlabel=axis_label(shown[0].unit), ylabel="Intensity, offset", xmargin=0)
    axes.autoscale()


def plot_processing(
    target: Target, before: Sequence[tuple[str, Spectrum]], after: Sequence[tuple[str, Spectrum]]
) -> None:
    from ramandb_spectra.processing.checks import sort_and_check

    with figure(target, (10, 7)) as drawing:
        for axes, title, spectra in zip(drawing.subplots(2), ("Before", "After"), (before, after), strict=True):
            shown = []
            for label, spectrum in spectra:
                with contextlib.suppress(InvalidInput, LimitExceeded):  # a faulty spectrum is left out
                    shown.append((label, sort_and_check(spectrum)))
            axes.set(title=title, ylabel="Intensity")
            if len(shown) > MOST_CURVES:
                draw_waterfall(axes, [spectrum for _, spectrum in shown])
            elif shown:
                for label, spectrum in shown:
                    axes.plot(spectrum.x, spectrum.y, label=legend_label(name_source(label, 50)))
                axes.set_xlabel(axis_label(shown[0][1].unit))
                add_legend(axes, fontsize=8)


def plot_references(target: Target, database: Database, references: Sequence[Reference]) -> None:
    """One below another, after calibration and without baselines, with their strongest bands."""
    from scipy.signal import find_peaks

    grid, spacing = _grid_of(database), SPACING + 0.35
    names = [f"{wrap(each.name)}\nreference {each.id}{', retired' * each.retired}" for each in references]
    with figure(target, (10, 1.2 + max(1.3, inches_for(names)) * len(references))) as drawing:
        axes = drawing.subplots()
        traces = [_reference_trace(database, reference.id, grid) for reference in references]
        for place, (x, y) in enumerate(traces):
            axes.plot(x, y - place * spacing, color=COLOURS[place % len(COLOURS)])
        axes.margins(x=0.01)
        for place, (x, y) in enumerate(traces):
            bands = x[find_peaks(y, prominence=LABELLED_HEIGHT)[0]]
            label_bands(axes, bands, np.interp(bands, x, y) - place * spacing if len(x) else [])
        label_traces(axes, 0.3 - spacing * np.arange(len(names)), names)
        axes.set(xlabel=SHIFT_LABEL, ylim=(-spacing * (len(names) - 1) - 0.15, spacing))


def plot_hits(target: Target, database: Database, label: str, spectrum: Spectrum, found: Identification) -> None:
    """As they were compared: the scan on top, and each hit below it over a grey copy of the scan.

    The scan must be one that could be processed, so that `found` has a `quality`.
    """
    grid, hits = _grid_of(database), found.hits[:MOST_HITS]
    x, y = _trace_of(database.standardize(spectrum).spectrum if found.calibration else spectrum, grid)
    traces = [_reference_trace(database, hit.reference_id, grid, (x[0], x[-1])) for hit in hits]
    names = ["scan", *(f"{wrap(f'{rank}. {hit.name}')}\n{how_sure(hit)}" for rank, hit in enumerate(hits, 1))]
    with figure(target, (10, 2.1 + max(1.1, inches_for(names)) * len(names))) as drawing:
        axes = drawing.subplots()
        axes.plot(x, y, color="black")
        for rank, (hit_x, hit_y) in enumerate(traces, 1):
            axes.plot(x, y - rank * SPACING, color="0.8")
            axes.plot(hit_x, hit_y - rank * SPACING, color=COLOURS[rank - 1])
        axes.set(xlabel=SHIFT_LABEL, xlim=(x[0], x[-1]), ylim=(-SPACING * len(hits) - 0.15, 1.6))
        marks = (
            (found.agreeing_bands, "o", COLOURS[2], "in the blend" if found.components else "agrees with hit 1"),
            (found.unexplained_bands, "x", COLOURS[1], "unexplained"),
        )
        for bands, marker, colour, meaning in marks:
            if bands:
                axes.scatter(bands, np.interp(bands, x, y) + 0.1, 22, colour, marker=marker, label=meaning)
        if marked := [*found.agreeing_bands, *found.unexplained_bands]:
            label_bands(axes, marked, np.interp(marked, x, y) + 0.1)
            drawing.legend(loc="outside lower right", ncols=2, frameon=False)
        label_traces(axes, 0.3 - SPACING * np.arange(len(names)), names)
        axes.set_title(_title(found, label), loc="left")


def plot_scores(target: Target, label: str, found: Identification) -> None:
    """The hits' scores alone, for an answer whose scan or library is no longer available."""
    names = [wrap(hit.name) for hit in found.hits]
    with figure(target, (8, 1.5 + max(0.5, inches_for(names)) * len(names))) as drawing:
        axes = drawing.subplots()
        colours = [COLOURS[0] if hit in found.candidates else "0.75" for hit in found.hits]
        bars = axes.barh(range(len(colours)), [hit.score for hit in found.hits], 0.6, color=colours)
        axes.bar_label(bars, fmt="%.3f", padding=3)
        axes.set_yticks(range(len(colours)), names)
        axes.set(xlabel="Score", xlim=(0, 1.1), ylim=(len(colours) - 0.4, -0.6))
        axes.set_title(_title(found, label), loc="left")


def _title(found: Identification, label: str) -> str:
    return f"{found.verdict}: {name_source(label, 45)}" if label else found.verdict


def _grid_of(database: Database) -> Grid:
    recipe = database.status().recipe
    return Grid(recipe.grid_start, recipe.grid_step, recipe.grid_points)


def _trace_of(spectrum: Spectrum, grid: Grid, shown: tuple[float, float] = (-np.inf, np.inf)) -> tuple[Floats, Floats]:
    """The signal that a search compares, scaled so that the strongest band in the range shown is 1."""
    from ramandb_spectra.matching.prepare import prepare

    prepared = prepare(spectrum, grid)
    inside = prepared.keep & (grid.axis >= shown[0]) & (grid.axis <= shown[1])
    y = prepared.signal[inside].astype(float)
    return grid.axis[inside], y / (y.max(initial=0) or 1.0)


def _reference_trace(
    database: Database, reference_id: int, grid: Grid, shown: tuple[float, float] = (-np.inf, np.inf)
) -> tuple[Floats, Floats]:
    """After the calibration that it came in under. It is empty if the reference was erased, or is off the grid."""
    with contextlib.suppress(InvalidInput, NotFound, StorageError):
        if spectrum := database.reference(reference_id, calibrated=True).spectrum:
            return _trace_of(spectrum, grid, shown)
    return np.empty(0), np.empty(0)
