"""The verdict if the sample is one substance, with or without foreign bands."""

import itertools
import math
from dataclasses import dataclass

from ramandb_spectra.matching.appraisal import Appraisal, Ranked
from ramandb_spectra.matching.artefacts import why_no_substance
from ramandb_spectra.matching.bands import MOST_BANDS, Bands, split_bands
from ramandb_spectra.matching.blend import Part
from ramandb_spectra.matching.evidence import Evidence
from ramandb_spectra.matching.learning import improves
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.matching.ranking import References
from ramandb_spectra.matching.verdict import Thresholds, Verdict

OFFERED, MOST_OFFERED = 0.025, 5  # the least probability of a candidate, and the most that anyone would check
HELD = 0.13  # the least probability that the library holds the sample, for any name to be offered
PROBABLE = 0.5  # more likely than not
DOUBTFUL = 0.35  # below this probability the axis is tried elsewhere, and a provisional substance stops no enrolment
FAINT_SCORE = 0.45  # the least for a faint scan to match; noise scores up to 0.4 with the best of a large library
CROWDED = 3  # foreign bands; beside more, a single band that agrees is a coincidence
NOTABLE_SHARE = 0.1  # of the band height; less is left unexplained by most right answers
CLOSE_LEAD = 0.1  # below this, the reason given for `ambiguous` is the runner-up
# Nobody vouches for a provisional substance, so the cleaner two scans are, the better they must agree to be one.
CLEAN_NOISE = 0.1  # the sum of their noise shares by which the usual thresholds have nearly taken over
CLEAN_FIT, CLEAN_FOREIGN = 0.92, 0.4  # without noise: the least fit to join, and the share of the usual foreign bands
CLEAN_UNKNOWN = 0.8  # and the fit below which they are taken for two
FAINT = "what stands above the noise could be ripples or a spike, and nothing clearly fits; focus, or measure longer"


@dataclass(frozen=True, eq=False)
class Decision:
    """A verdict with its grounds. `hits` are the first substances, best first; `appraisal` is None without any.

    `parts` are those of a blend. `agreeing` are the scan's bands that the fit has, and `foreign` those that it lacks.
    """

    verdict: Verdict
    reason: str
    hits: tuple[Ranked, ...] = ()
    candidates: tuple[Ranked, ...] = ()
    parts: tuple[Part, ...] = ()
    agreeing: Bands | None = None
    foreign: Bands | None = None
    appraisal: Appraisal | None = None


def decide_alone(
    scan: Prepared, references: References, bands: Bands, first: Appraisal, thresholds: Thresholds, k: int
) -> Decision:
    ranked, evidence = first.ranked(max(k, MOST_OFFERED)), first.evidence
    agreeing, foreign = split_bands(bands, scan, first.overlay.fitted, first.overlay.compared)
    candidates: tuple[Ranked, ...] = ()
    by_chance = len(agreeing.points) <= 1 and len(foreign.points) > CROWDED * len(agreeing.points)
    if (by_chance and evidence.fit < thresholds.unknown) or _is_unlike(references, first, thresholds):
        verdict, reason = _judge_unlike(scan, bands, f"nothing fits: {_describe_fit(evidence)}", thresholds)
    else:
        # A poor first scan lacks some of its substance's own bands, and must not keep a good one out for ever.
        outdoes = references.provisional(first.ranking.rows[:1])[0] and improves(scan, references, first)
        share = 0.0 if outdoes else foreign.heights[foreign.sharp].sum() / (bands.heights[:MOST_BANDS].sum() + 1e-12)
        verdict, reason = _judge_like(references, first, ranked[0], float(share), thresholds)
        if verdict == Verdict.MATCHED:
            candidates = ranked[:1]
        elif outdoes:
            poor = f"nothing fits but {references.name(ranked[0].row)}, whose scan is too poor to tell by"
            verdict, reason = _judge_unlike(scan, bands, poor, thresholds)
        else:
            candidates = offer(_within_group(references, first, ranked, thresholds))
    if scan.faint and (verdict != Verdict.MATCHED or ranked[0].score < FAINT_SCORE):
        verdict, reason, candidates = Verdict.REJECTED, FAINT, ()
    elif (
        verdict == Verdict.AMBIGUOUS and ranked[0].probability < thresholds.match and (junk := why_no_substance(bands))
    ):
        verdict, reason, candidates = Verdict.REJECTED, junk, ()
    return Decision(verdict, reason, ranked[:k], candidates, (), agreeing, foreign, first)


