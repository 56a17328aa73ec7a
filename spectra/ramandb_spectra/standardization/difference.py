"""Difference spectra: bound minus free, and shifted excitation."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import median_filter

from ramandb_spectra.core import Floats, Ids, Interval, InvalidInput, Spectrum
from ramandb_spectra.core.axis import nm_to_shift, raman_shifts
from ramandb_spectra.signal.smoothing import blur_holding_ends
from ramandb_spectra.signal.splines import resample_spline_or_mean
from ramandb_spectra.standardization import alignment
from ramandb_spectra.standardization.alignment import SMOOTHING, band_pass, noise_after_band_pass
from ramandb_spectra.standardization.pipeline import Blank
from ramandb_spectra.standardization.results import BandShift, Difference
from ramandb_spectra.standardization.scans import GAP_MARGIN, Points, measured_in, native_points, shared_axis

MAX_BAND_SHIFT = 15  # cm⁻¹; further off, a band cannot be told from its neighbour
EXCITATION_RANGE = (2.0, 60.0)  # cm⁻¹; shifted lasers are a band's width or a few apart
SIGNIFICANT_SIGMAS = 4.0  # dozens of bands are tested at once, and their errors are themselves estimates
LEAST_SHIFT = 0.05  # cm⁻¹; interpolation alone accounts for less
BACKGROUND = 201  # cm⁻¹; what bleaching leaves in a difference is broader than this
SPARSITY = 0.3  # times the noise: the L1 penalty of a reconstruction, which suppresses echoes of bands
ROUNDS = 25  # of reweighting; the bands have settled by then


def subtract(bound: Spectrum, free: Spectrum, scale: float | None = None, region: Interval | None = None) -> Difference:
    """`bound` less `free`, scaled so that the bands that did not change cancel, and how far each band moved."""
    first, second = _raman_points(bound), _raman_points(free)
    axis = shared_axis(first[0], second[0], region)
    own, other = resample_spline_or_mean(*first, axis), resample_spline_or_mean(*second, axis)
    bands, ratio = _band_shifts(axis, own, other, first, second, 0)
    if scale is None:
        scale = Blank(axis, other).scale_for(axis, own) if ratio is None else ratio
    return Difference(_subtract_on_first_axis(bound, first, second, scale, axis), scale, bands)


def shifted_excitation(
    first: Spectrum,
    second: Spectrum,
    shift: float | None = None,
    scale: float | None = None,
    region: Interval | None = None,
) -> Difference:
    """Raman bands follow the laser and fluorescence does not, so it cancels between scans with two lasers.

    Scans that name different lasers are put on the first one's axis, and that gives `shift`; otherwise both axes
    must be relative to the same laser, and `shift` (first less second) is measured unless it is given.
    """
    one, two = _raman_points(first), _raman_points(second)
    if first.laser_nm and second.laser_nm and first.laser_nm != second.laser_nm:
        apart = float(nm_to_shift(second.laser_nm, first.laser_nm))
        two, shift = (two[0] + apart, two[1]), -apart if shift is None else shift
    axis = shared_axis(one[0], two[0], region)
    own, other = resample_spline_or_mean(*one, axis), resample_spline_or_mean(*two, axis)
    if shift is None:
        shift = _excitation_shift(own, other)
    if not EXCITATION_RANGE[0] <= abs(shift) <= EXCITATION_RANGE[1]:
        raise InvalidInput(
            f"the two excitations are {abs(shift):.1f} cm-1 apart, and {EXCITATION_RANGE[0]:g} to "
            f"{EXCITATION_RANGE[1]:g} is needed; check the scans and their lasers, or give the shift"
        )
    if scale is None:  # the fluorescence bleaches between the scans
        scale = float(own.sum() / other.sum()) if other.sum() > 0 and own.sum() > 0 else 1.0
    both = measured_in(axis, one[0], two[0])
    change = np.interp(axis, axis[both], (own - scale * other)[both])
    change -= blur_holding_ends(median_filter(change, BACKGROUND, mode="reflect"), BACKGROUND / 4)
    noise = float(np.hypot(noise_after_band_pass(*one), scale * noise_after_band_pass(*two)))
    raman = _reconstruct(change, shift, noise)
    bands, _ = _band_shifts(axis, own, other, one, two, round(shift))
    difference = _subtract_on_first_axis(first, one, two, scale, axis)
    return Difference(difference, scale, bands, float(shift), difference.replace(x=axis[both], y=raman[both]))


def _raman_points(spectrum: Spectrum) -> Points:
    return raman_shifts(spectrum) if spectrum.unit == "pixel" else native_points(spectrum)  # the first refuses pixels


def _subtract_on_first_axis(model: Spectrum, first: Points, second: Points, scale: float, axis: Floats) -> Spectrum:
    inside = (first[0] >= axis[0]) & (first[0] <= axis[-1]) & measured_in(first[0], second[0])
    x = first[0][inside]
    if len(x) < 2:
        raise InvalidInput("the first spectrum has no points in the shared range; check the axes and the region")
    y = first[1][inside] - scale * resample_spline_or_mean(*second, x)
    return model.replace(x=x, y=y, unit="cm-1", instrument=None)


def _band_shifts(
    axis: Floats, own: Floats, other: Floats, first: Points, second: Points, expected: int
) -> tuple[tuple[BandShift, ...], float | None]:
    """For each band of `other`, the best whole lag near `expected`, then the fraction. Also their median ratio."""
    own_height, height = max(np.ptp(own), 1e-150), np.ptp(second[1])
    own, other = blur_holding_ends(own / own_height, SMOOTHING), blur_holding_ends(other / height, SMOOTHING)
    windows = alignment.windows_around_bands(other, noise_after_band_pass(*second) / height)
    count, width = windows.points.shape
    if not count:
        return (), None
    lags = expected + np.arange(-MAX_BAND_SHIFT, MAX_BAND_SHIFT + 1)
    moved = band_pass(own)[np.clip(windows.points + lags[:, None, None], 0, len(axis) - 1)]
    products = (moved * band_pass(other)[windows.points] * windows.weights).sum(axis=2)
    fits = products / np.sqrt((moved**2 * windows.weights).sum(axis=2) + 1e-300)
    shifts = lags[(fits * (1 - 2e-4 * (lags[:, None] - expected) ** 2)).argmax(axis=0)].astype(float)
    # Laid end to end, each window can be moved by its own amount.
    points = np.arange(count * width).reshape(count, width)
    apart = alignment.BandWindows(points[:, width // 2], points, windows.weights)
    for _ in range(3):
        laid = np.interp(windows.points + shifts[:, None], np.arange(len(axis)), own)
        fitted = alignment.fit_band_offsets(laid.ravel(), other[windows.points].ravel(), apart)
        shifts += np.where(fitted.found, fitted.offset, 0)
    found = fitted.found & measured_in(axis[windows.tops], first[0], second[0], margin=GAP_MARGIN)
    if not found.any():
        return (), None
    centers = axis[windows.tops] + _vertex_offsets(band_pass(other), windows.tops)
    significant = np.abs(shifts) > np.maximum(SIGNIFICANT_SIGMAS * fitted.error, LEAST_SHIFT)
    bands = tuple(map(BandShift, *(column[found].tolist() for column in (centers, shifts, fitted.error, significant))))
    ratio = np.quantile(1 / fitted.ratio[found], 0.5, weights=fitted.height[found], method="inverted_cdf")
    return bands, float(ratio * own_height / height)


def _vertex_offsets(y: Floats, tops: Ids | np.intp) -> Floats:
    """How far from each of `tops` the parabola through it and its two neighbours has its vertex."""
    before, top, after = y[tops - 1], y[tops], y[tops + 1]
    return (after - before) / (2 * np.maximum(2 * top - before - after, 1e-300))


def _excitation_shift(own: Floats, other: Floats) -> float:
    """The top of the cross-correlation of the bands."""
    reach = int(EXCITATION_RANGE[1]) + 1
    a, b = (band_pass(y / max(np.ptp(y), 1e-150)) for y in (own, other))
    products = np.correlate(np.pad(a, reach), b, "valid")
    top = np.clip(products.argmax(), 1, 2 * reach - 1)
    return float(top - reach + _vertex_offsets(products, top))


def _reconstruct(change: Floats, shift: float, noise: float) -> Floats:
    """The least, non-negative R with R(x) − R(x + shift) ≈ `change`, by reweighted least squares.

    The difference is blind to anything with the period `shift`; a plain inverse fills that in with echoes.
    """
    if shift < 0:
        return _reconstruct(change[::-1], -shift, noise)[::-1]
    height = max(np.abs(change).max(), 1e-150)
    cost = SPARSITY * max(noise / height, 1e-3)
    whole, size = int(shift), len(change)
    taps = {0: 1.0, whole: shift - whole - 1, whole + 1: whole - shift}
    normal, moment = np.zeros((whole + 2, size + whole + 1)), np.zeros(size + whole + 1)  # lower banded form
    for column, tap in taps.items():
        moment[column : column + size] += tap * change / height
        for row, other in taps.items():
            if row >= column:
                normal[row - column, column : column + size] += tap * other
    raman = np.ones(len(moment))
    for _ in range(ROUNDS):
        system = normal.copy()
        system[0] += cost / (blur_holding_ends(np.maximum(raman, 0), 2) + 1e-3 * cost)
        raman = solveh_banded(system, moment, lower=True)
    return np.maximum(raman[:size], 0) * height
