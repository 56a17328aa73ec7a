"""The verdict on each scan of a block. `decide` takes these steps, and a later one can replace an earlier verdict:

1. Judge the scan as one substance, with or without foreign bands.
2. Call it a blend if it is a sum of references, of which two are still probable alone.
3. If nothing is probable, see whether something is once the axis is corrected.
4. If the library has provisional substances, make sure that none of them hides a better answer.
"""

import dataclasses
import enum
import math
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids
from ramandb_spectra.matching import off_axis
from ramandb_spectra.matching.bands import AGREEING, FOREIGN, MOST_BANDS, UNLISTED, bands_of_scans, mark_bands
from ramandb_spectra.matching.blend import MOST_PARTS, Blends, find_blends
from ramandb_spectra.matching.learning import find_improvements
from ramandb_spectra.matching.prepare import with_signals
from ramandb_spectra.matching.probability import Appraisals, appraise, logistic, no_hits
from ramandb_spectra.matching.references import References, SubstanceLookup, flags_of
from ramandb_spectra.matching.rejection import find_artefact
from ramandb_spectra.matching.scans import Scans, no_rows, places_of, put, take
from ramandb_spectra.matching.score import Rankings, rank, rescore
from ramandb_spectra.matching.verdict import Thresholds, Verdict
from ramandb_spectra.signal.vectors import Record, Records, in_place, numeric, record

PROBABLE = 0.5  # more likely than not
DOUBTFUL = 0.35  # below this probability other axes are tried, and a provisional hit does not prevent an enrolment
IN_LIBRARY = 0.13  # the least probability that the sample is in the library, for any name to be offered
OFFERED, MOST_OFFERED = 0.025, 5  # the least probability of a candidate, and the most that anyone would check
FAINT_SCORE = 0.45  # the least for a faint scan to match; noise scores up to 0.4 with the best of a large library
MANY_FOREIGN = 3  # bands; beside more, a single agreeing band is a coincidence
CLOSE_LEAD = 0.1  # below this, the reason given for `ambiguous` is the runner-up
# Nobody has checked a provisional substance, so the less noise a scan and its reference have, the better they must
# agree. The usual thresholds nearly apply once their noise shares add up to CLEAN_NOISE. Without any noise:
CLEAN_NOISE = 0.1
CLEAN_FIT, CLEAN_FOREIGN = 0.92, 0.4  # the least fit for `matched`, and the factor on the `unexplained` threshold
CLEAN_UNKNOWN = 0.8  # the fit below which the scan is `unknown`
# Among many substances one fits by chance, so a blend's second part needs this probability for each one past a few.
PART_PER_SUBSTANCE, FEW_SUBSTANCES = 0.002, 50
FEW_BANDS = 3  # this many agree by chance on some axis, so off the axis they must also leave little unexplained

VERDICTS = Verdict.REJECTED, Verdict.UNKNOWN, Verdict.AMBIGUOUS, Verdict.MATCHED
REJECTED, UNKNOWN, AMBIGUOUS, MATCHED = range(len(VERDICTS))
DECISION = record(
    verdict="i8",  # a place in VERDICTS
    why="i8",  # a `Reason`
    artefact="i8",  # a place in `ARTEFACT_TEXT`
    foreign="f8",  # the share of the scan's band height that the top hit lacks
    offset="f8",  # cm⁻¹ by which the bands lie too high, if the axis looks off
    only_broad="?",  # the scan would be unknown, but has no sharp band
    improves="?",  # it is much better than the references of its top hit, which is provisional
)
_THRESHOLDS = record(**{field.name: "f8" for field in dataclasses.fields(Thresholds)})


class Reason(enum.IntEnum):
    """The order matters: from FOREIGN_BANDS on, the library may hold the sample and names are offered."""

    PROBLEM = 0
    FAINT = enum.auto()
    ARTEFACT = enum.auto()
    NO_REFERENCE = enum.auto()
    NOTHING_FITS = enum.auto()
    BETTER_THAN_REFERENCE = enum.auto()
    TOO_NOISY = enum.auto()
    FOREIGN_BANDS = enum.auto()
    POOR_FIT = enum.auto()
    PROVISIONAL_MISMATCH = enum.auto()
    MATCH = enum.auto()
    CLOSE_RUNNER_UP = enum.auto()
    LOW_PROBABILITY = enum.auto()
    BLEND = enum.auto()
    OFF_AXIS = enum.auto()
    ONLY_COMPONENT = enum.auto()