def _is_unlike(references: References, first: Appraisal, thresholds: Thresholds) -> bool:
    evidence = first.evidence
    if not references.provisional(first.ranking.rows[:1])[0]:
        return evidence.held() < HELD and evidence.fit < thresholds.unknown
    least_fit = thresholds.unknown + _cleanness(evidence) * max(CLEAN_UNKNOWN - thresholds.unknown, 0)
    return evidence.held() < DOUBTFUL and evidence.fit < least_fit


def _cleanness(evidence: Evidence) -> float:
    """From 1 for a scan and a reference without noise, to 0."""
    return math.exp(-(((evidence.noise + evidence.reference_noise) / CLEAN_NOISE) ** 2))


def _differs_for_its_noise(evidence: Evidence, foreign: float, thresholds: Thresholds) -> bool:
    clean = _cleanness(evidence)
    least_fit = thresholds.fit + clean * max(CLEAN_FIT - thresholds.fit, 0)
    return evidence.fit < least_fit or foreign > thresholds.unexplained * (1 - clean * (1 - CLEAN_FOREIGN))


def _within_group(
    references: References, first: Appraisal, ranked: tuple[Ranked, ...], thresholds: Thresholds
) -> tuple[Ranked, ...]:
    """Only the first one's group, if that would be a match were it one substance."""
    kin = references.kin(first.ranking.rows)
    if not kin[1:].any() or first.evidence.joined(kin).probabilities()[0] < thresholds.match:
        return ranked
    return tuple(itertools.compress(ranked, kin))


def offer(ranked: tuple[Ranked, ...]) -> tuple[Ranked, ...]:
    """The candidates among these, likeliest first."""
    likeliest = sorted(ranked, key=lambda each: -each.probability)[:MOST_OFFERED]
    return (likeliest[0], *(each for each in likeliest[1:] if each.probability >= OFFERED))


def _describe_fit(evidence: Evidence) -> str:
    score, reach = evidence.scores[0], evidence.reach
    return f"the best score is {score:.2f}, and a true match would reach about {reach:.2f} at this noise"


def judge_new(bands: Bands, reason: str) -> tuple[Verdict, str]:
    """For a scan that is like nothing in the library."""
    if artefact := why_no_substance(bands):
        return Verdict.REJECTED, artefact
    if not bands.sharp.any():
        return Verdict.AMBIGUOUS, (
            f"{reason}; the scan has only broad humps, as a glass holder or luminescence gives, so it is not called "
            "new: if it is a substance, add it by name"
        )
    return Verdict.UNKNOWN, reason


def _judge_unlike(scan: Prepared, bands: Bands, why: str, thresholds: Thresholds) -> tuple[Verdict, str]:
    verdict, reason = judge_new(bands, why)
    if verdict == Verdict.UNKNOWN and (clearness := scan.quality.signal_to_noise) < thresholds.signal_to_noise:
        weak = f"a signal to noise of {clearness:.0f} is too low to call the scan new"
        return Verdict.AMBIGUOUS, f"nothing fits, but {weak}; measure for longer"
    return verdict, reason


def _judge_like(
    references: References, appraisal: Appraisal, first: Ranked, foreign: float, thresholds: Thresholds
) -> tuple[Verdict, str]:
    """For a scan that the library may hold. `foreign` is the share of its band height that the first hit lacks."""
    evidence, lead, name = appraisal.evidence, appraisal.lead, references.name(first.row)
    provisional = references.provisional(appraisal.ranking.rows[:1])[0]
    best, rest = f"the best score is {first.score:.2f}", f"{foreign:.0%} of the scan's band height is unexplained"
    if foreign > thresholds.unexplained:
        how = "probably" if first.probability >= PROBABLE else "perhaps"
        return Verdict.AMBIGUOUS, f"{how} {name}, under foreign bands: {rest}; for a mixture, try `ramandb unmix`"
    if evidence.fit < thresholds.fit:
        return Verdict.AMBIGUOUS, f"{_describe_fit(evidence)}: it may be a related substance or an impure sample"
    if lead >= thresholds.lead and first.probability >= thresholds.match:
        if provisional and _differs_for_its_noise(evidence, foreign, thresholds):
            return Verdict.AMBIGUOUS, f"{best}, and two scans this clean of one substance would agree better"
        reason = f"{best}, a good fit at this noise, and it leads the next substance by {lead:.2f}"
        return Verdict.MATCHED, f"{reason}; {rest}" if foreign > NOTABLE_SHARE else reason
    if lead < max(thresholds.lead, CLOSE_LEAD) and len(evidence.scores) > 1:
        return Verdict.AMBIGUOUS, f"{best}, but the next substance is only {lead:.3f} behind"
    return Verdict.AMBIGUOUS, (
        f"{best}, but that does not rule out a related substance "
        f"(probability {first.probability:.2f}; a match needs {thresholds.match:g})"
    )
