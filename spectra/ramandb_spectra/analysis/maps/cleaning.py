"""Mend a map in place from its own neighbours: missing spectra, missing points and cosmic spikes."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ramandb_spectra.analysis.maps.neighbours import Neighbours, chunks
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Flags, Ids, Singles

MOST_MISSING = 0.5  # of a spectrum's points may be bridged
LAG = 3  # points to each side, over which a point's height is taken; a spike has ended there
SPIKE_SIGMAS = 6.0  # noise gets there in one point of a thousand million
OVER_NEIGHBOURS = 3.0  # times; a band that differs less from the neighbours' is theirs too
WIDEST_SPIKE = 4  # points at half height
ABRUPT = 0.15  # of a spike's height; a band's two next points have more, on any spectrometer that resolves it
FEWEST_BANDS = 3  # features that the neighbours lack; so many in one spectrum are a particle of one pixel
QUIETEST = 1e-5  # of the highest intensity: single precision leaves a tenth of that
_MEAN_HEIGHT = 0.96  # of white noise's σ: the mean size of its heights, as they are clipped


def drop_missing(rows: Singles, neighbours: Neighbours, interrupt: Interrupt) -> tuple[Singles, Flags]:
    """The spectra that are there, moved to the front, and which they were. Points that are not numbers are bridged.

    A constant spectrum among others that vary was dropped by the instrument. A whole region of them is empty.
    """
    count, points = rows.shape
    missing, flat, along = np.zeros(count, bool), np.zeros(count, bool), np.arange(points)
    for part in chunks(count, points, interrupt):
        low, high = rows[part].min(axis=1), rows[part].max(axis=1)
        for row in (part.start + np.flatnonzero(~(np.isfinite(low) & np.isfinite(high)))).tolist():
            good = np.isfinite(rows[row])
            missing[row] = good.mean() < 1 - MOST_MISSING
            rows[row] = 0 if missing[row] else np.interp(along, along[good], rows[row, good])
        flat[part] = low == high
    if np.count_nonzero(~(missing | flat)) < 2:
        raise InvalidInput("the map's spectra are constant or NaN; check the shutter, the exposure and the export")
    missing |= flat & (neighbours.mean @ flat.astype(np.float32) <= 0.5)
    present = np.flatnonzero(~missing)
    for part in chunks(len(present) if missing.any() else 0, points, interrupt):
        rows[part] = rows[present[part]]
    return rows[: len(present)], ~missing


def remove_spikes(rows: Singles, neighbours: Neighbours, interrupt: Interrupt) -> tuple[Singles, int]:
    """Replace narrow features that no neighbour has. Returns each spectrum's noise, and the number of spikes."""
    count, points = rows.shape
    noise, suspects = np.empty(count, np.float32), []
    bands = np.zeros(points, np.float32)  # at each point, the tallest feature that neighbours share
    for part in chunks(count, points, interrupt):
        heights = _heights(rows[part])
        sizes = np.abs(heights)
        np.minimum(sizes, 3 * sizes.mean(axis=1, keepdims=True), out=sizes)
        noise[part] = np.maximum(sizes.mean(axis=1) / _MEAN_HEIGHT, QUIETEST * np.abs(rows[part]).max(axis=1))
        least = SPIKE_SIGMAS * np.sqrt(1.5, dtype=np.float32) * noise[part]
        pixels, at = np.divmod(np.flatnonzero(heights > least[:, None]), points)
        tall = heights[pixels, at]
        top = (tall >= heights[pixels, np.maximum(at - 1, 0)]) & (tall > heights[pixels, (at + 1) % points])
        pixels, at, tall = pixels[top], at[top], tall[top]
        lone = _lone(rows, neighbours, part.start + pixels, at, (tall - least[pixels] / 2) / OVER_NEIGHBOURS)
        suspects += _spikes_among(rows, part.start + pixels[lone], at[lone], tall[lone])
        np.maximum.at(bands, np.delete(at, lone), np.delete(tall, lone))
    # A band of the map's may be strong in one pixel alone.
    highest = OVER_NEIGHBOURS * maximum_filter1d(bands, 3)
    spikes = [(pixel, point) for pixel, point, height in suspects if height > highest[point]]
    for number, (pixel, point) in enumerate(spikes):
        if not number % 1000:
            interrupt()
        _replace(rows, pixel, point, neighbours.of(pixel))
    return noise, len(spikes)


