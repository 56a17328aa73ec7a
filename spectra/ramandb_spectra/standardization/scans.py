"""Raw scans on their instrument's own axis, where calibrations start: their points, overlaps and replicates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core import Flags, Floats, Interval, InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.core.axis import ascending, check_spectrum, find_gaps, in_gaps, raman_shifts
from ramandb_spectra.signal.smoothing import moving_mean

Points = tuple[Floats, Floats]

SPAN_RANGE = (1.0, 1e6)  # cm⁻¹ or pixels; an axis that spans less or more is in some other unit
LOWEST_BAND = 130.0  # cm⁻¹; below it are the laser line and the filter's edge, which belong to the instrument
HIGHEST_BAND = 4500.0  # cm⁻¹; past the H₂ stretch, the highest fundamental
GAP_MARGIN = 10.0  # cm⁻¹; a band nearer than this to a gap is cut by it
MIN_SHARED = 100  # cm⁻¹; a few bands and their surroundings
MAX_REPLICATES = 100  # the noise of the mean is then a tenth
OUTLIER_FACTOR = 3.0  # a replicate is an outlier at this many times the median distance from the median scan
ALWAYS_KEPT = 0.1  # distance between unit vectors: a correlation of 0.995 is never an outlier
DISAGREEING = 0.6  # that distance from which kept replicates get a warning: a correlation of 0.82
BACKGROUND_SHARE = 1 / 25  # of the range; fluorescence, which varies from spot to spot, is broader


def native_unit(spectrum: Spectrum) -> str:
    """The unit of `native_points`."""
    return "pixel" if spectrum.unit == "pixel" else "cm-1"


def native_points(spectrum: Spectrum) -> Points:
    """The checked scan in ascending order: pixels stay pixels, and anything else becomes Raman shifts."""
    if spectrum.unit == "pixel":
        check_spectrum(spectrum)
        x, y = ascending(spectrum.x, spectrum.y)
    else:
        x, y = raman_shifts(spectrum)
    if len(x) < 16 or not SPAN_RANGE[0] <= x[-1] - x[0] <= SPAN_RANGE[1] or abs(x[0]) > SPAN_RANGE[1]:
        raise InvalidInput(
            f"the axis has {len(x)} distinct values from {x[0]:g} to {x[-1]:g} {native_unit(spectrum)}, "
            "which is not a spectrometer's; check the columns and the unit"
        )
    return x, y


def shared_axis(x: Floats, other: Floats, region: Interval | None = None, lowest: float = LOWEST_BAND) -> Floats:
    """Whole wavenumbers over the range that both ascending axes cover, within `region`."""
    low, high = region or (lowest, HIGHEST_BAND)
    start, stop = np.ceil(max(x[0], other[0], low, -HIGHEST_BAND)), np.floor(min(x[-1], other[-1], high, HIGHEST_BAND))
    axis = np.arange(start, stop + 1) if stop > start else np.empty(0)
    if measured_in(axis, x, other).sum() <= MIN_SHARED:
        raise InvalidInput(
            f"the spectra cover {x[0]:.0f} to {x[-1]:.0f} and {other[0]:.0f} to {other[-1]:.0f} cm-1, and share less "
            f"than {MIN_SHARED} cm-1 between {low:g} and {high:g}; check their units, and the region if you gave one"
        )
    return axis


def measured_in(positions: Floats, *axes: Floats, margin: float = 0.0) -> Flags:
    """Which positions lie in no gap of any of these axes, nor within `margin` of one."""
    return ~np.any([in_gaps(positions, find_gaps(x), margin) for x in axes], axis=0)


@dataclass(frozen=True)
class Average:
    """The mean scan, the indices of the outliers, and a warning if those kept still disagree."""

    spectrum: Spectrum
    dropped: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def remarks(self) -> list[str]:
        """The warnings, and one more for any outliers."""
        numbers = ", ".join(str(index + 1) for index in self.dropped)
        return [*self.warnings, *([f"left out as outliers: replicate {numbers}"] if numbers else [])]


def average_replicates(scans: Sequence[Spectrum]) -> Average:
    """The mean on the first scan's axis, over the range that all cover. It takes three scans to tell an outlier."""
    if not scans:
        raise InvalidInput("no spectrum is given; give a scan, or several replicates of one sample")
    if len(scans) > MAX_REPLICATES:
        raise LimitExceeded(f"{len(scans)} replicates are given and the limit is {MAX_REPLICATES}; give fewer")
    if len(scans) == 1:
        native_points(scans[0])
        return Average(scans[0])
    usable, faults = {}, []
    for index, scan in enumerate(scans):
        try:
            usable[index] = native_points(scan)
        except InvalidInput as error:
            faults.append(f"replicate {index + 1} is left out: {error}")
    if not usable:
        raise InvalidInput(f"no replicate can be used; {faults[0]}")
    first = next(iter(usable))
    if len({(native_unit(scans[index]), scans[index].instrument) for index in usable}) > 1:
        raise InvalidInput("the replicates differ in instrument or in kind of axis; give scans from one instrument")
    x = usable[first][0]
    x = x[(x >= max(own[0] for own, _ in usable.values())) & (x <= min(own[-1] for own, _ in usable.values()))]
    x = x[measured_in(x, *(own for own, _ in usable.values()))]
    if 2 * len(x) < len(usable[first][0]):
        raise InvalidInput("the replicates cover different ranges; give repeated scans of one sample")
    rows = np.array([np.interp(x, *points) for points in usable.values()])
    bands = moving_mean(rows, 3) - moving_mean(rows, max(len(x) * BACKGROUND_SHARE, 7))
    bands /= np.maximum(np.linalg.norm(bands, axis=1, keepdims=True), 1e-150)
    distances = np.linalg.norm(bands - np.median(bands, axis=0), axis=1)
    kept = distances <= max(OUTLIER_FACTOR * np.median(distances), ALWAYS_KEPT)
    if np.linalg.norm(bands[kept] - bands[kept][0], axis=1).max() > DISAGREEING:
        faults.append("the replicates disagree with each other; check that they are all of one sample")
    dropped = sorted(set(range(len(scans))) - set(np.array(list(usable))[kept].tolist()))
    mean = scans[first].replace(x=x, y=rows[kept].mean(axis=0), unit=native_unit(scans[first]))
    return Average(mean, tuple(dropped), tuple(faults))
