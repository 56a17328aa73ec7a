"""The verdict on each scan of a block. All the evidence is gathered first, and the first case that applies decides."""

import enum
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids
from ramandb_spectra.matching.bands import FOREIGN, UNLISTED, marked_bands, unexplained_share
from ramandb_spectra.matching.hypotheses import STRIDE, Blends, WrongAxes, find_blends, find_wrong_axes
from ramandb_spectra.matching.probability import WEIGHED, Appraisals, appraise, no_hits
from ramandb_spectra.matching.references import COMPONENT, NAMED, PROVISIONAL, References, SubstanceLookup
from ramandb_spectra.matching.rejection import find_artefacts
from ramandb_spectra.matching.scans import Problem, Scans, no_rows, places_of, take
from ramandb_spectra.matching.score import Rankings, rank, rescore
from ramandb_spectra.matching.verdict import Thresholds, Verdict
from ramandb_spectra.signal.vectors import Records, record

BLEND_RANGE = 700.0  # cm⁻¹; in less, a quarter of the blends of measured mixtures had a false part
PROBABLE = 0.5  # more likely than not
IN_LIBRARY = 0.22  # the least probability that the sample is in the library, for any name to be offered
LEARNT = 0.4  # the same for a provisional substance; a twin of one is a lesser harm than a substance that is lost
OFFERED = 0.025  # the least probability of a further candidate

VERDICTS = Verdict.REJECTED, Verdict.UNKNOWN, Verdict.AMBIGUOUS, Verdict.MATCHED
REJECTED, UNKNOWN, AMBIGUOUS, MATCHED = range(len(VERDICTS))
DECISION = record(
    verdict="i8",  # a place in VERDICTS
    why="i8",  # a `Reason`
    artefact="i8",  # a place in `ARTEFACT_TEXT`
    unexplained="f8",  # the share of the scan's band height that the first hit or the blend lacks
    offset="f8",  # cm⁻¹ by which the bands lie above the first hit's
)


class Reason(enum.IntEnum):
    UNUSABLE = 0
    MATCH = enum.auto()
    BLEND = enum.auto()
    OFF_AXIS = enum.auto()
    IMPURE = enum.auto()
    UNSURE = enum.auto()
    TOO_POOR = enum.auto()
    NEW = enum.auto()


_VERDICT_FOR = np.array([REJECTED, MATCHED, *[AMBIGUOUS] * 5, UNKNOWN])


class Evidence(NamedTuple):
    """All that is known of a block before any verdict."""

    rankings: Rankings
    appraisals: Appraisals
    blends: Blends | None
    wrong_axes: WrongAxes | None
    bands: Records
    unexplained: Floats
    second_part: Floats
    any_second_part: Floats


class Decisions(NamedTuple):
    """For each scan a `DECISION` in `outcomes`, and its `hits` and `candidates`, the most probable first.

    `parts` and `shares` are those of a blend. The `bands` have the roles that the answer's fit gives them.
    """

    outcomes: Records
    hits: Records
    candidates: Records
    parts: Ids
    shares: Floats
    bands: Records
    evidence: Evidence


def decide(scans: Scans, references: References, thresholds: Thresholds, k: int) -> Decisions:
    """Judge a block of scans, and list at least `k` hits for each."""
    evidence, catalogue = gather_evidence(scans, references, k), references.catalogue
    outcomes = np.zeros(len(scans.summary), DECISION)
    unsure = evidence.appraisals.hits["probability"][:, 0] < thresholds.match
    outcomes["artefact"], outcomes["unexplained"] = find_artefacts(evidence.bands, unsure), evidence.unexplained
    wide = scans.keep.sum(axis=1) * references.geometry.step >= BLEND_RANGE
    outcomes["why"] = _reasons(scans.summary, evidence, outcomes["artefact"] > 0, wide, catalogue, thresholds)
    outcomes["verdict"] = _VERDICT_FOR[outcomes["why"]]
    return _answer(scans, references, evidence, outcomes, thresholds)


