"""Align a spectrum with a reference: pair their bands to a fraction of a point, then match resolution and response.

The spectra are first resampled to 1 cm⁻¹ a point, so inside this module points and cm⁻¹ are the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from ramandb_spectra.core import Flags, Floats, Ids, Interval
from ramandb_spectra.signal.median_noise import noise_by_second_differences
from ramandb_spectra.signal.smoothing import band_pass_reflecting_ends, blur_holding_ends, moving_mean
from ramandb_spectra.signal.splines import resample_spline_or_mean
from ramandb_spectra.standardization.gaussian_process import GaussianProcess, Prior
from ramandb_spectra.standardization.pipeline import FILTER_SIGMAS, Correction, filter_change
from ramandb_spectra.standardization.scans import GAP_MARGIN, MIN_SHARED, Points, measured_in, shared_axis

# Band patterns, and the rough shift between two
FINE, BROAD = 3.0, 14.0  # cm⁻¹; the σ of the band-pass filter, which hides the line shape and drops the baseline
SURROUNDINGS = 45.0  # cm⁻¹ over which the local contrast is taken
FAINTEST = 0.03  # of the strongest band: weaker structure differs between instruments
NOISE_SIGMAS = 3.0  # signal-to-noise ratio below which structure is not raised to full contrast
NOISE_PASSED = 0.6  # of the variance that `noise_after_band_pass` gives; the rest leaves with the baseline
MAX_NOISE_SHARE = 0.25  # of a pattern's power that may be put down to noise; with more, anything would match
MAX_SHIFT = 30  # cm⁻¹; a 785 nm diode that is 2 nm off
SEGMENT = 50  # cm⁻¹ over which the rough shift is constant
MAX_STEP = 2  # cm⁻¹ from one segment to the next: a stretch of 4 %
STEP_COST = 0.003  # of the whole correlation, for a step of 1 cm⁻¹: the path bends only for a band

# The offset of each band
MAX_BANDS = 40  # the strongest; more add time and no accuracy
WEAKEST = 0.004  # of the strongest band
BAND_SIGMAS = 5.0  # least signal-to-noise ratio of a band; noise alone passes it about once in a thousand spectra
HALF_WINDOW = (14, 45)  # cm⁻¹: least and most that is fitted on each side of a band
SMOOTHING = 1.5  # cm⁻¹; reduces the noise in the derivatives
CORRELATED = 6.0  # cm⁻¹ over which the residuals of smoothed spectra are correlated
MIN_EXPLAINED = 0.7  # share of a band's variance that its partner must explain to be the same band
MAX_OFFSET = 5.0  # cm⁻¹; a linearised fit means nothing further out
BLURS = (1.5, 2.5, 3.5, 5.0, 7.0)  # cm⁻¹; tried on the sharper spectrum, so that doublets merge alike in both

# The curve through the offsets
KNOT_SPACING = 25.0  # cm⁻¹; straight lines between knots stay within 0.02 cm⁻¹ of any curve that is fitted
MAX_STRETCH = 0.05  # cm⁻¹ per cm⁻¹; keeps the axis monotonic and the bands' widths
SETTLED = 0.2  # cm⁻¹; after a step this small, the next is under a hundredth
# The errors of an axis that its maker has calibrated. The first row keeps a good axis from following noise.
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

# Whether the two are one substance
FINGERPRINT = (180.0, 1900.0)  # cm⁻¹; C–H stretches are alike in most substances, and unlike between lasers
# Largest shifts in cm⁻¹, and the similarity needed at each. One substance reaches 0.8, and similar chemicals 0.75.
NEEDED_SIMILARITY = ((6.0, 15.0), (0.78, 0.88))
FEW_BANDS, FEW_BANDS_SIMILARITY = 4, 0.85  # fewer bands can line up by chance, and need this similarity
LARGE_SHIFT = 9.0  # cm⁻¹; more than instruments in working order differ by

# Resolution and intensity response
LOWEST_CLEAN = 250.0  # cm⁻¹; below it the laser filter sets the intensity, and that is not smooth
MAX_GAIN = 20.0  # either way; a CCD loses about this much between 1000 and 3000 cm⁻¹ from 785 nm
MAX_BOOST = 6.0  # the most that sharpening may raise any detail, noise included
BACKGROUND = 75.0  # cm⁻¹; anything broader is left out of the fit of the line shape
BAND_SCATTER = 0.03  # of the log ratio, at the strongest band; polarization and overlap make weak ones worse
GAIN_PRIOR = Prior(tuple((1 / 3, 10.0, 0.7, bend) for bend in (0.03, 0.15, 0.5)), (500.0, 1000.0), scatters=(0.0,))


@dataclass(frozen=True, eq=False)
class BandPairs:
    """Bands found in both spectra: where each has them, and the standard error of the difference, in cm⁻¹."""

    measured: Floats
    expected: Floats
    errors: Floats

    def curve(self, prior: Prior = SHIFT_PRIOR, shared: Floats | float = 0.0) -> GaussianProcess:
        """What to add to a measured position, as a smooth function of it."""
        return GaussianProcess(self.measured, self.expected - self.measured, self.errors, prior, shared)


@dataclass(frozen=True, eq=False)
class Alignment:
    """The paired bands, and the cosine similarity of the two band patterns once they are aligned."""

    pairs: BandPairs
    similarity: float
    largest_shift: float = 0.0  # cm⁻¹, of the curve at the bands

    def refusal(self) -> str:
        """Why these cannot be taken for one substance, or "". Larger shifts need a higher similarity."""
        bands = len(self.pairs.errors)
        needed = float(np.interp(self.largest_shift, *NEEDED_SIMILARITY))
        if bands < FEW_BANDS:
            needed = max(needed, FEW_BANDS_SIMILARITY)
        if self.similarity < needed:
            return f"their bands agree to {max(self.similarity, 0):.2f} at best, and {needed:.2f} is needed"
        if bands < FEW_BANDS and self.largest_shift > LARGE_SHIFT:
            return f"they share only {bands} band(s), which lie {self.largest_shift:.0f} cm-1 apart"
        return ""


@dataclass(frozen=True, eq=False)
class BandWindows:
    """The points around each band: `points` and `weights` are (bands, window), and `tops` is (bands,)."""

    tops: Ids
    points: Ids
    weights: Floats


@dataclass(frozen=True, eq=False)
class BandOffsets:
    """For each band: the sample's position less the reference's, and the reference's strength over the sample's."""

    offset: Floats
    error: Floats
    ratio: Floats
    height: Floats  # in the reference
    found: Flags


def align_bands(sample: Points, reference: Points, region: Interval | None = None) -> Alignment:
    """Find the rough shifts, then measure each band and refit the curve until they settle."""
    axis = shared_axis(sample[0], reference[0], region)
    wide = np.arange(axis[0] - MAX_SHIFT, axis[-1] + MAX_SHIFT + 1)
    own, target = resample_spline_or_mean(*sample, wide), resample_spline_or_mean(*reference, axis)
    noise, target_noise = noise_after_band_pass(*sample), noise_after_band_pass(*reference)
    own_pattern, wanted, _ = _band_patterns((own[MAX_SHIFT:-MAX_SHIFT], target), (noise, target_noise))
    source = axis + _rough_shifts(own_pattern, wanted)
    own_blur, target_blur = _common_resolution(np.interp(source, wide, own), target)
    own = blur_holding_ends(own, np.hypot(own_blur, SMOOTHING))
    target = blur_holding_ends(target, np.hypot(target_blur, SMOOTHING))
    windows = windows_around_bands(target, target_noise)
    knots = knots_over(wide[0], wide[-1])
    for _ in range(3):
        bands = fit_band_offsets(np.interp(source, wide, own), target, windows)
        measured = measured_in(source, sample[0], margin=GAP_MARGIN)
        measured &= measured_in(axis, reference[0], margin=GAP_MARGIN)
        found = bands.found & measured[windows.tops]
        tops = windows.tops[found]
        pairs = BandPairs(source[tops] + bands.offset[found], axis[tops], bands.error[found])
        if not len(tops):
            return Alignment(pairs, 0.0)
        true = knots + shift_curve(pairs, knots)
        before, source = source, axis + np.interp(axis, true, knots - true)
        if np.abs(source - before)[tops].max() < SETTLED:
            break
    fingerprint = (axis >= FINGERPRINT[0]) & (axis <= FINGERPRINT[1]) & measured
    if 2 * np.isin(tops, np.flatnonzero(fingerprint)).sum() < len(tops) or fingerprint.sum() < MIN_SHARED:
        fingerprint = measured
    noise /= (1 + (own_blur / FINE) ** 2) ** 0.25  # the blur has lowered it
    target_noise /= (1 + (target_blur / FINE) ** 2) ** 0.25
    aligned = np.interp(source[fingerprint], wide, own), target[fingerprint]
    similarity = _band_patterns(aligned, (noise, target_noise))[2]
    return Alignment(pairs, float(similarity), float(np.abs(source - axis)[tops].max()))


def _common_resolution(own: Floats, target: Floats) -> tuple[float, float]:
    """The blur for each spectrum (one is zero) that gives the two the highest cosine similarity."""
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


def pool_pairs(found: list[BandPairs]) -> BandPairs:
    columns = np.hstack([[pairs.measured, pairs.expected, pairs.errors] for pairs in found])
    return BandPairs(*columns[:, np.argsort(columns[1])])


def knots_over(low: float, high: float) -> Floats:
    return np.linspace(low, high, min(int((high - low) / KNOT_SPACING), 400) + 2)


def shift_curve(pairs: BandPairs, knots: Floats, prior: Prior = SHIFT_PRIOR) -> Floats:
    """What to add to the measured axis at `knots`: smooth, bounded and never steep."""
    curve = pairs.curve(prior).mean(knots)
    steepest = MAX_STRETCH * np.diff(knots)
    gentle = np.concatenate([[0], np.cumsum(np.clip(np.diff(curve), -steepest, steepest))])
    return np.clip(gentle + np.median(curve - gentle), -MAX_SHIFT, MAX_SHIFT)


def smooth_correction(pairs: BandPairs, low: float, high: float) -> Correction:
    """The correction from `low` to `high` that follows `shift_curve`."""
    knots = knots_over(low, high)
    return Correction(knots, knots + shift_curve(pairs, knots))


def band_pass(y: Floats) -> Floats:
    """The bands, without the baseline and the finest noise."""
    return band_pass_reflecting_ends(y, FINE, BROAD, truncate=3.5)


def noise_after_band_pass(x: Floats, y: Floats) -> float:
    """The standard deviation of a spectrum's noise after the smoothing in `band_pass`."""
    spacing = min(float(np.median(np.diff(x))), 4 * FINE)
    return noise_by_second_differences(y) * np.sqrt(spacing / (2 * np.sqrt(np.pi) * FINE))


