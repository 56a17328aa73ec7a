import numpy as np
import pytest
from scipy.optimize import least_squares

from ramandb_spectra.core import never
from ramandb_spectra.peaks.estimate import new_peak
from ramandb_spectra.peaks.model import GAUSSIAN, FitPoints
from ramandb_spectra.peaks.optimisers import Objective, marquardt
from tests.peak_data import simulated


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("steps", [3, 8])
def test_the_steps_are_scipys(seed, steps):
    rng = np.random.default_rng(seed)
    scan = simulated([(580, 100, 20), (610, 60, 25)], background=0, seed=seed)
    points = FitPoints(scan.x, scan.y, np.ones(len(scan.x)), never)
    starts = rng.uniform([550, 5, 8], [640, 150, 40], (3, 3))
    terms = [new_peak(points, GAUSSIAN, *start).narrow_bounds() for start in starts]
    plain, origin = Objective(points, terms), np.full(9, 1 / 3)  # SciPy's first radius is the length of its start

    def residual(at, slopes=None):
        values = (starts.ravel() + (at - origin) * plain.scales).reshape(3, 3)
        return (GAUSSIAN.evaluate(scan.x, values, slopes) - scan.y) / points.intensity

    def jacobian(at):
        residual(at, slopes := np.empty((3, 3, len(scan.x))))
        return slopes.reshape(9, -1).T * plain.scales / points.intensity

    bounds = plain.lower + origin, plain.upper + origin
    theirs = least_squares(residual, origin, jacobian, bounds, ftol=1e-9, xtol=1e-13, gtol=1e-15, max_nfev=steps)
    ours = points.chi_square(marquardt(points, terms, steps=steps)[0])
    assert ours == pytest.approx(2 * theirs.cost * points.intensity**2, rel=1e-6)
