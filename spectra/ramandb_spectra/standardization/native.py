"""A scan on its instrument's own axis, which is where calibrations start."""

import numpy as np

from ramandb_spectra.core.axis import ascending, check, raman_shifts
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats, Spectrum

Points = tuple[Floats, Floats]

SPAN_RANGE = (1.0, 1e6)  # cm⁻¹ or pixels; an axis that spans less or more is in some other unit


def native_unit(spectrum: Spectrum) -> str:
    """The unit of `native_points`."""
    return "pixel" if spectrum.unit == "pixel" else "cm-1"


def native_points(spectrum: Spectrum) -> Points:
    """The checked scan in ascending order: pixels stay pixels, and anything else becomes Raman shifts."""
    if spectrum.unit == "pixel":
        check(spectrum)
        x, y = ascending(spectrum.x, spectrum.y)
    else:
        x, y = raman_shifts(spectrum)
    if len(x) < 16 or not SPAN_RANGE[0] <= x[-1] - x[0] <= SPAN_RANGE[1] or abs(x[0]) > SPAN_RANGE[1]:
        raise InvalidInput(
            f"the axis has {len(x)} distinct values from {x[0]:g} to {x[-1]:g} {native_unit(spectrum)}, "
            "which is not a spectrometer's; check the columns and the unit"
        )
    return x, y


def noise_by_second_differences(y: Floats) -> float:
    """The standard deviation of the noise, from second differences, which bands barely touch."""
    return float(np.median(np.abs(np.diff(y, 2)))) * 1.4826 / np.sqrt(6)


def moving_mean(y: Floats, width: float) -> Floats:
    """The mean over the odd number of points nearest to `width`, centred, along the last axis; ends are mirrored."""
    reach = min(int(width / 2), y.shape[-1] - 2)
    padded = np.concatenate([y[..., reach + 1 : 0 : -1], y, y[..., -2 : -reach - 2 : -1]], axis=-1)
    sums = np.cumsum(padded, axis=-1)
    return (sums[..., 2 * reach + 1 :] - sums[..., : -2 * reach - 1]) / (2 * reach + 1)