def _band_patterns(spectra: tuple[Floats, Floats], noises: tuple[float, float]) -> tuple[Floats, Floats, float]:
    """The bands of each spectrum at even contrast and unit length, and their cosine similarity, corrected for noise.

    At even contrast weak bands count, and the intensity response does not. A band that the noise hides in either
    spectrum gets less weight in both.
    """
    bands = [band_pass(y) for y in spectra]
    tops = [max(band.max(), 1e-9 * np.abs(y).max(), 1e-100) for band, y in zip(bands, spectra, strict=True)]
    floor = max(FAINTEST, *(min(NOISE_SIGMAS * noise / top, 0.5) for noise, top in zip(noises, tops, strict=True)))
    found, real = [], 1.0
    for band, top, noise in zip(bands, tops, noises, strict=True):
        contrast = blur_holding_ends((band / top) ** 2, SURROUNDINGS) + floor**2
        even = band / top / np.sqrt(contrast)
        power = max(float(even @ even), 1e-100)
        real *= 1 - min(NOISE_PASSED * (noise / top) ** 2 * float((1 / contrast).sum()) / power, MAX_NOISE_SHARE)
        found.append(even / np.sqrt(power))
    return found[0], found[1], min(float(found[0] @ found[1]) / np.sqrt(real), 1.0)


