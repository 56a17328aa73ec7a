"""The verdict on each scan if its sample is one substance, with or without foreign bands."""

import dataclasses
import math

import numpy as np

from ramandb_spectra.matching.appraisal import Appraisals, no_hits
from ramandb_spectra.matching.artefacts import find_artefact
from ramandb_spectra.matching.bands import AGREEING, FOREIGN, MOST_BANDS, mark_bands
from ramandb_spectra.matching.blend_fit import MOST_PARTS
from ramandb_spectra.matching.blocks import no_rows
from ramandb_spectra.matching.decisions import AMBIGUOUS, DECISION, MATCHED, REJECTED, UNKNOWN, Decisions, Why
from ramandb_spectra.matching.evidence import probability_at
from ramandb_spectra.matching.learning import improve
from ramandb_spectra.matching.ranking import Rankings
from ramandb_spectra.matching.references import References, SubstanceLookup
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.matching.verdict import Thresholds
from ramandb_spectra.signal.vectors import Record, Records, in_place, numeric

OFFERED, MOST_OFFERED = 0.025, 5  # the least probability of a candidate, and the most that anyone would check
HELD = 0.13  # the least probability that the library holds the sample, for any name to be offered
DOUBTFUL = 0.35  # below this probability the axis is tried elsewhere, and a provisional substance stops no enrolment
FAINT_SCORE = 0.45  # the least for a faint scan to match; noise scores up to 0.4 with the best of a large library
CROWDED = 3  # foreign bands; beside more, a single band that agrees is a coincidence
CLOSE_LEAD = 0.1  # below this, the reason given for `ambiguous` is the runner-up
# Nobody vouches for a provisional substance, so the cleaner two scans are, the better they must agree to be one.
CLEAN_NOISE = 0.1  # the sum of their noise shares by which the usual thresholds have nearly taken over
CLEAN_FIT, CLEAN_FOREIGN = 0.92, 0.4  # without noise: the least fit to join, and the share of the usual foreign bands
CLEAN_UNKNOWN = 0.8  # and the fit below which they are taken for two
_THRESHOLDS = np.dtype([(field.name, "f8") for field in dataclasses.fields(Thresholds)], align=True)


def start_decisions(scans: Scans, references: References, bands: Records, first: Appraisals) -> Decisions:
    """Decisions that have their appraisals, and the bands in the roles that those give them, but no verdict yet."""
    count, bands = len(bands), bands.copy()
    mark_bands(scans, first.fitted, first.compared, references.geometry.step, bands)
    blend = no_rows(count, MOST_PARTS), np.zeros((count, MOST_PARTS))
    return Decisions(np.zeros(count, DECISION), first, no_hits(count, max(MOST_PARTS, MOST_OFFERED)), *blend, bands)


def decide_alone(
    scans: Scans, references: References, bands: Records, rankings: Rankings, first: Appraisals, thresholds: Thresholds
) -> Decisions:
    decisions = start_decisions(scans, references, bands, first)
    decisions.facts["improves"] = improve(scans, references, rankings, first)
    _decide_each(
        scans.facts, references.catalogue, np.array([tuple(vars(thresholds).values())], _THRESHOLDS), decisions
    )
    return decisions


@numeric
def _decide_each(scans: Records, catalogue: SubstanceLookup, thresholds: Records, out: Decisions) -> None:
    for number in range(len(scans)):
        scan, decision, first, limits = scans[number], out.facts[number], out.first.facts[number], thresholds[0]
        hits, bands, candidates = out.first.hits[number], out.bands[number], out.candidates[number]
        if scan.problem:
            continue
        if hits[0].row < 0:
            _judge_new(bands, Why.NO_REFERENCE, decision)
        else:
            _judge(scan, bands, hits, first, catalogue.provisional[catalogue.substances[hits[0].row]], limits, decision)
        if scan.faint and (decision.verdict != MATCHED or hits[0].score < FAINT_SCORE):
            decision.verdict, decision.why, decision.humps = REJECTED, Why.FAINT, False
        elif decision.why == Why.MATCH:
            candidates[0] = hits[0]
        elif decision.why >= Why.FOREIGN:
            decision.artefact = find_artefact(bands) if hits[0].probability < limits.match else 0
            if decision.artefact:
                decision.verdict, decision.why = REJECTED, Why.ARTEFACT
            else:
                offer(
                    hits, catalogue, first.group_probability > 0 and first.group_probability >= limits.match, candidates
                )


