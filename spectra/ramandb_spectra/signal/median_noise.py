"""The noise of a spectrum on its own axis, from medians of its differences. No numba is loaded.

These estimates find out how far the noise is correlated, which the uncertainties of a fit need. `noise` has the
faster ones of the matcher, which assume that.
"""

import math
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core import Floats

MEDIAN_PER_SIGMA = 0.6745  # median |value| of a unit normal
LOCAL_POINTS = 101  # a median over this many points is good to about 15 %, and still follows shot noise
LOCAL_FLOOR = 0.8  # share of the overall noise below which a local estimate is put down to chance
LAGS = (1, 2, 4, 8, 16, 32)  # points; instrument software smooths and interpolates over up to about 16
BLOCK_LAGS = 24  # lags in a block: enough for a rough σ, and short enough to lie between bands
MIN_BLOCKS = 6
PLATEAU = 1.3  # growth from one lag to the next that noise alone may show; bands grow up to sixteenfold
SMOOTH = 0.55  # roughness over scatter below which noise has been smoothed; a mean of two points gives 0.47
SETTLED = 0.85  # roughness over scatter from which a lag is past the smoothing
MAX_KURTOSIS = 4.5  # normal noise has 3; a residual with bands left in it has far more
MAX_SMOOTHED = 0.03  # share of the intensity range above which a smooth residual is taken for bands
FLOOR = 1e-6  # share of the intensity range that counts as noise even in calculated data


@dataclass(frozen=True, eq=False)
class Noise:
    """`sigma` at each point, and over how many points the noise is correlated (1 if it is white)."""

    sigma: Floats
    correlation: int

    @property
    def typical(self) -> float:
        return float(np.median(self.sigma))


def roughness(y: Floats, lag: int = 1) -> Floats:
    """Fourth differences, which cancel bands, scaled to keep white noise's size; one for each point."""
    for _ in range(4):
        y = y[lag:] - y[:-lag]
    return np.concatenate([y[: 2 * lag][::-1], y, y[-2 * lag :][::-1]]) / math.sqrt(70)


def noise_by_running_median(y: Floats) -> Noise:
    """The local median of the roughness, at the lag where it stops growing: smoothed noise hides at shorter ones."""
    return _noise_at_lag(y, _uncorrelated_lag(y), float(np.ptp(y)))


def noise_from_residual(residual: Floats, y: Floats) -> Noise:
    """The noise of `y` from the residual of its fit, in which smoothing is easier to detect than among bands."""
    scatter, intensity = float(np.std(residual)), float(np.ptp(y))
    if 0 < scatter < MAX_SMOOTHED * intensity:
        unit = (residual - residual.mean()) / scatter
        if np.mean(unit**4) < MAX_KURTOSIS and np.std(roughness(unit)) < SMOOTH:
            for lag in LAGS:
                if len(y) >= 2 * BLOCK_LAGS * lag and np.std(roughness(unit, lag)) > SETTLED:
                    return _noise_at_lag(residual, lag, intensity)
    return _noise_at_lag(residual, _uncorrelated_lag(y), intensity)


def _noise_at_lag(y: Floats, lag: int, intensity: float) -> Noise:
    from scipy.ndimage import median_filter  # slow to load, and opening a database does not need it

    rough = np.abs(roughness(y, lag))
    # Coarsely digitised data repeat their values, and most differences are then zero.
    overall = float(np.median(rough)) or float(np.mean(rough))
    local = median_filter(rough, min(LOCAL_POINTS * lag, len(y)), mode="reflect")
    sigma = np.maximum(local, LOCAL_FLOOR * overall) / MEDIAN_PER_SIGMA
    return Noise(np.maximum(sigma, FLOOR * (intensity or 1.0)), lag)


def _uncorrelated_lag(y: Floats) -> int:
    """The first lag at which doubling it adds little roughness in the quieter blocks. With no such lag, 1."""
    for lag in LAGS:
        size = BLOCK_LAGS * lag
        blocks = len(y) // size
        if blocks < MIN_BLOCKS:
            break
        near, far = (np.std(roughness(y, k)[: blocks * size].reshape(blocks, size), axis=1) for k in (lag, 2 * lag))
        quiet = (near > 0) & (far <= np.median(far))
        if not quiet.any():
            break
        if np.median(far[quiet] / near[quiet]) < PLATEAU:
            return lag if np.median(near[quiet]) < MAX_SMOOTHED * np.ptp(y) else 1
    return 1


def noise_by_second_differences(y: Floats) -> float:
    """One standard deviation for the whole scan, from the median second difference. It assumes white noise."""
    return float(np.median(np.abs(np.diff(y, 2)))) * 1.4826 / np.sqrt(6)
