"""How well two spectra agree, apart from their baselines and exposures."""

import numpy as np
from pybaselines import Baseline

from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.signal.splines import resample_spline_or_mean
from ramandb_spectra.standardization.scans import Points

LOWEST_JUDGED = 250.0  # cm⁻¹; below it instruments differ by their laser filters, which no correction undoes
BIN = 8  # cm⁻¹; a baseline needs no finer points, and is found that much sooner
ROUNDS = 10  # of arPLS; more change a correlation in the third decimal
STIFFNESS = 1e6  # arPLS λ at 1 cm⁻¹ a point: bends over a few hundred cm⁻¹


def remove_arpls_baseline(points: Points, axis: Floats) -> Floats:
    """The spectrum on an axis of 1 cm⁻¹ a point, less an arPLS baseline, at unit length."""
    y = resample_spline_or_mean(*points, axis)
    y = (y - y.min()) / max(np.ptp(y), 1e-150)
    whole = len(axis) // BIN * BIN
    at, binned = axis[:whole].reshape(-1, BIN).mean(axis=1), y[:whole].reshape(-1, BIN).mean(axis=1)
    if np.ptp(binned) > 0:
        y = y - np.interp(axis, at, Baseline().arpls(binned, lam=STIFFNESS / BIN**4, max_iter=ROUNDS, tol=1e-2)[0])
    return y / max(float(np.linalg.norm(y)), 1e-150)


def correlation_and_distance(a: Floats, b: Floats) -> tuple[float, float]:
    """Pearson's correlation and the Euclidean distance of two flattened spectra."""
    u, v = a - a.mean(), b - b.mean()
    return float(u @ v / max(np.sqrt((u @ u) * (v @ v)), 1e-150)), float(np.linalg.norm(a - b))
