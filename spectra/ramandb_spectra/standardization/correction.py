"""The shift step of a calibration: a new axis, and optionally a resolution filter and a gain."""

from dataclasses import dataclass, field

import numpy as np

from ramandb_spectra.core.spectrum import Floats

# Widths of the Gaussians from which the resolution filter is built, in cm⁻¹: half a sharp band to a broad slit.
FILTER_SIGMAS = (2.0, 3.5, 6.0)
RINGING_REACH = 12.0  # cm⁻¹; from the dip that sharpening leaves beside a band to the baseline past it
FINEST_STEP = 0.2  # cm⁻¹; the filter's narrowest Gaussian needs no closer points


def _no_gain() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Correction:
    """A monotonic map from the measured axis to true shifts, through `measured[i] → true[i]`.

    `resolution` holds c in y + Σ cₖ·(Gₖ∗y − y), with Gₖ the Gaussians of `FILTER_SIGMAS`: it blurs or sharpens, and
    keeps each band's area and position. `gain` is the factor on the intensity at each knot. Either may be empty.
    """

    measured: Floats
    true: Floats
    unit: str = "cm-1"  # of `measured`: cm-1 or pixel
    resolution: tuple[float, ...] = ()
    gain: Floats = field(default_factory=_no_gain)
    laser_nm: float | None = None  # turns an axis in nm into `measured`, whatever laser a scan names
    air_axis: bool = False  # see `Pipeline.adapt_to`

    def shifts(self, x: Floats) -> Floats:
        """True shifts at `x`. Past the knots a pixel axis keeps its last dispersion, a shift axis its last offset."""
        if self.unit != "pixel":
            return x + np.interp(x, self.measured, self.true - self.measured)
        (x0, x1, x2, x3), (t0, t1, t2, t3) = self.measured[[0, 1, -2, -1]], self.true[[0, 1, -2, -1]]
        beyond = np.minimum(x - x0, 0) * (t1 - t0) / (x1 - x0) + np.maximum(x - x3, 0) * (t3 - t2) / (x3 - x2)
        return np.interp(x, self.measured, self.true) + beyond

    def apply(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The same points, corrected, on ascending shifts. `x` ascends."""
        shifts = self.shifts(x)
        if len(self.gain):
            floor = y.min()  # a detector's offset is not light, and would print the gain curve on the baseline
            y = floor + (y - floor) * np.interp(x, self.measured, self.gain)
        if shifts[0] > shifts[-1]:
            shifts, y = shifts[::-1], y[::-1]
        if self.resolution:
            y = np.maximum(y + filter_change(shifts, y, self.resolution), _local_floor(shifts, y))
        return shifts, y


def filter_change(x: Floats, y: Floats, resolution: tuple[float, ...]) -> Floats:
    """Σ cₖ·(Gₖ∗y − y) at the points `x`, worked out on an even axis twice as dense."""
    step = max((x[-1] - x[0]) / (2 * len(x)), FINEST_STEP)
    reach = int(3.5 * FILTER_SIGMAS[-1] / step) + 1
    gaussians = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / np.array(FILTER_SIGMAS)[:, None]) ** 2)
    taps = np.array(resolution) / gaussians.sum(axis=1) @ gaussians
    taps[reach] -= sum(resolution)
    even = x[0] + step * np.arange(-reach, int((x[-1] - x[0]) / step) + reach + 2)
    return np.interp(x, even[reach:-reach], np.convolve(np.interp(even, x, y), taps, "valid"))


def _local_floor(x: Floats, y: Floats) -> Floats:
    """The least `y` within about `RINGING_REACH`. Sharpening may not go below it: a dip there would be an artefact."""
    reach = int(min(RINGING_REACH * len(x) / (x[-1] - x[0]), len(x))) + 1
    floor, covered = np.concatenate([np.full(reach, y[0]), y, np.full(reach, y[-1])]), 1
    while covered <= 2 * reach:
        more = min(covered, 2 * reach + 1 - covered)
        floor, covered = np.minimum(floor[more:], floor[:-more]), covered + more
    return floor
