"""Draw a scan over its hits."""

import numpy as np

from ramandb.database import Database
from ramandb.plots.figure import (
    COLOURS,
    SHIFT_LABEL,
    Target,
    figure,
    inches_for,
    label_bands,
    name_source,
    wrap,
)
from ramandb.plots.library import SPACING, grid_of, reference_trace, trace_of
from ramandb_proto.values.identifier import Identification
from ramandb_spectra.core.spectrum import Spectrum

HITS_DRAWN = 5
TITLE_WIDTH = 45  # characters


def plot_hits(target: Target, database: Database, label: str, spectrum: Spectrum, found: Identification) -> None:
    """As they were compared: the scan on top, and each hit below it over a grey copy of the scan.

    The scan must be one that could be processed, so that `found` has a `quality`.
    """
    grid, hits = grid_of(database), found.hits[:HITS_DRAWN]
    x, y = trace_of(database.standardize(spectrum).spectrum if found.calibration else spectrum, grid)
    traces = [reference_trace(database, hit.reference_id, grid, (x[0], x[-1])) for hit in hits]
    names = ["scan", *(f"{wrap(f'{rank}. {hit.name}')}\n{hit.score:.3f}" for rank, hit in enumerate(hits, 1))]
    row_inches = max(1.1, inches_for(names))
    with figure(target, (10, 2.1 + row_inches * len(names))) as drawing:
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
        axes.set_yticks(0.3 - SPACING * np.arange(len(names)), names)
        axes.tick_params(axis="y", length=0)
        axes.set_title(_title(found, label), loc="left")


def plot_scores(target: Target, label: str, found: Identification) -> None:
    """The hits alone, for an answer whose scan or library is no longer at hand."""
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
    return f"{found.verdict}: {name_source(label, TITLE_WIDTH)}" if label else found.verdict
