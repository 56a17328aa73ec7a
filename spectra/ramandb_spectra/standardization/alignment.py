"""Pair the bands of a spectrum with those of a reference, to a fraction of a point."""

from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core.spectrum import Floats, Interval
from ramandb_spectra.standardization.band_offsets import fit_band_offsets, windows_around_bands
from ramandb_spectra.standardization.band_patterns import (
    FINE,
    band_pass,
    band_patterns,
    noise_after_band_pass,
    rough_shifts,
)
from ramandb_spectra.standardization.gaussian_process import GaussianProcess, Prior
from ramandb_spectra.standardization.native import Points
from ramandb_spectra.standardization.traces import (
    GAP_MARGIN,
    MIN_SHARED,
    blur_holding_ends,
    measured_in,
    resample_spline_or_mean,
    shared_axis,
)

MAX_SHIFT = 30  # cm⁻¹; a 785 nm diode that is 2 nm off
KNOT_SPACING = 25.0  # cm⁻¹; straight lines between knots stay within 0.02 cm⁻¹ of any curve that is fitted
MAX_STRETCH = 0.05  # cm⁻¹ per cm⁻¹; keeps the axis monotonic and the bands' widths
SETTLED = 0.2  # cm⁻¹; after a step this small, the next is under a hundredth
SMOOTHING = 1.5  # cm⁻¹; reduces the noise in the traces' derivatives
BLURS = (1.5, 2.5, 3.5, 5.0, 7.0)  # cm⁻¹; tried on the sharper trace, so that doublets merge alike in both
FINGERPRINT = (180.0, 1900.0)  # cm⁻¹; C–H stretches are alike in most substances, and unlike between lasers
# Against the largest shift in cm⁻¹. One substance on two instruments reaches 0.8 or more, and similar chemicals 0.75.
NEEDED_LIKENESS = ((6.0, 15.0), (0.78, 0.88))
FEW_BANDS = 4  # fewer line up by chance
FEW_BANDS_LIKENESS = 0.85
LARGE_SHIFT = 9.0  # cm⁻¹; more than instruments in working order differ by
# What is wrong with an axis that its maker has calibrated. The first row keeps a good one from following noise.
SHIFT_PRIOR = Prior(
    sizes=(
        (0.4, 0.2, 0.2, 0.1),  # next to nothing
        (0.2, 10.0, 0.2, 0.1),  # the laser has moved
        (0.05, 10.0, 2.0, 0.1),  # it is stretched too
        (0.15, 0.5, 0.3, 0.5),  # it is bent in places, and right elsewhere
        (0.1, 2.0, 0.7, 1.5),
        (0.05, 30.0, 2.0, 1.5),  # all of these
        (0.05, 30.0, 2.0, 5.0),
    ),
    lengths=(250.0, 500.0, 1000.0, 2000.0),
    scatters=(0.02, 0.15, 0.5),
)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Bands found in both spectra: where each has them, and the standard error of the difference, in cm⁻¹."""

    measured: Floats
    expected: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class Alignment:
    """The paired bands, and how alike (cosine, up to 1) the two band patterns are once they are aligned."""

    pairs: Pairs
    likeness: float
    largest_shift: float = 0.0  # cm⁻¹, of the curve at the bands

    def refusal(self) -> str:
        """Why these cannot be taken for one substance, or "". The further bands must move, the more proof it takes."""
        bands = len(self.pairs.errors)
        needed = float(np.interp(self.largest_shift, *NEEDED_LIKENESS))
        if bands < FEW_BANDS:
            needed = max(needed, FEW_BANDS_LIKENESS)
        if self.likeness < needed:
            return f"their bands agree to {max(self.likeness, 0):.2f} at best, and {needed:.2f} is needed"
        if bands < FEW_BANDS and self.largest_shift > LARGE_SHIFT:
            return f"they share only {bands} band(s), which lie {self.largest_shift:.0f} cm-1 apart"
        return ""

    def caution(self) -> str:
        """A doubt that remains, or ""."""
        if self.largest_shift > LARGE_SHIFT and len(self.pairs.errors) < 3 * FEW_BANDS:
            return (
                f"bands moved by up to {self.largest_shift:.0f} cm-1; related substances, such as minerals of one "
                "group, differ in the same way, so check that the reference is the right one"
            )
        return ""


def knots_over(low: float, high: float) -> Floats:
    """Evenly spaced knots from `low` to `high`."""
    return np.linspace(low, high, min(int((high - low) / KNOT_SPACING), 400) + 2)


def shift_curve(pairs: Pairs, knots: Floats, prior: Prior = SHIFT_PRIOR) -> Floats:
    """What to add to the measured axis at `knots`: smooth, bounded and never steep."""
    curve = GaussianProcess(pairs.measured, pairs.expected - pairs.measured, pairs.errors, prior).mean(knots)
    steepest = MAX_STRETCH * np.diff(knots)
    gentle = np.concatenate([[0], np.cumsum(np.clip(np.diff(curve), -steepest, steepest))])
    return np.clip(gentle + np.median(curve - gentle), -MAX_SHIFT, MAX_SHIFT)


def align_bands(sample: Points, reference: Points, region: Interval | None = None) -> Alignment:
    """Find the rough shifts, then measure each band and refit the curve until they settle."""
    axis = shared_axis(sample[0], reference[0], region)
    wide = np.arange(axis[0] - MAX_SHIFT, axis[-1] + MAX_SHIFT + 1)
    own, target = resample_spline_or_mean(*sample, wide), resample_spline_or_mean(*reference, axis)
    noise, target_noise = noise_after_band_pass(*sample), noise_after_band_pass(*reference)
    own_pattern, wanted, _ = band_patterns((own[MAX_SHIFT:-MAX_SHIFT], target), (noise, target_noise))
    source = axis + rough_shifts(own_pattern, wanted, MAX_SHIFT)
    own_blur, target_blur = _common_resolution(np.interp(source, wide, own), target)
    own, target = (
        blur_holding_ends(own, np.hypot(own_blur, SMOOTHING)),
        blur_holding_ends(target, np.hypot(target_blur, SMOOTHING)),
    )
    windows = windows_around_bands(target, target_noise)
    knots = knots_over(wide[0], wide[-1])
    for _ in range(3):
        bands = fit_band_offsets(np.interp(source, wide, own), target, windows)
        measured = measured_in(source, sample[0], margin=GAP_MARGIN) & measured_in(
            axis, reference[0], margin=GAP_MARGIN
        )
        found = bands.found & measured[windows.tops]
        tops = windows.tops[found]
        pairs = Pairs(source[tops] + bands.offset[found], axis[tops], bands.error[found])
        if not len(tops):
            return Alignment(pairs, 0.0)
        true = knots + shift_curve(pairs, knots)
        before, source = source, axis + np.interp(axis, true, knots - true)
        if np.abs(source - before)[tops].max() < SETTLED:
            break
    fingerprint = (axis >= FINGERPRINT[0]) & (axis <= FINGERPRINT[1]) & measured
    if 2 * np.isin(tops, np.flatnonzero(fingerprint)).sum() < len(tops) or fingerprint.sum() < MIN_SHARED:
        fingerprint = measured
    left = [
        level / (1 + (extra / FINE) ** 2) ** 0.25 for level, extra in ((noise, own_blur), (target_noise, target_blur))
    ]
    likeness = band_patterns((np.interp(source[fingerprint], wide, own), target[fingerprint]), (left[0], left[1]))[2]
    return Alignment(pairs, float(likeness), float(np.abs(source - axis)[tops].max()))


def _common_resolution(own: Floats, target: Floats) -> tuple[float, float]:
    """The blur for each trace (one is zero) that makes the two most alike."""
    own, target = band_pass(own), band_pass(target)

    def cosine(blurs: tuple[float, float]) -> float:
        a, b = blur_holding_ends(own, blurs[0]), blur_holding_ends(target, blurs[1])
        return float(a @ b) / max(float(np.sqrt((a @ a) * (b @ b))), 1e-150)

    best, best_cosine = (0.0, 0.0), cosine((0.0, 0.0))
    for trials in ([(sigma, 0.0) for sigma in BLURS], [(0.0, sigma) for sigma in BLURS]):
        for trial in trials:
            if (value := cosine(trial)) <= best_cosine:
                break
            best, best_cosine = trial, value
    return best
