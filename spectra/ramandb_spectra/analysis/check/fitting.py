"""Fit references to a scan, and say at each point how far off a genuine scan could be.

The allowance there is made of the noise, a day's drift of the instrument, and the spread of the references.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage
from scipy.optimize import nnls

from ramandb_spectra.analysis.check.result import NARROWEST
from ramandb_spectra.core import Flags, Floats, Grid
from ramandb_spectra.matching.scans import Prepared
from ramandb_spectra.signal.noise import noise_passed, noise_width

# The window and its filter
FINE_SIGMA = 3.5  # cm⁻¹; evens out noise and small changes of focus, and keeps bands 10 cm⁻¹ apart distinct
WIDE_SIGMA = 25.0  # cm⁻¹; what is wider depends on the baseline as much as on the sample
EDGE = 20.0  # cm⁻¹ over which each end fades out, since a baseline is least sure there
END_ERROR = 0.2  # of the scan's strongest band; a baseline under strong fluorescence is so far out at either end
END_REACH = 110.0  # cm⁻¹ over which that error dies away
SHIFT_STEP = 0.25  # cm⁻¹ between trial shifts; the fit takes up what is left
COVER = 0.9  # of the widest range that a reference shares with the scan; one with less would narrow the check

# The fit
ENVELOPE = 6.0  # cm⁻¹ σ; a band that varies does so on its flanks too
# What a day's drift does to one instrument, as standard deviations: the axis's shift, and its stretch at the ends, in
# cm⁻¹; half the variance in cm⁻² that a change of focus adds to a band; and the response's tilt and bow at the ends.
DRIFT = np.array([0.3, 0.5, 1.0, 0.08, 0.04, END_ERROR, END_ERROR])
SAME_SUBSTANCE = 0.8  # the cosine similarity above which two references are aligned as one
INDEPENDENT = 12.0  # cm⁻¹ of band-passed residual that count as one observation
LIMIT = 6.0  # standard deviations; noise reaches 3.5 somewhere, and that of a smoothed scan is underrated by a third
ROUNDS = 3  # of weighting by the last fit's bands; it has settled by then

# The spread of the references
HEADROOM = 0.8  # of the limit; a reference that is left out comes this near to it
QUIET = 0.7  # of the mean envelope; a point below it lies between bands
USUAL = 0.75  # the quantile of the references that counts, so that one bad reference does not widen the spread


class Spread(NamedTuple):
    """How genuine scans differ beyond noise: at `bands` as a share of each, and `between` them of the mean band."""

    bands: float
    between: float

    @property
    def capped(self) -> bool:
        """Whether the references differ by more than a check allows."""
        return self.bands >= MAX_SPREAD.bands or self.between >= MAX_SPREAD.between


MIN_SPREAD = Spread(0.03, 0.03)  # one reference, or replicates of one minute, show less than the next day will
MAX_SPREAD = Spread(0.10, 0.08)  # with more, another substance of the same family would be within it


@dataclass(frozen=True, eq=False)
class FilteredScan:
    """A baseline-free signal on the grid with its top at 1, and the standard deviation of its band-passed noise.

    A reference also has its substance's `name` and its id.
    """

    signal: Floats
    noise: Floats
    measured: Flags
    name: str
    reference_id: int

    @staticmethod
    def of(scan: Prepared, name: str = "", reference_id: int = 0) -> "FilteredScan":
        top, length = max(float(scan.signal.max()), float(scan.noise.max())), scan.noise_length
        share = min(math.sqrt(noise_passed(FINE_SIGMA, WIDE_SIGMA, length) * noise_width(length, scan.grid.step)), 1.0)
        signal, noise = scan.signal.astype(float) / top, scan.noise.astype(float) * share / top
        return FilteredScan(signal, noise, scan.keep, name, reference_id)


class CheckWindow:
    """The range in which a scan is compared with references, and the band-pass filter through which both are seen.

    Its methods take signals on the whole grid, or give values at `points`, along the last axis.
    """

    def __init__(self, grid: Grid, compared: Flags) -> None:
        self.grid, self.compared, self.points = grid, compared, np.flatnonzero(compared)
        self.x = grid.axis[self.points]
        inward = ndimage.distance_transform_cdt(np.pad(compared, 1))[1:-1] * grid.step
        self._taper = np.clip(2 * inward / EDGE - 1, 0, 1)
        self._size = fft.next_fast_len(grid.points + round(4 * WIDE_SIGMA / grid.step), real=True)
        self._waves = 2 * np.pi * fft.rfftfreq(self._size, grid.step)
        self._gain = np.exp(-0.5 * (FINE_SIGMA * self._waves) ** 2) - np.exp(-0.5 * (WIDE_SIGMA * self._waves) ** 2)

    @functools.cached_property
    def end_errors(self) -> Floats:
        """The band-passed shapes of the errors that strong fluorescence causes in a baseline at the two ends."""
        inward = np.abs(self.grid.axis - self.x[[0, -1], None])
        return self.band_pass(np.exp(-inward / END_REACH))

    def band_pass(self, signals: Floats, derivative: int = 0) -> Floats:
        gain = self._gain * (1j * self._waves) ** derivative
        return fft.irfft(fft.rfft(signals * self._taper, self._size) * gain, self._size)[..., self.points]

    def blur(self, values: Floats, sigma: float) -> Floats:
        return ndimage.gaussian_filter1d(values, sigma / self.grid.step, mode="nearest")

    def area(self, signals: Floats) -> Floats:
        return np.maximum((signals * self._taper).sum(axis=-1), 0.0)

    def on_grid(self, values: Floats) -> Floats:
        spread = np.zeros((*values.shape[:-1], self.grid.points))
        spread[..., self.points] = values
        return spread

    def align(self, signals: Floats, target: Floats, reach: float) -> tuple[Floats, Floats]:
        """Each signal moved by up to `reach` cm⁻¹ to where it is most like its band-passed target, and the shifts."""
        (trials, ramps), spectra = _shift_ramps(self._size, self.grid.step, reach), fft.rfft(signals, self._size)
        crossed = spectra * self._gain * fft.rfft(self.on_grid(target) * self._taper, self._size).conj()
        best = (crossed @ ramps.T).real.argmax(axis=1)
        return fft.irfft(spectra * ramps[best], self._size)[:, : self.grid.points], trials[best]


@functools.lru_cache(maxsize=8)
def _shift_ramps(size: int, step: float, reach: float) -> tuple[Floats, NDArray[np.complex128]]:
    """The trial shifts, and what each multiplies a Fourier transform by."""
    trials = np.linspace(-reach, reach, 2 * math.ceil(reach / SHIFT_STEP) + 1)
    return trials, np.exp(-2j * np.pi * np.outer(trials, fft.rfftfreq(size, step)))


def choose_window(
    grid: Grid, scan: FilteredScan, references: Sequence[FilteredScan]
) -> tuple[CheckWindow | None, list[FilteredScan]]:
    """The range that the scan shares with the references that cover most of it, if wide enough; and those."""
    shared = [np.count_nonzero(scan.measured & each.measured) for each in references]
    used = [each for each, points in zip(references, shared, strict=True) if points >= COVER * max(shared)]
    compared = np.logical_and.reduce([scan.measured, *(each.measured for each in used)])
    wide_enough = used and np.count_nonzero(compared) * grid.step >= NARROWEST
    return CheckWindow(grid, compared) if wide_enough else None, used


@dataclass(frozen=True, eq=False)
class CheckFit:
    """`parts` are what each reference adds, on the grid. The other arrays are band-passed, at the window's points."""

    parts: Floats
    shift: float  # cm⁻¹ that the scan lies above the references
    drift: float  # the largest of the other drifts, in standard deviations
    residual: Floats
    noise: Floats  # of the scan and the references
    envelope: Floats  # the size of the fitted bands nearby
    sigma: Floats  # the standard deviation of a genuine scan's residual
    basis: Floats  # orthonormal columns that span the changes in residual / sigma that the fit can absorb
    cost: float  # χ² of independent observations, with that of the drift

    @property
    def deviation(self) -> float:
        """The largest residual or drift, as a share of the most that a genuine scan could have."""
        return max(float(np.abs(self.residual / self.sigma).max()), self.drift) / LIMIT

    def unabsorbed(self, changes: Floats) -> Floats:
        """The part of band-passed changes to the scan that would stay in the residual, in standard deviations."""
        scaled = changes / self.sigma
        return scaled - scaled @ self.basis @ self.basis.T


