"""How likely each ranked substance is: whether the library holds the sample at all, and if so which one it is.

`python -m benchmarks.confidence` refits the weights, and shows how they hold on data sets that were left out.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.spectrum import Flags, Floats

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


def reach_at(noise: float, reference_noise: float) -> float:
    """The score that two scans of one specimen could reach, with these shares of noise in their profiles."""
    return max((1 - noise) ** NOISE_COST * (1 - reference_noise) ** REFERENCE_NOISE_COST, MIN_REACH)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What bears on the first of the ranked `scores`.

    `agreement`, `cosine`, `band_noise` and `bands` are its overlay's. The noises are shares of the profiles' energies,
    `width` is the range compared in cm⁻¹, and `references` is how many of the substance's were near the scan.
    `blunter` says that the scan had to be blurred to be like them.
    """

    scores: Floats
    agreement: float
    cosine: float
    band_noise: float
    bands: float
    noise: float
    reference_noise: float
    width: float
    references: int
    blunter: bool

    @property
    def reach(self) -> float:
        return reach_at(self.noise, self.reference_noise)

    @property
    def fit(self) -> float:
        """The better of the score and the overlay's cosine, as a share of what it could reach."""
        return min(max(float(self.scores[0]), self.cosine) / self.reach, 1.0)

    @functools.cached_property
    def terms(self) -> dict[str, float]:
        score = float(self.scores[0])
        rivals = float(np.exp(SHARPNESS * (self.scores[1:] - score)).sum()) + math.exp(
            SHARPNESS * (CHANCE * self.reach - score)
        )
        agreement = min(max(self.agreement, score), 1.0)
        close = min(max((agreement - CLOSE[0]) / (CLOSE[1] - CLOSE[0]), 0.0), 1.0)
        return {
            "constant": 1.0,
            "lead": 1 / (1 + math.sqrt(rivals)),
            "agreement": -math.log(1.02 - agreement),
            "noise": math.sqrt(max(self.noise, self.band_noise)),  # excuses a misfit
            "band_noise": math.sqrt(self.band_noise),  # but bands that hardly stand above it prove little
            "references": close * math.log(min(self.references, MOST_REFERENCES)),
            "width": close * math.log(min(max(self.width, WIDTHS[0]), WIDTHS[1]) / 1000),
            "blunter": float(self.blunter),  # broad bands fit many things
            "coincidence": (agreement - min(max(self.cosine, score), agreement)) / math.sqrt(max(self.bands, 1.0)),
        }

    def joined(self, kin: Flags) -> "Evidence":
        """As if these of the ranked substances, the first among them, were one."""
        together = math.log(np.exp(SHARPNESS * self.scores[kin]).sum()) / SHARPNESS
        return replace(self, scores=np.concatenate([self.scores[:1], self.scores[~kin] - (together - self.scores[0])]))

    def held(self, log_odds: float = 0.0) -> float:
        """The probability that the sample is among the ranked substances, were three samples in five in the library.

        `log_odds` are added to that prior's.
        """
        if self.scores[0] >= IDENTICAL:
            return 1.0
        return 1 / (1 + math.exp(-log_odds - sum(WEIGHTS[name] * term for name, term in self.terms.items())))

    def probabilities(self, log_odds: float = 0.0) -> Floats:
        """That probability, shared out among them."""
        odds = np.exp(SHARPNESS * (self.scores - self.scores[0]))
        return self.held(log_odds) * odds / odds.sum()
