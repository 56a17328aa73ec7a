"""Identify spectra: run the matcher on a block of scans, and report its decisions in the library's terms.

One scan takes the same path as many, as a block of one. `report` is the one place that fills each field of an answer.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ramandb_index import workers
from ramandb_index.comparison import DEFAULT_BAND, MIN_SHARED
from ramandb_proto.answer_columns import Columns, identifications_of
from ramandb_proto.values.identifier import Identification, Region
from ramandb_server.projections.columns import row_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.settings import PROFILES
from ramandb_server.queries.rank import METRICS, hit_columns, hits_by_metric
from ramandb_spectra.core import InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.core.axis import check_region
from ramandb_spectra.matching.bands import AGREEING, BAND, FOREIGN, positions_in_role, split_bands
from ramandb_spectra.matching.decide import AMBIGUOUS, MATCHED, REJECTED, Decisions, decide, lead_of, verdicts_of
from ramandb_spectra.matching.explain import explain
from ramandb_spectra.matching.probability import no_hits
from ramandb_spectra.matching.reasons import reasons_of
from ramandb_spectra.matching.references import COMPONENT
from ramandb_spectra.matching.scans import Faults, Prepared, Scans, problems_of, split_into_blocks
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.signal.vectors import Records

MAX_HITS = 100
MAX_CONDITIONS = 64  # regions, or metadata values, in one search
_Applied = Sequence[int | None]  # the log position of the calibration that each scan got; empty if none got one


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
            check_region(region.low, region.high)


class Answer(NamedTuple):
    """An identification, with the block of scans that it came from and the scan's place in that block."""

    identification: Identification
    library: Library
    scans: Scans
    decisions: Decisions
    place: int

    @property
    def query(self) -> Prepared | None:
        """None for a scan that could not be prepared."""
        return Prepared.of(self.scans, self.place, self.library.grid) if self.identification.quality else None


def answer(library: Library, spectrum: Spectrum, options: SearchOptions) -> Answer:
    """A fault in the spectrum gives a `rejected` verdict, never an error."""
    return answer_block(library, [spectrum], options)[0]


def answer_many(library: Library, spectra: Sequence[Spectrum], options: SearchOptions) -> Iterator[Identification]:
    """As `answer` for each in turn, but block by block on all the cores."""
    blocks = workers.map_in_order(
        lambda block: [each.identification for each in answer_block(library, block, options)],
        split_into_blocks(spectra, library.grid.points),
    )
    return itertools.chain.from_iterable(blocks)


def answer_in_columns(library: Library, spectra: Sequence[Spectrum], options: SearchOptions) -> Iterator[Columns]:
    """As `answer_many` by the default metric, a block at a time, with no object for each scan."""

    def answer_one(block: Sequence[Spectrum]) -> Columns:
        scans, faults, calibrations = library.prepare_block(block, cut=library.settings.judge == PROFILES)
        return _decide(library, library.scope(options.where), scans, faults, options, calibrations)[2]

    return workers.map_in_order(answer_one, split_into_blocks(spectra, library.grid.points))


def answer_block(library: Library, spectra: Sequence[Spectrum], options: SearchOptions) -> list[Answer]:
    scans, faults, calibrations = library.prepare_block(spectra)
    return answer_within(library, library.scope(options.where), scans, faults, options, calibrations)


def answer_within(
    library: Library, scope: Scope, scans: Scans, faults: Faults, options: SearchOptions, calibrations: _Applied = ()
) -> list[Answer]:
    """The answers for a prepared block among the references in `scope`."""
    scans, decisions, columns = _decide(library, scope, scans, faults, options, calibrations)
    found = identifications_of(columns)
    for place, best in enumerate(found if options.metric != "best" else ()):
        if best.verdict != Verdict.REJECTED:
            query = Prepared.of(scans, place, library.grid)
            found[place] = _by_other_metric(library, scope.of_scan(place), query, options, best)
    return [Answer(each, library, scans, decisions, place) for place, each in enumerate(found)]


