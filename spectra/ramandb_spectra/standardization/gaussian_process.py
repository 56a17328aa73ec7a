"""A smooth curve through a few uncertain points, as large and as flexible as they justify."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ramandb_spectra.core import Floats

OUTLIER_SIGMAS = 3.0  # a point with a larger leave-one-out residual is an outlier, and is down-weighted
PIVOT = 1000.0  # cm⁻¹ at which a slope adds nothing; makers set an axis in the fingerprint region


@dataclass(frozen=True)
class Prior:
    """The prior over curves: a line plus a squared-exponential kernel, in every combination of these candidates.

    A row of `sizes` is a probability, then the standard deviations of the offset, of the slope per 1000 cm⁻¹ and of
    the departure from that line. These and `scatters` are in the unit of the values.
    """

    sizes: tuple[tuple[float, float, float, float], ...]
    lengths: tuple[float, ...]  # distances over which the departure changes, cm⁻¹
    scatters: tuple[float, ...]  # standard deviations of the extra scatter of single points, which no curve follows


class GaussianProcess:
    """One Gaussian process for each candidate of the prior, averaged by their posterior probabilities.

    `shared` is the standard deviation, at each point, of one more error that all the points have in common.
    """

    def __init__(self, x: Floats, values: Floats, errors: Floats, prior: Prior, shared: Floats | float = 0.0) -> None:
        models = product(prior.sizes, range(len(prior.lengths)), prior.scatters)
        chance, *sizes, shape, scatter = np.array([(*size, shape, scatter) for size, shape, scatter in models]).T
        self._x, self._lengths, self._shape = x, np.array(prior.lengths)[:, None, None], shape.astype(int)
        self._variances = np.square(sizes)[..., None, None]
        shared = np.broadcast_to(shared, len(x))
        signal = self._kernels(x) + np.outer(shared, shared) + scatter[:, None, None] ** 2 * np.eye(len(x))
        # A point that alone fixes the offset cannot be an outlier, since no other can contradict it.
        variances, has_peers = errors**2, (shared[:, None] == shared).sum(axis=1) > 1
        for _ in range(2):
            total = signal + np.diag(variances)
            self._inverse = np.linalg.inv(total)
            self._alpha = alpha = self._inverse @ values
            evidence = np.log(chance) - 0.5 * (alpha @ values + np.linalg.slogdet(total)[1])
            weights = np.exp(evidence - evidence.max())
            self._weights = weights = weights / weights.sum()
            precision = np.einsum("kii->ki", self._inverse)
            miss, sigmas = weights @ (alpha / precision), weights @ (alpha / np.sqrt(precision))  # leave-one-out
            outliers = has_peers & (np.abs(sigmas) > OUTLIER_SIGMAS)
            if not outliers.any():
                break
            variances = variances + outliers * miss**2

    def mean(self, at: Floats) -> Floats:
        offset, slope, bend = self._variances[..., 0] * self._weights[:, None] * self._alpha
        by_shape = (np.arange(len(self._lengths))[:, None] == self._shape) @ bend
        line = offset.sum() + slope.sum(axis=0) @ (self._x - PIVOT) * (at - PIVOT) / 1e6
        return line + np.einsum("sai,si->a", self._squared_exponentials(at), by_shape)

    def errors(self, at: Floats, anchor: float) -> Floats:
        """Standard errors of the curve at `at` less the curve at `anchor`."""
        kernels = self._kernels(at) - self._kernels(np.array([anchor]))
        means = np.einsum("kai,ki->ka", kernels, self._alpha)
        apart, (_, slope, bend) = at - anchor, self._variances[..., 0]
        before = slope * apart**2 / 1e6 - 2 * bend * np.expm1(-0.5 * (apart / self._lengths[self._shape, 0]) ** 2)
        within = np.maximum(before - (kernels @ self._inverse * kernels).sum(axis=2), 0)
        return np.sqrt(self._weights @ (within + (means - self._weights @ means) ** 2))

    def _kernels(self, at: Floats) -> Floats:
        offset, slope, bend = self._variances
        line = offset + slope * np.outer(at - PIVOT, self._x - PIVOT) / 1e6
        return line + bend * self._squared_exponentials(at)[self._shape]

    def _squared_exponentials(self, at: Floats) -> Floats:
        return np.exp(-0.5 * ((at[:, None] - self._x) / self._lengths) ** 2)
