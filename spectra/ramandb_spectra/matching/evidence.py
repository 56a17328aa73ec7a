"""How much a score is worth: against what the noise allows, the runner-up, and the chance of a coincidence."""

import math
from dataclasses import dataclass

NOISE_COST = 1.5  # a true match's score falls with this power of the share of the scan that is not noise
REFERENCE_NOISE_COST = 0.5  # the same for the reference
MIN_REACH = 0.4  # below this, a chance score would pass for a good fit
CHANCE = 0.45  # the fit of the runner-up in a large library; a small one says nothing of the substances that it lacks
FULL_LEAD = 0.3  # a greater lead adds no more certainty
WIDTHS = (500.0, 3000.0)  # cm⁻¹ compared, between which the weight of the width was fitted
IDENTICAL = 0.999  # only the same measurement scores this
# Logistic regression of "the first hit is right" on `Evidence.terms`; `python -m benchmarks.confidence` refits it.
WEIGHTS = (-7.18, 3.23, 6.9, 11.89, 1.35)


@dataclass(frozen=True)
class Evidence:
    """The first substance's score and the runner-up's, with what is needed to weigh them.

    The noises are shares of the profiles' energies. `sharpness` is the score that is lost when the axis is moved
    a little: narrow bands seldom agree by chance. `width` is the range compared, in cm⁻¹.
    """

    score: float
    rival: float
    noise: float
    reference_noise: float
    sharpness: float
    width: float

    @property
    def reach(self) -> float:
        """The score that two scans of one specimen could reach at these noises."""
        return max((1 - self.noise) ** NOISE_COST * (1 - self.reference_noise) ** REFERENCE_NOISE_COST, MIN_REACH)

    @property
    def fit(self) -> float:
        """The score as a share of what it could reach."""
        return min(self.score / self.reach, 1.0)

    @property
    def terms(self) -> tuple[float, ...]:
        lead = min(max(self.score - max(self.rival, CHANCE * self.reach), 0.0), FULL_LEAD)
        width = min(max(self.width, WIDTHS[0]), WIDTHS[1])
        return 1.0, self.fit, math.sqrt(lead), self.sharpness, math.log(width / WIDTHS[0])

    @property
    def confidence(self) -> float:
        """The probability that the first hit is right, were half of all scans of substances that are not held."""
        if self.score >= IDENTICAL:
            return 1.0
        return 1 / (1 + math.exp(-sum(weight * term for weight, term in zip(WEIGHTS, self.terms, strict=True))))
