"""Spectral axes: checks, gaps, conversion to Raman shift, and the `Grid` on which spectra are compared."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real

import numpy as np

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.limits import LASER_RANGE_NM, MAX_MAGNITUDE, MIN_POINTS, check_size
from ramandb_spectra.core.spectrum import Flags, Floats, Interval, Spectrum

UNITS = ("cm-1", "nm", "pixel")
GAP_STEPS = 8  # times the local step; pixels dropped for a spike leave a shorter hole, and a band fits in a longer one
NEARBY_STEPS = 16  # on each side of a step, from which the local step is estimated
SHORTEST_IN_AIR = 200.0  # nm; air absorbs below it, and the formula for its index has a pole at 160
WORD_BITS = 64  # a code has a bit for each grid point, and is compared a machine word at a time
MAX_GRID_POINTS = 16_384  # 0.25 cm⁻¹ steps over the whole Raman range
STEP_RANGE = (0.05, 50.0)  # cm⁻¹, of a grid; finer than any spectrometer, to coarser than any band
MAX_START = 10_000.0  # cm⁻¹, of a grid; past the highest overtone that is measured


def check_region(low: float, high: float, what: str = "region") -> None:
    if not low < high:  # or either is NaN
        raise InvalidInput(f"the {what} {low:g} to {high:g} is empty; give the lower shift first")


def check_laser(laser_nm: float) -> None:
    if not LASER_RANGE_NM[0] <= laser_nm <= LASER_RANGE_NM[1]:
        raise InvalidInput(f"the laser wavelength is {laser_nm:g}; give it in nm, such as 532 or 785")


def check_spectrum(spectrum: Spectrum) -> None:
    """Raise unless the spectrum is a finite, varying signal over an axis in a known unit."""
    check_size(spectrum)
    x, y = spectrum.x, spectrum.y
    if len(x) != len(y):
        raise InvalidInput(f"the axis has {len(x)} values and the intensities {len(y)}; give one intensity per point")
    if len(x) == 0:
        raise InvalidInput("the spectrum is empty; check the acquisition or the export")
    if len(x) < MIN_POINTS:
        raise InvalidInput(
            f"the spectrum has {len(x)} points and at least {MIN_POINTS} are needed; "
            "if these are band positions, search with `ramandb bands`"
        )
    if spectrum.unit not in UNITS:
        raise InvalidInput(f"the unit {spectrum.unit!r} is not known; use one of {', '.join(UNITS)}")
    for label, values in (("axis", x), ("intensity", y)):
        low, high = values.min(), values.max()
        if not -MAX_MAGNITUDE < low <= high < MAX_MAGNITUDE:
            bad = np.flatnonzero(~(np.abs(values) < MAX_MAGNITUDE))
            raise InvalidInput(
                f"the {label} is NaN or infinite at {len(bad)} of {len(values)} points, first at point {bad[0] + 1}; "
                "remove those points or measure again"
            )
        if low == high:
            raise InvalidInput(f"the {label} is constant at {low:g}; check the shutter, the exposure and the export")


def ascending(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Sort by `x`, and average the points that share a position."""
    if (x[1:] > x[:-1]).all():
        return x, y
    if (x[1:] < x[:-1]).all():
        return x[::-1].copy(), y[::-1].copy()
    positions, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    return positions, np.bincount(group, weights=y) / counts


