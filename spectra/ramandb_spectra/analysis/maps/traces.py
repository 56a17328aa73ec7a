"""Quantities of each spectrum of a map or a series, with their errors; and how one of them changes over time."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize_scalar

from ramandb_spectra.analysis.maps.features import Features
from ramandb_spectra.analysis.maps.neighbours import chunks
from ramandb_spectra.analysis.maps.result import Kinetics
from ramandb_spectra.core import Floats, Interval, InvalidInput

END_POINTS = 3  # whose mean is a band's baseline at each end
CLEAR = 3.0  # standard errors; a divisor, a peak's height or a rate that is smaller counts as none
PEAK_STEPS = 12  # of damped Gauss-Newton, which starts within a point or two of the top
LEVEL = 0.05  # of a trace's whole change, that remains when it has levelled off
PLATEAU = 0.25  # of the run, for which a trace of another order must stay level
FIRST_ORDER = 0.02  # of the change; a first-order curve may miss the trace by this much beyond its scatter


class Measured(NamedTuple):
    """A value for each spectrum, and its standard error from the noise."""

    values: Floats
    errors: Floats

    def over(self, divisor: "Measured") -> "Measured":
        below = np.where(divisor.values > CLEAR * divisor.errors, divisor.values, np.nan)
        return Measured(ratio := self.values / below, np.hypot(self.errors, ratio * divisor.errors) / below)


def weighted_sums(features: Features, weights: np.ndarray, values: np.ndarray) -> list[Measured]:
    """The `values` (pixels, sums), which are the features under these weights, with their errors."""
    noise = np.sqrt(features.variances, dtype=float)
    return [Measured(own.astype(float), noise * np.linalg.norm(w)) for own, w in zip(values.T, weights.T, strict=True)]


def _points_in(shifts: Floats, band: Interval, least: int) -> slice:
    points = slice(int(shifts.searchsorted(band[0])), int(shifts.searchsorted(band[1], "right")))
    if len(shifts[points]) < least:
        raise InvalidInput(
            f"the band {band[0]:g} to {band[1]:g} has {len(shifts[points])} points of the map, which covers "
            f"{shifts[0]:.0f} to {shifts[-1]:.0f} cm-1; give a wider one inside that, the lower shift first"
        )
    return points


def band_weights(shifts: Floats, band: Interval) -> tuple[slice, Floats]:
    """The points of a band, and the weights that give its area above the straight line between its ends."""
    x = shifts[points := _points_in(shifts, band, 3)]
    weights = np.convolve(np.diff(x), [0.5, 0.5])
    end = int(np.clip(len(x) // 5, 1, END_POINTS))
    upper = weights @ (x - x[:end].mean()) / (x[-end:].mean() - x[:end].mean())
    weights[:end] -= (x[-1] - x[0] - upper) / end
    weights[-end:] -= upper / end
    return points, weights


def band_area(features: Features, band: Interval) -> Measured:
    (points, weights), reduction = band_weights(features.shifts, band), features.reduction
    local = reduction.weights.take(np.arange(points.start, points.stop) // reduction.width, mode="clip")
    errors = np.sqrt(features.variances / reduction.width) * np.linalg.norm(weights / local)
    return Measured((features.rows[:, points] @ weights.astype(np.float32)).astype(float), errors)


def fitted_peak(features: Features, band: Interval) -> tuple[Measured, Measured]:
    """The position and the FWHM of one pseudo-Voigt peak on a straight line. NaN where there is no clear one.

    All spectra take their steps together, since `fit_peaks` would need minutes for a map.
    """
    x = features.shifts[points := _points_in(features.shifts, band, 9)]
    t, found = (x - x[0]) / np.ptp(x), np.empty((2, len(features.rows), 2))
    for part in chunks(len(features.rows), 16 * len(x), features.interrupt):
        y = features.rows[part, points].astype(float)
        y -= y[:, :END_POINTS].mean(axis=1)[:, None] * (1 - t) + y[:, -END_POINTS:].mean(axis=1)[:, None] * t
        smooth = uniform_filter1d(y, 3)
        y /= smooth.max(axis=1, keepdims=True).clip(1e-30)
        wide = (smooth > smooth.max(axis=1, keepdims=True) / 2).mean(axis=1)
        at = np.column_stack(np.broadcast_arrays(t[smooth.argmax(axis=1)], wide, 1.0, 0.5, 0.0, 0.0))
        for step in range(PEAK_STEPS + 1):
            at[:, :4] = at[:, :4].clip([0, 1 / len(x), -1e3, 0], [1, 2, 1e3, 1])
            centre, width, height, share, level, slope = at.T[..., None]
            u = 2 * (t - centre) / width
            lorentz, gauss = 1 / (1 + u**2), np.exp2(-(u**2))
            shape = gauss + share * (lorentz - gauss)
            down = 2 * height * u * (share * lorentz**2 + (1 - share) * math.log(2) * gauss) / width
            slopes = np.stack(np.broadcast_arrays(2 * down, u * down, shape, height * (lorentz - gauss), 1.0, t), 1)
            left, normal = y - height * shape - level - slope * t, slopes @ slopes.mT
            gradient = slopes @ left[..., None]
            held = np.where(share * (1 - share) > 0, 0, (gradient[:, 3] * (share - 0.5) > 0) * 1e9) * np.eye(6)[3]
            inverse = np.linalg.inv(normal * (1 + 0.3**step * np.eye(6)) + (held + 1e-9)[..., None] * np.eye(6))
            at += (inverse @ gradient)[..., 0] * (step < PEAK_STEPS)
        errors = np.sqrt(np.abs(np.diagonal(inverse, 0, 1, 2)) * (left**2).sum(axis=1)[:, None] / (len(x) - 6))
        clear = (at[:, 2] > CLEAR * errors[:, 2]) & (np.abs(at[:, 0] - 0.5) < 0.5) & (at[:, 1] > CLEAR * errors[:, 1])
        found[:, part] = np.where(clear[:, None], [at[:, :2], errors[:, :2]], np.nan) * np.ptp(x)
    return Measured(found[0, :, 0] + x[0], found[1, :, 0]), Measured(found[0, :, 1], found[1, :, 1])


def kinetics_of(times: Floats, values: Floats) -> Kinetics | None:
    """The fit of a + b·exp(−kt), if that describes the trace; and when the trace levels off. None if it has neither."""
    order = np.argsort(times, kind="stable")
    times, y = (each[order][np.isfinite(values[order])] for each in (times, values))
    if len(y) < 6 or not np.ptp(times) > 0 or not np.ptp(y) > 0:
        return None
    t, y = (times - times[0]) / (span := float(np.ptp(times))), (y - y.mean()) / np.ptp(y)
    scatter = float(np.median(np.abs(np.diff(y, 2)))) / 0.6745 / math.sqrt(6)

    def misfit(log_rate: float) -> float:
        return 1 - np.corrcoef(np.exp(-math.exp(log_rate) * t), y)[0, 1] ** 2

    start = min(np.arange(-3, math.log(len(t)) + 1, 0.5), key=misfit)
    rate = math.exp(minimize_scalar(misfit, bounds=(start - 0.5, start + 0.5), options={"xatol": 1e-7}).x)
    (size, level), decay = np.polyfit(np.exp(-rate * t), y, 1), np.exp(-rate * t)
    left, slopes = y - level - size * decay, np.array([size * t * decay, decay, np.ones(len(t))])
    spread = math.sqrt(left @ left / (len(t) - 3))
    error = spread * math.sqrt(abs(np.linalg.pinv(slopes @ slopes.T, 1e-18)[0, 0]))
    if 0 < CLEAR * error < rate and spread < math.hypot(1.3 * scatter, FIRST_ORDER) and abs(size) > CLEAR * spread:
        levels_off = float(times[0] + span * done) if (done := -math.log(LEVEL) / rate) <= 1 else None
        return Kinetics(rate / span, error / span, span * math.log(2) / rate, levels_off)
    smooth = uniform_filter1d(y, 1 + 2 * (len(y) // 40), mode="nearest")
    away = np.abs(smooth - y[t >= 1 - PLATEAU / 2].mean())
    last = np.flatnonzero(away > max(LEVEL * away.max(), 2 * scatter)).max(initial=0) + 1
    level_now = away.max() > 2 * CLEAR * scatter and last < len(t) and t[last] <= 1 - PLATEAU
    return Kinetics(None, None, None, float(times[last])) if level_now else None
