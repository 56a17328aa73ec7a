"""Pick a scan's bands, and tell those that a fit explains from the foreign ones."""

import math
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core import Flags, Floats, Grid, Ids, Interval, Singles
from ramandb_spectra.matching.profile import Geometry, geometry_of, signal_to_bytes, stored_noise, unpack_signal
from ramandb_spectra.matching.scans import Prepared, Scans
from ramandb_spectra.signal.filters import blur_block, gaussian_blur
from ramandb_spectra.signal.vectors import Records, descending, extremes, numeric, record

SMOOTHING = 2.0  # cm⁻¹ σ; less than the narrowest bands, so that doublets survive
SURROUNDINGS = 30.0  # cm⁻¹ σ; a band's crest is what stands above this wider mean
LEAST_CREST = 0.25  # of its height, for a band to be sharp; one 80 cm⁻¹ wide at half height has this
MIN_SIGMAS = 3.5  # a top must stand this far above the dips beside it, in σ of the unsmoothed noise
MOST_SMOOTHED = 1.7  # or up to this many times as far, if the noise was smoothed and so looks like bands
MIN_SHARE = 0.015  # and by this share of the strongest band
MOST_BANDS = 24  # the strongest are listed; nobody reads more
END = 20.0  # cm⁻¹; this near to an end of the scan, a baseline's error can look like a band, so none is called foreign
TOLERANCE = 5.5  # cm⁻¹ between a band and its counterpart: the shift that scoring allows
WEAKEST_COUNTERPART = 0.25  # of a band's crest; orientation and optics seldom weaken a band more
MOST_KEPT = 96  # of a scan's bands in a block; the strongest within any range that is compared are among these
NONE, UNLISTED, AGREEING, FOREIGN = range(4)  # a band's role in a fit; padding has none
BAND = record(position="f8", height="f8", point="i4", sharp="?", role="i1")


@dataclass(frozen=True, eq=False)
class Bands:
    """Strongest first: `positions` in cm⁻¹, their nearest grid `points`, and `heights` relative to the strongest.

    Those that are not `sharp` are broad humps, which luminescence or a glass gives as well as a substance.
    """

    positions: Floats
    points: Ids
    heights: Floats
    sharp: Flags

    @classmethod
    def of(cls, bands: Records) -> "Bands":
        return cls(*(bands[name].copy() for name in ("position", "point", "height", "sharp")))

    def ascending(self) -> tuple[float, ...]:
        return tuple(sorted(self.positions.tolist()))


def find_bands(stored_signal: Singles, span: tuple[int, int], grid: Grid) -> Bands:
    """The bands of a signal as it comes out of `SIGNAL_OF_BYTE`."""
    low, high = map(int, span)
    return Bands.of(_find_bands(np.array(stored_signal[low:high], np.float32), low, geometry_of(grid)))


def split_bands(scan: Prepared, fitted: Singles, compared: Flags) -> tuple[Bands, Bands]:
    """Of the strongest bands in the range `compared`, those that a fit to the scan's signal has too, and the rest."""
    bands = marked_bands(scan.block, np.array([fitted], np.float32), np.array([compared]), geometry_of(scan.grid))
    return Bands.of(bands[bands["role"] == AGREEING]), Bands.of(bands[bands["role"] == FOREIGN])


def marked_bands(scans: Scans, fitted: Singles, compared: Flags, geometry: Geometry) -> Records:
    """Each scan's `BAND`s, with the roles that its fit gives them."""
    _mark_bands(scans, fitted, compared, geometry.step, bands := bands_of_scans(scans, geometry))
    return bands


def unexplained_share(bands: Records) -> Floats:
    """For each scan, the share of its listed bands' height that is in sharp, foreign ones."""
    foreign = (bands["height"] * ((bands["role"] == FOREIGN) & bands["sharp"])).sum(axis=1)
    return foreign / (bands["height"][:, :MOST_BANDS].sum(axis=1) + 1e-12)


@numeric
def bands_of_scans(scans: Scans, geometry: Geometry) -> Records:
    """For each scan the same bands that it would have as a reference, in the range that counts in a search."""
    bands = np.zeros((len(scans.summary), MOST_KEPT), BAND)
    for scan in range(len(bands)):
        low, high, count = scans.summary[scan].low, scans.summary[scan].high, 0
        if low < high:
            stored = np.empty(high - low, np.float32)
            unpack_signal(signal_to_bytes(scans.signal[scan, low:high]), stored)
            for band in _find_bands(stored, low, geometry):
                if count < MOST_KEPT and scans.keep[scan, band.point]:
                    bands[scan, count], count = band, count + 1
    return bands


