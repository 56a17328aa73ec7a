"""The judgement: what in each scan the library explains, what is left, and how far the name can be trusted.

The verdicts on a block of scans with their grounds, and those grounds in words, which are made only when wanted.

The verdict on each scan if its sample is one substance, with or without foreign bands.

Judge each part of a blend as a scan of its own, with the others taken away. The blend stands if two bear that.

The answer for scans that the library holds, but for their axis. The name is only offered: it could be a relative's.

A scan is tried at many shifts, and near the best of them with a stretch too. There it is appraised as any scan is, and
the odds are marked down for the size of the correction, since the more is tried, the more fits by chance.
"""

import dataclasses
import enum
import math
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core.spectrum import Flags, Floats, Ids, Singles
from ramandb_spectra.matching.bands import AGREEING, FOREIGN, MOST_BANDS, UNLISTED, bands_of_scans, mark_bands
from ramandb_spectra.matching.blend import MOST_PARTS, Blends, find_blends
from ramandb_spectra.matching.learning import improve
from ramandb_spectra.matching.prepare import with_signals
from ramandb_spectra.matching.probability import Appraisals, appraise, logistic, no_hits
from ramandb_spectra.matching.profile import DITHER, MARGIN, MAX_SHIFT
from ramandb_spectra.matching.references import References, SubstanceLookup, flags_of
from ramandb_spectra.matching.rejection import find_artefact
from ramandb_spectra.matching.scans import Scans, blank_scans, no_rows, places_of, put, record, split_into_blocks, take
from ramandb_spectra.matching.score import Rankings, rank, rescore
from ramandb_spectra.matching.verdict import Thresholds, Verdict
from ramandb_spectra.signal.vectors import Record, Records, in_place, numeric

VERDICTS = Verdict.REJECTED, Verdict.UNKNOWN, Verdict.AMBIGUOUS, Verdict.MATCHED
REJECTED, UNKNOWN, AMBIGUOUS, MATCHED = range(len(VERDICTS))
PROBABLE = 0.5  # more likely than not


class Reason(enum.IntEnum):
    PROBLEM = 0
    FAINT = enum.auto()
    ARTEFACT = enum.auto()
    NO_REFERENCE = enum.auto()
    UNLIKE = enum.auto()
    OUTDOES = enum.auto()
    WEAK = enum.auto()
    FOREIGN = enum.auto()
    POOR_FIT = enum.auto()
    TOO_CLEAN = enum.auto()
    MATCH = enum.auto()
    CLOSE = enum.auto()
    UNSURE = enum.auto()
    BLEND = enum.auto()
    OFF_AXIS = enum.auto()
    COMPONENT = enum.auto()


DECISION = record(
    verdict="i8",  # a place in VERDICTS
    why="i8",
    artefact="i8",
    foreign="f8",  # the share of the scan's band height that the first hit lacks
    offset="f8",  # cm⁻¹ by which the bands lie too high, if the axis looks off
    humps="?",  # the scan would be new, but has no sharp band
    improves="?",  # it is much better than the references of its first substance, which is provisional
)


class Decisions(NamedTuple):
    """For each scan a `DECISION`, and the appraisal that holds its hits. `candidates` are hits too, likeliest first.

    `parts` and `shares` are those of a blend. The `bands` have the roles that the fit gives them.
    """

    facts: Records
    first: Appraisals
    candidates: Records
    parts: Ids
    shares: Floats
    bands: Records


def verdicts_of(decisions: Decisions) -> list[Verdict]:
    return [VERDICTS[verdict] for verdict in decisions.facts["verdict"].tolist()]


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
            _judge_new(bands, Reason.NO_REFERENCE, decision)
        else:
            _judge(scan, bands, hits, first, catalogue.provisional[catalogue.substances[hits[0].row]], limits, decision)
        if scan.faint and (decision.verdict != MATCHED or hits[0].score < FAINT_SCORE):
            decision.verdict, decision.why, decision.humps = REJECTED, Reason.FAINT, False
        elif decision.why == Reason.MATCH:
            candidates[0] = hits[0]
        elif decision.why >= Reason.FOREIGN:
            decision.artefact = find_artefact(bands) if hits[0].probability < limits.match else 0
            if decision.artefact:
                decision.verdict, decision.why = REJECTED, Reason.ARTEFACT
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
    least_fit, why = limits.unknown + clean * max(CLEAN_UNKNOWN - limits.unknown, 0), Reason.UNLIKE
    if not by_chance and (logistic(first.log_odds) >= (DOUBTFUL if provisional else HELD) or first.fit >= least_fit):
        # A poor first scan lacks some of its substance's own bands, and must not keep a good one out for ever.
        decision.foreign = 0.0 if decision.improves else foreign_height / height
        why = _judge_like(hits, first, decision.foreign, clean, limits)
        if why == Reason.MATCH or not decision.improves:
            decision.verdict, decision.why = MATCHED if why == Reason.MATCH else AMBIGUOUS, why
            return
        why = Reason.OUTDOES
    _judge_new(bands, why, decision)
    if decision.verdict == UNKNOWN and scan.signal_to_noise < limits.signal_to_noise:
        decision.verdict, decision.why = AMBIGUOUS, Reason.WEAK