class Decisions(NamedTuple):
    """For each scan a `DECISION` in `outcomes`, and in `appraisals` its hits and the evidence for the top one.

    `candidates` are hits too, most probable first. `parts` and `shares` are those of a blend. The `bands` have the
    roles that the fit gives them.
    """

    outcomes: Records
    appraisals: Appraisals
    candidates: Records
    parts: Ids
    shares: Floats
    bands: Records


class _Cases(NamedTuple):
    scans: Scans
    bands: Records
    rankings: Rankings


def decide(scans: Scans, references: References, thresholds: Thresholds, k: int) -> Decisions:
    """Judge a block of scans, and list at least `k` hits for each."""
    if (unusable := scans.summary["problem"] != 0).any():
        scans = scans._replace(keep=scans.keep & ~unusable[:, None])  # so that the search finds nothing for them
    catalogue, k, rankings = references.catalogue, max(k, MOST_OFFERED), rank(scans, references)
    cases = _Cases(scans, bands_of_scans(scans, references.geometry), rankings)
    if not (provisional := flags_of(rankings.rescored, catalogue.provisional, catalogue)).any():
        return _try_other_axes(scans, references, thresholds, _decide_among(cases, references, thresholds, k))

    # A learnt component can be part of a blend, but is never the answer, and must not hide the substance under it.
    components = flags_of(rankings.rescored, catalogue.components, catalogue)
    decisions = _decide_among(_without(cases, references, components), references, thresholds, k)
    verdicts = _try_other_axes(scans, references, thresholds, decisions).outcomes["verdict"]

    # A provisional substance may only share a contaminant with the scan. If one is the top hit and the verdict is
    # unknown, try again with the named substances alone.
    any_named = ((rankings.rescored >= 0) & ~provisional).any(axis=1)
    if len(hidden := places_of((verdicts == UNKNOWN) & provisional[:, 0] & any_named)):
        named = _decide_among(_without(take(cases, hidden), references, provisional[hidden]), references, thresholds, k)
        offered = named.candidates["row"][:, 0] >= 0
        put(decisions, hidden[offered], take(named, offered))

    # If a component was the top hit and nothing else explains the scan, the scan may be of that component alone.
    component_first = flags_of(rankings.rows[:, 0], catalogue.components, catalogue)
    if len(coated := places_of(component_first & (decisions.parts[:, 0] < 0) & (verdicts != MATCHED))):
        own = take(cases, coated)
        bare = _blank_decisions(own.scans, references, own.bands, appraise(own.scans, references, own.rankings, k))
        bare.outcomes["verdict"], bare.outcomes["why"] = AMBIGUOUS, Reason.ONLY_COMPONENT
        bare.candidates[:, 0] = bare.appraisals.hits[:, 0]
        # A substance that is offered keeps its place, unless the component leaves no band for it to explain.
        leaves_bands = ((bare.bands["role"] == FOREIGN) & bare.bands["sharp"]).any(axis=1)
        probable = bare.appraisals.hits["probability"][:, 0] >= PROBABLE
        better = probable & ((verdicts[coated] == UNKNOWN) | ~leaves_bands)
        put(decisions, coated[better], take(bare, better))
    return decisions


def _decide_among(cases: _Cases, references: References, thresholds: Thresholds, k: int) -> Decisions:
    """Steps 1 and 2, among the references of the cases' rankings."""
    (scans, bands, rankings), catalogue = cases, references.catalogue
    appraisals = appraise(scans, references, rankings, k)
    decisions = _blank_decisions(scans, references, bands, appraisals)
    decisions.outcomes["improves"] = find_improvements(scans, references, rankings, appraisals)
    _decide_singly(scans.summary, catalogue, np.array([tuple(vars(thresholds).values())], _THRESHOLDS), decisions)

    # A learnt component alone does not turn a match into a blend.
    blends = find_blends(scans, references, rankings, appraisals)
    substances = ((blends.rows >= 0) & ~flags_of(blends.rows, catalogue.components, catalogue)).sum(axis=1)
    if len(mixed := places_of((substances > 1) | ((substances == 1) & (decisions.outcomes["verdict"] != MATCHED)))):
        own, blends = take(appraisals, mixed), take(blends, mixed)
        accepted, as_blends = _decide_blends(take(cases, mixed), references, own, blends)
        put(decisions, mixed[accepted], take(as_blends, accepted))
    return decisions