def gather_evidence(scans: Scans, references: References, k: int) -> Evidence:
    problems = scans.summary["problem"]
    if (useless := (problems == Problem.OFF_GRID) | (problems == Problem.SATURATED)).any():
        scans = scans._replace(keep=scans.keep & ~useless[:, None])  # so that the search finds nothing for them
    found = appraise(scans, references, rankings := rank(scans, references), k)
    blends, alone = find_blends(scans, references, found, rankings.rows), found.explanations
    bands = marked_bands(scans, alone.fitted, alone.compared, references.geometry)
    seconds = _second_parts(blends, found.hits, references.catalogue)

    # Other axes are tried if nothing is probable, or if the fit lies as far off as the next of them.
    probability = (found.hits["probability"][:, :WEIGHED] * (found.fitted | found.family)).sum(axis=1)
    tried = (probability < PROBABLE) | (np.abs(alone.parts["shift"][:, 0]) > STRIDE - references.geometry.step)
    tried &= (seconds[0] < PROBABLE) & ~found.family[:, 0]
    tried &= (found.hits["row"][:, 0] >= 0) & (problems == Problem.NONE) & ~scans.summary["faint"]
    wrong_axes = find_wrong_axes(scans, references, found, places_of(tried), probability < IN_LIBRARY)
    return Evidence(rankings, found, blends, wrong_axes, bands, unexplained_share(bands), *seconds)


def _reasons(
    scans: Records, evidence: Evidence, artefact: Flags, wide: Flags, catalogue: SubstanceLookup, limits: Thresholds
) -> Ids:
    found, hits = evidence.appraisals, evidence.appraisals.hits[:, :WEIGHED]
    tiers = catalogue.tiers_of(hits["row"])
    component = tiers == COMPONENT
    fouled = catalogue.fouled[catalogue.substances_of(hits["row"][:, 0])] & ~scans["faint"]
    pure = (evidence.unexplained <= limits.unexplained * (1 + fouled)) & (1 - evidence.second_part >= limits.match)
    probability = hits["probability"][:, 0]
    # A learnt component is no sample: bands that it leaves are those of something else.
    counted = (tiers == NAMED) | ((hits["probability"] >= LEARNT) & (~component | pure[:, None]))
    held = (hits["probability"] * (counted & (found.fitted | found.family))).sum(axis=1)
    sure = (probability >= limits.match) & (hits["row"][:, 0] >= 0) & ~component[:, 0]
    vetoed = (found.fit < limits.fit) | ((lead_of(hits) < limits.lead) & (limits.lead > 0))
    weak = (scans["problem"] != Problem.NONE) | (scans["faint"] & ~(sure & pure))
    poor = (scans["signal_to_noise"] < limits.signal_to_noise) | ~evidence.bands["sharp"][:, 0]
    cases = {
        Reason.UNUSABLE: (weak | artefact) & ~(found.family[:, 0] & (held >= PROBABLE)),
        Reason.BLEND: (evidence.any_second_part >= PROBABLE) & ~(sure & pure) & wide,
        Reason.OFF_AXIS: _are_off_axis(evidence.wrong_axes, held, catalogue, limits),
        Reason.MATCH: sure & pure & ~vetoed,
        Reason.IMPURE: (held >= IN_LIBRARY) & ~pure,
        Reason.UNSURE: (held >= IN_LIBRARY) | (found.fit > limits.unknown),
        Reason.TOO_POOR: poor,
    }
    return np.select(list(cases.values()), list(cases), Reason.NEW)


def _are_off_axis(axes: WrongAxes | None, held: Floats, catalogue: SubstanceLookup, limits: Thresholds) -> Flags:
    """A shift and a stretch can line up any two bands, so a correction that leaves foreign ones must be sure."""
    off = np.zeros(len(held), bool)
    if axes:
        at, there = axes.errors["scan"], axes.appraisals.hits[:, 0]
        needed = np.where(held[at] < IN_LIBRARY, IN_LIBRARY, PROBABLE)
        needed[unexplained_share(axes.bands) > limits.unexplained] = limits.match
        off[at] = (there["probability"] >= needed) & (catalogue.tiers_of(there["row"]) != COMPONENT)
    return off


def _second_parts(blends: Blends | None, hits: Records, catalogue: SubstanceLookup) -> Floats:
    """For each scan, the probability of its second likeliest part: of those that can spoil a match, and of all.

    A learnt component cannot, nor can one provisional substance beside another, which may well be its twin.
    """
    probabilities = np.zeros((2, len(hits), WEIGHED))
    if blends:
        own, first = (catalogue.tiers_of(rows) for rows in (blends.rows, hits["row"][blends.scans, 0]))
        spoils, (at, kept) = (own == NAMED) | ((own == PROVISIONAL) & (first == NAMED)), _places(blends)
        probabilities[0][at], probabilities[1][at] = (blends.probability * spoils)[kept], blends.probability[kept]
    return np.sort(probabilities)[..., -2]


def _places(blends: Blends) -> tuple[tuple[Ids, Ids], Flags]:
    """Where the first WEIGHED parts of each blend go in a table by scan, and which parts those are."""
    places = np.arange(len(blends.scans)) - blends.scans.searchsorted(blends.scans)
    return (blends.scans[places < WEIGHED], places[places < WEIGHED]), places < WEIGHED


