"""The four kinds of calibration step, how they are applied to an instrument's scans, and how they are stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ramandb_spectra.core import Floats, Ids, InvalidInput, Spectrum
from ramandb_spectra.core.axis import nm_to_shift, split_at_gaps
from ramandb_spectra.signal.median_noise import noise_by_second_differences
from ramandb_spectra.signal.smoothing import moving_mean
from ramandb_spectra.signal.spikes import despike
from ramandb_spectra.signal.usable_range import MIN_RUN, find_saturated
from ramandb_spectra.standardization.scans import native_points, native_unit

BLANK_SMOOTHING = 5  # points; reduces the noise, and keeps a sharp band
# Shares of the points, to each side, over which a blank's curvature is taken: from a solvent's sharp bands to water's.
# The shortest that shows the blank's bands is used, since it shows least of the sample's.
REACHES = (1 / 400, 1 / 200, 1 / 100, 1 / 50)
MIN_CURVATURE = 0.2  # a reach shows them if it has this share of the curvature at the longest one
FEATURE_SIGMAS = 5.0  # signal-to-noise ratio below which structure in the blank says nothing of its scale

POINTS_PER_PERIOD = 4  # a ripple with fewer cannot be told from noise
WINDOW_CYCLES = 6  # of a ripple, to each side; follows an amplitude that changes and a period that wanders by 2 %

# Widths of the Gaussians from which the resolution filter is built, in cm⁻¹: half a sharp band to a broad slit.
FILTER_SIGMAS = (2.0, 3.5, 6.0)
RINGING_REACH = 12.0  # cm⁻¹; from the dip that sharpening leaves beside a band to the baseline past it
FINEST_STEP = 0.2  # cm⁻¹; the filter's narrowest Gaussian needs no closer points


@dataclass(frozen=True, eq=False)
class Blank:
    """What the buffer, the container or the detector adds to every scan. Without a `scale`, one is fitted to each."""

    x: Floats
    y: Floats
    unit: str = "cm-1"
    scale: float | None = None
    air_axis: bool = False  # see `Pipeline.adapt_to`

    def apply(self, x: Floats, y: Floats) -> Floats:
        """`y` less the scaled blank, whose end values are held past its range."""
        scale = self.scale_for(x, y) if self.scale is None else self.scale
        return y - scale * np.interp(x, self.x, self.y)

    def scale_for(self, x: Floats, y: Floats) -> float:
        """The factor that leaves least of the blank's bands in the scan; 1 if the blank has none, as a dark frame.

        It minimises the absolute curvature left, which is a weighted median: the sample's own bands do not pull it.
        """
        reach, at, bends = self._features
        inside = (self.x[at] >= x[0]) & (self.x[at] <= x[-1])
        if inside.sum() < BLANK_SMOOTHING:
            return 1.0
        ratios = _curvature(np.interp(self.x, x, y), reach)[at[inside]] / bends[inside]
        order = np.argsort(ratios)
        weights = np.cumsum(np.abs(bends[inside][order]))
        return max(float(ratios[order[np.searchsorted(weights, weights[-1] / 2)]]), 0.0)

    @cached_property
    def _features(self) -> tuple[int, Ids, Floats]:
        """The reach, the points at which the blank has clear curvature, and that curvature."""
        reaches = [max(int(len(self.y) * share), 3) for share in REACHES]
        tops = [_curvature(self.y, reach).max() for reach in reaches]
        reach = next(reach for reach, top in zip(reaches, tops, strict=True) if top >= MIN_CURVATURE * tops[-1])
        bends = _curvature(self.y, reach)
        least = FEATURE_SIGMAS * noise_by_second_differences(self.y) * np.sqrt(1.5 / BLANK_SMOOTHING)
        at = np.flatnonzero(np.abs(bends) > max(least, 0.02 * np.abs(bends).max(), 1e-9 * np.abs(self.y).max()))
        return reach, at, bends[at]


def _curvature(y: Floats, reach: int) -> Floats:
    smooth, bends = moving_mean(y, BLANK_SMOOTHING), np.zeros(len(y))
    bends[reach:-reach] = smooth[reach:-reach] - (smooth[: -2 * reach] + smooth[2 * reach :]) / 2
    return bends


@dataclass(frozen=True)
class Ripple:
    """The periods of the fringes that a filter, a window or a thinned detector adds, on the instrument's own axis."""

    periods: tuple[float, ...]
    unit: str = "cm-1"

    def apply(self, x: Floats, y: Floats) -> Floats:
        """`y` less its Fourier component at each period, taken in a sliding window.

        Raman bands have power at every period, and a plain notch would ring around them. So the window gives little
        weight to stretches with bands, and the fringes there are carried over from each side.
        """
        return np.concatenate([self._filter(x[at], y[at]) if len(x[at]) > 1 else y[at] for at in split_at_gaps(x)])

    def _filter(self, x: Floats, y: Floats) -> Floats:
        even, step = np.linspace(x[0], x[-1], len(x), retstep=True)
        for period in self.periods:
            points = period / step
            if not POINTS_PER_PERIOD / 2 < points < len(x) / 2:
                continue  # a scan this coarse or this short does not show the fringes
            values = np.interp(even, x, y)
            detail = values - moving_mean(values, points)
            width = 2 * int(points / 2) + 1
            passed = 1 - np.sin(np.pi * width / points) / (width * np.sin(np.pi / points))  # of the fringes, in detail
            power = moving_mean((detail / max(np.abs(detail).max(), 1e-150)) ** 2, points)
            quiet = max(np.partition(power, len(x) // 3)[len(x) // 3], 1e-12)
            weights = (quiet / np.maximum(power, quiet)) ** 2 + 1e-6
            weights[: width // 2] = weights[len(x) - width // 2 :] = 1e-6  # the mirrored ends are not periodic
            phase = ((even - x[0]) * (2 * np.pi / period)).astype(np.float32)
            sums = np.array([weights, weights * detail * np.cos(phase), weights * detail * np.sin(phase)])
            sums = moving_mean(moving_mean(sums, WINDOW_CYCLES * points), WINDOW_CYCLES * points)
            fringes = 2 * (sums[1] * np.cos(phase) + sums[2] * np.sin(phase)) / (sums[0] * passed)
            y = y - np.interp(x, even, fringes)
        return y


@dataclass(frozen=True, eq=False)
class Intensity:
    """The factor that turns counts into relative photons per cm⁻¹, along the instrument's own axis."""

    x: Floats
    factor: Floats
    unit: str = "cm-1"
    air_axis: bool = False  # see `Pipeline.adapt_to`

    def apply(self, x: Floats, y: Floats) -> Floats:
        """`y` times the factor, whose end values are held past its range."""
        return y * np.interp(x, self.x, self.factor)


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
    gain: Floats = field(default_factory=lambda: np.empty(0))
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
    """The running minimum within about `RINGING_REACH`. A dip below it after sharpening would be an artefact."""
    # SciPy's minimum filter would do, but a stream of scans would then have to wait for it to load.
    reach = int(min(RINGING_REACH * len(x) / (x[-1] - x[0]), len(x))) + 1
    floor, covered = np.concatenate([np.full(reach, y[0]), y, np.full(reach, y[-1])]), 1
    while covered <= 2 * reach:
        more = min(covered, 2 * reach + 1 - covered)
        floor, covered = np.minimum(floor[more:], floor[:-more]), covered + more
    return floor


Step = Blank | Ripple | Intensity | Correction
KINDS: dict[str, type[Step]] = {"blank": Blank, "ripple": Ripple, "intensity": Intensity, "shift": Correction}
# The disk format: each key is also the name of an attribute, so a renamed attribute needs a mapping here.
_STORED_KEYS = {
    Blank: ("x", "y", "unit", "scale"),
    Ripple: ("periods", "unit"),
    Intensity: ("x", "factor", "unit"),
    Correction: ("measured", "true", "unit", "resolution", "gain"),
}


@dataclass(frozen=True)
class Pipeline:
    """At most one step of each kind, applied in this order.

    All are on the instrument's own axis, so that any one can be replaced or revoked without spoiling the others.
    """

    blank: Blank | None = None
    ripple: Ripple | None = None
    intensity: Intensity | None = None
    shift: Correction | None = None

    def name_laser(self, spectrum: Spectrum) -> Spectrum:
        """Give a scan in nm the laser that its lamp calibration used. With any other it would be corrected twice."""
        if spectrum.unit == "nm" and self.shift and self.shift.laser_nm:
            return spectrum.replace(laser_nm=self.shift.laser_nm)
        return spectrum

    def adapt_to(self, spectrum: Spectrum) -> "Pipeline":
        """The steps on the axis that `native_points` gives the scan, once its laser is named.

        A step with an `air_axis` was stored by a release that took a wavenumber for 10⁷/λ in air. For a scan in nm
        its points are moved, so that each still belongs to the same wavelength.
        """
        laser, moved = spectrum.laser_nm, {}
        for kind, points in (("blank", "x"), ("intensity", "x"), ("shift", "measured")):
            if spectrum.unit == "nm" and laser and (step := getattr(self, kind)) and step.air_axis:
                nm = 1e7 / (1e7 / laser - getattr(step, points))
                moved[kind] = replace(step, air_axis=False, **{points: nm_to_shift(nm, laser)})
        return replace(self, **moved) if moved else self

    def apply(self, spectrum: Spectrum) -> Spectrum:
        """The corrected scan, in ascending order. It stays in pixels only if there is no `shift`."""
        x, y = native_points(spectrum := self.name_laser(spectrum))
        unit = native_unit(spectrum)
        for kind in KINDS:
            if (step := getattr(self, kind)) and step.unit != unit:
                raise InvalidInput(
                    f"the instrument's {kind} calibration is for an axis in {step.unit} and this scan's is in "
                    f"{spectrum.unit}; send the same kind of axis, or revoke that calibration"
                )
        steps = self.adapt_to(spectrum)
        measured, shift = y, steps.shift
        for step in (steps.blank, steps.ripple, steps.intensity):
            y = step.apply(x, y) if step else y
        if shift:
            if self.intensity:  # a measured response takes the place of one that was matched to a reference
                shift = replace(shift, gain=np.empty(0))
            if shift.resolution:  # once filtered, a cosmic spike would pass for a band
                y = despike(np.sort(shift.shifts(x)) if unit == "pixel" else x, y)[0]
            (x, y), unit = shift.apply(x, y), "cm-1"
            if shift.true[0] > shift.true[-1]:
                measured = measured[::-1]
        return spectrum.replace(x=x, y=_keep_flat_parts(y, measured), unit=unit)


def _keep_flat_parts(y: Floats, measured: Floats) -> Floats:
    """Padding and saturation are recognised later by being flat, so they stay flat, and saturation stays on top."""
    y = np.array(y)
    for corrected, raw in ((y, measured), (y[::-1], measured[::-1])):
        if raw[0] == raw[1] and (run := int((raw != raw[0]).argmax())) >= MIN_RUN:
            corrected[:run] = corrected[0]
    y[find_saturated(measured)] = y.max()
    return y


@dataclass(frozen=True)
class Proposal:
    """A fitted step, and the report on it that the log keeps.

    Each of `references` comes with its position in the log, or with None if the caller supplied it.
    """

    step: Step
    report: dict[str, Any]
    references: Sequence[tuple[Spectrum, int | None]] = ()


def pack(step: Step) -> dict[str, Any]:
    """The step as the event log stores it. Arrays become little-endian float64 bytes."""
    stored = {}
    for key in _STORED_KEYS[type(step)]:
        value = getattr(step, key)
        stored[key] = value.astype("<f8").tobytes() if isinstance(value, np.ndarray) else value
    if isinstance(step, Correction) and step.laser_nm:
        stored["laser_nm"] = step.laser_nm
    if not isinstance(step, Ripple) and step.unit != "pixel" and not step.air_axis:
        stored["vacuum"] = True
    return stored


def unpack(kind: str, stored: Mapping[str, Any]) -> Step:
    """The inverse of `pack`, for a step of one of the `KINDS`."""
    fields: dict[str, Any] = {}
    for key in _STORED_KEYS[KINDS[kind]]:
        value = np.frombuffer(stored[key], "<f8").astype(np.float64) if isinstance(stored[key], bytes) else stored[key]
        fields[key] = tuple(value) if isinstance(value, list) else value
    if kind == "shift":
        fields["laser_nm"] = stored.get("laser_nm")
    if kind != "ripple":
        fields["air_axis"] = stored["unit"] != "pixel" and not stored.get("vacuum")
    return KINDS[kind](**fields)
