"""From a spectrum to an answer that explains itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ramandb_index.partial import MIN_SHARED
from ramandb_proto.values.answers import Identification, Region
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.numbering import row_of
from ramandb_server.projections.recipe import delta_code
from ramandb_server.projections.rows import Bytes
from ramandb_server.queries.rank import DEFAULT_BAND, METRICS, Match, match_by
from ramandb_spectra.errors import InvalidInput, LimitExceeded
from ramandb_spectra.matching.explain import compare_bands, unexplained_share
from ramandb_spectra.matching.prepare import Prepared, restrict
from ramandb_spectra.matching.verdict import Thresholds, Verdict
from ramandb_spectra.spectrum import Ids, Spectrum

MAX_HITS = 100
NOTABLE_SHARE = 0.1  # of the band height; less is left unexplained by most right answers
MAX_CONDITIONS = 64  # regions, or metadata values, in one search


@dataclass(frozen=True)
class Question:
    """How to search. Raises if an option cannot be used."""

    k: int = 5
    metric: str = "best"
    band: int = DEFAULT_BAND
    regions: tuple[Region, ...] = ()
    excluded: tuple[Region, ...] = ()
    where: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.k < 1:
            raise InvalidInput(f"k is {self.k}; ask for 1 to {MAX_HITS} hits")
        if self.k > MAX_HITS:
            raise LimitExceeded(f"k is {self.k:,} and the limit is {MAX_HITS}; ask for fewer hits")
        if self.metric not in METRICS:
            raise InvalidInput(f"the metric {self.metric!r} is not known; use one of {', '.join(METRICS)}")
        if self.band < 0:
            raise InvalidInput(f"the band is {self.band}; give 0 or more bits")
        if max(len(self.regions) + len(self.excluded), len(self.where)) > MAX_CONDITIONS:
            raise LimitExceeded(f"a search takes at most {MAX_CONDITIONS} regions and as many metadata values")
        for region in self.regions + self.excluded:
            if not -math.inf <= region.low < region.high:
                raise InvalidInput(f"the region {region.low:g} to {region.high:g} is empty; give the lower shift first")


@dataclass(frozen=True, eq=False)
class Answer:
    """An identification with what went into it. `query` and `code` are None for a scan that could not be prepared."""

    identification: Identification
    query: Prepared | None = None
    code: Bytes | None = None
    improves: bool = False
    best_signal: np.ndarray | None = None
    best_span: tuple[int, int] = (0, 0)
    rows: Ids | None = None  # the shortlist


def answer(library: Library, spectrum: Spectrum, question: Question) -> Answer:
    """A fault in the spectrum gives a `rejected` verdict, never an error."""
    try:
        query, calibration = library.prepare(spectrum)
        code = delta_code(query, library.recipe)
        query = _within_regions(query, question)
    except (InvalidInput, LimitExceeded) as fault:
        return Answer(Identification(Verdict.REJECTED, str(fault), library_position=library.revision))
    return answer_within(library, library.scope(question.where), query, code, question, calibration)


def answer_within(
    library: Library, scope: Scope, query: Prepared, code: Bytes, question: Question, calibration: int | None = None
) -> Answer:
    """The answer for a prepared scan among the references in `scope`."""
    match = match_by(library, query, code, scope, question.k, question.metric, question.band)
    signal, span, compared = None, (0, 0), None
    agreeing: tuple[float, ...] = ()
    unexplained: tuple[float, ...] = ()
    if match.hits:
        signals, spans = library.signals(np.array([row_of(match.hits[0].reference_id)]))
        signal, span = signals[0], (int(spans[0, 0]), int(spans[0, 1]))
        shared = library.grid.axis[span[0] : span[1]][query.keep[span[0] : span[1]]]
        compared = Region(float(shared[0]), float(shared[-1]))
        agreeing, unexplained = compare_bands(query, signal, span)
        if unexplained and match.verdict == Verdict.MATCHED and not match.hits[0].provisional:
            match = _qualified(match, unexplained_share(query, agreeing, unexplained), library.settings.thresholds)
    identification = Identification(
        verdict=match.verdict,
        reason=match.reason,
        hits=match.hits,
        lead=match.lead,
        compared=compared,
        quality=query.quality,
        agreeing_bands=agreeing,
        unexplained_bands=unexplained,
        library_position=library.revision,
        calibration=calibration,
    )
    return Answer(identification, query, code, match.improves, signal, span, match.rows)


def _qualified(match: Match, share: float, thresholds: Thresholds) -> Match:
    """A substance can lead every other and still be only a part of the sample."""
    rest = f"{share:.0%} of the scan's band height is unexplained"
    if share > thresholds.unexplained:
        reason = f"{match.hits[0].name} fits best, but {rest}: it may be a mixture; try `ramandb unmix`"
        return replace(match, verdict=Verdict.AMBIGUOUS, reason=reason)
    return replace(match, reason=f"{match.reason}; {rest}") if share > NOTABLE_SHARE else match


def _within_regions(query: Prepared, question: Question) -> Prepared:
    if not question.regions and not question.excluded:
        return query
    axis = query.grid.axis
    keep = np.full(len(axis), not question.regions)
    for regions, counts in ((question.regions, True), (question.excluded, False)):
        for region in regions:
            keep[(axis >= region.low) & (axis <= region.high)] = counts
    if (points := np.count_nonzero(keep & query.keep)) < MIN_SHARED:
        raise InvalidInput(
            f"the regions leave {points * query.grid.step:.0f} cm-1 of this scan, and a search needs "
            f"{MIN_SHARED * query.grid.step:.0f}; widen them, or look for single bands with `ramandb bands`"
        )
    return restrict(query, keep)
