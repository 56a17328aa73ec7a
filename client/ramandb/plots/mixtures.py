"""Draw a mixture: the scan and its fit, each component below them, and the residual last, all on one scale."""

import numpy as np

from ramandb.plots.figure import (
    COLOURS,
    SHIFT_LABEL,
    Target,
    figure,
    fill_measured,
    inches_for,
    name_source,
    note,
    wrap,
)
from ramandb_spectra.analysis.unmix.result import NOT_CONCENTRATION, Unmixing

GAP = 0.12  # between traces, in heights of the scan
SCAN_INCHES = 2.0


def plot_unmixing(target: Target, label: str, found: Unmixing) -> None:
    x, height = found.x, float(np.abs(found.measured).max()) or 1.0
    below = [
        (
            f"{wrap(part.name)}\n{part.fraction:.1%} of signal",
            part.curve / height,
            COLOURS[k % len(COLOURS)],
        )
        for k, part in enumerate(found.components)
    ]
    below.append(("residual", found.residual / height, "0.45"))
    room = inches_for(name for name, _, _ in below) / SCAN_INCHES  # so that a label fits beside a faint trace
    levels = -np.cumsum([0, *(max(curve.max(), room) + GAP for _, curve, _ in below)])
    with figure(target, (10, 3.2 - SCAN_INCHES * levels[-1])) as drawing:
        axes = drawing.subplots()
        axes.plot(x, found.measured / height, color="black", label="scan, less its baseline")
        if found.components:
            axes.plot(x, found.fit / height, color=COLOURS[1], linestyle="--", label="fit")
        for (_, curve, colour), level in zip(below, levels[1:], strict=True):
            fill_measured(axes, x, level, level + curve, color=colour, alpha=0.25, linewidth=0)
            axes.plot(x, level + curve, color=colour)
        if bands := found.unexplained_bands:
            tops = levels[-1] + np.interp(bands, x, below[-1][1]) + GAP / 2
            axes.scatter(bands, tops, 22, COLOURS[1], marker="x", label="unexplained band")
        axes.set_yticks(levels, ["scan", *(name for name, _, _ in below)])
        axes.tick_params(axis="y", length=0)
        axes.set(xlabel=SHIFT_LABEL, xlim=(x[0], x[-1]))
        name = f"{name_source(label, 45)}: " if label else ""
        axes.set_title(f"{name}{found.explained:.1%} explained ({found.method})", loc="left")
        axes.legend(loc="upper right", frameon=False)
        notes = [f"Warning: {warning}" for warning in found.warnings]
        drawing.supxlabel(note(*notes, NOT_CONCENTRATION), fontsize="small")