def _without(cases: _Cases, references: References, left_out: Flags) -> _Cases:
    """The cases, ranked again without some of their rescored rows."""
    if not len(changed := places_of(np.logical_or.reduce(left_out, axis=1))):
        return cases
    rankings = take(cases.rankings, np.arange(len(left_out)))
    rows = np.where(left_out[changed], -1, rankings.rescored[changed])
    put(rankings, changed, rescore(take(cases.scans, changed), references, rows, rankings.near[changed]))
    return cases._replace(rankings=rankings)


def _blank_decisions(scans: Scans, references: References, bands: Records, appraisals: Appraisals) -> Decisions:
    """Decisions that have their appraisals, and the bands in the roles that those give them, but no verdict yet."""
    count, bands = len(bands), bands.copy()
    mark_bands(scans, appraisals.fitted, appraisals.compared, references.geometry.step, bands)
    parts, shares = no_rows(count, MOST_PARTS), np.zeros((count, MOST_PARTS))
    candidates = no_hits(count, max(MOST_PARTS, MOST_OFFERED))
    return Decisions(np.zeros(count, DECISION), appraisals, candidates, parts, shares, bands)


@numeric
def _decide_singly(scans: Records, catalogue: SubstanceLookup, thresholds: Records, out: Decisions) -> None:
    """Step 1. A scan with a problem keeps the zeros of its decision, which mean that it is rejected for that."""
    limits = thresholds[0]
    for number in range(len(scans)):
        scan, decision, evidence = scans[number], out.outcomes[number], out.appraisals.evidence[number]
        hits, bands, candidates = out.appraisals.hits[number], out.bands[number], out.candidates[number]
        if scan.problem:
            continue
        if hits[0].row < 0:
            _judge_new(bands, Reason.NO_REFERENCE, decision)
        else:
            provisional = catalogue.provisional[catalogue.substances[hits[0].row]]
            _judge(scan, bands, hits, evidence, provisional, limits, decision)
        if scan.faint and (decision.verdict != MATCHED or hits[0].score < FAINT_SCORE):
            decision.verdict, decision.why, decision.only_broad = REJECTED, Reason.FAINT, False
        elif decision.why == Reason.MATCH:
            candidates[0] = hits[0]
        elif decision.why >= Reason.FOREIGN_BANDS:
            decision.artefact = find_artefact(bands) if hits[0].probability < limits.match else 0
            if decision.artefact:
                decision.verdict, decision.why = REJECTED, Reason.ARTEFACT
            else:
                group_is_sure = evidence.group_probability > 0 and evidence.group_probability >= limits.match
                _offer(hits, catalogue, group_is_sure, candidates)


@numeric
def _judge(
    scan: Record, bands: Records, hits: Records, evidence: Record, provisional: bool, limits: Record, decision: Record
) -> None:
    """Decide whether the library may hold the sample, and judge the scan accordingly."""
    agreeing, foreign, foreign_height, height = 0, 0, 0.0, 1e-12
    for place in range(len(bands)):
        band = bands[place]
        agreeing, foreign = agreeing + (band.role == AGREEING), foreign + (band.role == FOREIGN)
        foreign_height += band.height if band.role == FOREIGN and band.sharp else 0.0
        height += band.height if place < MOST_BANDS else 0.0
    coincidental = agreeing <= 1 and foreign > MANY_FOREIGN * agreeing and evidence.fit < limits.unknown
    # How far the CLEAN thresholds apply: 1 for a provisional substance if neither side has noise, falling to 0.
    clean = math.exp(-(((evidence.noise + evidence.reference_noise) / CLEAN_NOISE) ** 2)) if provisional else 0.0
    least_fit, why = limits.unknown + clean * max(CLEAN_UNKNOWN - limits.unknown, 0), Reason.NOTHING_FITS
    plausible = logistic(evidence.log_odds) >= (DOUBTFUL if provisional else IN_LIBRARY) or evidence.fit >= least_fit
    if plausible and not coincidental:
        # A poor first reference lacks some of its substance's own bands, and must not keep a good scan out for ever.
        decision.foreign = 0.0 if decision.improves else foreign_height / height
        why = _judge_known(hits, evidence, decision.foreign, clean, limits)
        if why == Reason.MATCH or not decision.improves:
            decision.verdict, decision.why = MATCHED if why == Reason.MATCH else AMBIGUOUS, why
            return
        why = Reason.BETTER_THAN_REFERENCE
    _judge_new(bands, why, decision)
    if decision.verdict == UNKNOWN and scan.signal_to_noise < limits.signal_to_noise:
        decision.verdict, decision.why = AMBIGUOUS, Reason.TOO_NOISY


