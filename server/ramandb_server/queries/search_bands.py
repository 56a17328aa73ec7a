"""Find substances by a list of band positions: correlation shortlists, and the references' own bands decide."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ramandb_proto.values.codes import BandHit, BandSearch, MatchedBand
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.queries.identify import SearchOptions
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats, Ids
from ramandb_spectra.matching.bands import find_bands
from ramandb_spectra.signal.bands import Bands, match_bands

DEFAULT_TOLERANCE, MAX_TOLERANCE = 5.0, 50.0  # cm⁻¹; two instruments in fair calibration differ by under the first
SHORTLIST = 250  # references whose bands are picked; more would change the first hit for 1 mineral in 100
RANKED, PER_SUBSTANCE = 20_000, 10  # references; keeps one much-measured substance from filling the shortlist
BAND_WIDTH = 4.0  # cm⁻¹ σ of a typical band
STRONG = 0.5  # of the strongest band; whoever lists a spectrum's bands would list such a one


def search_by_bands(
    library: Library, positions: Floats, where: Mapping[str, str], tolerance: float = DEFAULT_TOLERANCE, k: int = 5
) -> BandSearch:
    """The `k` substances whose bands best fit the positions, each by its best reference, with ties by id."""
    question = SearchOptions(k=k, where=where)
    positions = _check_positions(positions, tolerance, library.grid.axis)
    rows = _rank_rows(library, positions, tolerance, library.scope(question.where))[: max(SHORTLIST, k * PER_SUBSTANCE)]
    signals, spans = library.signals(rows)
    bands = [find_bands(signal, span, library.grid) for signal, span in zip(signals, spans.tolist(), strict=True)]
    scores = np.array([match_bands(positions, each, tolerance)[0] for each in bands])
    order = np.lexsort((rows, -scores))[: np.count_nonzero(scores)]
    firsts = order[np.sort(np.unique(library.substance[rows[order]], return_index=True)[1])[:k]]
    return BandSearch(
        tuple(_hit(library, rows[i], spans[i], bands[i], positions, tolerance) for i in firsts), tolerance
    )


def _check_positions(positions: Floats, tolerance: float, axis: Floats) -> Floats:
    if not len(positions):
        raise InvalidInput("no band positions are given; list at least one, in cm-1")
    if not 0 < tolerance <= MAX_TOLERANCE:
        raise InvalidInput(f"the tolerance is {tolerance:g}; give more than 0 and at most {MAX_TOLERANCE:g} cm-1")
    for position in positions:
        if not axis[0] <= position <= axis[-1]:
            raise InvalidInput(
                f"the position {position:g} is outside the grid, {axis[0]:g} to {axis[-1]:g} cm-1; leave it out"
            )
    return np.unique(positions)


def _rank_rows(library: Library, positions: Floats, tolerance: float, scope: Scope) -> Ids:
    """Rows by their correlation with a spectrum that has an equal band at each position, best first."""
    width = np.hypot(max(BAND_WIDTH, library.grid.step), tolerance / 2)
    drawn = np.exp(-0.5 * ((library.grid.axis - positions[:, None]) / width) ** 2).max(axis=0)
    ranked = library.index.correlate(scope, drawn.astype(np.float32), np.ones(len(drawn), bool), RANKED)[0]
    seen: Counter[int] = Counter()
    rows = []
    for row, substance in zip(ranked.tolist(), library.substance[ranked].tolist(), strict=True):
        seen[substance] += 1
        if seen[substance] <= PER_SUBSTANCE:
            rows.append(row)
    return np.array(rows, np.int64)


def _hit(library: Library, row: int, span: Ids, bands: Bands, positions: Floats, tolerance: float) -> BandHit:
    score, partners = match_bands(positions, bands, tolerance)
    found, used = partners >= 0, partners[partners >= 0]
    measured = (positions >= library.grid.axis[span[0]]) & (positions <= library.grid.axis[span[1] - 1])
    strong = np.setdiff1d(np.flatnonzero(bands.heights >= STRONG), used)
    hit = library.hit(row, score)
    return BandHit(
        hit.name,
        hit.score,
        hit.reference_id,
        hit.substance_id,
        hit.provisional,
        matched=tuple(map(MatchedBand, positions[found], bands.positions[used], bands.heights[used])),
        missing=tuple(positions[~found & measured]),
        unmeasured=tuple(positions[~found & ~measured]),
        unlisted=tuple(np.sort(bands.positions[strong])),
    )
