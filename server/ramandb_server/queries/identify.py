"""From a spectrum to an answer that explains itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ramandb_index.partial import MIN_SHARED
from ramandb_proto.values.answers import BlendPart, Identification, Region
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.numbering import row_of
from ramandb_server.queries.rank import DEFAULT_BAND, METRICS, ScopedReferences, hit_of, hits_by
from ramandb_spectra.errors import InvalidInput, LimitExceeded
from ramandb_spectra.matching.bands import bands_of_scan, split_bands
from ramandb_spectra.matching.decide import decide
from ramandb_spectra.matching.one_substance import Decision
from ramandb_spectra.matching.overlay import overlay
from ramandb_spectra.matching.prepare import Prepared, restrict
from ramandb_spectra.matching.profile import measured_points
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.spectrum import Flags, Spectrum

MAX_HITS = 100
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
    """An identification with what went into it. The others are None for a scan that could not be prepared."""

    identification: Identification
    query: Prepared | None = None
    decision: Decision | None = None


def answer(library: Library, spectrum: Spectrum, question: Question) -> Answer:
    """A fault in the spectrum gives a `rejected` verdict, never an error."""
    try:
        query, calibration = library.prepare(spectrum)
        query = _within_regions(query, question)
    except (InvalidInput, LimitExceeded) as fault:
        return Answer(Identification(Verdict.REJECTED, str(fault), library_position=library.revision))
    return answer_within(library, library.scope(question.where), query, question, calibration)


def answer_within(
    library: Library, scope: Scope, query: Prepared, question: Question, calibration: int | None = None
) -> Answer:
    """The answer for a prepared scan among the references in `scope`."""
    references, thresholds = ScopedReferences(library, scope), library.settings.thresholds
    decision = decide(query, references, thresholds, question.k, lambda: _why_none(library, scope, question))
    candidates, first = tuple(hit_of(library, each) for each in decision.candidates), decision.appraisal
    group, reason = library.common_group(hit.substance_id for hit in candidates), decision.reason
    if group and len(candidates) > 1 and not decision.parts:
        reason = f"of the group {group}: {' or '.join(hit.name for hit in candidates)}; {reason}"
    found = Identification(
        verdict=decision.verdict,
        reason=reason,
        hits=tuple(hit_of(library, each) for each in decision.hits),
        lead=first.lead if first else 0.0,
        compared=_region_of(query, first.overlay.compared) if first else None,
        quality=query.quality,
        agreeing_bands=decision.agreeing.ascending() if decision.agreeing else (),
        unexplained_bands=decision.foreign.ascending() if decision.foreign else (),
        components=tuple(BlendPart(library.name(part.row), part.share) for part in decision.parts),
        library_position=library.revision,
        calibration=calibration,
        candidates=candidates,
        group=group,
    )
    if question.metric != "best" and found.verdict != Verdict.REJECTED:
        found = _by_other_metric(library, scope, query, question, found)
    return Answer(found, query, decision)


def _why_none(library: Library, scope: Scope, question: Question) -> str:
    if not library.count:
        return "the library is empty; add references with `ramandb add`, or a public library with `ramandb libraries`"
    if not library.active.any():
        return "all the references are retired; restore some, or add others"
    if scope.allowed is not None and not scope.allowed.any():
        wanted = ", ".join(f"{key}={value}" for key, value in sorted(question.where.items()))
        return f"no reference in use has {wanted[:200]}; check the filter" if wanted else "no other reference is left"
    return "there is no reference that covers this range"


def _by_other_metric(
    library: Library, scope: Scope, query: Prepared, question: Question, best: Identification
) -> Identification:
    """Hits ranked by the metric. Only the profiles can say how far to trust one, so the verdict is still theirs."""
    chances = {hit.substance_id: hit.probability for hit in best.hits + best.candidates}
    ranked = hits_by(library, query, scope, max(question.k, 2), question.metric, question.band)
    hits = tuple(replace(hit, probability=chances.get(hit.substance_id)) for hit in ranked)
    lead = hits[0].score - sum(hit.score for hit in hits[1:2]) if hits else 0.0
    found = replace(best, hits=hits[: question.k], lead=lead)
    if [hit.substance_id for hit in hits[:1]] == [hit.substance_id for hit in best.hits[:1]]:
        return found
    if best.verdict == Verdict.MATCHED:
        reason = f"{question.metric} does not put first the substance that the default metric matches, {best.name}"
        found = replace(found, verdict=Verdict.AMBIGUOUS, reason=reason)
    if not hits:
        return replace(found, compared=None, agreeing_bands=(), unexplained_bands=())
    references, rows = ScopedReferences(library, scope), np.array([row_of(hits[0].reference_id)])
    fit = overlay(query, references.signals(rows)[0], measured_points(*references.profiles(rows))[0])
    agreeing, foreign = (
        bands.ascending() for bands in split_bands(bands_of_scan(query), query, fit.fitted, fit.compared)
    )
    return replace(found, compared=_region_of(query, fit.compared), agreeing_bands=agreeing, unexplained_bands=foreign)


def _region_of(query: Prepared, compared: Flags) -> Region:
    shifts = query.grid.axis[compared]
    return Region(float(shifts[0]), float(shifts[-1]))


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