def fit_references(
    window: CheckWindow,
    scan: FilteredScan,
    spread: Spread,
    references: Sequence[FilteredScan],
    reach: float,
    weights_of: CheckFit | None = None,
    robust: bool = False,
) -> CheckFit:
    """A sum of the references, none negative and each moved by up to `reach` cm⁻¹, with a little drift.

    To compare two fits by their cost, give the second the `weights_of` the first; its noise is still its own. A
    `robust` fit down-weights the points that it cannot fit, so foreign bands do not pull it, and stand out in place.
    """
    target = window.band_pass(scan.signal)
    signals, noises = np.array([(each.signal, each.noise) for each in references]).transpose(1, 0, 2)
    moved, shifts = window.align(signals, target, reach)
    columns, noises = window.band_pass(moved), noises[:, window.points]
    amounts, sizes = _solve(columns, target), np.linalg.norm(columns, axis=1)
    if (unlike := columns @ columns.T < SAME_SUBSTANCE * np.outer(sizes, sizes)).any():
        # A minor part would line up with the major one's bands, so each is aligned again without the others.
        moved, shifts = window.align(signals, target - (unlike * amounts) @ columns, reach)
        amounts = _solve(columns := window.band_pass(moved), target)
    along, weight = np.linspace(-1, 1, len(target)), np.sqrt(INDEPENDENT / window.grid.step)
    residual = target - amounts @ columns
    for _ in range(ROUNDS * (1 + robust)):
        fitted, whole = amounts @ columns, amounts @ moved
        noise = np.sqrt(scan.noise[window.points] ** 2 + amounts**2 @ noises**2)
        envelope = weights_of.envelope if weights_of else np.sqrt(window.blur(fitted**2, ENVELOPE))
        sigma = np.sqrt(noise**2 + (spread.bands * envelope) ** 2 + (spread.between * envelope.mean()) ** 2)
        scale = np.sqrt(sigma**2 + window.blur(residual**2, ENVELOPE)) if robust else sigma
        slope, bend = window.band_pass(whole, 1), window.band_pass(whole, 2)
        tilts = fitted * along, fitted * (2 * along**2 - 1)
        drifts = DRIFT[:, None] * [slope, slope * along, bend, *tilts, *window.end_errors]
        # Each drift is one more observation, that it is 0. Projecting them out leaves a plain non-negative fit.
        free = np.linalg.qr(np.vstack([(drifts / scale).T, weight * np.eye(len(DRIFT))]))[0]
        rows = np.pad(np.vstack([columns, target]) / scale, ((0, 0), (0, len(DRIFT))))
        rows -= rows @ free @ free.T
        amounts = _solve(rows[:-1], rows[-1])
        left = rows[-1] - amounts @ rows[:-1]
        residual, drifted = left[: len(target)] * scale, -left[len(target) :] / weight
    basis = np.hstack([free, np.linalg.qr(rows[:-1][amounts > 0].T)[0]])[: len(target)]
    cost = float(((residual / sigma) ** 2).sum() / weight**2 + drifted @ drifted)
    shift = float(shifts @ (amounts * sizes) / (amounts @ sizes or 1.0) - drifted[0] * DRIFT[0])
    drift = float(np.abs(drifted[1:]).max())
    return CheckFit(amounts[:, None] * moved, shift, drift, residual, noise, envelope, sigma, basis, cost)


