"""Find a shift standard's listed bands in a scan, whether its axis is roughly right or only counts pixels.

Silicon and calcite have one strong band, which fixes an offset and nothing of the axis's shape.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy import signal

from ramandb_spectra.core import Floats
from ramandb_spectra.signal.median_noise import noise_by_second_differences
from ramandb_spectra.signal.smoothing import blur_holding_ends
from ramandb_spectra.signal.splines import resample_spline_or_mean
from ramandb_spectra.standardization.alignment import MAX_SHIFT, BandPairs
from ramandb_spectra.standardization.scans import Points
from ramandb_spectra.standardization.standards import BANDS, MARKERS, SINGLE_BANDS

MAX_PEAKS = 40  # the most prominent; the longest list has 24 bands
SEED_PEAKS = 8  # among these strongest are the marker and at least one more listed band
CANDIDATES = 12  # first guesses that are refined
TOLERANCE = 4.0  # cm⁻¹ from a fitted axis to a band that counts as found
SEED_TOLERANCE = 10.0  # cm⁻¹, the same for a first guess
SEED_FALLS = (1e-6, 0.8e-4, 1.6e-4, 2.4e-4, 3.2e-4)  # a few of the `FALLS`, for first guesses
DISPERSION = (0.1, 10.0)  # cm⁻¹ a pixel
FINGERPRINT_END = 2400.0  # cm⁻¹; past it a near-infrared instrument may see nothing
MIN_FOUND = {"cm-1": 0.6, "pixel": 0.85}  # of the listed fingerprint bands in range; close pairs may merge
MIN_EXPLAINED = 0.65  # share of the scan's band heights that they must account for; the lists leave some out
MIN_MARKER = 0.4  # height of the marker, as a share of the strongest fingerprint band
LEAST_ERROR, WIDTH_ERROR = 0.2, 0.04  # cm⁻¹, and share of a band's width; the listed values are no better
MAX_MISFIT = 2.0  # root mean square of the residuals, in standard errors

# The dispersion in cm⁻¹ a pixel falls along the detector, by these shares for each cm⁻¹ (785 nm: about 2e-4).
FALLS = np.linspace(-0.5e-4, 5e-4, 111) + 1e-9  # never exactly 0, which the formula divides by
CUBIC_SPAN = 1800.0  # cm⁻¹; over more, the fall itself changes enough to show
CUBIC_BANDS = 8  # twice the terms of a cubic

# Standards with one band
MAX_OFFSET = 40.0  # cm⁻¹; a 785 nm diode that is 2.5 nm off. Sulfur's 473 and quartz's 464 lie further from silicon
WIDEST = 35.0  # cm⁻¹ at 70 % of the height; a crystal's band through the coarsest slit, and narrower than a glass's
NEARBY, MAX_NEARBY = 330.0, 0.3  # within this many cm⁻¹, no other band may have more than this share of its height
MAX_ELSEWHERE = 4.0  # that share further away, where room light may outshine a wafer
LOWEST = 250.0  # cm⁻¹; below it are the filter's edge and the fibre's own bands
COMPANION_TOLERANCE = 5.0  # cm⁻¹; dolomite's lattice band is 7 further from its main one than calcite's


def assign_bands(points: Points, unit: str, standard: str) -> BandPairs | None:
    """The listed bands with their measured positions, or None if the scan is not of that standard."""
    listed, marker = np.array(BANDS[standard]), MARKERS[standard]
    peaks = _peaks_by_prominence(points, unit)
    if len(peaks.positions) < 3:
        return None
    guesses = _pixel_guesses(peaks, listed, marker) if unit == "pixel" else _shift_guesses(peaks, listed)
    # Scored by band, so that squeezing many peaks onto one gains nothing.
    nearest = np.searchsorted((listed[1:] + listed[:-1]) / 2, guesses)
    merits = np.clip(1 - ((guesses - listed[nearest]) / SEED_TOLERANCE) ** 2, 0, None) * peaks.weights
    by_band = np.zeros((len(guesses), len(listed)))
    np.maximum.at(by_band.ravel(), (nearest + len(listed) * np.arange(len(guesses))[:, None]).ravel(), merits.ravel())
    best = guesses[np.argsort(-by_band.sum(axis=1))[:CANDIDATES]]
    refined = (_refine(guess, peaks, standard, unit, points[0][[0, -1]]) for guess in best)
    return max([(None, 0.0), *refined], key=lambda each: each[1])[0]


def find_single_band(points: Points, standard: str) -> BandPairs | None:
    """The standard's band in a scan whose axis is roughly in cm⁻¹, or None if the scan is of something else."""
    listed, *companions = SINGLE_BANDS[standard]
    peaks = _peaks_by_prominence(points, "cm-1")
    at, heights = peaks.positions, peaks.heights * (peaks.widths < WIDEST)
    if not (candidates := heights * (np.abs(at - listed) <= MAX_OFFSET)).any():
        return None
    own = candidates.argmax()
    others = (np.arange(len(at)) != own) & (at > LOWEST)
    if (heights > heights[own] * np.where(np.abs(at - at[own]) < NEARBY, MAX_NEARBY, MAX_ELSEWHERE))[others].any():
        return None
    moved = at[own] - listed
    due = [band + moved for band in companions if points[0][0] + WIDEST < band + moved < points[0][-1] - WIDEST]
    if due and np.abs(at - due[0]).min() > COMPANION_TOLERANCE:
        return None
    error = LEAST_ERROR + peaks.widths[own] * (WIDTH_ERROR + 2 * peaks.noise / heights[own])
    return BandPairs(at[[own]], np.array([listed]), np.array([error]))


