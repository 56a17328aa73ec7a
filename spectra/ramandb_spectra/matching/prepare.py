"""Turn a measured spectrum into the forms that are coded, stored and compared."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.axis import MIN_POINTS, find_gaps, in_gaps, raman_shifts
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.assess import assess
from ramandb_spectra.matching.baseline import whittaker_baseline
from ramandb_spectra.matching.contour import CONTOUR_STEP, contour_of
from ramandb_spectra.matching.filters import gaussian_blur, resample_by_cell_means
from ramandb_spectra.matching.noise import noise_from_dips, noise_on_grid
from ramandb_spectra.matching.pattern import noise_grain, pattern_of
from ramandb_spectra.matching.profile import interleave
from ramandb_spectra.matching.quality import Quality
from ramandb_spectra.matching.spikes import despike
from ramandb_spectra.matching.usable_range import find_saturated, usable_range
from ramandb_spectra.spectrum import Flags, Floats, Singles, Spectrum

__all__ = ["CONTOUR_STEP", "METHOD", "Prepared", "prepare", "profile_bytes", "restrict", "with_signal"]

METHOD = 1  # the version of this preprocessing, logged in the recipe
MIN_SPAN = 64  # grid points; the index compares no fewer bits, so a narrower reference could never be found
QUIETEST = 0.15  # of the mean noise; a quieter stretch has been filled in or clipped
# Where this share of the points within σ PLATEAU cm⁻¹ is saturated, it is background and not a band's top.
# It is given this much noise, so that its corners do not pass for bands.
PLATEAU, PLATEAU_SHARE, PLATEAU_NOISE = 40.0, 0.25, 0.05
SIGNAL_RANGE = (1e-15, 1e15)  # intensities are scaled into this, so that their squares fit single precision


@dataclass(frozen=True, eq=False)
class Prepared:
    """A spectrum on the grid. Every array has one value for each grid point."""

    grid: Grid
    span: tuple[int, int]  # from the first measured point to the last, half open
    signal: Singles  # in the scan's own unit, without spikes or baseline; 0 outside the span
    noise: Singles  # the standard deviation of `signal`
    grain: float  # cm⁻¹ between points that have their own noise: the pitch, or more after smoothing
    contour: Singles  # what the delta coder is fed
    profile: NDArray[np.uint8]  # the row that is stored for a reference
    shifted: NDArray[np.int8]  # (shifts, points): the profile at each trial shift of the axis
    quality: Quality
    faint: bool  # its bands could be ripples or a spike, so only a clear match shows that it is worth anything
    measured: Flags  # the span, less any gaps between windows
    keep: Flags  # the points that count in a search


def profile_bytes(grid: Grid) -> int:
    """The length of a stored profile."""
    return grid.points


def prepare(spectrum: Spectrum, grid: Grid) -> Prepared:
    """Despike, resample and flatten a spectrum. Raises `InvalidInput` if it cannot be put on the grid."""
    x, y, low, high = _crop_to_grid(spectrum, grid)
    clipped = find_saturated(y)
    count_size = _count_size(y)
    y, spikes = despike(x, y)
    floor = float(y.min())
    height = float(y.max()) - floor or 1.0
    axis = grid.axis[low:high]
    values = resample_by_cell_means(x, (y - floor) / height, axis, grid.step)

    gaps = find_gaps(x)
    pitch = float(x[-1] - x[0] - sum(end - start for start, end in gaps)) / (len(x) - 1)
    noise = _noise_with_floor(values, pitch, grid.step, min(count_size / height, 1.0))
    share_clipped = int(np.count_nonzero(clipped)) / len(y)
    if share_clipped:
        near = gaussian_blur(np.interp(axis, x, clipped).astype(np.float32), PLATEAU / grid.step)
        noise += np.clip(near - PLATEAU_SHARE, 0, PLATEAU_NOISE)
    flat = values - whittaker_baseline(values, noise, grid.step)
    measured = np.zeros(grid.points, bool)
    measured[low:high] = ~in_gaps(axis, gaps) if gaps else True
    flat *= measured[low:high]
    np.maximum(noise, noise_from_dips(flat, grid.step), out=noise)

    grain = noise_grain(flat, noise, pitch, grid.step)
    quality, faint = assess(flat, noise, pitch, grain, grid.step, share_clipped, spikes)
    arrays = np.zeros((2, grid.points), np.float32)
    arrays[0, low:high], arrays[1, low:high] = flat, noise
    arrays *= min(max(height, SIGNAL_RANGE[0]), SIGNAL_RANGE[1])
    forms = _coded_forms(flat, noise, grain, grid, low, measured)
    return Prepared(grid, (low, high), arrays[0], arrays[1], grain, *forms, quality, faint, measured, measured)


def with_signal(prepared: Prepared, signal: Singles) -> Prepared:
    """The scan with another signal, such as a part of its own, in its own unit and with its own noise."""
    part, signal = slice(*prepared.span), signal * prepared.measured
    top = np.float32(max(float(prepared.signal.max()), float(prepared.noise.max())))
    flat, noise = signal[part] / top, prepared.noise[part] / top
    contour, profile, shifted = _coded_forms(flat, noise, prepared.grain, prepared.grid, part.start, prepared.measured)
    return replace(prepared, signal=signal, contour=contour, profile=profile, shifted=shifted)


def _coded_forms(
    flat: Singles, noise: Singles, grain: float, grid: Grid, low: int, measured: Flags
) -> tuple[Singles, NDArray[np.uint8], NDArray[np.int8]]:
    pattern, high = pattern_of(flat, noise, grain, grid, low), low + len(flat)
    gaps = low + np.flatnonzero(~measured[low:high])
    pattern.scales[:, gaps] = pattern.noise[gaps] = 0
    return contour_of(pattern.scales, low, high), *interleave(pattern, grid, gaps)


def _crop_to_grid(spectrum: Spectrum, grid: Grid) -> tuple[Floats, Floats, int, int]:
    """The usable samples that bear on the grid, and the span of grid points between them."""
    shifts, intensities = raman_shifts(spectrum)
    usable = usable_range(shifts, intensities) if len(shifts) >= MIN_POINTS else slice(0)
    x, y, axis = shifts[usable], intensities[usable], grid.axis
    low, high = (int(axis.searchsorted(x[0])), int(axis.searchsorted(x[-1], "right"))) if len(x) else (0, 0)
    if high - low >= MIN_SPAN:
        near = slice(max(int(x.searchsorted(axis[low])) - 1, 0), int(x.searchsorted(axis[high - 1])) + 1)
        if len(x[near]) >= MIN_POINTS:
            return x[near], y[near], low, high
    raise InvalidInput(
        f"the spectrum covers {shifts[0]:g} to {shifts[-1]:g} cm-1 and the grid {grid.start:g} to {axis[-1]:g}, "
        "so too few of its points can be compared; check the axis and its unit"
    )


def _noise_with_floor(values: Singles, pitch: float, step: float, count_size: float) -> Singles:
    noise = noise_on_grid(values, pitch, step)
    return np.maximum(noise, max(QUIETEST * float(noise.sum()) / len(noise), count_size / 2), out=noise)


def _count_size(y: Floats) -> float:
    """One count of a scan that is so weak that its neighbours are often equal, and otherwise 0."""
    moved = y[1:] != y[:-1]
    return float(np.abs(np.diff(y)[moved]).min()) if MIN_POINTS < np.count_nonzero(moved) < len(y) // 2 else 0.0


def restrict(prepared: Prepared, keep: Flags) -> Prepared:
    """The same scan, with only the measured points in `keep` counting in a search."""
    return replace(prepared, keep=prepared.keep & keep)
