"""Solve small normal equations inside a kernel, where a call of LAPACK would cost more than the work."""

import math

from ramandb_spectra.core import Floats
from ramandb_spectra.signal.vectors import in_place

ROUNDING = 1e-5  # of the diagonal; products that were summed in single precision are no better


@in_place
def factorise(matrix: Floats, size: int, factors: Floats, ridge: float = ROUNDING) -> None:
    """Write L of L·Lᵀ, for the first `size` rows of a positive definite matrix. Only lower triangles are used."""
    for i in range(size):
        own = matrix[i, i] * (1 + ridge)
        for j in range(i):
            value = matrix[i, j]
            for k in range(j):
                value -= factors[i, k] * factors[j, k]
            factors[i, j] = value / factors[j, j]
            own -= factors[i, j] * factors[i, j]
        factors[i, i] = math.sqrt(max(own, ridge * matrix[i, i]))


@in_place
def substitute(factors: Floats, values: Floats) -> None:
    """Multiply the values by L⁻¹."""
    for i in range(len(values)):
        value = values[i]
        for k in range(i):
            value -= factors[i, k] * values[k]
        values[i] = value / factors[i, i]


@in_place
def solve(factors: Floats, values: Floats) -> None:
    """Multiply the values by the inverse of L·Lᵀ."""
    substitute(factors, values)
    for i in range(len(values) - 1, -1, -1):
        values[i] /= factors[i, i]
        for k in range(i):
            values[k] -= factors[i, k] * values[i]