def _solve(columns: Floats, target: Floats) -> Floats:
    return nnls(columns.T, target, maxiter=30 * len(columns))[0]


def measure_spread(references: Sequence[FilteredScan], grid: Grid, reach: float) -> Spread:
    """The spread that most references need to pass a leave-one-out check against the others."""
    needs = []
    for at, left_out in enumerate(references):
        window, used = choose_window(grid, left_out, [*references[:at], *references[at + 1 :]])
        if window:
            needs.append(_spread_needed(fit_references(window, left_out, MIN_SPREAD, used, reach)))
    if not needs:
        return MIN_SPREAD
    return Spread(*np.quantile(needs, USUAL, axis=0, method="lower").clip(MIN_SPREAD, MAX_SPREAD).tolist())


def _spread_needed(fit: CheckFit) -> Spread:
    if not (mean := fit.envelope.mean()):
        return MAX_SPREAD
    excess, quiet = (fit.residual / (HEADROOM * LIMIT)) ** 2 - fit.noise**2, fit.envelope < QUIET * mean
    between = max(excess[quiet].max(initial=0), (MIN_SPREAD.between * mean) ** 2)
    bands = ((excess[~quiet] - between) / fit.envelope[~quiet] ** 2).max(initial=0)
    return Spread(float(np.sqrt(bands)), float(np.sqrt(between) / mean))
