"""How unlike the standards a scan is: by what their principal components leave of it, and by its place among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ramandb_spectra.core.spectrum import Flags, Floats

MOST_COMPONENTS = 12
NOISE_SHARE = 3.0  # a component counts if its variance is this many times the median one's, which is noise
BAND_POINTS = 5  # a band's worth
NEARBY_POINTS = 41  # over which the residual's usual size is averaged, since few standards give it badly at one point
USUAL = 0.98  # the quantile of the left-out standards that sets the limit, so that one bad scan does not
HEADROOM = 2.0  # over that quantile; the next day's scans differ more than the standards do from each other


@dataclass(frozen=True, eq=False)
class Likeness:
    """The standards in one preprocessing. `limits` are for the three measures of `_measure`."""

    filter: str
    scale: str
    mean: Floats  # (points,)
    components: Floats  # (components, points), orthonormal
    sizes: Floats  # (components,): the standard deviation of the standards' scores
    scatter: Floats  # (points,): that of their residuals
    limits: Floats

    def distance(self, rows: Floats) -> Floats:
        """Past 1, a row is unlike the standards."""
        return (self._measure(rows) / self.limits).max(axis=1)

    def _measure(self, rows: Floats) -> Floats:
        """For each row: the residual's size, its highest band, and the Mahalanobis distance of the scores."""
        scores = (rows - self.mean) @ self.components.T
        left = (rows - self.mean - scores @ self.components) / self.scatter
        bands = np.abs(uniform_filter1d(left, BAND_POINTS))
        return np.column_stack([_rms(left), bands.max(axis=1), _rms(scores / self.sizes)])


def learn_likeness(filter_name: str, scale_name: str, rows: Floats, folds: Sequence[Flags]) -> Likeness:
    """The scatter and the limits come from standards that were left out, as a new scan is."""
    whole = _decompose(filter_name, scale_name, rows, None)
    parts = [(_decompose(filter_name, scale_name, rows[~out], len(whole.sizes)), rows[out]) for out in folds]
    left = np.vstack(
        [(out - part.mean) - (out - part.mean) @ part.components.T @ part.components for part, out in parts]
    )
    variance = uniform_filter1d((left**2).mean(axis=0), NEARBY_POINTS)
    scatter = np.sqrt(np.maximum(variance, 0) + (1e-6 * _rms(rows).mean()) ** 2)  # simulated scans have no noise
    measures = np.vstack([replace(part, scatter=scatter)._measure(out) for part, out in parts])
    return replace(whole, scatter=scatter, limits=HEADROOM * np.maximum(np.quantile(measures, USUAL, axis=0), 1))


def _decompose(filter_name: str, scale_name: str, rows: Floats, count: int | None) -> Likeness:
    centred = rows - (mean := rows.mean(axis=0))
    variances, mixes = (each[..., ::-1] for each in np.linalg.eigh(centred @ centred.T))
    real = variances[variances > 1e-12 * variances[0]]
    if count is None:
        count = min(max(int((real > NOISE_SHARE * np.median(real)).sum()) if len(real) else 0, 2), MOST_COMPONENTS)
    lengths = np.sqrt(real[:count])
    components = (mixes[:, : len(lengths)] / lengths).T @ centred
    return Likeness(filter_name, scale_name, mean, components, lengths / np.sqrt(len(rows)), np.ones(1), np.ones(3))


def _rms(rows: Floats) -> Floats:
    return np.sqrt((rows**2).sum(axis=1) / max(rows.shape[1], 1))
