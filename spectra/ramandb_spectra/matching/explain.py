"""Which of a scan's bands a reference accounts for."""

import numpy as np

from ramandb_spectra.matching.filters import Singles, blur
from ramandb_spectra.matching.prepare import Prepared


def compare_bands(
    query: Prepared, reference_signal: Singles, reference_span: tuple[int, int]
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The positions in cm⁻¹ of the query's bands that the reference also has, and of those that it lacks."""
    a, b = (blur(signal, 3 / query.grid.step) for signal in (query.signal, reference_signal))
    tops = 1 + np.flatnonzero((a[1:-1] > a[:-2]) & (a[1:-1] >= a[2:]) & (a[1:-1] > 0.1 * a.max()))
    tops = tops[query.keep[tops] & (tops >= reference_span[0]) & (tops < reference_span[1])]
    agree = b[tops] > 0.05 * b.max()
    return tuple(query.grid.axis[tops[agree]].tolist()), tuple(query.grid.axis[tops[~agree]].tolist())