@in_place
def _judge_known(hits: Records, evidence: Record, foreign: float, clean: float, limits: Record) -> Reason:
    """For a scan that the library may hold. `foreign` is the share of its band height that the top hit lacks."""
    if foreign > limits.unexplained:
        return Reason.FOREIGN_BANDS
    if evidence.fit < limits.fit:
        return Reason.POOR_FIT
    if evidence.lead >= limits.lead and hits[0].probability >= limits.match:
        least_fit = limits.fit + clean * max(CLEAN_FIT - limits.fit, 0)
        most_foreign = limits.unexplained * (1 - clean * (1 - CLEAN_FOREIGN))
        return Reason.PROVISIONAL_MISMATCH if evidence.fit < least_fit or foreign > most_foreign else Reason.MATCH
    close = evidence.lead < max(limits.lead, CLOSE_LEAD) and hits[1].row >= 0
    return Reason.CLOSE_RUNNER_UP if close else Reason.LOW_PROBABILITY


@numeric
def _judge_new(bands: Records, why: Reason, decision: Record) -> None:
    """For a scan that is like nothing in the library."""
    decision.artefact, sharp = find_artefact(bands), False
    for band in bands:
        sharp |= band.sharp
    if decision.artefact:
        decision.verdict, decision.why = REJECTED, Reason.ARTEFACT
    else:
        decision.verdict, decision.why, decision.only_broad = UNKNOWN if sharp else AMBIGUOUS, why, not sharp


@numeric
def _offer(hits: Records, catalogue: SubstanceLookup, within_group: bool, candidates: Records) -> None:
    """List the candidates among the hits, most probable first; if `within_group`, only those of the top hit's group."""
    free, group = np.empty(len(hits), np.bool_), catalogue.groups[catalogue.substances[hits[0].row]]
    for place in range(len(hits)):
        row = hits[place].row
        free[place] = row >= 0 and (not within_group or catalogue.groups[catalogue.substances[row]] == group)
    for count in range(MOST_OFFERED):
        best = -1
        for place in range(len(hits)):
            if free[place] and (best < 0 or hits[place].probability > hits[best].probability):
                best = place
        if best < 0 or (count and hits[best].probability < OFFERED):
            break
        candidates[count], free[best] = hits[best], False


def _decide_blends(
    cases: _Cases, references: References, appraisals: Appraisals, blends: Blends
) -> tuple[Flags, Decisions]:
    """Step 2: which blends are accepted, and decisions as if all were. They change the hits in `appraisals`."""
    (scans, bands, rankings), substances = cases, references.catalogue.substances
    owners, places = np.nonzero(blends.rows >= 0)  # for each part: its scan, and its place in the blend
    rows, curves, parted = blends.rows[owners, places], blends.curves[owners, places], take(scans, owners)
    fitted = np.add.reduceat(curves, places_of(places == 0))

    def is_the_part(lists: Ids) -> Flags:
        return (substances[lists] == substances[rows, None]) & (lists >= 0)

    # Each part is identified as a scan of its own, with the other parts subtracted.
    signals = np.maximum(parted.signal - fitted[owners] + curves, -2 * parted.noise)
    alone = with_signals(parted, np.arange(len(rows)), signals, references.geometry)
    ranked_alone = rank(alone, references)
    hits = appraise(alone, references, ranked_alone, ranked_alone.rows.shape[1]).hits
    probabilities = (hits["probability"] * is_the_part(hits["row"])).sum(axis=1)
    scores = rescore(parted, references, rows[:, None]).scores[:, 0]

    # A part that is in the scan's own ranking keeps its reference and its score from there.
    parts, ranked = np.nonzero(is_the_part(rankings.rows[owners]))
    rows[parts], scores[parts] = rankings.rows[owners[parts], ranked], rankings.scores[owners[parts], ranked]
    shown = ranked < appraisals.hits.shape[1]
    appraisals.hits["probability"][owners[parts[shown]], ranked[shown]] = probabilities[parts[shown]]

    decisions = _blank_decisions(scans, references, bands, appraisals)
    mark_bands(scans, fitted, appraisals.compared, references.geometry.step, decisions.bands)
    decisions.outcomes["verdict"], decisions.outcomes["why"] = AMBIGUOUS, Reason.BLEND
    decisions.parts[:], decisions.shares[:] = blends.rows, blends.shares
    order = np.lexsort((-probabilities, owners))
    for name, values in (("row", rows), ("score", scores), ("probability", probabilities)):
        decisions.candidates[name][owners, places] = values[order]
    least = PART_PER_SUBSTANCE * ((rankings.rows >= 0).sum(axis=1) - FEW_SUBSTANCES)
    return decisions.candidates["probability"][:, 1] >= least, decisions


