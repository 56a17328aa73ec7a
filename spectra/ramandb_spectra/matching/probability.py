"""The probability of each ranked substance: that the library holds the sample at all, and if so which one it is.

The scan is overlaid with the mean of its top hit's references, and a logistic regression weighs what that shows.
`python -m benchmarks.confidence` refits the weights, and cross-validates them on data sets that were left out.
"""

import math
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids, Singles
from ramandb_spectra.matching.overlay import OVERLAY, overlay
from ramandb_spectra.matching.profile import Geometry, noise_share
from ramandb_spectra.matching.references import (
    ReferenceArrays,
    References,
    SubstanceLookup,
    measured_of,
    profile_of,
    signal_of,
)
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.matching.score import Rankings
from ramandb_spectra.signal.vectors import Record, Records, copy, numeric, record, unpadded

MEAN_OF, MEAN_WIDTH = 6, 0.15  # references in a substance's mean signal; one that scores this much less weighs 1/e
BEYOND = 40.0  # cm⁻¹ past each end of a scan, from which a blur and a shift can bring a reference's bands into it
SHARPNESS = 20.0  # a lead of 1/20 in score makes a substance e times as likely as its rival
NOISE_COST = 1.5  # a true match's score falls with this power of the share of the scan that is not noise
REFERENCE_NOISE_COST = 0.5  # the same for the reference
LEAST_ATTAINABLE = 0.4  # below this, a chance score would pass for a good fit
CHANCE = 0.3  # the runner-up's score in a large library; it stands in for the substances that a small one lacks
CLOSE = (0.55, 0.8)  # the agreement over which the likely error turns from an unrelated substance to a related one
WIDTHS = (500.0, 2000.0)  # cm⁻¹ compared, between which the weight of the width was fitted
MOST_REFERENCES = 32  # more of one substance add no certainty
IDENTICAL = 0.999  # only the same measurement scores this
WEIGHTS = {
    "constant": -6.74,
    "lead": 4.79,
    "agreement": 1.27,
    "noise": 12.17,
    "band_noise": -8.39,
    "references": 0.43,
    "width": 0.55,
    "scan_blurred": -0.81,
    "coincidence": -4.75,
}
# Subtracted from a provisional rival's score if the top hit is provisional too: they are usually one substance.
PROVISIONAL_HANDICAP = 0.15
_WEIGHTS, _LEAD = np.array(list(WEIGHTS.values())), list(WEIGHTS).index("lead")

EVIDENCE = record(
    **OVERLAY,
    noise="f8",  # its share of the energy of the scan's profile
    reference_noise="f8",
    references="i8",  # how many of the top hit's were near the scan
    lead="f8",  # of the first score over the second
    attainable="f8",  # the score that a true match could reach
    fit="f8",  # the better of the score and the overlay's cosine, as a share of that
    terms=f"({len(WEIGHTS)},)f8",  # in the order of WEIGHTS
    log_odds="f8",  # that the sample is among the ranked substances, assuming that 60 % of samples are in the library
    group_probability="f8",  # of the top hit's group taken as one substance; 0 if no other of the group is ranked
)
HIT = record(row="i8", score="f8", probability="f8")  # a substance by its best reference


class Appraisals(NamedTuple):
    """For each scan its first `hits` and the `EVIDENCE` for the top one; with an empty ranking, zeros and no hit.

    `signal` is the mean signal of its top hit, and `fitted` that as the scan would show it where `compared`.
    """

    evidence: Records
    hits: Records
    signal: Singles
    fitted: Singles
    compared: Flags


def no_hits(scans: int, count: int) -> Records:
    hits = np.zeros((scans, count), HIT)
    hits["row"] = -1
    return hits


def appraise(scans: Scans, references: References, rankings: Rankings, hits: int) -> Appraisals:
    """Weigh the evidence for the top hit of each scan, and list its first `hits` with their probabilities."""
    catalogue, shape, margin = references.catalogue, scans.signal.shape, math.ceil(BEYOND / references.geometry.step)
    curves = np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.zeros(shape, bool)
    found = Appraisals(np.zeros(shape[0], EVIDENCE), no_hits(shape[0], hits), *curves)
    own, cosines = _own_references(rankings, catalogue.substances)
    tables = references.table(own, "profile"), references.table(own, "signal")
    _mean_signals(scans, tables, own, cosines, margin, found)
    _appraise(scans, rankings, catalogue, references.geometry, found)
    return found


@numeric
def _own_references(rankings: Rankings, substances: Ids) -> tuple[Ids, Floats]:
    """For each scan, the references of its top hit that are most like it, and their cosines."""
    own, cosines = np.full((len(rankings.rows), MEAN_OF), -1), np.zeros((len(rankings.rows), MEAN_OF))
    for scan in range(len(own)):
        rows, count = unpadded(rankings.rescored[scan]), 0
        for place in range(len(rows)):
            if count < MEAN_OF and substances[rows[place]] == substances[rankings.rows[scan, 0]]:
                own[scan, count], cosines[scan, count], count = rows[place], rankings.cosines[scan, place], count + 1
    return own, cosines