@dataclass(frozen=True, eq=False)
class _ProminentPeaks:
    """Ascending positions on the scan's axis, with widths there, prominences, and the noise under them."""

    positions: Floats
    widths: Floats
    heights: Floats
    noise: float

    @property
    def weights(self) -> Floats:
        """Each peak's weight in a score. Weak ones count nearly as much, since the intensity response is unknown."""
        return (self.heights / self.heights.max()) ** 0.25

    @property
    def strongest(self) -> Floats:
        """The positions of the peaks that first guesses are built on."""
        return self.positions[np.argsort(-self.heights)[:SEED_PEAKS]]


def _peaks_by_prominence(points: Points, unit: str) -> _ProminentPeaks:
    """The prominent maxima. A position is the middle of the band at 70 % of its height."""
    x, y = points
    step = max((x[-1] - x[0]) / 16_000, 0.5 if unit == "pixel" else 1.0)
    axis = np.arange(x[0], x[-1], step)
    smooth = blur_holding_ends(resample_spline_or_mean(x, y, axis), 1.5)
    noise = noise_by_second_differences(y) * min(np.sqrt(np.median(np.diff(x)) / (5 * step)), 1)
    _, found = signal.find_peaks(smooth, prominence=max(7 * noise, 1e-3 * np.ptp(y)), width=0, rel_height=0.3, wlen=121)
    chosen = np.sort(np.argsort(-found["prominences"])[:MAX_PEAKS])
    middles = (found["left_ips"] + found["right_ips"]) / 2
    chosen = chosen[np.argsort(middles[chosen])]
    positions, widths = x[0] + step * middles[chosen], step * found["widths"][chosen]
    return _ProminentPeaks(positions, widths, found["prominences"][chosen], noise)


def _shift_guesses(peaks: _ProminentPeaks, listed: Floats) -> Floats:
    """Rows of true shifts for the peaks: one strong peak put on a band nearby, with a little stretch either way."""
    rows = [
        band + (peaks.positions - peak) * stretch
        for peak in peaks.strongest
        for band in listed[np.abs(listed - peak) <= MAX_SHIFT]
        for stretch in (1, 0.994, 1.006)
    ]
    return np.array(rows).reshape(-1, len(peaks.positions))


def _pixel_guesses(peaks: _ProminentPeaks, listed: Floats, marker: float) -> Floats:
    """Rows of true shifts for the peaks: a strong peak put on the marker and another on any band, in either order."""
    strong = np.array(list(permutations(peaks.strongest, 2)))
    gaps = listed[listed != marker] - marker
    dispersion = np.abs(gaps / np.diff(strong))
    seed, band = np.nonzero((dispersion > DISPERSION[0]) & (dispersion < DISPERSION[1]))
    along = ((peaks.positions - strong[:, :1]) / np.diff(strong))[seed]
    rows = [np.log1p(np.maximum(along * np.expm1(fall * gaps[band, None]), -0.99)) / fall for fall in SEED_FALLS]
    return marker + np.concatenate(rows)


