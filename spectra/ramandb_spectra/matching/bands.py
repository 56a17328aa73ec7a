"""A spectrum's bands. Every list of bands that a search or an unmixing shows is picked here."""

import math
from dataclasses import dataclass

import numpy as np

from ramandb_index.kernel import kernel
from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.filters import gaussian_blur
from ramandb_spectra.matching.noise import noise_of_signal
from ramandb_spectra.matching.pattern import noise_grain
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.matching.signal_bytes import SIGNAL_OF_BYTE, pack_signal
from ramandb_spectra.spectrum import Flags, Floats, Ids, Singles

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


@dataclass(frozen=True, eq=False)
class Bands:
    """Strongest first: `positions` in cm⁻¹, their nearest grid `points`, and `heights` as shares of the strongest.

    Those that are not `sharp` are broad humps, which luminescence or a glass gives as well as a substance.
    """

    positions: Floats
    points: Ids
    heights: Floats
    sharp: Flags

    def where(self, chosen: Flags | slice) -> "Bands":
        return Bands(self.positions[chosen], self.points[chosen], self.heights[chosen], self.sharp[chosen])

    def ascending(self) -> tuple[float, ...]:
        return tuple(sorted(self.positions.tolist()))


def find_bands(stored_signal: Singles, span: tuple[int, int], grid: Grid) -> Bands:
    """The bands of a signal as it comes out of `SIGNAL_OF_BYTE`."""
    signal = stored_signal[span[0] : span[1]]
    smooth, found = gaussian_blur(signal, SMOOTHING / grid.step), np.empty((2, len(signal)))
    noise = noise_of_signal(signal, grid.step)
    smoothed = min(math.sqrt(noise_grain(signal, noise, grid.step, grid.step) / grid.step), MOST_SMOOTHED)
    least = MIN_SIGMAS * smoothed * noise + MIN_SHARE * smooth.max()
    places, heights = found[:, : _peaks_by_hysteresis(smooth, least, found)]
    order = np.argsort(-heights, kind="stable")
    places, heights, top = places[order], heights[order], heights.max(initial=1e-12)
    points = np.rint(places).astype(np.int64)
    sharp = gaussian_blur(signal, SURROUNDINGS / grid.step)[points] <= (1 - LEAST_CREST) * heights
    positions = (grid.start + (span[0] + places) * grid.step).round(1)
    return Bands(positions, span[0] + points, heights / top, sharp)


def bands_of_scan(scan: Prepared) -> Bands:
    """The very bands that the scan would have as a reference, in the range that counts in a search."""
    bands = find_bands(SIGNAL_OF_BYTE.take(pack_signal(scan.signal)), scan.span, scan.grid)
    return bands.where(scan.keep[bands.points])


def split_bands(bands: Bands, scan: Prepared, fitted: Singles, compared: Flags) -> tuple[Bands, Bands]:
    """Of the strongest bands in the range `compared`, those that a fit to the scan's signal has too, and the rest."""
    bands, step = bands.where(compared[bands.points]).where(slice(MOST_BANDS)), scan.grid.step
    reach = max(1, round(TOLERANCE / step))
    agrees = _has_counterpart(scan.signal, fitted, bands.points, SMOOTHING / step, SURROUNDINGS / step, reach)
    inner = np.minimum(bands.points - scan.span[0], scan.span[1] - bands.points) > END / step
    return bands.where(agrees), bands.where(~agrees & inner)


@kernel(error_model="numpy")
def _has_counterpart(signal: Singles, fitted: Singles, points: Ids, fine: float, wide: float, reach: int) -> Flags:
    """A shoulder counts as much as a top, since the reference may have been measured at a lower resolution."""
    ours, our_mean = gaussian_blur(signal, fine), gaussian_blur(signal, wide)
    theirs, their_mean = gaussian_blur(fitted, fine), gaussian_blur(fitted, wide)
    rounded, agrees = gaussian_blur(theirs, 2.5 * fine), np.zeros(len(points), np.bool_)
    for band, at in enumerate(points):
        least = WEAKEST_COUNTERPART * (ours[at] - max(our_mean[at], 0) / 2)
        for i in range(max(at - reach, 0), min(at + reach + 1, len(theirs))):
            if rounded[i] < theirs[i] and theirs[i] - max(their_mean[i], 0) / 2 > least:
                agrees[band] = True
    return agrees


@kernel(error_model="numpy")
def _peaks_by_hysteresis(values: Singles, least: Singles, found: Floats) -> int:
    """Write the position and height of each top that is reached by a rise, and left by a fall, of `least`."""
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