@numeric
def _find_bands(signal: Singles, low: int, geometry: Geometry) -> Records:
    if not len(signal):
        return np.empty(0, BAND)
    step, found = geometry.step, np.empty((2, len(signal)))
    smooth, (least, noise_length) = gaussian_blur(signal, SMOOTHING / step), stored_noise(signal, step)
    smoothed = min(math.sqrt(noise_length / step), MOST_SMOOTHED)
    floor = np.float32(MIN_SHARE * extremes(smooth)[1])
    for i in range(len(least)):
        least[i] = np.float32(MIN_SIGMAS * smoothed) * least[i] + floor
    count = _peaks_by_hysteresis(smooth, least, found)
    places, heights, surroundings = found[0], found[1], gaussian_blur(signal, SURROUNDINGS / step)
    order, bands = descending(heights[:count]), np.empty(count, BAND)
    for rank in range(count):
        band, place, height = bands[rank], places[order[rank]], heights[order[rank]]
        band.position = round((geometry.axis[0] + (low + place) * step) * 10) / 10
        band.height, band.point, band.role = height / max(heights[order[0]], 1e-12), low + round(place), UNLISTED
        band.sharp = surroundings[round(place)] <= (1 - LEAST_CREST) * height
    return bands


@numeric
def _peaks_by_hysteresis(values: Singles, least: Singles, found: Floats) -> int:
    """Find each maximum that is reached by a rise, and left by a fall, of at least `least`. Return how many there are.

    `found[0]` gets their positions, refined by a parabola through three points, and `found[1]` their heights.
    """
    count, top, dip, rising = 0, 0, values[0], False
    for i in range(1, len(values)):
        if not rising:
            dip = min(dip, values[i])
            if values[i] > dip + least[i]:
                rising, top = True, i
        elif values[i] > values[top]:
            top = i
        elif values[i] < values[top] - least[top]:
            if values[top] > least[top]:
                before, after = values[top - 1] - values[top], values[top + 1] - values[top]
                found[0, count] = top + (0.5 * (before - after) / (before + after) if before + after < 0 else 0.0)
                found[1, count] = values[top]
                count += 1
            rising, dip = False, values[i]
    return count


@numeric
def _mark_bands(scans: Scans, fitted: Singles, compared: Flags, step: float, bands: Records) -> None:
    """Mark each scan's strongest bands in the range `compared` as AGREEING if `fitted` has them too, or else FOREIGN.

    A shoulder counts as much as a top, since the reference may have been measured at a lower resolution.
    """
    fine, wide, reach = SMOOTHING / step, SURROUNDINGS / step, max(1, round(TOLERANCE / step))
    for scan in range(len(bands)):
        if bands[scan, 0].role == NONE:
            continue
        low, high, margin, listed = scans.summary[scan].low, scans.summary[scan].high, math.ceil(4 * wide), 0
        start = max(low - margin, 0) // blur_block(wide) * blur_block(wide)  # blurs as over the whole grid
        signal, fit = scans.signal[scan, start : high + margin], fitted[scan, start : high + margin]
        ours, our_mean = gaussian_blur(signal, fine), gaussian_blur(signal, wide)
        theirs, their_mean = gaussian_blur(fit, fine), gaussian_blur(fit, wide)
        rounded = gaussian_blur(theirs, 2.5 * fine)
        for band in bands[scan]:
            if band.role == NONE:
                break
            at, band.role = band.point - start, UNLISTED
            if listed == MOST_BANDS or not compared[scan, band.point]:
                continue
            listed, least = listed + 1, WEAKEST_COUNTERPART * (ours[at] - max(our_mean[at], 0) / 2)
            if min(band.point - low, high - band.point) > END / step:
                band.role = FOREIGN
            for i in range(max(at - reach, 0), min(at + reach + 1, len(theirs))):
                if rounded[i] < theirs[i] and theirs[i] - max(their_mean[i], 0) / 2 > least:
                    band.role = AGREEING


@numeric
def positions_in_role(bands: Records, role: int) -> tuple[Ids, Floats]:
    """How many of each scan's bands have the role, and their positions: ascending, and scan after scan."""
    counts, positions, end = np.zeros(len(bands), np.int64), np.empty(len(bands) * MOST_BANDS), 0
    for scan in range(len(bands)):
        for band in bands[scan]:
            if band.role == role:
                at = end
                while at > end - counts[scan] and positions[at - 1] > band.position:
                    positions[at], at = positions[at - 1], at - 1
                positions[at], counts[scan], end = band.position, counts[scan] + 1, end + 1
    return counts, positions[:end]


def strongest_band(scans: Scans, grid: Grid, within: Interval) -> tuple[Floats, Floats]:
    """For each scan the position and the height of its strongest band in a range, or NaN if none is clear.

    The position is the centroid of the part above half height.
    """
    inside = np.flatnonzero((grid.axis >= within[0]) & (grid.axis <= within[1]))
    found = np.full((2, len(scans.signal)), np.nan)
    for place, (signal, noise) in enumerate(zip(scans.signal, scans.noise, strict=True) if len(inside) else ()):
        top = inside[signal[inside].argmax()]
        if inside[0] < top < inside[-1] and signal[top] > MIN_SIGMAS * noise[top]:
            above = np.pad(signal - signal[top] / 2, 1)
            low, high = top + 1 - (above[top + 1 :: -1] <= 0).argmax(), top + (above[top + 1 :] <= 0).argmax()
            found[:, place] = np.average(grid.axis[low:high], weights=above[low + 1 : high + 1]), signal[top]
    return found[0], found[1]