def _try_other_axes(scans: Scans, references: References, thresholds: Thresholds, decisions: Decisions) -> Decisions:
    """Step 3, which changes the `decisions`. A name found so is only offered, since it could be a relative's."""
    geometry, catalogue, verdicts = references.geometry, references.catalogue, decisions.outcomes["verdict"]
    top = decisions.appraisals.hits[:, 0]
    at_limit = np.abs(decisions.appraisals.evidence["shift"]) == geometry.most_shift
    doubtful = (verdicts == AMBIGUOUS) & (at_limit | (top["probability"] < DOUBTFUL))
    tried = places_of((doubtful | (verdicts == UNKNOWN)) & (top["row"] >= 0) & (decisions.parts[:, 0] < 0))
    if not len(errors := off_axis.find_errors(scans, tried, references, top["score"], verdicts == UNKNOWN)):
        return decisions

    moved = off_axis.correct_axes(scans, errors, references)
    moved = with_signals(moved, np.arange(len(errors)), moved.signal, geometry)
    there = appraise(moved, references, rank(moved, references), decisions.appraisals.hits.shape[1])
    new = _blank_decisions(moved, references, bands_of_scans(moved, geometry), there)
    bands, offsets = new.bands, (errors["shift"] + there.evidence["shift"]) * geometry.step
    gains, in_library = there.hits["score"][:, 0] - top["score"][errors["scan"]], there.evidence["log_odds"]
    log_odds = off_axis.discount(in_library, gains, offsets, errors["stretch"])

    accepted = (log_odds > 0) & (gains >= off_axis.LEAST_GAIN) & (there.evidence["fit"] >= thresholds.fit)
    agreeing, foreign = bands["role"] == AGREEING, bands["role"] == FOREIGN
    left, whole = ((bands["height"] * which).sum(axis=1) for which in (foreign & bands["sharp"], foreign | agreeing))
    accepted &= (agreeing.sum(axis=1) > FEW_BANDS) | (left <= thresholds.unexplained * whole)
    if not len(found := places_of(accepted & ~flags_of(there.hits["row"][:, 0], catalogue.components, catalogue))):
        return decisions

    new.outcomes["verdict"], new.outcomes["why"], new.outcomes["offset"] = AMBIGUOUS, Reason.OFF_AXIS, offsets
    for at in found:
        there.hits[at]["probability"] *= logistic(min(log_odds[at], in_library[at])) / logistic(in_library[at])
        _offer(there.hits[at], catalogue, False, new.candidates[at])
    # Bands are listed where the scan has them, and none as foreign, which a stream would learn at the wrong shifts.
    middles = geometry.axis[errors["middle"], None]
    positions = bands["position"] + (errors["shift"] * geometry.step)[:, None]
    bands["position"] = (positions + errors["stretch"][:, None] * (positions - middles)).round(1)
    bands["role"][foreign] = UNLISTED
    curves = {name: getattr(there, name)[:, : scans.signal.shape[1]] for name in ("signal", "fitted", "compared")}
    put(decisions, errors["scan"][found], take(new._replace(appraisals=there._replace(**curves)), found))
    return decisions


def verdicts_of(decisions: Decisions) -> list[Verdict]:
    return [VERDICTS[verdict] for verdict in decisions.outcomes["verdict"].tolist()]
