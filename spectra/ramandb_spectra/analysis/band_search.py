"""Find substances by a list of band positions: correlation shortlists, and the references' own bands decide."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ramandb_spectra.analysis.library import ReferenceLibrary
from ramandb_spectra.core import Flags, Floats, Ids, InvalidInput
from ramandb_spectra.matching.bands import Bands, find_bands
from ramandb_spectra.matching.scans import firsts_of

DEFAULT_TOLERANCE, MAX_TOLERANCE = 5.0, 50.0  # cm⁻¹; two instruments in fair calibration differ by under the first
SHORTLIST = 250  # references whose bands are picked; more would change the first hit for 1 mineral in 100
RANKED, PER_SUBSTANCE = 20_000, 10  # references; keeps one much-measured substance from filling the shortlist
BAND_WIDTH = 4.0  # cm⁻¹ σ of a typical band
STRONG = 0.5  # of the strongest band; whoever lists a spectrum's bands would list such a one
HEIGHT_POWER = 0.25  # heights vary with orientation and laser, so a band of a sixteenth still counts half
EDGE_CREDIT = 0.5  # what a band at the edge of the tolerance counts, against 1 for an exact one


def search_by_bands(
    library: ReferenceLibrary, allowed: Flags | None, positions: Floats, tolerance: float, k: int
) -> Iterator[tuple[int, float, dict[str, Any]]]:
    """The `k` substances whose bands best fit the positions, with ties by row.

    For each: the row of its best reference, the score, and the lists of bands that a `BandHit` has.
    """
    axis = library.grid.axis
    if not len(positions):
        raise InvalidInput("no band positions are given; list at least one, in cm-1")
    if not 0 < tolerance <= MAX_TOLERANCE:
        raise InvalidInput(f"the tolerance is {tolerance:g}; give more than 0 and at most {MAX_TOLERANCE:g} cm-1")
    for at in (position for position in positions if not axis[0] <= position <= axis[-1]):
        raise InvalidInput(f"the position {at:g} is outside the grid, {axis[0]:g} to {axis[-1]:g} cm-1; leave it out")
    positions = np.unique(positions)
    rows = _shortlist(library, allowed, positions, tolerance)[: max(SHORTLIST, k * PER_SUBSTANCE)]
    signals, spans = library.signals(rows)
    bands = [find_bands(signal, span, library.grid) for signal, span in zip(signals, spans.tolist(), strict=True)]
    scores = np.array([match_bands(positions, each, tolerance)[0] for each in bands])
    order = np.lexsort((rows, -scores))[: np.count_nonzero(scores)]
    for at in order[firsts_of(library.substance[rows[order]])[:k]]:
        measured = (positions >= axis[spans[at, 0]]) & (positions <= axis[spans[at, 1] - 1])
        yield rows[at], scores[at], _compare(positions, measured, bands[at], tolerance)


def _shortlist(library: ReferenceLibrary, allowed: Flags | None, positions: Floats, tolerance: float) -> Ids:
    """Rows by their correlation with a spectrum that has an equal band at each position, best first."""
    width = np.hypot(max(BAND_WIDTH, library.grid.step), tolerance / 2)
    drawn = np.exp(-0.5 * ((library.grid.axis - positions[:, None]) / width) ** 2).max(axis=0)
    ranked = library.most_correlated(allowed, drawn, np.ones(len(drawn), bool), RANKED)
    seen, rows = Counter[int](), []
    for row, substance in zip(ranked.tolist(), library.substance[ranked].tolist(), strict=True):
        seen[substance] += 1
        if seen[substance] <= PER_SUBSTANCE:
            rows.append(row)
    return np.array(rows, np.int64)


def _compare(positions: Floats, measured: Flags, bands: Bands, tolerance: float) -> dict[str, Any]:
    partners = match_bands(positions, bands, tolerance)[1]
    found, used = partners >= 0, partners[partners >= 0]
    return {
        "matched": [
            {"position": position, "found": bands.positions[band], "height": bands.heights[band]}
            for position, band in zip(positions[found], used, strict=True)
        ],
        "missing": positions[~found & measured],
        "unmeasured": positions[~found & ~measured],
        "unlisted": np.sort(bands.positions[np.setdiff1d(np.flatnonzero(bands.heights >= STRONG), used)]),
    }


def match_bands(positions: Floats, bands: Bands, tolerance: float) -> tuple[float, Ids]:
    """A score from 0 to 1, and for each position the number of its band, or −1. No band serves two positions.

    The score is the cosine between n equal weights and the weights of the reference's n strongest bands, with each
    position credited for its own band. So it falls for a missing band, a weak one, and a stronger one left out.
    """
    weights = bands.heights**HEIGHT_POWER
    offsets = np.abs(positions[:, None] - bands.positions) / tolerance
    asked, near = np.nonzero(offsets <= 1)
    credits = weights[near] * (1 - (1 - EDGE_CREDIT) * offsets[asked, near] ** 2)
    partners, total = np.full(len(positions), -1), 0.0
    for pair in np.argsort(-credits, kind="stable"):
        if partners[asked[pair]] < 0 and near[pair] not in partners:
            partners[asked[pair]] = near[pair]
            total += credits[pair]
    return total and total / math.sqrt(len(positions) * np.square(weights[: len(positions)]).sum()), partners
