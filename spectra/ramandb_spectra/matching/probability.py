"""How likely each ranked substance is: whether the library holds the sample at all, and if so which one it is.

`python -m benchmarks.confidence` refits the weights, and shows how they hold on data sets that were left out.

The evidence for the first substance of each scan's ranking.
"""

import math
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core.spectrum import Flags, Floats, Ids, Singles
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
from ramandb_spectra.matching.scans import Scans, record
from ramandb_spectra.matching.score import Rankings
from ramandb_spectra.signal.vectors import Record, Records, copy, numeric, unpadded

SHARPNESS = 20.0  # a lead of 1/20 in score makes a substance e times as likely as its rival
NOISE_COST = 1.5  # a true match's score falls with this power of the share of the scan that is not noise
REFERENCE_NOISE_COST = 0.5  # the same for the reference
MIN_REACH = 0.4  # below this, a chance score would pass for a good fit
CHANCE = 0.3  # what the runner-up scores in a large library; a small one says nothing of the substances that it lacks
CLOSE = (0.55, 0.8)  # the agreement over which the doubt turns from "something else" to "a close relative"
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
    "blunter": -0.81,
    "coincidence": -4.75,
}
# Off a provisional rival's score, when the first is provisional too: two that both fit are most often one, twice over.
PROVISIONAL_HANDICAP = 0.15
_WEIGHTS, _LEAD = np.array(list(WEIGHTS.values())), list(WEIGHTS).index("lead")

# What an appraisal holds besides its overlay.
EVIDENCE = {
    "noise": "f8",  # the share of the energy of the scan's profile
    "reference_noise": "f8",
    "references": "i8",  # how many of the first substance's were near the scan
    "lead": "f8",  # of the first score over the second
    "reach": "f8",  # the score that a true match could reach
    "fit": "f8",  # the better of the score and the overlay's cosine, as a share of that
    "terms": f"({len(WEIGHTS)},)f8",  # in the order of WEIGHTS
    "log_odds": "f8",  # that the sample is among the ranked substances, were three samples in five in the library
    "group_probability": "f8",  # of the first one's group, were that one substance; 0 if it has no other here
}


@numeric
def attainable_score(noise: float, reference_noise: float) -> float:
    """The score that two scans of one specimen could reach, with these shares of noise in their profiles."""
    return max((1 - noise) ** NOISE_COST * (1 - reference_noise) ** REFERENCE_NOISE_COST, MIN_REACH)


@numeric
def logistic(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))


@numeric
def weigh_evidence(rows: Ids, scores: Floats, catalogue: SubstanceLookup, found: Record, hits: Records) -> None:
    """Complete the `EVIDENCE` of `found` from its overlay, noises and references. List the first `hits`."""
    substances, provisional, _, groups = catalogue
    score, first, odds = scores[0], substances[rows[0]], np.empty(len(rows))
    kin, strangers = 0.0, 0.0  # the odds of the others in the first one's group, and of the rest, against the first
    for place in range(len(rows)):
        substance = substances[rows[place]]
        handicap = PROVISIONAL_HANDICAP if place and provisional[first] and provisional[substance] else 0.0
        odds[place] = math.exp(SHARPNESS * (scores[place] - handicap - score))
        if place and groups[first] >= 0 and groups[substance] == groups[first]:
            kin += odds[place]
        elif place:
            strangers += odds[place]
    found.lead, found.reach = (
        score - (scores[1] if len(rows) > 1 else 0),
        attainable_score(found.noise, found.reference_noise),
    )
    found.fit = min(max(score, found.cosine) / found.reach, 1.0)
    unlisted = math.exp(SHARPNESS * (CHANCE * found.reach - score))
    _write_terms(score, kin + strangers + unlisted, found)
    found.log_odds = np.inf if score >= IDENTICAL else 0.0
    for term in range(len(_WEIGHTS)):
        found.log_odds += _WEIGHTS[term] * found.terms[term]
    if kin:
        gained = _WEIGHTS[_LEAD] * (_lead_term(strangers / (1 + kin) + unlisted) - found.terms[_LEAD])
        found.group_probability = logistic(found.log_odds + gained) / (1 + strangers / (1 + kin))
    each = logistic(found.log_odds) / (1 + kin + strangers)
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
        math.sqrt(max(found.noise, found.band_noise)),  # excuses a misfit
        math.sqrt(found.band_noise),  # but bands that hardly stand above it prove little
        close * math.log(min(max(found.references, 1), MOST_REFERENCES)),
        close * math.log(min(max(found.width, WIDTHS[0]), WIDTHS[1]) / 1000),
        1.0 if found.scan_blur else 0.0,  # broad bands fit many things
        (agreement - min(max(found.cosine, score), agreement)) / math.sqrt(max(found.bands, 1.0)),
    )
    for term in range(len(terms)):
        found.terms[term] = terms[term]


