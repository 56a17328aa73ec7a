"""What `best` fitted to high-passed spectra, drawn with baseline-free ones, which people can read."""

import math

import numpy as np

from ramandb_spectra.mixtures.best import Selection
from ramandb_spectra.mixtures.model import SMOOTHING
from ramandb_spectra.mixtures.report import Part, report
from ramandb_spectra.mixtures.result import Unmixing
from ramandb_spectra.mixtures.traces import flattened, smoothed


def described(found: Selection) -> Unmixing:
    model, guess, sample = found.model, found.fit.guess, found.model.sample
    window, extra = model.window, model.smoothing - SMOOTHING
    gain, warp = np.exp(guess.gain @ model.cosines), guess.warp @ model.hats
    curves, shifts = np.zeros((len(guess.rows), model.points)), []
    for k, template in enumerate(found.templates):
        shape = smoothed(flattened(template.trace, window), math.sqrt(max(extra + guess.width[k], 0)), window.step)
        amount = guess.amount[k] / found.pool.heights[guess.rows[k]] * model.height
        curves[k] = amount * gain * np.interp(window.x - guess.shift[k] - warp, window.x, shape)
        shifts.append(float(guess.shift[k] + np.average(warp, weights=curves[k] ** 2 + 1e-30)))
    measured = smoothed(flattened(sample, window, curves.sum(axis=0)), math.sqrt(extra), window.step)
    parts = list(map(Part, found.templates, curves, shifts))
    return report("best", window, measured, sample.scale, parts)