def find_gaps(x: Floats) -> list[Interval]:
    """The stretches of a strictly ascending axis that were not measured, as (low, high) in its own unit.

    `low` is the last point before a gap and `high` the first after it. A gap is a step more than `GAP_STEPS` times
    as long as the usual ones on both of its sides, so a change of spacing, or windows that overlap, make none.
    """
    steps = x[1:] - x[:-1]
    if len(steps) < 3 or not len(long := np.flatnonzero(steps > GAP_STEPS * steps.min())):
        return []
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(steps, NEARBY_STEPS, "reflect"), NEARBY_STEPS)
    # The upper quartile: where windows overlap, every other step is tiny.
    usual = np.sort(windows[np.stack([long, long + NEARBY_STEPS + 1])])[..., 3 * NEARBY_STEPS // 4 - 1].max(axis=0)
    return [(float(x[at]), float(x[at + 1])) for at in long[steps[long] > GAP_STEPS * usual]]


def in_gaps(positions: Floats, gaps: Sequence[Interval], margin: float = 0.0) -> Flags:
    """Which positions lie within one of these gaps, or nearer to one than `margin`."""
    lows, highs = np.array([(-np.inf, -np.inf), *gaps]).T
    return positions < highs[np.searchsorted(lows[1:] - margin, positions)] + margin


def split_at_gaps(x: Floats, gaps: Sequence[Interval] | None = None) -> list[slice]:
    """The points of each measured window of an ascending axis: between its own gaps, or between those given."""
    cuts = np.searchsorted(x, [(low + high) / 2 for low, high in (find_gaps(x) if gaps is None else gaps)])
    return [slice(start, stop) for start, stop in itertools.pairwise([0, *cuts.tolist(), len(x)]) if stop > start]


def local_steps(x: Floats) -> Floats:
    """The spacing at each point of an ascending axis, in which a gap counts as a usual step."""
    windows = split_at_gaps(x)
    return np.concatenate([np.gradient(x[at]) if len(x[at]) > 1 else [np.median(np.diff(x))] for at in windows])


def nm_to_wavenumber(nm: Floats | float) -> Floats:
    """Absolute wavenumbers, which are in vacuum, of wavelengths in air. Without the air, 3000 cm⁻¹ would be 3000.8."""
    return 1e7 / (nm * _index_of_air(nm))


def nm_to_shift(nm: Floats | float, laser_nm: float) -> Floats:
    """Raman shifts in cm⁻¹. Both wavelengths are in air."""
    return nm_to_wavenumber(laser_nm) - nm_to_wavenumber(nm)


def shift_to_nm(shift: Floats | float, laser_nm: float) -> Floats:
    """The inverse of `nm_to_shift`."""
    vacuum_nm = 1e7 / (nm_to_wavenumber(laser_nm) - shift)
    return vacuum_nm / _index_of_air(vacuum_nm / _index_of_air(vacuum_nm))


def _index_of_air(nm: Floats | float) -> Floats:
    """Edlén's formula for standard air."""
    squared = (1e3 / np.maximum(nm, SHORTEST_IN_AIR)) ** 2
    return 1 + 8.34254e-5 + 2.406147e-2 / (130 - squared) + 1.5998e-4 / (38.9 - squared)


def raman_shifts(spectrum: Spectrum) -> tuple[Floats, Floats]:
    """The checked spectrum as strictly ascending Raman shifts in cm⁻¹, with their intensities."""
    check_spectrum(spectrum)
    if spectrum.metadata.get("technique") == "infrared":
        raise InvalidInput(
            "this is an infrared spectrum, and only Raman spectra can be compared; give a Raman scan, "
            "or set `technique` to raman if the file is labelled wrongly",
            option="technique",
        )
    if spectrum.unit == "pixel":
        raise InvalidInput(
            "the axis is in pixels; name its instrument and calibrate that with `ramandb calibrate`, "
            "or set `unit` to cm-1 if these are Raman shifts",
            option="unit",
        )
    x = spectrum.x
    if spectrum.unit == "nm":
        laser = spectrum.laser_nm
        if laser is None:
            raise InvalidInput("the axis is in nm but no laser wavelength is given; set `laser_nm`", option="laser_nm")
        check_laser(laser)
        if x.min() < 1:
            raise InvalidInput(f"the axis is said to be in nm but reaches {x.min():g}; check `unit`", option="unit")
        x = nm_to_shift(x, laser)
    return ascending(x, spectrum.y)


@dataclass(frozen=True)
class Grid:
    """`points` Raman shifts, `step` cm⁻¹ apart from `start`. The default runs from lattice modes to O–H stretches."""

    start: float = 100.0
    step: float = 1.75
    points: int = 2048

    def __post_init__(self) -> None:
        if not isinstance(self.points, Integral) or self.points % WORD_BITS or not 0 < self.points <= MAX_GRID_POINTS:
            raise InvalidInput(
                f"the grid has {self.points!r} points; give a multiple of {WORD_BITS} up to {MAX_GRID_POINTS:,}"
            )
        if not isinstance(self.step, Real) or not STEP_RANGE[0] <= self.step <= STEP_RANGE[1]:
            raise InvalidInput(f"the grid's step is {self.step!r}; give {STEP_RANGE[0]:g} to {STEP_RANGE[1]:g} cm-1")
        if not isinstance(self.start, Real) or not 0 <= self.start <= MAX_START:
            raise InvalidInput(f"the grid starts at {self.start!r}; give a Raman shift from 0 to {MAX_START:g} cm-1")

    @cached_property
    def axis(self) -> Floats:
        """The Raman shift of each point in cm⁻¹, read-only."""
        shifts = self.start + self.step * np.arange(self.points, dtype=np.float64)
        shifts.flags.writeable = False
        return shifts