MEAN_OF, MEAN_WIDTH = 6, 0.15  # references in a substance's mean signal; one that scores this much less weighs 1/e
BEYOND = 40.0  # cm⁻¹ past each end of a scan, from which a blur and a shift can bring a reference's bands into it
APPRAISAL = record(**OVERLAY, **EVIDENCE)
HIT = record(row="i8", score="f8", probability="f8")  # a substance by its best reference


class Appraisals(NamedTuple):
    """For each scan an `APPRAISAL` and its first `hits`; one with an empty ranking has zeros and no hit.

    `signal` is the mean signal of its first substance, and `fitted` that as the scan would show it where `compared`.
    """

    facts: Records
    hits: Records
    signal: Singles
    fitted: Singles
    compared: Flags


def no_hits(scans: int, count: int) -> Records:
    hits = np.zeros((scans, count), HIT)
    hits["row"] = -1
    return hits


def appraise(scans: Scans, references: References, rankings: Rankings, hits: int) -> Appraisals:
    catalogue, shape = references.catalogue, scans.signal.shape
    curves = np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.zeros(shape, bool)
    found = Appraisals(np.zeros(shape[0], APPRAISAL), no_hits(shape[0], hits), *curves)
    own, cosines = _own_references(rankings, catalogue.substances)
    _mean_signals(scans, references.profiles(own), references.signals(own), own, cosines, references.geometry, found)
    _appraise(scans, rankings, catalogue, references.geometry, found)
    return found


@numeric
def _own_references(rankings: Rankings, substances: Ids) -> tuple[Ids, Floats]:
    """For each scan, the references of its first substance that are most like it, and their cosines."""
    own, cosines = np.full((len(rankings.rows), MEAN_OF), -1), np.zeros((len(rankings.rows), MEAN_OF))
    for scan in range(len(own)):
        rows, count = unpadded(rankings.rescored[scan]), 0
        for place in range(len(rows)):
            if count < MEAN_OF and substances[rows[place]] == substances[rankings.rows[scan, 0]]:
                own[scan, count], cosines[scan, count], count = rows[place], rankings.cosines[scan, place], count + 1
    return own, cosines


@numeric
def _mean_signals(
    scans: Scans,
    profiles: ReferenceArrays,
    signals: ReferenceArrays,
    own: Ids,
    cosines: Floats,
    geometry: Geometry,
    out: Appraisals,
) -> None:
    """Each scan's mean of those references, where the best was measured; what can be compared; and the noises there.

    The mean has less noise than any one of them, and less of what is peculiar to one specimen.
    """
    margin = math.ceil(BEYOND / geometry.step)
    for scan in range(len(own)):
        rows = unpadded(own[scan])
        if not len(rows):
            continue
        low, high = max(scans.facts[scan].low - margin, 0), min(scans.facts[scan].high + margin, out.signal.shape[1])
        best, keep = measured_of(profiles, rows[0], low, high), scans.keep[scan, low:high]
        mean, compared = out.signal[scan, low:high], out.compared[scan, low:high]
        for i in range(len(mean)):
            compared[i] = keep[i] & (best[i] > 0)
        out.facts[scan].noise = noise_share(scans.profile[scan], out.compared[scan])
        out.facts[scan].reference_noise = noise_share(profile_of(profiles, rows[0]), out.compared[scan])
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
    for scan in range(len(out.facts)):
        rows = unpadded(rankings.rows[scan])
        if not len(rows):
            continue
        found, signal, noise = out.facts[scan], scans.signal[scan], scans.noise[scan]
        overlay(
            scans.facts[scan], signal, noise, out.signal[scan], out.compared[scan], geometry, found, out.fitted[scan]
        )
        for row in unpadded(rankings.near[scan]):
            found.references += substances[row] == substances[rows[0]]
            if found.references == MOST_REFERENCES:
                break
        weigh_evidence(rows, rankings.scores[scan], catalogue, found, out.hits[scan])