def _decide(
    library: Library, scope: Scope, scans: Scans, faults: Faults, options: SearchOptions, calibrations: _Applied
) -> tuple[Scans, Decisions, Columns]:
    if options.regions or options.excluded:
        scans, faults = _within_regions(library, scans, faults, options)
    by_code = library.settings.judge != PROFILES  # then the matcher sees no reference, and judges only the scan
    visible = Scope(scope.count, np.zeros(scope.count, bool)) if by_code else scope
    decisions = decide(scans, references := library.references(visible), library.settings.thresholds, options.k)

    def coverage() -> str:
        searched, kinds = references.substance_count, "" if options.where else ", ".join(library.kinds)
        return f"the {searched:,} substance{'s' * (searched != 1)} searched" + f" ({kinds})" * bool(kinds)

    reasons = [""] * len(scans.summary)
    if options.explain:
        why_no_hits, covers = functools.partial(_why_no_hits, library, scope, options), functools.cache(coverage)
        reasons = reasons_of(
            decisions, scans, library.for_matching, library.settings.thresholds, library.name, why_no_hits, covers
        )
    if options.explain and options.regions:
        within = " and ".join(f"{region.low:g} to {region.high:g}" for region in options.regions[:4])
        reasons = [f"searching only {within}{' and more' * (len(options.regions) > 4)} cm-1, {at}" for at in reasons]
    if by_code:
        decisions, code_reasons = _judge_by_code(library, scope, scans, faults, options, decisions)
        reasons = [code_reasons.get(place, reason) for place, reason in enumerate(reasons)]
    return scans, decisions, report(library, scans, faults, options, calibrations, decisions, reasons)


def report(
    library: Library,
    scans: Scans,
    faults: Faults,
    options: SearchOptions,
    calibrations: _Applied,
    decisions: Decisions,
    reasons: list[str],
) -> Columns:
    """The answers, with names, ids, groups and Raman shifts. A scan with a fault is rejected, and has no quality."""
    count, blended, verdicts = len(scans.summary), decisions.parts >= 0, verdicts_of(decisions)
    candidates, groups = hit_columns(library, decisions.candidates), [""] * count
    name_groups = options.explain and library.settings.judge == PROFILES
    ends = itertools.pairwise(itertools.accumulate(candidates["counts"], initial=0))
    for place, (start, end) in enumerate(ends if library.groups else ()):
        groups[place] = library.common_group(candidates["substance_id"][start:end]) or ""
        if name_groups and groups[place] and end - start > 1 and not blended[place, 0]:
            names = " or ".join(candidates["name"][start:end])
            reasons[place] = f"of the group {groups[place]}: {names}; {reasons[place]}"
    quality = {name: scans.summary[name].tolist() for name in ("signal_to_noise", "saturated", "spikes")}
    applied = [position or 0 for position in calibrations or [None] * count]
    for place, fault in faults.items():
        verdicts[place], reasons[place] = Verdict.REJECTED, str(fault)
        quality["signal_to_noise"][place], applied[place] = math.nan, 0
    bands = decisions.bands if options.explain else np.empty((count, 0), BAND)
    low, high = _compared_ranges(library, decisions.evidence.appraisals.explanations.fits, decisions.hits)
    return {
        "verdict": verdicts,
        "reason": reasons,
        "hits": hit_columns(library, decisions.hits[:, : options.k]),
        "lead": lead_of(decisions.hits).tolist(),
        "compared_low": low,
        "compared_high": high,
        "quality": quality | {"problem": problems_of(scans)},
        "agreeing_bands": _band_columns(bands, AGREEING),
        "unexplained_bands": _band_columns(bands, FOREIGN),
        "components": {
            "counts": blended.sum(axis=1).tolist(),
            "name": [library.name(row) for row in decisions.parts[blended].tolist()],
            "fraction": decisions.shares[blended].tolist(),
        },
        "library_position": library.revision,
        "calibration": applied,
        "candidates": candidates,
        "group": groups,
    }


def _compared_ranges(library: Library, fits: Records, hits: Records) -> tuple[list[float], list[float]]:
    """The first and the last shift that each scan was compared at; NaN without a hit."""
    axis, high = library.grid.axis, fits["high"] * (hits["row"][:, 0] >= 0)
    return np.where(high, axis[fits["low"]], np.nan).tolist(), np.where(high, axis[high - 1], np.nan).tolist()


def _band_columns(bands: Records, role: int) -> Columns:
    counts, positions = positions_in_role(bands, role)
    return {"counts": counts.tolist(), "position": positions.tolist()}


def _why_no_hits(library: Library, scope: Scope, options: SearchOptions, place: int) -> str:
    if not library.count:
        return "the library is empty; add references with `ramandb add`, or a public library with `ramandb libraries`"
    if not library.active.any():
        return "all the references are retired; restore some, or add others"
    if (allowed := scope.of_scan(place).allowed) is not None and not allowed.any():
        wanted = ", ".join(f"{key}={value}" for key, value in sorted(options.where.items()))
        return f"no reference in use has {wanted[:200]}; check the filter" if wanted else "no other reference is left"
    return "there is no reference that covers this range"