def _answer(
    scans: Scans, references: References, evidence: Evidence, outcomes: Records, limits: Thresholds
) -> Decisions:
    """List the hits, candidates, parts and bands of the hypothesis that each verdict rests on."""
    found, why, count, catalogue = evidence.appraisals, outcomes["why"], len(outcomes), references.catalogue
    parts, shares, candidates = no_rows(count, WEIGHED), np.zeros((count, WEIGHED)), no_hits(count, WEIGHED)
    out = Decisions(outcomes, found.hits.copy(), candidates, parts, shares, evidence.bands.copy(), evidence)
    outcomes["offset"] = found.explanations.parts["shift"][:, 0]
    out.hits[(why == Reason.UNUSABLE) & (scans.summary["problem"] != Problem.NONE)] = no_hits(1, 1)
    if evidence.wrong_axes:
        _list_corrected(evidence.wrong_axes, references, out)

    hits = out.hits[:, :WEIGHED]
    groups = catalogue.groups[catalogue.substances_of(hits["row"])]
    outsiders = (groups != groups[:, :1]) & ((found.group >= limits.match) & (why != Reason.OFF_AXIS))[:, None]
    offered = (hits["probability"] >= OFFERED) & ~outsiders & (why != Reason.MATCH)[:, None]
    offered[:, 0] |= why == Reason.MATCH
    offered &= ((why >= Reason.MATCH) & (why <= Reason.UNSURE) & (why != Reason.BLEND))[:, None]
    candidates[offered] = hits[offered]
    if evidence.blends and (why == Reason.BLEND).any():
        _list_parts(scans, evidence.blends, references, out)
    return out


def _list_corrected(axes: WrongAxes, references: References, out: Decisions) -> None:
    """Bands are listed where the scan has them, and none as foreign, which a stream would learn at the wrong shifts."""
    if not (taken := out.outcomes["why"][axes.errors["scan"]] == Reason.OFF_AXIS).any():
        return
    errors, geometry, alone = axes.errors, references.geometry, axes.appraisals.explanations
    bands, at = axes.bands.copy(), errors["scan"][taken]
    positions = bands["position"] + (errors["shift"] * geometry.step)[:, None]
    positions += errors["stretch"][:, None] * (positions - geometry.axis[errors["middle"], None])
    bands["position"] = positions.round(1)
    bands["role"][bands["role"] == FOREIGN] = UNLISTED
    out.hits[at], out.bands[at] = axes.appraisals.hits[taken], bands[taken]
    out.outcomes["offset"][at] = (errors["shift"] * geometry.step + alone.parts["shift"][:, 0])[taken]


def _list_parts(scans: Scans, blends: Blends, references: References, out: Decisions) -> None:
    """The candidates of a blend are its parts, and a hit that is one of them has the part's probability."""
    (at, kept), blended = _places(blends), out.outcomes["why"] == Reason.BLEND
    own, substances_of = no_hits(len(blended), WEIGHED), references.catalogue.substances_of
    own["row"][at], own["probability"][at] = blends.rows[kept], blends.probability[kept]
    out.shares[at] = blends.shares[kept]
    for scan in places_of(blended).tolist():
        parts, hits, one = own[scan, own["row"][scan] >= 0], out.hits[scan], take(scans, slice(scan, scan + 1))
        for part in parts:
            if len(ranked := places_of(substances_of(hits["row"]) == substances_of(part["row"]))):
                hits["probability"][ranked[0]] = part["probability"]
                part["row"], part["score"] = hits["row"][ranked[0]], hits["score"][ranked[0]]
            else:
                part["score"] = rescore(one, references, np.array([[part["row"]]])).scores[0, 0]
        out.parts[scan, : len(parts)] = parts["row"]
        out.candidates[scan, : len(parts)] = parts[np.argsort(-parts["probability"], kind="stable")]
        fitted = blends.fitted[blends.scans.searchsorted(scan), None]
        compared = out.evidence.appraisals.explanations.compared[scan, None]
        out.bands[scan] = marked_bands(one, fitted, compared, references.geometry)[0]
    out.outcomes["unexplained"][blended] = unexplained_share(out.bands[blended])


def lead_of(hits: Records) -> Floats:
    """The first hit's score less the best of the next few. It is negative where other evidence put that hit first."""
    return hits["score"][:, 0] - hits["score"][:, 1:WEIGHED].max(axis=1)


def verdicts_of(decisions: Decisions) -> list[Verdict]:
    return [VERDICTS[verdict] for verdict in decisions.outcomes["verdict"].tolist()]