@in_place
def _judge_like(hits: Records, first: Record, foreign: float, clean: float, limits: Record) -> Reason:
    """For a scan that the library may hold. `foreign` is the share of its band height that the first hit lacks."""
    if foreign > limits.unexplained:
        return Reason.FOREIGN
    if first.fit < limits.fit:
        return Reason.POOR_FIT
    if first.lead >= limits.lead and hits[0].probability >= limits.match:
        differs = first.fit < limits.fit + clean * max(CLEAN_FIT - limits.fit, 0)
        return (
            Reason.TOO_CLEAN
            if differs or foreign > limits.unexplained * (1 - clean * (1 - CLEAN_FOREIGN))
            else Reason.MATCH
        )
    return Reason.CLOSE if first.lead < max(limits.lead, CLOSE_LEAD) and hits[1].row >= 0 else Reason.UNSURE


@numeric
def _judge_new(bands: Records, why: Reason, decision: Record) -> None:
    """For a scan that is like nothing in the library."""
    decision.artefact, sharp = find_artefact(bands), False
    for band in bands:
        sharp |= band.sharp
    if decision.artefact:
        decision.verdict, decision.why = REJECTED, Reason.ARTEFACT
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


# The least probability of a blend's second part grows with the substances near the scan, past a few: one will fit.
PART_PER_SUBSTANCE, FEW = 0.002, 50


def decide_blends(
    scans: Scans, references: References, bands: Records, rankings: Rankings, first: Appraisals, blends: Blends
) -> tuple[Flags, Decisions]:
    """Which of these blends stand, and decisions as if all did. They take over `first`, and change its hits."""
    substances, (owners, places) = references.catalogue.substances, np.nonzero(blends.rows >= 0)
    rows, curves, parted = blends.rows[owners, places], blends.curves[owners, places], take(scans, owners)
    fitted = np.add.reduceat(curves, places_of(places == 0))
    chances = _chances_alone(parted, references, parted.signal - fitted[owners] + curves, rows)
    scores = rescore(parted, references, rows[:, None]).scores[:, 0]
    # A part that the first ranking has keeps its reference and its score there.
    parts, ranked = np.nonzero(_of_substance(rankings.rows[owners], rows, substances))
    rows[parts], scores[parts] = rankings.rows[owners[parts], ranked], rankings.scores[owners[parts], ranked]
    shown = ranked < first.hits.shape[1]
    first.hits["probability"][owners[parts[shown]], ranked[shown]] = chances[parts[shown]]

    decisions = start_decisions(scans, references, bands, first)
    mark_bands(scans, fitted, first.compared, references.geometry.step, decisions.bands)
    decisions.facts["verdict"], decisions.facts["why"] = AMBIGUOUS, Reason.BLEND
    decisions.parts[:], decisions.shares[:] = blends.rows, blends.shares
    likeliest = np.lexsort((-chances, owners))
    for name, values in (("row", rows), ("score", scores), ("probability", chances)):
        decisions.candidates[name][owners, places] = values[likeliest]
    least = PART_PER_SUBSTANCE * ((rankings.rows >= 0).sum(axis=1) - FEW)
    return decisions.candidates["probability"][:, 1] >= least, decisions


def _chances_alone(scans: Scans, references: References, signals: Singles, rows: Ids) -> Floats:
    """The probability of each row's substance, if its scan had only that signal."""
    alone = with_signals(scans, np.arange(len(rows)), np.maximum(signals, -2 * scans.noise), references.geometry)
    rankings = rank(alone, references)
    hits = appraise(alone, references, rankings, rankings.rows.shape[1]).hits
    return (hits["probability"] * _of_substance(hits["row"], rows, references.catalogue.substances)).sum(axis=1)


