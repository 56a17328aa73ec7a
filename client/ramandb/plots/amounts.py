"""Draw a model: for each analyte, the cross-validated amounts against the known ones."""

import math

from ramandb.plots.figure import COLOURS, Target, figure, shorten
from ramandb_spectra.analysis.amounts.result import AmountModel
from ramandb_spectra.core.errors import InvalidInput

COLUMNS, PANEL = 3, 4.0  # panels in a row, and inches for each


def plot_amount_model(target: Target, model: AmountModel) -> None:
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
