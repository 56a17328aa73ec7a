"""First guesses at which of a lamp's lines a scan shows: two strong peaks put on two strong lines, in every way."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.core.spectrum import Floats, Interval

SEED_PEAKS, SEED_LINES = 7, 36  # the strongest of the scan, and of the table within the range
SCORED_PEAKS = 24  # the strongest, on which a guess is scored
BENDS = np.linspace(-0.15, 0.15, 21)  # the term in t² over that in t; the dispersion changes by up to 60 % in all
TOLERANCE = 0.003  # of the distance between the outermost peaks: what half a step of `BENDS` and a cubic term leave
STRAY = 0.15  # share of peaks that are not the lamp's: room light, spikes, another gas
PREFERENCE = 0.4  # a line is as likely to be seen as its strength to this power
LEAST_SPAN = 4.0  # nm between the outermost peaks; a narrower window holds too few lines
BIN, BLURS = 0.02, 0.02 * 1.5 ** np.arange(12)  # nm; the table's lines are drawn on such bins at each such width
GUESSES = 24  # of each kind, that are followed up


def guess_wavelengths(
    t: Floats, heights: Floats, width: float, table: tuple[Floats, Floats], within: Interval, claimed: Floats | None
) -> Floats:
    """Rows of wavelengths for peaks at `t`, each row pairing them with other lines.

    `width` is the peaks' along t, and `table` the lamp's wavelengths and strengths. If the scan's axis has `claimed`
    wavelengths for the peaks, those that lie near them get a share of the rows.
    """
    scored = np.sort(np.argsort(-heights)[:SCORED_PEAKS])
    terms = _through_pairs(t, heights, table, within)
    kinds = [terms]
    if claimed is not None:
        (slope, start), seeds = np.polyfit(t, claimed, 1), np.argsort(-heights)[:SEED_PEAKS]
        offsets = (table[0][:, None] - claimed[seeds]).ravel()
        moved = np.array([(start + offset, slope, 0) for offset in offsets[np.abs(offsets) < 0.02 * start]])
        kinds.append(moved.reshape(-1, 3))
    powers = np.vander(t, 3, increasing=True).T
    rows = []
    for terms in filter(len, kinds):
        at = terms @ powers[:, scored]
        best = np.argsort(-_score(at, width / np.ptp(t[scored]), table, within))[: 20 * GUESSES]
        rows.append(terms[best[_first_of_each_pairing(at[best], table[0])[:GUESSES]]] @ powers)
    return np.concatenate(rows) if rows else np.empty((0, len(t)))


def _through_pairs(t: Floats, heights: Floats, table: tuple[Floats, Floats], within: Interval) -> Floats:
    """The terms of the parabolas through two peaks and two lines, for either direction of the axis."""
    inside = (table[0] > within[0]) & (table[0] < within[1])
    lines = table[0][inside]
    # Strong among their neighbours: a window may well lie where all are faint.
    nearby = (table[1][inside] / (1 + (30 * np.log(lines[:, None] / lines)) ** 4)).max(axis=1, initial=0)
    lines = lines[np.argsort(-table[1][inside] / nearby**0.7)[:SEED_LINES]]
    first, second = (lines[index] for index in np.nonzero(~np.eye(len(lines), dtype=bool)))
    found = []
    for pair in combinations(t[np.argsort(-heights)[:SEED_PEAKS]], 2):
        one, other, low, high = (place + BENDS[:, None] * place**2 for place in (*pair, t[0], t[-1]))
        slope = (second - first) / (other - one)
        start = first - slope * one
        ends = np.array([start + slope * low, start + slope * high])
        kept = (ends.min(axis=0) > within[0]) & (ends.max(axis=0) < within[1]) & (np.ptp(ends, axis=0) > LEAST_SPAN)
        found.append(np.column_stack([start[kept], slope[kept], (slope * BENDS[:, None])[kept]]))
    return np.concatenate(found)


def _score(at: Floats, width: float, table: tuple[Floats, Floats], within: Interval) -> Floats:
    """For each row of wavelengths, the log of how much likelier its peaks are as lines than as scattered evenly."""
    count = int((within[1] - within[0]) / BIN)
    drawn = np.histogram(table[0], count, within, weights=table[1] ** PREFERENCE)[0]
    densities = np.array([gaussian_filter1d(drawn, blur / BIN) for blur in BLURS])
    bins = np.clip(((at - within[0]) / BIN).astype(np.intp), 0, count - 1)
    low, high = bins.min(axis=1), bins.max(axis=1)
    blur = np.searchsorted(BLURS, np.hypot(TOLERANCE, width / 4) * BIN * (high - low)).clip(max=len(BLURS) - 1)
    margin, running = (2 * BLURS[blur] / BIN).astype(np.intp), np.cumsum(drawn)
    in_range = running[np.minimum(high + margin, count - 1)] - running[np.maximum(low - margin, 0)]
    even = np.maximum(in_range, 1e-9) / (high - low + 1)
    return np.log(STRAY + (1 - STRAY) * densities[blur[:, None], bins] / even[:, None]).sum(axis=1)


def _first_of_each_pairing(at: Floats, lines: Floats) -> NDArray[np.intp]:
    """The rows, in order, that pair a third of the peaks or more with other lines than each row kept before them."""
    nearest = np.searchsorted((lines[1:] + lines[:-1]) / 2, at)
    kept: list[int] = []
    for row, pairing in enumerate(nearest):
        if not kept or (nearest[kept] != pairing).mean(axis=1).min() > 1 / 3:
            kept.append(row)
    return np.array(kept, np.intp)