def _of_substance(lists: Ids, rows: Ids, substances: Ids) -> Flags:
    return (substances[lists] == substances[rows, None]) & (lists >= 0)


STRIDE = 2 * MAX_SHIFT  # cm⁻¹ between trial shifts; a score reaches half of this to each side
FARTHEST = 200.0  # cm⁻¹; a laser wavelength that is 5 nm out at 532 nm, or 12 nm at 785 nm
STRETCHES = np.linspace(-0.012, 0.012, 9)  # one step moves a band 1,500 cm⁻¹ from the middle by under MAX_SHIFT
NEAREST = 8  # references rescored at each shift; the codes put a clear match among these
LEAST_GAIN = 0.1  # of score; a close relative's bands lie a little aside too, but gain less by being moved
# The log odds of a wrong axis, and what is added for a gain in score of 1, for 1 cm⁻¹, and for the largest stretch.
# With these, 19 in 20 of the measured strangers that fit nothing on their own axis fit nothing on another.
PRIOR, PER_GAIN, PER_SHIFT, PER_STRETCH = -1.75, 10.0, -0.01, -1.0
FEW_BANDS = 3  # this many agree by chance on some axis, so they count only if they explain the scan as a match must

# A trial: the scan's bands lie `shift` grid points too high at the point `middle`, and by `stretch` more for each point
# above it. Without that error the scan has this `score` with this `row`.
_TRIAL = record(scan="i8", middle="i8", shift="f8", stretch="f8", row="i8", score="f8")


def decide_off_axis(
    scans: Scans, references: References, hits: Records, far: Flags, thresholds: Thresholds
) -> tuple[Ids, Decisions] | None:
    """The scans that the library probably holds on another axis than gave their `hits`, with their decisions.

    Those that are not to be tried `far` off are tried one stride to each side.
    """
    geometry, catalogue, before = references.geometry, references.catalogue, hits["score"][:, 0]
    trials = _best_shifts(scans, references, far)
    if not len(trials := trials[trials["score"] >= before + LEAST_GAIN / 2]):
        return None
    trials = _best_stretches(scans, references, trials)
    moved = _corrected(scans, trials, references)
    moved = with_signals(moved, np.arange(len(trials)), moved.signal, geometry)
    there = appraise(moved, references, rank(moved, references), hits.shape[1])
    decisions = start_decisions(moved, references, bands_of_scans(moved, geometry), there)

    bands, offsets = decisions.bands, (trials["shift"] + there.facts["shift"]) * geometry.step
    gains, held = there.hits["score"][:, 0] - before[trials["scan"]], there.facts["log_odds"]
    log_odds = held + PRIOR + PER_GAIN * gains + PER_SHIFT * np.abs(offsets)
    log_odds += PER_STRETCH * (trials["stretch"] / STRETCHES[-1]) ** 2
    likely = (log_odds > 0) & (gains >= LEAST_GAIN) & (there.facts["fit"] >= thresholds.fit)
    agreeing, foreign = bands["role"] == AGREEING, bands["role"] == FOREIGN
    left, whole = ((bands["height"] * which).sum(axis=1) for which in (foreign & bands["sharp"], foreign | agreeing))
    likely &= (agreeing.sum(axis=1) > FEW_BANDS) | (left <= thresholds.unexplained * whole)
    if not len(found := places_of(likely & ~flags_of(there.hits["row"][:, 0], catalogue.components, catalogue))):
        return None

    decisions.facts["verdict"], decisions.facts["why"], decisions.facts["offset"] = AMBIGUOUS, Reason.OFF_AXIS, offsets
    for at in found:
        there.hits[at]["probability"] *= logistic(min(log_odds[at], held[at])) / logistic(held[at])
        offer(there.hits[at], catalogue, False, decisions.candidates[at])
    # Bands are listed where the scan has them, and none as foreign, which a stream would learn at the wrong shifts.
    middles = geometry.axis[trials["middle"], None]
    positions = bands["position"] + (trials["shift"] * geometry.step)[:, None]
    bands["position"] = (positions + trials["stretch"][:, None] * (positions - middles)).round(1)
    bands["role"][foreign] = UNLISTED
    curves = {name: getattr(there, name)[:, : scans.signal.shape[1]] for name in ("signal", "fitted", "compared")}
    return trials["scan"][found], take(decisions._replace(first=there._replace(**curves)), found)


