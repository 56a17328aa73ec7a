"""Each point's weight, 1/σ, from the fitted model. Taken from the data, weights would favour points that fell low."""

import numpy as np
from scipy.optimize import nnls

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.signal.residual_noise import FLOOR

MIN_COUNTS = 1.0  # the variance of a point where the model expects less than one count
VARIANCE_ROUNDS = 12  # each halves what is left of the way
MIN_VARIANCE = 0.01  # share of the mean variance below which no point's estimate may fall


def check_raw_counts(y: Floats) -> None:
    if np.median(y) < 0 or y.max() <= MIN_COUNTS:
        raise InvalidInput("Poisson weights need raw counts, and these intensities are not; use estimated weights")


def poisson_weights(fitted: Floats) -> Floats:
    return 1 / np.sqrt(np.maximum(fitted, MIN_COUNTS))


def read_and_shot_weights(y: Floats, fitted: Floats) -> Floats:
    """Read noise plus shot noise: variance = a + b · level, fitted to the residual's point-to-point scatter."""
    scatter = np.diff(y - fitted) ** 2 / 2
    scatter = (np.r_[scatter[0], scatter] + np.r_[scatter, scatter[-1]]) / 2
    mean = float(scatter.mean()) or 1.0
    level = (fitted - fitted.min()) / (np.ptp(fitted) or 1.0)
    basis, variance = np.column_stack([np.ones(len(y)), level]), np.ones(len(y))
    # A squared deviation scatters in proportion to the variance, so this fit is reweighted too. Half steps keep it
    # from swinging between all read noise and all shot noise.
    for _ in range(VARIANCE_ROUNDS):
        proposed = basis @ nnls(basis / variance[:, None], scatter / mean / variance)[0]
        variance = np.sqrt(variance * np.maximum(proposed, MIN_VARIANCE))
    return 1 / np.maximum(np.sqrt(variance * mean), FLOOR * np.ptp(y))