def _heights(rows: Singles) -> Singles:
    """Each point over the mean of those `LAG` to each side; near an end, over the one on the inner side."""
    heights = np.empty(rows.shape, np.float32)
    middle = heights[:, LAG:-LAG]
    np.add(rows[:, : -2 * LAG], rows[:, 2 * LAG :], out=middle)
    middle *= -0.5
    middle += rows[:, LAG:-LAG]
    heights[:, :LAG] = rows[:, :LAG] - rows[:, LAG : 2 * LAG]
    heights[:, -LAG:] = rows[:, -LAG:] - rows[:, -2 * LAG : -LAG]
    return heights


def _beside(at: Ids, lag: int, points: int) -> tuple[Ids, Ids]:
    return np.where(at >= lag, at - lag, at + lag), np.where(at + lag < points, at + lag, at - lag)


def _height_at(rows: Singles, pixels: Ids, at: Ids) -> Singles:
    left, right = _beside(at, LAG, rows.shape[1])
    return rows[pixels, at] - (rows[pixels, left] + rows[pixels, right]) / 2


def _lone(rows: Singles, neighbours: Neighbours, pixels: Ids, at: Ids, limits: Singles) -> Ids:
    """Which of these features no neighbour has up to its limit. Most are bands, and the first neighbour shows that."""
    others = neighbours.one_of(pixels)
    left = np.flatnonzero((others == pixels) | (_height_at(rows, others, at) < limits))
    links = neighbours.links[pixels[left]].tocoo()
    feature = left[links.row]
    shared = (links.col != pixels[feature]) & (_height_at(rows, links.col, at[feature]) >= limits[feature])
    return np.setdiff1d(left, feature[shared])


def _spikes_among(rows: Singles, pixels: Ids, at: Ids, heights: Singles) -> list[tuple[int, int, float]]:
    """Those that are narrow enough, each with its height. One that is too abrupt for any band has an infinite one."""
    around = rows[pixels[:, None], (at[:, None] + np.arange(-2 * LAG, 2 * LAG + 1)).clip(0, rows.shape[1] - 1)]
    around -= np.sort(around, axis=1)[:, LAG : LAG + 1]
    tops = around[:, 2 * LAG]
    abrupt = around[:, 2 * LAG - 1] + around[:, 2 * LAG + 1] < 2 * ABRUPT * tops
    at_end = (at < 2 * LAG) | (at >= rows.shape[1] - 2 * LAG)
    narrow = np.count_nonzero(around > tops[:, None] / 2, axis=1) <= WIDEST_SPIKE + 2 * LAG * at_end
    which = np.unique(pixels, return_inverse=True)[1]
    particle = np.bincount(which, ~abrupt)[which] >= FEWEST_BANDS
    spike = (abrupt | narrow) & ~particle
    return list(
        zip(pixels[spike].tolist(), at[spike].tolist(), np.where(abrupt, np.inf, heights)[spike].tolist(), strict=True)
    )


def _replace(rows: Singles, pixel: int, point: int, around: Ids) -> None:
    """Put the neighbours' median in the spike's place, tilted so that it meets the spectrum at both ends."""
    reach, points = WIDEST_SPIKE + 1, rows.shape[1]
    low, high = max(point - reach, 0), min(point + reach + 1, points)
    shape = np.median(rows[around, low:high], axis=0) if len(around) else np.zeros(high - low)
    ends = [0] * (point >= reach) + [high - low - 1] * (point + reach < points)
    rows[pixel, low:high] = shape + np.interp(np.arange(high - low), ends, rows[pixel, low:high][ends] - shape[ends])