def _best_shifts(scans: Scans, references: References, far: Flags) -> Records:
    """Each scan's best trial without a stretch, among all the references."""
    strides = np.arange(-(FARTHEST // STRIDE), FARTHEST // STRIDE + 1)
    trials, energy = np.zeros((len(far), len(strides)), _TRIAL), np.square(scans.profile, dtype=np.int64)
    trials["scan"], trials["shift"] = np.arange(len(far))[:, None], strides * STRIDE / references.geometry.step
    trials["middle"] = (energy @ np.arange(energy.shape[1]) // energy.sum(axis=1).clip(1))[:, None]
    tried = far[:, None] | (np.abs(strides) == 1)
    trials[tried] = _scored(scans, references, trials[tried], search=True)
    return trials[np.arange(len(trials)), trials["score"].argmax(axis=1)]


def _best_stretches(scans: Scans, references: References, best: Records) -> Records:
    """Each trial with the stretch, and a shift near its own, that suit its row best."""
    nudges, stretches = (each.ravel() for each in np.meshgrid([0, -MAX_SHIFT, MAX_SHIFT], STRETCHES))
    trials = np.repeat(best[:, None], len(nudges), axis=1)
    trials["shift"] += nudges / references.geometry.step
    trials["stretch"] = stretches
    scores = _scored(scans, references, trials.ravel(), search=False)["score"].reshape(trials.shape)
    worth = PER_GAIN * scores + PER_STRETCH * (stretches / STRETCHES[-1]) ** 2
    return trials[np.arange(len(trials)), worth.argmax(axis=1)]


def _scored(scans: Scans, references: References, trials: Records, search: bool) -> Records:
    """The trials with their scores: with the best row that a `search` finds, or else with the row that they have."""
    for some in split_into_blocks(trials, len(references.geometry.axis)):
        moved = _corrected(scans, some, references)
        rows = references.nearest(moved, NEAREST) if search else some["row"][:, None]
        rankings = rescore(moved, references, rows)
        some["row"], some["score"] = rankings.rows[:, 0], rankings.scores[:, 0]
    return trials


def _corrected(scans: Scans, trials: Records, references: References) -> Scans:
    """A scan for each trial, without that error of its axis and with no profile. It may reach further up the grid."""
    blank = blank_scans(len(trials), len(references.geometry.axis))
    moved = blank._replace(facts=scans.facts[trials["scan"]], keep=blank.keep.copy())
    _move_points(scans, trials, moved)
    return moved


@in_place
def _move_points(scans: Scans, trials: Records, out: Scans) -> None:
    """Each point takes the values of the nearest one, which is much quicker than making the coded forms again."""
    for number in range(len(trials)):
        trial, facts = trials[number], out.facts[number]
        scan, low, high = trial.scan, 0, 0
        for i in range(out.signal.shape[1]):
            at = int(np.floor(i + trial.shift + trial.stretch * (i + trial.shift - trial.middle) + 0.5))
            if facts.low <= at < facts.high:
                low, high = low if high else i, i + 1
                out.signal[number, i], out.noise[number, i] = scans.signal[scan, at], scans.noise[scan, at]
                out.measured[number, i], out.keep[number, i] = scans.measured[scan, at], scans.keep[scan, at]
                out.contour[number, i] = scans.contour[scan, at] + DITHER[at & 3] - DITHER[i & 3]
                for scale in range(out.levels.shape[1]):
                    out.levels[number, scale, MARGIN + i] = scans.levels[scan, scale, MARGIN + at]
        facts.low, facts.high = low, high


class _Cases(NamedTuple):
    scans: Scans
    bands: Records
    rankings: Rankings


def decide(scans: Scans, references: References, thresholds: Thresholds, k: int) -> Decisions:
    """Judge a block of scans, and list at least `k` hits for each."""
    if (unusable := scans.facts["problem"] != 0).any():
        scans = scans._replace(keep=scans.keep & ~unusable[:, None])  # so that nothing is near them
    catalogue, k = references.catalogue, max(k, MOST_OFFERED)
    cases = _Cases(scans, bands_of_scans(scans, references.geometry), rankings := rank(scans, references))
    if not (provisional := flags_of(rankings.rescored, catalogue.provisional, catalogue)).any():
        return _try_other_axes(scans, references, thresholds, _decide_among(cases, references, thresholds, k))

    # A component can be part of a blend, but it is never the answer, and must not hide the substance under it.
    components = flags_of(rankings.rescored, catalogue.components, catalogue)
    decisions = _decide_among(_without(cases, references, components), references, thresholds, k)
    verdicts = _try_other_axes(scans, references, thresholds, decisions).facts["verdict"]
    # Nor may a provisional substance that has the same coating.
    any_named = ((rankings.rescored >= 0) & ~provisional).any(axis=1)
    if len(hidden := places_of((verdicts == UNKNOWN) & provisional[:, 0] & any_named)):
        named = _decide_among(_without(take(cases, hidden), references, provisional[hidden]), references, thresholds, k)
        offered = named.candidates["row"][:, 0] >= 0
        put(decisions, hidden[offered], take(named, offered))
    component_first = flags_of(rankings.rows[:, 0], catalogue.components, catalogue)
    if len(coated := places_of(component_first & (decisions.parts[:, 0] < 0) & (verdicts != MATCHED))):
        bare = _decide_bare_components(take(cases, coated), references, k)
        # A substance that is offered keeps its place, unless the component leaves no band for it to explain.
        leaves_bands = ((bare.bands["role"] == FOREIGN) & bare.bands["sharp"]).any(axis=1)
        likely = bare.first.hits["probability"][:, 0] >= PROBABLE
        better = likely & ((verdicts[coated] == UNKNOWN) | ~leaves_bands)
        put(decisions, coated[better], take(bare, better))
    return decisions


def _without(cases: _Cases, references: References, left_out: Flags) -> _Cases:
    """The cases, ranked again without some of their rescored rows."""
    if not len(changed := places_of(np.logical_or.reduce(left_out, axis=1))):
        return cases
    rankings = take(cases.rankings, np.arange(len(left_out)))
    rows = np.where(left_out[changed], -1, rankings.rescored[changed])
    put(rankings, changed, rescore(take(cases.scans, changed), references, rows, rankings.near[changed]))
    return cases._replace(rankings=rankings)


def _decide_bare_components(cases: _Cases, references: References, k: int) -> Decisions:
    first = appraise(cases.scans, references, cases.rankings, k)
    decisions = start_decisions(cases.scans, references, cases.bands, first)
    decisions.facts["verdict"], decisions.facts["why"] = AMBIGUOUS, Reason.COMPONENT
    decisions.candidates[:, 0] = first.hits[:, 0]
    return decisions


def _decide_among(cases: _Cases, references: References, thresholds: Thresholds, k: int) -> Decisions:
    (scans, bands, rankings), catalogue = cases, references.catalogue
    first = appraise(scans, references, rankings, k)
    decisions = decide_alone(scans, references, bands, rankings, first, thresholds)
    verdicts, blends = decisions.facts["verdict"], find_blends(scans, references, rankings, first)

    # To have learnt some foreign bands is no reason to mind them more than before.
    samples = ((blends.rows >= 0) & ~flags_of(blends.rows, catalogue.components, catalogue)).sum(axis=1)
    if len(minded := places_of((samples > 1) | ((samples == 1) & (verdicts != MATCHED)))):
        own = take(cases, minded)
        stand, mixed = decide_blends(own.scans, references, *own[1:], take(first, minded), take(blends, minded))
        put(decisions, minded[stand], take(mixed, stand))
    return decisions


def _try_other_axes(scans: Scans, references: References, thresholds: Thresholds, decisions: Decisions) -> Decisions:
    """Change the decisions on scans for which nothing is probable, if that is because their axis is off."""
    first, verdicts = decisions.first, decisions.facts["verdict"]
    at_limit = np.abs(first.facts["shift"]) == references.geometry.most_shift
    doubtful = (verdicts == AMBIGUOUS) & (at_limit | (first.hits["probability"][:, 0] < DOUBTFUL))
    doubtful = (doubtful | (verdicts == UNKNOWN)) & (first.hits["row"][:, 0] >= 0) & (decisions.parts[:, 0] < 0)
    if len(tried := places_of(doubtful)):
        far = verdicts[tried] == UNKNOWN
        if found := decide_off_axis(take(scans, tried), references, first.hits[tried], far, thresholds):
            put(decisions, tried[found[0]], found[1])
    return decisions
