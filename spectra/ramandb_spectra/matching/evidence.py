"""How likely each ranked substance is: whether the library holds the sample at all, and if so which one it is.

`python -m benchmarks.confidence` refits the weights, and shows how they hold on data sets that were left out.
"""

import math

import numpy as np

from ramandb_spectra.core.spectrum import Floats, Ids
from ramandb_spectra.matching.references import SubstanceLookup
from ramandb_spectra.signal.vectors import Record, Records, numeric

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
def reach_at(noise: float, reference_noise: float) -> float:
    """The score that two scans of one specimen could reach, with these shares of noise in their profiles."""
    return max((1 - noise) ** NOISE_COST * (1 - reference_noise) ** REFERENCE_NOISE_COST, MIN_REACH)


@numeric
def probability_at(log_odds: float) -> float:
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
    found.lead, found.reach = score - (scores[1] if len(rows) > 1 else 0), reach_at(found.noise, found.reference_noise)
    found.fit = min(max(score, found.cosine) / found.reach, 1.0)
    unlisted = math.exp(SHARPNESS * (CHANCE * found.reach - score))
    _write_terms(score, kin + strangers + unlisted, found)
    found.log_odds = np.inf if score >= IDENTICAL else 0.0
    for term in range(len(_WEIGHTS)):
        found.log_odds += _WEIGHTS[term] * found.terms[term]
    if kin:
        gained = _WEIGHTS[_LEAD] * (_lead_term(strangers / (1 + kin) + unlisted) - found.terms[_LEAD])
        found.group_probability = probability_at(found.log_odds + gained) / (1 + strangers / (1 + kin))
    each = probability_at(found.log_odds) / (1 + kin + strangers)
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
