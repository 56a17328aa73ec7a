"""From spectra to answers that explain themselves. One scan takes the same path as many, as a block of one.

The delta modulation paper's database: the nearest code names a scan, and a scan with no code near it is unknown.

Put the matcher's decisions on a block in the library's terms: names, ids, groups and Raman shifts.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ramandb_index import workers
from ramandb_index.search import MIN_SHARED
from ramandb_proto.answer_columns import (
    AnswerColumns,
    BandColumns,
    BlendColumns,
    HitColumns,
    QualityColumns,
    identifications_of,
)
from ramandb_proto.values.identifier import Hit, Identification, Region
from ramandb_server.projections.columns import row_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.settings import PROFILES
from ramandb_server.queries.rank import DEFAULT_BAND, METRICS, ScopedReferences, hit_columns, hits_by
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.matching.bands import AGREEING, BAND, FOREIGN, positions_in_role, split_bands
from ramandb_spectra.matching.decide import Decisions, decide, verdicts_of
from ramandb_spectra.matching.probability import appraise
from ramandb_spectra.matching.reasons import reasons_of
from ramandb_spectra.matching.scans import Faults, Prepared, Scans, problems_of, split_into_blocks
from ramandb_spectra.matching.score import rescore
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.signal.vectors import Records

MAX_HITS = 100
MAX_CONDITIONS = 64  # regions, or metadata values, in one search


@dataclass(frozen=True)
class SearchOptions:
    """How to search, and whether to `explain` the answer with a reason and bands. Raises for a bad option."""

    k: int = 5
    metric: str = "best"
    band: int = DEFAULT_BAND
    regions: tuple[Region, ...] = ()
    excluded: tuple[Region, ...] = ()
    where: Mapping[str, str] = field(default_factory=dict)
    explain: bool = True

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


class Answer(NamedTuple):
    """An identification with what went into it: a block, and the scan's place there."""

    identification: Identification
    library: Library
    scans: Scans
    decisions: Decisions
    place: int

    @property
    def query(self) -> Prepared | None:
        """None for a scan that could not be prepared."""
        return Prepared.of(self.scans, self.place, self.library.grid) if self.identification.quality else None


def answer(library: Library, spectrum: Spectrum, question: SearchOptions) -> Answer:
    """A fault in the spectrum gives a `rejected` verdict, never an error."""
    return answer_block(library, [spectrum], question)[0]


def answer_many(library: Library, spectra: Sequence[Spectrum], question: SearchOptions) -> Iterator[Identification]:
    """As `answer` for each in turn, but block by block on all the cores."""
    blocks = workers.map_in_order(
        lambda block: [each.identification for each in answer_block(library, block, question)],
        split_into_blocks(spectra, library.grid.points),
    )
    return itertools.chain.from_iterable(blocks)


def answer_in_columns(
    library: Library, spectra: Sequence[Spectrum], question: SearchOptions
) -> Iterator[AnswerColumns]:
    """As `answer_many` by the default metric, a block at a time, with no object for each scan."""

    def answer_one(block: Sequence[Spectrum]) -> AnswerColumns:
        scans, faults, calibrations = library.prepare_block(block, cut=library.settings.judge == PROFILES)
        return _decide(library, library.scope(question.where), scans, faults, question, calibrations)[2]

    return workers.map_in_order(answer_one, split_into_blocks(spectra, library.grid.points))


def answer_block(library: Library, spectra: Sequence[Spectrum], question: SearchOptions) -> list[Answer]:
    scans, faults, calibrations = library.prepare_block(spectra)
    return answer_within(library, library.scope(question.where), scans, faults, question, calibrations)


def answer_within(
    library: Library,
    scope: Scope,
    scans: Scans,
    faults: Faults,
    question: SearchOptions,
    calibrations: Sequence[int | None] | None = None,
) -> list[Answer]:
    """The answers for a prepared block among the references in `scope`."""
    scans, decisions, columns = _decide(library, scope, scans, faults, question, calibrations)
    found = identifications_of(columns)
    for place, best in enumerate(found if question.metric != "best" else ()):
        if best.verdict != Verdict.REJECTED:
            query = Prepared.of(scans, place, library.grid)
            found[place] = _by_other_metric(library, scope.of_scan(place), query, question, best)
    return [Answer(each, library, scans, decisions, place) for place, each in enumerate(found)]


