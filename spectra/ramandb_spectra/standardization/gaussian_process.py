"""A smooth curve through a few uncertain points, as flexible as they justify."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ramandb_spectra.spectrum import Floats

OUTLIER_SIGMAS = 3.0  # a point that its neighbours miss by more counts for less


@dataclass(frozen=True)
class Prior:
    """What curves are likely. All but `lengths` are standard deviations in the unit of the values."""

    offset: float
    slope: float  # per 1000 cm⁻¹
    bends: tuple[float, ...]  # candidate sizes of the departure from a line
    lengths: tuple[float, ...]  # candidate distances over which it changes, cm⁻¹
    scatters: tuple[float, ...]  # candidate sizes of what single bands do that no curve should follow


def gaussian_process_mean(x: Floats, values: Floats, errors: Floats, at: Floats, prior: Prior) -> Floats:
    """The mean at `at` of Gaussian processes (a line plus a squared exponential), weighted by their evidence."""
    bend, shape, scatter = np.array(list(product(prior.bends, range(len(prior.lengths)), prior.scatters))).T
    shape, middle = shape.astype(int), x.mean()

    def kernels(a: Floats) -> tuple[Floats, Floats]:
        line = prior.offset**2 + prior.slope**2 * np.outer(a - middle, x - middle) / 1e6
        return line, np.exp(-0.5 * ((a[:, None] - x) / np.array(prior.lengths)[:, None, None]) ** 2)

    line, bumps = kernels(x)
    signal = line + bend[:, None, None] ** 2 * bumps[shape] + scatter[:, None, None] ** 2 * np.eye(len(x))
    variances = errors**2
    for _ in range(2):
        total = signal + np.diag(variances)
        inverse = np.linalg.inv(total)
        pull = inverse @ values
        evidence = -0.5 * (pull @ values + np.linalg.slogdet(total)[1])
        weights = np.exp(evidence - evidence.max())
        weights /= weights.sum()
        precision = np.einsum("kii->ki", inverse)
        miss, sigmas = weights @ (pull / precision), weights @ (pull / np.sqrt(precision))  # leave-one-out
        outliers = np.abs(sigmas) > OUTLIER_SIGMAS
        if not outliers.any():
            break
        variances = variances + outliers * miss**2
    line, bumps = kernels(at)
    by_shape = (np.arange(len(bumps))[:, None] == shape) * weights * bend**2 @ pull
    return line @ (weights @ pull) + np.einsum("sai,si->a", bumps, by_shape)
