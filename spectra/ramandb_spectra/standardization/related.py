"""Correct a scan that has no reference of its own by related ones, as in Figure 6 of the MWFFT paper."""

from collections.abc import Sequence

import numpy as np

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Flags, Floats, Interval
from ramandb_spectra.standardization import mwfft
from ramandb_spectra.standardization.alignment import FEW_BANDS, MAX_SHIFT, align_bands, knots_over, shift_curve
from ramandb_spectra.standardization.correction import Correction
from ramandb_spectra.standardization.fitting import Mismatch, pool_pairs
from ramandb_spectra.standardization.native import Points
from ramandb_spectra.standardization.traces import measured_in, resample_spline_or_mean, shared_axis

MIN_LIKENESS = 0.55  # of the aligned band patterns; tablets differ in their fillers, and other chemicals reach 0.5
STEP = 2  # cm⁻¹ a point, about as in the paper, so that its window holds a few bands
MIN_CORRELATION = 0.8  # of a window at its best lag; below it the two have different bands there, and it has no vote
MAX_STRAY = 2.5  # cm⁻¹ from a smooth curve through all shared bands; a lag further off pairs two fillers' bands
MIN_VOTES = 0.25  # share of the windows over a point that must agree on its lag


def fit_related(
    sample: Points, related: Sequence[Points], method: str, region: Interval | None, window: int
) -> tuple[Correction, int]:
    """A correction by method best or mwfft, and how many of the `related` were alike enough to count.

    `best` is one smooth curve through all the bands that they share with the sample.
    """
    alike, axis = {}, shared_axis(sample[0], sample[0], region)
    for number, points in enumerate(related):
        try:
            found = align_bands(sample, points, region)
        except InvalidInput:  # it covers another range
            continue
        if found.likeness >= MIN_LIKENESS and len(found.pairs.errors) >= FEW_BANDS:
            alike[number] = found.pairs
    correction = None
    if alike:
        knots = knots_over(sample[0][0], sample[0][-1])
        correction = Correction(knots, knots + shift_curve(pool_pairs(list(alike.values())), knots))
    if correction and method == "mwfft":
        correction = _vote(sample, [related[number] for number in alike], correction, axis[::STEP], window)
    if correction is None:
        raise Mismatch(f"the scan shares too few bands with its {len(related)} related reference(s)")
    return correction, len(alike)


def _vote(
    sample: Points, related: Sequence[Points], smooth: Correction, axis: Floats, window: int
) -> Correction | None:
    """The mode of each column of all their shift matrices, at the sample's bands."""
    mwfft.check_window(window, len(axis))
    limit, raw = min(MAX_SHIFT // STEP, window // 2), resample_spline_or_mean(*sample, axis)
    own, trend = mwfft.preprocess(raw), (smooth.shifts(axis) - axis)[window // 2 :][: len(axis) - window + 1]
    votes = np.zeros((len(axis), 2 * limit + 1))
    for points in related:
        other = mwfft.preprocess(resample_spline_or_mean(*points, axis))
        lags = mwfft.window_lags(other, own, limit, window)  # here the profile runs along the sample's points
        voting = _are_alike(own, other, lags, window) & (np.abs(STEP * lags - trend) <= MAX_STRAY)
        covered = (axis >= points[0][0]) & (axis <= points[0][-1]) & measured_in(axis, points[0], sample[0])
        votes += mwfft.column_votes(lags, limit, window, voting) * covered[:, None]
    anchors = mwfft.band_heights(own, raw, window) * (votes.max(axis=1) >= MIN_VOTES * window)
    if not anchors.any():
        return None
    true = axis + STEP * mwfft.move_change_points(votes.argmax(axis=1) - limit, own, anchors)
    kept = true > np.maximum.accumulate(np.append(-np.inf, true[:-1]))  # where the lag falls, points would overtake
    return Correction(axis[kept], true[kept])


def _are_alike(own: Floats, other: Floats, lags: mwfft.Lags, window: int) -> Flags:
    """For each position of the window, whether the two correlate there once `other` is moved back by its lag."""
    places = np.arange(len(lags))[:, None] + np.arange(window)
    first, second = own[places], other[np.clip(places + lags[:, None], 0, len(other) - 1)]
    first, second = (rows - rows.mean(axis=1, keepdims=True) for rows in (first, second))
    return (first * second).sum(axis=1) > MIN_CORRELATION * np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
