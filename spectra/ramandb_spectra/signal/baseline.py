"""The baseline: the fluorescence and offset under the bands."""

import numpy as np

from ramandb_index.lanes import Lanes, below, load, splat, store
from ramandb_spectra.core import Floats, Ids, Singles
from ramandb_spectra.signal.filters import interpolate_knots
from ramandb_spectra.signal.vectors import in_place, numeric

KNOT_SPACING = 10.5  # cm⁻¹; a baseline has no finer detail, and fitting block means is several times quicker
STIFFNESS = 45.0  # cm⁻¹; the baseline follows what is much wider than this
ROUNDS = 8  # of reweighting; the fit has settled by then
_TOGETHER = 8  # scans, one to a lane: each step of the fit waits for the one before, which leaves the others free
_SCANS = Lanes(_TOGETHER, 64, real=True)
# What the fit holds for each knot. The three diagonals of the penalty follow, and then the factorisation.
_MEAN, _NOISE, _WEIGHT, _FIT, _OWN, _NEXT, _FAR, _FIRST, _SECOND, _FORWARD = range(_PLANES := 10)


def whittaker_baseline(values: Singles, noise: Singles, step: float) -> Singles:
    """A Whittaker smoother (Eilers 2003), refitted with less weight on the points that stand above it."""
    rows = (np.array(each, np.float32, ndmin=2) for each in (values, noise))
    return whittaker_baselines(*rows, np.array([[0, len(values)]]), float(step))[0]


@numeric
def whittaker_baselines(values: Singles, noise: Singles, spans: Ids, step: float) -> Singles:
    """The baseline of each row within its span. It is fitted to block means, and interpolated between their centres."""
    out, blocks, most = np.empty(values.shape, np.float32), np.empty(len(values), np.int64), 0
    for row in range(len(values)):
        blocks[row] = max(1, min(round(KNOT_SPACING / step), (spans[row, 1] - spans[row, 0]) // 8))
        most = max(most, (spans[row, 1] - spans[row, 0]) // blocks[row])
    for first in range(0, len(values), _TOGETHER):
        work = np.zeros((most + 2, _PLANES, _TOGETHER))
        for row in range(first, min(first + _TOGETHER, len(values))):
            low, high, block = spans[row, 0], spans[row, 1], blocks[row]
            _set_up(values[row, low:high], noise[row, low:high], block, step, work, row - first)
        _fit(work)
        for row in range(first, min(first + _TOGETHER, len(values))):
            low, high, block = spans[row, 0], spans[row, 1], blocks[row]
            knots = np.empty((high - low) // block)
            for i in range(len(knots)):
                knots[i] = work[i, _FIT, row - first]
            if len(knots):
                interpolate_knots(knots, (block - 1) / 2, float(block), out[row, low:high])
    return out


@in_place
def _set_up(values: Singles, noise: Singles, block: int, step: float, work: Floats, lane: int) -> None:
    """Write one scan's block means, their noise and the diagonals of its penalty into its lane."""
    n, penalty = len(values) // block, (STIFFNESS / (block * step)) ** 4
    for i in range(n):
        edge, mean = min(i, n - 1 - i), 0.0
        for k in range(block):
            mean += values[np.uint64(i * block + k)]
        work[i, _MEAN, lane], work[i, _NOISE, lane] = mean / block, noise[i * block]
        work[i, _OWN, lane] = penalty * (1.0 if edge == 0 else 5.0 if edge == 1 else 6.0)
        work[i, _NEXT, lane] = penalty * (0.0 if i == n - 1 else -2.0 if i == 0 or i == n - 2 else -4.0)
        work[i, _FAR, lane] = penalty if i < n - 2 else 0.0


@in_place
def _fit(work: Floats) -> None:
    """Solve (W + penalty · DᵀD) z = W y by an LDLᵀ factorisation of the five diagonals; D is the second difference.

    `work` is (knots, planes, lanes). Past the end of a shorter scan all is 0, and so is its fit.
    """
    n, plane, knot = len(work) - 2, _TOGETHER, _PLANES * _TOGETHER
    zero, one = splat(_SCANS, 0.0), splat(_SCANS, 1.0)
    for at in range(0, n * knot, knot):
        store(work, at + _WEIGHT * plane, one)
    for _ in range(ROUNDS):
        d1 = d2 = a1 = b1 = b2 = f1 = f2 = zero
        for at in range(0, n * knot, knot):
            weight = load(_SCANS, work, at + _WEIGHT * plane)
            d = weight + load(_SCANS, work, at + _OWN * plane) - b2 * b2 * d2 - a1 * a1 * d1
            inverse = one / d
            a = (load(_SCANS, work, at + _NEXT * plane) - a1 * b1 * d1) * inverse
            b = load(_SCANS, work, at + _FAR * plane) * inverse
            f = weight * load(_SCANS, work, at + _MEAN * plane) - a1 * f1 - b2 * f2
            store(work, at + _FIRST * plane, a)
            store(work, at + _SECOND * plane, b)
            store(work, at + _FORWARD * plane, f * inverse)
            d2, d1, a1, b2, b1, f2, f1 = d1, d, a, b1, b, f1, f
        z1, z2, depth, dips = zero, zero, zero, splat(_SCANS, 1e-9)
        for at in range((n - 1) * knot, -1, -knot):
            z = load(_SCANS, work, at + _FORWARD * plane) - load(_SCANS, work, at + _SECOND * plane) * z2
            z1, z2 = z - load(_SCANS, work, at + _FIRST * plane) * z1, z1
            store(work, at + _FIT * plane, z1)
            y = load(_SCANS, work, at + _MEAN * plane)
            depth, dips = depth + (z1 - y) * below(y, z1), dips + below(y, z1)
        usual_dip = depth / dips + 1e-300
        for at in range(0, n * knot, knot):
            y, z = load(_SCANS, work, at + _MEAN * plane), load(_SCANS, work, at + _FIT * plane)
            height = (y - z) * below(z, y) / (usual_dip + load(_SCANS, work, at + _NOISE * plane))
            store(work, at + _WEIGHT * plane, one / (height * height * height * height + 1.0) + 1e-4)
