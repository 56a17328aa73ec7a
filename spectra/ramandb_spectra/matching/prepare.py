"""Turn a measured spectrum into the forms that are coded, stored and compared."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.axis import raman_shifts
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.baseline import baseline
from ramandb_spectra.matching.filters import Singles, blur, resample
from ramandb_spectra.matching.quality import Quality
from ramandb_spectra.spectrum import Spectrum

METHOD = 1  # the version of this preprocessing, logged in the recipe
CONTOUR_STEP = 0.002  # of the contour's height; small, so that a bit says whether the contour is above its surroundings
MIN_SPAN = 16  # grid points; fewer cannot show a band and its surroundings


@dataclass(frozen=True, eq=False)
class Prepared:
    """A spectrum on the grid. Every array but `profile` has one value for each grid point."""

    grid: Grid
    span: tuple[int, int]  # the measured points, half open
    signal: Singles  # in the scan's own unit, without spikes or baseline; 0 outside the span
    noise: Singles  # the standard deviation of `signal`
    contour: Singles  # what the delta coder is fed
    profile: NDArray[np.uint8]  # the row that is stored for a reference
    quality: Quality
    keep: NDArray[np.bool_]  # the points that count in a search


def profile_bytes(grid: Grid) -> int:
    """The length of a stored profile."""
    return grid.points


def prepare(spectrum: Spectrum, grid: Grid) -> Prepared:
    """Despike, resample and flatten a spectrum. Raises `InvalidInput` if it cannot be put on the grid."""
    x, y = raman_shifts(spectrum)
    low, high = int(grid.axis.searchsorted(x[0])), int(grid.axis.searchsorted(x[-1], "right"))
    if high - low < MIN_SPAN:
        raise InvalidInput(
            f"the spectrum covers {x[0]:g} to {x[-1]:g} cm-1 and the grid {grid.start:g} to {grid.axis[-1]:g}, "
            "so there is too little to compare; check the axis and its unit"
        )
    scale = np.ptp(y)
    values = resample(x, (y - y.min()) / scale, grid.axis[low:high], grid.step)
    sigma = max(float(np.median(np.abs(np.diff(y, 2)))) * 0.6 / scale, 1e-5)
    noise = np.full(high - low, sigma, np.float32)
    flat = values - baseline(values, noise, grid.step)
    smooth = blur(flat, 2 / grid.step)
    root = np.sqrt(np.maximum(smooth, 0) + sigma)
    band = blur(root, 2 / grid.step) - blur(root, 20 / grid.step)
    power = blur(band * band, 60 / grid.step)
    band /= np.sqrt(power + power.mean() + 1e-12)
    arrays = np.zeros((4, grid.points), np.float32)
    arrays[:, low:high] = flat * scale, noise * scale, root / root.max(), band * 127 / (np.abs(band).max() + 1e-9)
    keep = np.zeros(grid.points, bool)
    keep[low:high] = True
    ratio = float(smooth.max() / sigma)
    quality = Quality(ratio, 0.0, 0, "" if ratio > 4 else "no band stands above the noise; measure for longer")
    profile = np.rint(arrays[3]).astype(np.int8).view(np.uint8)
    return Prepared(grid, (low, high), arrays[0], arrays[1], arrays[2], profile, quality, keep)


def restrict(prepared: Prepared, keep: NDArray[np.bool_]) -> Prepared:
    """The same scan, with only the measured points in `keep` counting in a search."""
    return replace(prepared, keep=prepared.keep & keep)