def _decide(
    library: Library,
    scope: Scope,
    scans: Scans,
    faults: Faults,
    question: SearchOptions,
    calibrations: Sequence[int | None] | None,
) -> tuple[Scans, Decisions, AnswerColumns]:
    def why_none(place: int) -> str:
        return _why_none(library, scope.of_scan(place), question)

    if question.regions or question.excluded:
        scans, faults = _within_regions(library, scans, faults, question)
    by_code = library.settings.judge != PROFILES  # then the matcher sees no reference, and judges only the scan
    seen = Scope(scope.count, np.zeros(scope.count, bool)) if by_code else scope
    decisions = decide(scans, ScopedReferences(library, seen), library.settings.thresholds, question.k)
    applied, explain = calibrations or [None] * len(scans.facts), why_none if question.explain else None
    columns = report(library, scans, faults, applied, decisions, question.k, explain)
    if by_code:
        columns = judge_by_code(library, scope, scans, question.k, question.band, columns)
    return scans, decisions, columns


def _why_none(library: Library, scope: Scope, question: SearchOptions) -> str:
    if not library.count:
        return "the library is empty; add references with `ramandb add`, or a public library with `ramandb libraries`"
    if not library.active.any():
        return "all the references are retired; restore some, or add others"
    if scope.allowed is not None and not scope.allowed.any():
        wanted = ", ".join(f"{key}={value}" for key, value in sorted(question.where.items()))
        return f"no reference in use has {wanted[:200]}; check the filter" if wanted else "no other reference is left"
    return "there is no reference that covers this range"