@numeric
def _judge(
    scan: Record, bands: Records, hits: Records, first: Record, provisional: bool, limits: Record, decision: Record
) -> None:
    agreeing, foreign, foreign_height, height = 0, 0, 0.0, 1e-12
    for place in range(len(bands)):
        band = bands[place]
        agreeing, foreign = agreeing + (band.role == AGREEING), foreign + (band.role == FOREIGN)
        foreign_height += band.height if band.role == FOREIGN and band.sharp else 0.0
        height += band.height if place < MOST_BANDS else 0.0
    by_chance = agreeing <= 1 and foreign > CROWDED * agreeing and first.fit < limits.unknown
    # From 1 for a provisional substance whose scan, like this one, has no noise, to 0.
    clean = math.exp(-(((first.noise + first.reference_noise) / CLEAN_NOISE) ** 2)) if provisional else 0.0
    least_fit, why = limits.unknown + clean * max(CLEAN_UNKNOWN - limits.unknown, 0), Why.UNLIKE
    if not by_chance and (
        probability_at(first.log_odds) >= (DOUBTFUL if provisional else HELD) or first.fit >= least_fit
    ):
        # A poor first scan lacks some of its substance's own bands, and must not keep a good one out for ever.
        decision.foreign = 0.0 if decision.improves else foreign_height / height
        why = _judge_like(hits, first, decision.foreign, clean, limits)
        if why == Why.MATCH or not decision.improves:
            decision.verdict, decision.why = MATCHED if why == Why.MATCH else AMBIGUOUS, why
            return
        why = Why.OUTDOES
    _judge_new(bands, why, decision)
    if decision.verdict == UNKNOWN and scan.signal_to_noise < limits.signal_to_noise:
        decision.verdict, decision.why = AMBIGUOUS, Why.WEAK


@in_place
def _judge_like(hits: Records, first: Record, foreign: float, clean: float, limits: Record) -> Why:
    """For a scan that the library may hold. `foreign` is the share of its band height that the first hit lacks."""
    if foreign > limits.unexplained:
        return Why.FOREIGN
    if first.fit < limits.fit:
        return Why.POOR_FIT
    if first.lead >= limits.lead and hits[0].probability >= limits.match:
        differs = first.fit < limits.fit + clean * max(CLEAN_FIT - limits.fit, 0)
        return (
            Why.TOO_CLEAN if differs or foreign > limits.unexplained * (1 - clean * (1 - CLEAN_FOREIGN)) else Why.MATCH
        )
    return Why.CLOSE if first.lead < max(limits.lead, CLOSE_LEAD) and hits[1].row >= 0 else Why.UNSURE


@numeric
def _judge_new(bands: Records, why: Why, decision: Record) -> None:
    """For a scan that is like nothing in the library."""
    decision.artefact, sharp = find_artefact(bands), False
    for band in bands:
        sharp |= band.sharp
    if decision.artefact:
        decision.verdict, decision.why = REJECTED, Why.ARTEFACT
    else:
        decision.verdict, decision.why, decision.humps = UNKNOWN if sharp else AMBIGUOUS, why, not sharp


@numeric
def offer(hits: Records, catalogue: SubstanceLookup, within_group: bool, candidates: Records) -> None:
    """List the candidates among the hits, likeliest first; if `within_group`, only those of the first one's group."""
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
