"""Products of small matrices, on the calling thread.

`@` would hand them to BLAS, whose threads then spin, and triple the cost of a search on a busy machine.
"""

import numpy as np

from ramandb_index.kernel import kernel
from ramandb_spectra.spectrum import Floats, Singles


@kernel(fastmath={"reassoc", "contract"})
def row_products(left: Singles, right: Singles) -> Floats:
    """`left @ right.T`."""
    out = np.empty((len(left), len(right)))
    for i in range(len(left)):
        for j in range(len(right)):
            a, b, total = left[i], right[j], np.float32(0)
            for k in range(len(a)):
                total += a[k] * b[k]
            out[i, j] = total
    return out


@kernel(fastmath={"contract"})
def weighted_sum(weights: Singles, rows: Singles) -> Singles:
    """`weights @ rows`."""
    out = np.zeros(rows.shape[1], np.float32)
    for i in range(len(rows)):
        weight, row = weights[i], rows[i]
        for k in range(len(out)):
            out[k] += weight * row[k]
    return out