@numeric
def _mean_signals(
    scans: Scans, tables: tuple[ReferenceArrays, ...], own: Ids, cosines: Floats, margin: int, out: Appraisals
) -> None:
    """Fill in `signal` with the weighted mean of each scan's `own` references, `compared`, and the two noise shares.

    The mean covers what the best one does. It has less noise than any of them, and is more typical of the substance.
    """
    profiles, signals = tables
    for scan in range(len(own)):
        rows = unpadded(own[scan])
        if not len(rows):
            continue
        span, evidence = scans.summary[scan], out.evidence[scan]
        low, high = max(span.low - margin, 0), min(span.high + margin, out.signal.shape[1])
        best, keep = measured_of(profiles, rows[0], low, high), scans.keep[scan, low:high]
        mean, compared = out.signal[scan, low:high], out.compared[scan, low:high]
        for i in range(len(mean)):
            compared[i] = keep[i] & (best[i] > 0)
        evidence.noise = noise_share(scans.profile[scan], out.compared[scan])
        evidence.reference_noise = noise_share(profile_of(profiles, rows[0]), out.compared[scan])
        if len(rows) == 1:
            copy(signal_of(signals, rows[0], low, high), mean)
            continue
        counted, best_size = np.zeros(len(mean), np.float32), np.float32(0)
        for place in range(len(rows)):
            signal, size = signal_of(signals, rows[place], low, high), np.float32(0)
            for i in range(len(mean)):
                size += signal[i] * signal[i] if compared[i] else np.float32(0)
            size, measured = np.sqrt(size) + np.float32(1e-6), measured_of(profiles, rows[place], low, high)
            best_size = best_size if place else size
            weight = np.float32(math.exp((cosines[scan, place] - cosines[scan, 0]) / MEAN_WIDTH))
            for i in range(len(mean)):
                mean[i] += weight * best_size / size * signal[i]
                counted[i] += weight * measured[i]
        for i in range(len(mean)):
            mean[i] *= best[i] / (counted[i] + np.float32(1e-9))


@numeric
def _appraise(
    scans: Scans, rankings: Rankings, catalogue: SubstanceLookup, geometry: Geometry, out: Appraisals
) -> None:
    substances = catalogue.substances
    for scan in range(len(out.evidence)):
        rows = unpadded(rankings.rows[scan])
        if not len(rows):
            continue
        found = out.evidence[scan]
        overlay(scans, scan, out.signal[scan], out.compared[scan], geometry, found, out.fitted[scan])
        for row in unpadded(rankings.near[scan]):
            found.references += substances[row] == substances[rows[0]]
            if found.references == MOST_REFERENCES:
                break
        _weigh_evidence(rows, rankings.scores[scan], catalogue, found, out.hits[scan])


@numeric
def _weigh_evidence(rows: Ids, scores: Floats, catalogue: SubstanceLookup, found: Record, hits: Records) -> None:
    """Complete the evidence that has its overlay, noises and count of references, and list the first `hits`."""
    substances, provisional, _, groups = catalogue
    score, first, odds = scores[0], substances[rows[0]], np.empty(len(rows))
    in_group, others = 0.0, 0.0  # the odds against the top hit of the rest of its group, and of all others
    for place in range(len(rows)):
        substance = substances[rows[place]]
        handicap = PROVISIONAL_HANDICAP if place and provisional[first] and provisional[substance] else 0.0
        odds[place] = math.exp(SHARPNESS * (scores[place] - handicap - score))
        if place and groups[first] >= 0 and groups[substance] == groups[first]:
            in_group += odds[place]
        elif place:
            others += odds[place]
    found.lead = score - (scores[1] if len(rows) > 1 else 0)
    found.attainable = attainable_score(found.noise, found.reference_noise)
    found.fit = min(max(score, found.cosine) / found.attainable, 1.0)
    unlisted = math.exp(SHARPNESS * (CHANCE * found.attainable - score))
    _write_terms(score, in_group + others + unlisted, found)
    found.log_odds = np.inf if score >= IDENTICAL else 0.0
    for term in range(len(_WEIGHTS)):
        found.log_odds += _WEIGHTS[term] * found.terms[term]
    if in_group:
        gained = _WEIGHTS[_LEAD] * (_lead_term(others / (1 + in_group) + unlisted) - found.terms[_LEAD])
        found.group_probability = logistic(found.log_odds + gained) / (1 + others / (1 + in_group))
    each = logistic(found.log_odds) / (1 + in_group + others)
    for place in range(min(len(rows), len(hits))):
        hits[place].row, hits[place].score, hits[place].probability = rows[place], scores[place], each * odds[place]


@numeric
def _lead_term(rivals: float) -> float:
    return 1 / (1 + math.sqrt(rivals))


@numeric
def _write_terms(score: float, rivals: float, found: Record) -> None:
    agreement = min(max(found.agreement, score), 1.0)
    close = min(max((agreement - CLOSE[0]) / (CLOSE[1] - CLOSE[0]), 0.0), 1.0)
    terms = (
        1.0,
        _lead_term(rivals),
        -math.log(1.02 - agreement),
        math.sqrt(max(found.noise, found.band_noise)),  # noise can explain a misfit
        math.sqrt(found.band_noise),  # but bands that hardly stand above it prove little
        close * math.log(min(max(found.references, 1), MOST_REFERENCES)),
        close * math.log(min(max(found.width, WIDTHS[0]), WIDTHS[1]) / 1000),
        1.0 if found.scan_blur else 0.0,  # broad bands fit many things
        (agreement - min(max(found.cosine, score), agreement)) / math.sqrt(max(found.bands, 1.0)),
    )
    for term in range(len(terms)):
        found.terms[term] = terms[term]


@numeric
def attainable_score(noise: float, reference_noise: float) -> float:
    """The score that two scans of one specimen could reach, with these shares of noise in their profiles."""
    return max((1 - noise) ** NOISE_COST * (1 - reference_noise) ** REFERENCE_NOISE_COST, LEAST_ATTAINABLE)


@numeric
def logistic(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))