def _within_regions(library: Library, scans: Scans, faults: Faults, options: SearchOptions) -> tuple[Scans, Faults]:
    axis, step, narrow = library.grid.axis[: scans.keep.shape[1]], library.grid.step, {}
    wanted = np.full(len(axis), not options.regions)
    for regions, included in ((options.regions, True), (options.excluded, False)):
        for region in regions:
            wanted[(axis >= region.low) & (axis <= region.high)] = included
    keep = scans.keep & wanted
    for place, points in enumerate(keep.sum(axis=1).tolist()):
        if points < MIN_SHARED:
            narrow[place] = InvalidInput(
                f"the regions leave {points * step:.0f} cm-1 of this scan, and a search needs "
                f"{MIN_SHARED * step:.0f}; widen them, or look for single bands with `ramandb bands`"
            )
    return scans._replace(keep=keep), {**narrow, **faults}


def _judge_by_code(
    library: Library, scope: Scope, scans: Scans, faults: Faults, options: SearchOptions, decisions: Decisions
) -> tuple[Decisions, dict[int, str]]:
    """The delta modulation paper's rule: the nearest code names a scan, if it is within the setting `code_distance`.

    This amends `decisions` that were made without any reference, and gives the new reasons by place. A verdict stands
    where no code is near enough, so a scan that is too weak to be a reference is still not enrolled.
    """
    metric, limit, k = library.settings.judge, library.settings.code_distance or 0.0, max(options.k, 2)
    samples = library.tier != COMPONENT  # a learnt contaminant is never the answer
    scope = Scope(scope.count, samples if scope.allowed is None else samples & scope.allowed)
    verdicts, ranked, reasons = decisions.outcomes["verdict"], decisions.hits, {}
    candidates = no_hits(len(verdicts), k)
    for place, problem in enumerate(problems_of(scans)):
        if problem or place in faults:
            continue
        query = Prepared.of(scans, place, library.grid)
        hits = hits_by_metric(library, query, scope.of_scan(place), k, metric, options.band)
        near = [hit for hit in hits if hit.score == hits[0].score >= 1 - limit]
        ranked[place, : len(hits)] = [(row_of(hit.reference_id), hit.score, math.nan) for hit in hits]
        candidates[place, : len(near)] = ranked[place, : len(near)]
        if near:
            verdicts[place] = AMBIGUOUS if near[1:] else MATCHED
        if hits and options.explain and verdicts[place] != REJECTED:
            names = " and ".join(hit.name for hit in near or hits[:1])
            side = "within" if near else "past"
            reasons[place] = f"the nearest code by {metric} is of {names}, at {1 - hits[0].score:.3f}, {side} {limit:g}"
    return decisions._replace(candidates=candidates), reasons


def _by_other_metric(
    library: Library, scope: Scope, query: Prepared, options: SearchOptions, best: Identification
) -> Identification:
    """Hits ranked by the metric. The verdict is still the default metric's, since only that has probabilities."""
    probabilities = {hit.substance_id: hit.probability for hit in best.hits + best.candidates}
    ranked = hits_by_metric(library, query, scope, max(options.k, 2), options.metric, options.band)
    hits = tuple(replace(hit, probability=probabilities.get(hit.substance_id)) for hit in ranked)
    lead = hits[0].score - sum(hit.score for hit in hits[1:2]) if hits else 0.0
    found = replace(best, hits=hits[: options.k], lead=lead)
    if [hit.substance_id for hit in hits[:1]] == [hit.substance_id for hit in best.hits[:1]]:
        return found
    if best.verdict == Verdict.MATCHED:
        reason = f"{options.metric} does not put first the substance that the default metric matches, {best.name}"
        found = replace(found, verdict=Verdict.AMBIGUOUS, reason=reason)
    if not hits:
        return replace(found, compared=None, agreeing_bands=(), unexplained_bands=())
    fit = explain(query.block, library.references(scope), np.array([[row_of(hits[0].reference_id)]]))
    (low,), (high,) = _compared_ranges(library, fit.fits, fit.parts)
    found = replace(found, compared=Region(low, high))
    if not options.explain:
        return replace(found, reason="")
    agreeing, foreign = (bands.ascending() for bands in split_bands(query, fit.fitted[0], fit.compared[0]))
    return replace(found, agreeing_bands=agreeing, unexplained_bands=foreign)