def _refine(
    shifts: Floats, peaks: _ProminentPeaks, standard: str, unit: str, ends: Floats
) -> tuple[BandPairs | None, float]:
    """Refit the axis to the bands that a guess finds, with a narrowing tolerance; score 0 if it does not hold up."""
    listed, at = np.array(BANDS[standard]), np.append(peaks.positions, ends)
    # A pixel axis has three unknowns, so only bands beyond those are evidence. Sulfur lists four in all.
    least = min(6, len(listed)) if unit == "pixel" else 3
    for tolerance, needed in ((2 * SEED_TOLERANCE, 3), (SEED_TOLERANCE, 3), (TOLERANCE, least)):
        merit = peaks.weights * np.clip(1 - ((shifts - listed[:, None]) / tolerance) ** 2, 0, None)  # (bands, peaks)
        merit *= merit == merit.max(axis=0)  # a peak serves one band
        found = merit.max(axis=1) > 0
        chosen, bands = merit.argmax(axis=1)[found], listed[found]
        if len(bands) < needed:
            return None, 0.0
        measured, widths = peaks.positions[chosen], peaks.widths[chosen]
        widths = widths * np.ptp(bands) / np.ptp(measured)
        noise = 0 if unit == "pixel" else 2 * peaks.noise  # a pixel axis would then admit chance fits
        errors = LEAST_ERROR + widths * (WIDTH_ERROR + noise / peaks.heights[chosen])
        if unit == "pixel":
            fitted = fit_grating(measured, bands, errors)(at)
        else:
            curve = np.polyfit(measured, bands - measured, 1 + (len(bands) > 5) + (len(bands) > 7), w=1 / errors)
            fitted = at + np.polyval(curve, np.clip(at, measured.min() - 300, measured.max() + 300))
        shifts, (low, high) = fitted[:-2], np.sort(fitted[-2:])
    misses, marker = shifts[chosen] - bands, MARKERS[standard]
    due = listed[(listed > low + SEED_TOLERANCE) & (listed < min(high - SEED_TOLERANCE, FINGERPRINT_END))]
    among = peaks.heights[shifts > min(listed[0] - TOLERANCE, 300)]
    rivals = peaks.heights[(shifts > min(listed[0] - TOLERANCE, 300)) & (shifts < 2000)]
    if (
        np.isin(due, bands).sum() < MIN_FOUND[unit] * len(due)
        or peaks.heights[chosen].sum() < MIN_EXPLAINED * among.sum()
        or (among >= np.median(peaks.heights[chosen])).sum() > 2 * len(bands)  # ripples that happen to line up
        or np.sqrt(np.mean((misses / errors) ** 2)) > MAX_MISFIT
        or (marker in due and peaks.heights[chosen][bands == marker].sum() < MIN_MARKER * rivals.max(initial=0))
        or (unit == "pixel" and low < -high)
    ):
        return None, 0.0
    return BandPairs(measured, bands, errors), float(peaks.weights[chosen] @ (1 - (misses / TOLERANCE) ** 2))


def fit_grating(pixels: Floats, shifts: Floats, errors: Floats) -> Callable[[Floats], Floats]:
    """Raman shift as a function of pixel, by weighted least squares at each of the `FALLS`.

    The model, pixel = start + scale·(exp(fall·shift) − 1)/fall, extrapolates better than a polynomial. With many bands
    over a wide range a cubic is added, which is held constant a little past the outermost ones.
    """
    u, weights = np.expm1(FALLS[:, None] * shifts) / FALLS[:, None], errors**-2.0 / (errors**-2.0).sum()
    du, dp = u - (u @ weights)[:, None], pixels - pixels @ weights
    scales = (du * dp) @ weights / (du**2 @ weights)
    best = (((dp - scales[:, None] * du) ** 2) @ weights).argmin()
    start = pixels @ weights - scales[best] * (u[best] @ weights)

    def grating(at: Floats) -> Floats:
        return np.log1p(np.maximum(FALLS[best] * (at - start) / scales[best], -0.99)) / FALLS[best]

    if len(shifts) < CUBIC_BANDS or np.ptp(shifts) < CUBIC_SPAN:
        return grating
    cubic = np.polyfit(shifts, shifts - grating(pixels), 3, w=1 / errors)
    return lambda at: grating(at) + np.polyval(cubic, np.clip(grating(at), shifts.min() - 300, shifts.max() + 300))
