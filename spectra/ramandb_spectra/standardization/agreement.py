"""How well two spectra agree, apart from their baselines and exposures."""

from dataclasses import replace

import numpy as np
from pybaselines import Baseline

from ramandb_spectra.core import Floats, Interval, Spectrum
from ramandb_spectra.signal.splines import resample_spline_or_mean
from ramandb_spectra.standardization.results import PASS_CORRELATION, Standardization
from ramandb_spectra.standardization.scans import MIN_SHARED, Points, measured_in, native_points, shared_axis

LOWEST_JUDGED = 250.0  # cm⁻¹; below it instruments differ by their laser filters, which no correction undoes
BIN = 8  # cm⁻¹; a baseline needs no finer points, and is found that much sooner
ROUNDS = 10  # of arPLS; more change a correlation in the third decimal
STIFFNESS = 1e6  # arPLS λ at 1 cm⁻¹ a point: bends over a few hundred cm⁻¹


def add_agreement(
    result: Standardization, scan: Spectrum, reference: Spectrum | None, region: Interval | None
) -> Standardization:
    """Add the agreement before and after, both over the same range. A scan in pixels gets only the one after."""
    result = replace(result, reference=reference)
    if reference is None or result.spectrum.unit == "pixel":
        return result
    target, after = native_points(reference), native_points(result.spectrum)
    before = None if scan.unit == "pixel" else native_points(scan)
    ends = after[0] if before is None else np.array([max(before[0][0], after[0][0]), min(before[0][-1], after[0][-1])])
    lowest = min(LOWEST_JUDGED, min(ends[-1], target[0][-1]) - 2 * MIN_SHARED)
    axis = shared_axis(ends, target[0], region, lowest)
    judged = measured_in(axis, target[0], after[0])
    wanted = _unit_length(remove_arpls_baseline(target, axis)[judged])

    def compare(points: Points) -> tuple[float, float]:
        """Pearson's correlation with the reference, and the Euclidean distance from it."""
        own = _unit_length(remove_arpls_baseline(points, axis)[judged])
        u, v = own - own.mean(), wanted - wanted.mean()
        return float(u @ v / max(np.sqrt((u @ u) * (v @ v)), 1e-150)), float(np.linalg.norm(own - wanted))

    if before is not None:
        correlation, distance = compare(before)
        result = replace(result, correlation_before=correlation, distance_before=distance)
    correlation, distance = compare(after)
    passed = correlation >= PASS_CORRELATION
    return replace(result, correlation_after=correlation, distance_after=distance, passed=passed)


def remove_arpls_baseline(points: Points, axis: Floats) -> Floats:
    """The spectrum on an axis of 1 cm⁻¹ a point, less an arPLS baseline, at unit length."""
    y = resample_spline_or_mean(*points, axis)
    y = (y - y.min()) / max(np.ptp(y), 1e-150)
    whole = len(axis) // BIN * BIN
    at, binned = axis[:whole].reshape(-1, BIN).mean(axis=1), y[:whole].reshape(-1, BIN).mean(axis=1)
    if np.ptp(binned) > 0:
        y = y - np.interp(axis, at, Baseline().arpls(binned, lam=STIFFNESS / BIN**4, max_iter=ROUNDS, tol=1e-2)[0])
    return _unit_length(y)


def _unit_length(y: Floats) -> Floats:
    return y / max(float(np.linalg.norm(y)), 1e-150)
