"""Report what `best` found. It fits high-passed spectra, so its curves are rebuilt from baseline-free ones."""

import math

import numpy as np

from ramandb_spectra.analysis.unmix.best import Selection
from ramandb_spectra.analysis.unmix.lookalikes import find_lookalikes
from ramandb_spectra.analysis.unmix.model import SMOOTHING
from ramandb_spectra.analysis.unmix.report import Part, report
from ramandb_spectra.analysis.unmix.result import Unmixing
from ramandb_spectra.analysis.unmix.traces import blur_in_wavenumbers, remove_baseline


def report_selection(found: Selection) -> Unmixing:
    model, parameters, sample = found.model, found.fit.parameters, found.model.sample
    window, extra = model.window, model.smoothing - SMOOTHING
    gain, warp = np.exp(parameters.gain @ model.cosines), parameters.warp @ model.hats
    curves, shifts = np.zeros((len(parameters.rows), model.points)), []
    for k, template in enumerate(found.templates):
        shape = blur_in_wavenumbers(
            remove_baseline(template.trace, window), math.sqrt(max(extra + parameters.width[k], 0)), window.step
        )
        amount = parameters.amount[k] / found.pool.heights[parameters.rows[k]] * model.height
        curves[k] = amount * gain * np.interp(window.x - parameters.shift[k] - warp, window.x, shape)
        shifts.append(float(parameters.shift[k] + np.average(warp, weights=curves[k] ** 2 + 1e-30)))
    measured = blur_in_wavenumbers(remove_baseline(sample, window, curves.sum(axis=0)), math.sqrt(extra), window.step)
    parts = list(map(Part, found.templates, curves, shifts))
    return report("best", window, measured, sample, parts, lookalikes=find_lookalikes(found))
