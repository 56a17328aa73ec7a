"""Draw a peak fit over its residual."""

import numpy as np

from ramandb.plots.figure import COLOURS, Target, axis_label, figure, fill_measured, label_bands, name_source
from ramandb_spectra.peaks.result import PeakFit

VISIBLE = 0.005  # share of its height below which a component is not drawn, so that it does not hide the background


def plot_fit(target: Target, label: str, fit: PeakFit) -> None:
    """The data, the model, the background and each peak standing on it. Crowded labels give way to taller peaks'."""
    x = fit.x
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