def _by_other_metric(
    library: Library, scope: Scope, query: Prepared, question: SearchOptions, best: Identification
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
    references, rows = ScopedReferences(library, scope), np.array([[row_of(hits[0].reference_id)]])
    fit = appraise(query.block, references, rescore(query.block, references, rows), 1)
    (low,), (high,) = compared_ranges(library, fit.facts)
    found = replace(found, compared=Region(low, high))
    if not question.explain:
        return replace(found, reason="")
    agreeing, foreign = (bands.ascending() for bands in split_bands(query, fit.fitted[0], fit.compared[0]))
    return replace(found, agreeing_bands=agreeing, unexplained_bands=foreign)


def _within_regions(library: Library, scans: Scans, faults: Faults, question: SearchOptions) -> tuple[Scans, Faults]:
    axis, step, narrow = library.grid.axis[: scans.keep.shape[1]], library.grid.step, {}
    wanted = np.full(len(axis), not question.regions)
    for regions, counts in ((question.regions, True), (question.excluded, False)):
        for region in regions:
            wanted[(axis >= region.low) & (axis <= region.high)] = counts
    keep = scans.keep & wanted
    for place, points in enumerate(keep.sum(axis=1).tolist()):
        if points < MIN_SHARED:
            narrow[place] = InvalidInput(
                f"the regions leave {points * step:.0f} cm-1 of this scan, and a search needs "
                f"{MIN_SHARED * step:.0f}; widen them, or look for single bands with `ramandb bands`"
            )
    return scans._replace(keep=keep), {**narrow, **faults}


def judge_by_code(
    library: Library, scope: Scope, scans: Scans, k: int, band: int, alone: AnswerColumns
) -> AnswerColumns:
    """The answers by the settings `judge` and `code_distance`. `alone` has the scans' answers from an empty library.

    Those verdicts stand where no code is near enough, so a scan too weak to be a reference is still not enrolled.
    """
    metric, limit = library.settings.judge, library.settings.code_distance or 0.0
    samples = ~library.for_matching.components[library.substance]  # a learnt component is never the answer
    scope = Scope(scope.count, samples if scope.allowed is None else samples & scope.allowed)
    verdicts, reasons, ranked, offered = list(alone.verdict), list(alone.reason), [], []
    for place, (problem, clearness) in enumerate(
        zip(alone.quality.problem, alone.quality.signal_to_noise, strict=True)
    ):
        query, usable = Prepared.of(scans, place, library.grid), not problem and not math.isnan(clearness)
        hits = hits_by(library, query, scope.of_scan(place), max(k, 2), metric, band) if usable else ()
        near = [hit for hit in hits if hit.score == hits[0].score >= 1 - limit]
        if near:
            verdicts[place] = Verdict.AMBIGUOUS if near[1:] else Verdict.MATCHED
        if hits and reasons[place] and verdicts[place] != Verdict.REJECTED:
            names = " and ".join(hit.name for hit in near or hits[:1])
            side = "within" if near else "past"
            reasons[place] = f"the nearest code by {metric} is of {names}, at {1 - hits[0].score:.3f}, {side} {limit:g}"
        ranked.append(hits)
        offered.append(near)
    return replace(
        alone,
        verdict=verdicts,
        reason=reasons,
        hits=_columns_of([hits[:k] for hits in ranked]),
        lead=[hits[0].score - sum(hit.score for hit in hits[1:2]) if hits else 0.0 for hits in ranked],
        candidates=_columns_of(offered),
        group=[library.common_group(hit.substance_id for hit in near) or "" for near in offered],
    )


def _columns_of(lists: Sequence[Sequence[Hit]]) -> HitColumns:
    hits = [hit for own in lists for hit in own]
    names = "name", "score", "reference_id", "substance_id", "provisional"
    columns = {name: [getattr(hit, name) for hit in hits] for name in names}
    return HitColumns([len(own) for own in lists], **columns, probability=[math.nan] * len(hits))


def report(
    library: Library,
    scans: Scans,
    faults: Faults,
    calibrations: Sequence[int | None],
    decisions: Decisions,
    k: int,
    why_none: Callable[[int], str] | None,
) -> AnswerColumns:
    """`why_none` says why no reference could be compared with the scan at a place. Without it, nothing is explained."""
    first, count, blended = decisions.first, len(scans.facts), decisions.parts >= 0
    verdicts, reasons, bands = verdicts_of(decisions), [""] * count, np.empty((count, 0), BAND)
    if why_none:
        reasons, bands = (
            reasons_of(decisions, scans, library.settings.thresholds, library.name, why_none),
            decisions.bands,
        )
    candidates, groups = hit_columns(library, decisions.candidates), [""] * count
    ends = itertools.pairwise(itertools.accumulate(candidates.counts, initial=0))
    for place, (start, end) in enumerate(ends if library.groups else ()):
        groups[place] = library.common_group(candidates.substance_id[start:end]) or ""
        if groups[place] and end - start > 1 and why_none and not blended[place, 0]:
            reasons[place] = (
                f"of the group {groups[place]}: {' or '.join(candidates.name[start:end])}; {reasons[place]}"
            )
    clearness, applied = scans.facts["signal_to_noise"].tolist(), [position or 0 for position in calibrations]
    for place, fault in faults.items():
        verdicts[place], reasons[place], clearness[place], applied[place] = Verdict.REJECTED, str(fault), math.nan, 0
    names = [library.name(row) for row in decisions.parts[blended].tolist()]
    return AnswerColumns(
        verdicts,
        reasons,
        hit_columns(library, first.hits[:, :k]),
        first.facts["lead"].tolist(),
        *compared_ranges(library, first.facts),
        QualityColumns(
            clearness, scans.facts["saturated"].tolist(), scans.facts["spikes"].tolist(), problems_of(scans)
        ),
        _band_columns(bands, AGREEING),
        _band_columns(bands, FOREIGN),
        BlendColumns(blended.sum(axis=1).tolist(), names, decisions.shares[blended].tolist()),
        library.revision,
        applied,
        candidates,
        groups,
    )


def compared_ranges(library: Library, appraisals: Records) -> tuple[list[float], list[float]]:
    """The first and the last shift that each scan was compared at; NaN without a hit."""
    axis, high = library.grid.axis, appraisals["high"]
    return np.where(high, axis[appraisals["low"]], np.nan).tolist(), np.where(high, axis[high - 1], np.nan).tolist()


def _band_columns(bands: Records, role: int) -> BandColumns:
    counts, positions = positions_in_role(bands, role)
    return BandColumns(counts.tolist(), positions.tolist())