def _rough_shifts(sample: Floats, reference: Floats) -> Floats:
    """For each point of the `reference` pattern, how many points higher the `sample` pattern has it.

    The best path through the cross-correlations of successive segments, by dynamic programming.
    """
    lags = np.arange(-MAX_SHIFT, MAX_SHIFT + 1)
    starts = np.arange(0, len(reference), SEGMENT)
    products = sliding_window_view(np.pad(sample, MAX_SHIFT), len(lags)) * reference[:, None]
    gains = np.add.reduceat(products, starts)
    steps = np.abs(lags[:, None] - lags)
    costs = np.where(steps <= MAX_STEP, STEP_COST * steps, np.inf)
    total, origins = gains[0] - 1e-6 * np.abs(lags), []
    for gain in gains[1:]:
        options = total - costs
        origins.append(options.argmax(axis=1))
        total = gain + options.max(axis=1)
    path = [total.argmax()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.interp(np.arange(len(reference)), starts + SEGMENT / 2, lags[path[::-1]])


def windows_around_bands(y: Floats, noise: float) -> BandWindows:
    """A tapered window on each band that stands out of the noise."""
    bands = band_pass(y)
    least = max(BAND_SIGMAS * noise, WEAKEST * bands.max())
    tops, found = signal.find_peaks(bands, height=least / 2, prominence=least, width=0, distance=8, wlen=121)
    inside = np.flatnonzero((tops >= HALF_WINDOW[0]) & (tops < len(y) - HALF_WINDOW[0]))
    chosen = np.sort(inside[np.argsort(-found["prominences"][inside])[:MAX_BANDS]])
    reach = np.arange(-HALF_WINDOW[1], HALF_WINDOW[1] + 1)
    half = np.clip(1.8 * found["widths"][chosen], *HALF_WINDOW)
    points = tops[chosen, None] + reach
    weights = np.clip(1 - (reach / half[:, None]) ** 2, 0, None) * (points >= 0) * (points < len(y))
    return BandWindows(tops[chosen], np.clip(points, 0, len(y) - 1), weights)


def fit_band_offsets(sample: Floats, reference: Floats, windows: BandWindows) -> BandOffsets:
    """Fit reference ≈ a·s + b·s′ + c·s″ + a line in each window. b/a is the offset; c absorbs a change of width."""
    slope = np.gradient(sample)
    root = np.sqrt(windows.weights)
    ramp = windows.points - windows.tops[:, None]
    line = np.linalg.qr(np.stack([root, root * ramp], axis=-1))[0]
    columns = np.stack([sample, slope, np.gradient(slope), reference], axis=-1)[windows.points] * root[..., None]
    columns -= line @ (line.mT @ columns)
    design, target = columns[..., :3], columns[..., 3:]
    inverse = np.linalg.pinv(design.mT @ design, hermitian=True)
    solution = inverse @ (design.mT @ target)
    a, b = solution[:, 0, 0], solution[:, 1, 0]
    left, whole = ((target - design @ solution) ** 2).sum(axis=(1, 2)), (target**2).sum(axis=(1, 2))
    size = windows.weights.sum(axis=1)
    with np.errstate(all="ignore"):
        offset, error = b / a, np.sqrt(left / size * CORRELATED * inverse[:, 1, 1]) / np.abs(a)
        overlap = (design[..., 0] * target[..., 0]).sum(axis=1)
        ratio = np.sqrt(whole / (design[..., 0] ** 2).sum(axis=1))
    error *= np.maximum(size / (4 / 3 * HALF_WINDOW[0]), 1)  # a curved baseline biases a broad band's position
    found = (a > 0) & (overlap > 0) & (left < (1 - MIN_EXPLAINED) * whole) & (np.abs(offset) < MAX_OFFSET)
    return BandOffsets(offset, error, ratio, np.sqrt(whole / size), found)


_Match = tuple[Points, Floats, Floats, BandWindows]  # a sample, then its reference's axis, intensities and bands


def match_response(
    axis_only: Correction, pairs: Sequence[tuple[Points, Points]], region: Interval | None
) -> Correction:
    """Add the gain and the resolution filter that bring each sample closest to its reference.

    A band's height depends on both, so the gain is fitted again once the resolution is known.
    """
    matches = []
    for sample, reference in pairs:
        axis = shared_axis(axis_only.shifts(sample[0]), reference[0], region)
        y = resample_spline_or_mean(*reference, axis)
        matches.append((sample, axis, y, windows_around_bands(y, noise_after_band_pass(*reference))))
    rough = replace(axis_only, gain=_fit_gain(axis_only, matches))
    sharp = replace(axis_only, resolution=_fit_resolution(rough, matches))
    return replace(sharp, gain=_fit_gain(sharp, matches))


def _fit_gain(correction: Correction, matches: list[_Match]) -> Floats:
    """A smooth curve through the log ratios of the bands, 1 at the first sample's strongest and flat past the last."""
    at, logs, errors = np.empty((3, 0))
    anchor = 0.0
    for sample, axis, target, windows in matches:
        corrected = resample_spline_or_mean(*correction.apply(*sample), axis)
        bands = fit_band_offsets(blur_holding_ends(corrected, 3), blur_holding_ends(target, 3), windows)
        use = bands.found & (axis[windows.tops] >= LOWEST_CLEAN)
        if not use.any():
            continue
        where, ratios, heights = axis[windows.tops[use]], np.log(bands.ratio[use]), bands.height[use]
        # Each pair has its own exposure, so only the ratios within it say anything.
        if len(at):
            known = GaussianProcess(at, logs, errors, GAIN_PRIOR).mean(where)
            ratios -= np.average(ratios - known, weights=heights)
        else:
            anchor = where[heights.argmax()]
            ratios -= ratios[heights.argmax()]
        own_errors = BAND_SCATTER * np.sqrt(heights.max() / heights)
        at, logs, errors = np.append(at, where), np.append(logs, ratios), np.append(errors, own_errors)
    if not len(at):
        return np.empty(0)
    knots = np.append(correction.true.clip(at.min(), at.max()), anchor)
    curve = GaussianProcess(at, logs, errors, GAIN_PRIOR).mean(knots)
    return np.clip(np.exp(curve[:-1] - curve[-1]), 1 / MAX_GAIN, MAX_GAIN)


def _fit_resolution(correction: Correction, matches: list[_Match]) -> tuple[float, ...]:
    """Least squares for the filter, damped until it neither inverts nor over-amplifies any detail."""
    size = len(FILTER_SIGMAS) + 1
    normal, moment = np.zeros((size, size)), np.zeros(size)
    for sample, axis, target, _ in matches:
        x, y = correction.apply(*sample)
        parts = [y, *(filter_change(x, y, tuple(unit)) for unit in np.eye(size - 1))]
        rows = np.vstack([target, resample_spline_or_mean(x, np.array(parts), axis)])
        rows -= moving_mean(moving_mean(rows, BACKGROUND), BACKGROUND)
        rows = rows[:, axis >= min(LOWEST_CLEAN, axis[len(axis) // 2])]
        design = rows[1:] / np.linalg.norm(rows[1])
        normal += design @ design.T
        moment += design @ rows[0] / np.linalg.norm(rows[0])
    frequencies = np.linspace(0, 2, 100)  # radians per cm⁻¹
    losses = np.exp(-0.5 * np.outer(frequencies, FILTER_SIGMAS) ** 2) - 1
    for damping in np.logspace(-6, 1, 22):
        solution = np.linalg.solve(normal + damping * np.diag(np.arange(size) > 0), moment)
        if solution[0] <= 0:
            continue
        weights = solution[1:] / solution[0]
        transfer = 1 + losses @ weights
        if transfer.min() > -0.15 and transfer.max() <= MAX_BOOST:
            return tuple(weights.tolist())
    return ()
