"""Draw a check: the scan over its references, and below them the difference within what is allowed."""

from typing import TYPE_CHECKING

import numpy as np

from ramandb.plots.figure import (
    COLOURS,
    SHIFT_LABEL,
    Target,
    add_legend,
    figure,
    fill_measured,
    legend_label,
    name_source,
    note,
    shorten,
    wrap,
)
from ramandb_spectra.analysis.check.result import Check

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase


def plot_check(target: Target, label: str, found: Check) -> None:
    with figure(target) as drawing:
        draw_check(drawing, found)
        title = f"{name_source(label, 45) or 'The scan'} as {shorten(found.expected, 45)}: {found.outcome}"
        drawing.suptitle(title, x=0.01, ha="left")
        drawing.supxlabel(note(found.reason), fontsize="small")


def draw_check(drawing: "FigureBase", found: Check) -> None:
    if not len(x := found.x):
        axes = drawing.subplots()
        axes.set_axis_off()
        axes.text(0.5, 0.5, "The scan could not be compared.", ha="center")
        return
    above, below = drawing.subplots(2, sharex=True, height_ratios=(2, 1))
    names = " + ".join(shorten(name, 30) for name in (found.expected, *(each.name for each in found.container)))
    above.plot(x, found.measured, color="black", label="scan, less its baseline")
    above.plot(x, found.fit, color=COLOURS[0], linestyle="--", label=legend_label(wrap(f"references of {names}", 60)))
    above.set(ylabel="Intensity")
    above.margins(y=0.15)
    add_legend(above, loc="upper right", ncols=2, fontsize="small", borderaxespad=0)
    fill_measured(below, x, -found.allowed, found.allowed, color=COLOURS[2], alpha=0.25, linewidth=0, label="allowed")
    below.plot(x, found.residual, color="black", label="difference")
    if bands := found.foreign_bands:
        below.scatter(bands, np.interp(bands, x, found.residual), 26, COLOURS[1], marker="x", label="foreign band")
    below.set(xlabel=SHIFT_LABEL, xlim=(x[0], x[-1]), ylabel="Difference")
    below.margins(y=0.25)
    below.legend(loc="upper right", ncols=3, frameon=False, fontsize="small", borderaxespad=0)
