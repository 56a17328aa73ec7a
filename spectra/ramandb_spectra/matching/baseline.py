"""The fluorescence and offset under the bands."""

import numpy as np

from ramandb_index.kernel import kernel
from ramandb_spectra.spectrum import Floats, Singles

KNOT_SPACING = 10.5  # cm⁻¹; a baseline has no finer detail, and fitting block means is several times quicker
STIFFNESS = 45.0  # cm⁻¹; the baseline follows what is much wider than this
ROUNDS = 8  # of reweighting; the fit has settled by then


def whittaker_baseline(values: Singles, noise: Singles, step: float) -> Singles:
    """A Whittaker smoother (Eilers 2003), refitted with less weight on the points that stand above it."""
    block = max(1, min(round(KNOT_SPACING / step), len(values) // 8))
    knots = len(values) // block
    out = np.empty(len(values), np.float32)
    _fit(values, noise, block, (STIFFNESS / (block * step)) ** 4, np.zeros((6, knots + 2)), out)
    return out


@kernel(error_model="numpy")
def _fit(values: Singles, noise: Singles, block: int, penalty: float, work: Floats, out: Singles) -> None:
    """Solve (W + penalty · DᵀD) z = W y by an LDLᵀ factorisation of the five diagonals; D is the second difference.

    y holds the block means of `values`, and `out` is z interpolated between the blocks' centres.
    """
    n = len(values) // block
    y, z, weight, first, second, forward = work[0], work[1], work[2], work[3], work[4], work[5]
    for i in range(n):
        weight[i] = 1.0
        for k in range(block):
            y[i] += values[i * block + k] / block
    for _ in range(ROUNDS):
        d1 = d2 = a1 = b1 = b2 = f1 = f2 = 0.0
        for i in range(n):
            edge = min(i, n - 1 - i)
            diagonal = 1.0 if edge == 0 else 5.0 if edge == 1 else 6.0
            beside = 0.0 if i == n - 1 else -2.0 if i == 0 or i == n - 2 else -4.0
            d = weight[i] + penalty * diagonal - a1 * a1 * d1 - b2 * b2 * d2
            inverse = 1.0 / d
            a = (penalty * beside - a1 * b1 * d1) * inverse
            b = penalty * inverse if i < n - 2 else 0.0
            f = weight[i] * y[i] - a1 * f1 - b2 * f2
            first[i], second[i], forward[i] = a, b, f * inverse
            d2, d1, a1, b2, b1, f2, f1 = d1, d, a, b1, b, f1, f
        below, count = 0.0, 1e-9
        for i in range(n - 1, -1, -1):
            z[i] = forward[i] - first[i] * z[i + 1] - second[i] * z[i + 2]
            if y[i] < z[i]:
                below += z[i] - y[i]
                count += 1.0
        for i in range(n):
            height = max(y[i] - z[i], 0.0) / (below / count + noise[i * block])
            weight[i] = 1e-4 + 1.0 / (1.0 + height**4)
    for i in range(len(out)):
        at = min(max((i + 0.5) * (1.0 / block) - 0.5, 0.0), n - 1.0)
        knot = int(at)
        out[i] = z[knot] + (at - knot) * (z[knot + 1] - z[knot])
