"""Draw data with the model fitted to it: a peak fit, a mixture, an identity check, and a calibration of amounts."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ramandb.plots.figure import COLOURS, Target, add_legend, figure, fill_measured, label_bands, label_traces
from ramandb.plots.labels import SHIFT_LABEL, axis_label, caption, inches_for, legend_label, name_source, shorten, wrap
from ramandb_spectra.analysis.amounts.result import AmountModel
from ramandb_spectra.analysis.check.result import Check
from ramandb_spectra.analysis.unmix.result import NOT_CONCENTRATION, Unmixing
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.peaks.result import PeakFit

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

VISIBLE = 0.005  # share of its height below which a peak is not drawn, so that it does not hide the baseline
GAP = 0.12  # between a mixture's traces, in heights of the scan
SCAN_INCHES = 2.0
COLUMNS, PANEL = 3, 4.0  # analytes in a row, and inches for each


def plot_fit(target: Target, fit: PeakFit, label: str = "") -> None:
    """The data, the model, the background and each peak standing on it. Crowded labels give way to taller peaks'."""
    x, label = fit.x, label or fit.name or ""
    with figure(target, (11, 7)) as drawing:
        top, bottom = drawing.subplots(2, sharex=True, height_ratios=(4, 1))
        top.plot(x, fit.y, ".", color="0.45", markersize=2.5, label="measured")
        for place, curve in enumerate(fit.components()):
            shown = np.abs(curve) > VISIBLE * np.abs(curve).max()
            colour = (COLOURS[0], *COLOURS[2:])[place % (len(COLOURS) - 1)]
            name = "peaks" if place == 0 else None
            fill_measured(top, x, fit.baseline, fit.baseline + curve, shown, color=colour, alpha=0.3, label=name)
        top.plot(x, fit.baseline, "--", color="black", label="background")
        top.plot(x, fit.fitted, color=COLOURS[1], label="fit")
        top.margins(x=0.01, y=0.1)
        centers = [peak.center for peak in fit.peaks if x[0] <= peak.center <= x[-1]]
        label_bands(top, centers, np.interp(centers, x, np.maximum(fit.fitted, fit.y)), decimals=1)
        top.set(ylabel="Intensity", title=f"{name_source(label, 70)}    reduced χ² {fit.reduced_chi_square:.4g}")
        bottom.axhspan(-fit.noise, fit.noise, color="0.85", label="± noise")
        bottom.plot(x, fit.residual, color=COLOURS[0], linewidth=0.7)
        bottom.set(xlabel=axis_label(fit.unit), ylabel="Residual")
        drawing.legend(frameon=False, loc="outside lower center", ncols=5)


def plot_unmixing(target: Target, found: Unmixing, label: str = "") -> None:
    """The scan and its fit, each component below them, and the residual last, all on one scale."""
    x, height = found.x, float(np.abs(found.measured).max()) or 1.0
    below = [
        (f"{wrap(part.name)}\n{part.fraction:.1%} of signal", part.curve / height, COLOURS[k % len(COLOURS)])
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
        label_traces(axes, levels, ["scan", *(name for name, _, _ in below)])
        axes.set(xlabel=SHIFT_LABEL, xlim=(x[0], x[-1]))
        name = f"{name_source(label, 45)}: " if label else ""
        axes.set_title(f"{name}{found.explained:.1%} explained ({found.method})", loc="left")
        axes.legend(loc="upper right", frameon=False)
        notes = [f"Warning: {warning}" for warning in found.warnings]
        drawing.supxlabel(caption(*notes, NOT_CONCENTRATION), fontsize="small")


def plot_check(target: Target, found: Check, label: str = "") -> None:
    with figure(target) as drawing:
        draw_check(drawing, found)
        title = f"{name_source(label, 45) or 'The scan'} as {shorten(found.expected, 45)}: {found.outcome}"
        drawing.suptitle(title, x=0.01, ha="left")
        drawing.supxlabel(caption(found.reason), fontsize="small")


def draw_check(drawing: "FigureBase", found: Check) -> None:
    """The scan over its references, and below them the residual with the range that is allowed."""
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


def plot_amount_model(target: Target, model: AmountModel) -> None:
    """For each analyte, the cross-validated amounts against the known ones."""
    if not model.standards:
        raise InvalidInput(f"a listed model has no standards to draw; fetch it with db.amount_model({model.id})")
    columns, rows = min(len(model.analytes), COLUMNS), math.ceil(len(model.analytes) / COLUMNS)
    with figure(target, (max(PANEL * columns, 1.4 * PANEL), PANEL * rows + 0.6)) as drawing:
        panels = drawing.subplots(rows, columns, squeeze=False).ravel()
        for unused in panels[len(model.analytes) :]:
            unused.set_axis_off()
        for axes, each in zip(panels, model.analytes, strict=False):
            unit = shorten(each.unit, 16)
            axes.plot([each.low, each.high], [each.low, each.high], color="0.6")
            axes.scatter(each.known, each.predicted, 14, COLOURS[0], alpha=0.7, linewidths=0)
            facts = f"error {each.error:.2g} {unit}\ndetection limit {each.detection_limit:.2g} {unit}"
            words = f"{shorten(each.name, 32)}\n{facts}\nR² {each.explained:.3f}"
            axes.text(0.04, 0.96, words, transform=axes.transAxes, va="top")
            suffix = f" ({unit})" if unit else ""
            axes.set(xlabel=f"Known{suffix}", ylabel=f"Predicted, its sample left out{suffix}")
        title = f"{shorten(model.name, 24 * columns)} (model {model.id}): {model.scans} scans in {model.samples} groups"
        drawing.suptitle(title, x=0.01, ha="left")
