"""The verdicts and their thresholds, a sample's parts and a scan's quality. The client loads this without numba."""

import math
from dataclasses import dataclass, fields
from enum import StrEnum
from numbers import Real

from ramandb_spectra.core import InvalidInput

LEAST_SCANS = 8  # that two close substances need, for a discriminant to be trained on them
JOINING_SCANS = 7  # that a further one needs; outside the discriminant it would keep the others from being sure
FOLDS = 5  # of the cross-validation of a discriminant


class Verdict(StrEnum):
    """How far the first hit can be trusted."""

    MATCHED = "matched"
    AMBIGUOUS = "ambiguous"
    UNKNOWN = "unknown"
    REJECTED = "rejected"


@dataclass(frozen=True)
class Thresholds:
    """Where one verdict ends and the next begins. docs/methods/identification.md gives the rates at these defaults.

    `fit`, `lead` and `unknown` are vetoes that are off by default, since the probability weighs them.
    """

    match: float = 0.85  # the least probability for `matched`; 1 in 20 absent minerals passes as a related one
    fit: float = 0.0  # the least fit for `matched`
    lead: float = 0.0  # the least lead for `matched`
    unexplained: float = 0.25  # the largest unexplained share of band height for `matched`; a 1:1 blend has more
    unknown: float = 1.0  # the largest fit for `unknown`
    signal_to_noise: float = 12.0  # the least for `unknown`; a weaker scan would make a useless reference

    def __post_init__(self) -> None:
        for field in fields(self):
            value, most = getattr(self, field.name), math.inf if field.name == "signal_to_noise" else 1
            if not isinstance(value, Real) or not math.isfinite(value) or not 0 <= float(value) <= most:
                allowed = "from 0 to 1" if most == 1 else "of 0 or more"
                raise InvalidInput(f"the threshold {field.name} is {value!r}; give a number {allowed}")


@dataclass(frozen=True)
class Part:
    """A library substance in a sample. `fraction` is its share of the signal, not a concentration."""

    name: str
    fraction: float


@dataclass(frozen=True)
class Quality:
    """The signal-to-noise ratio of the clearest band, the share of saturated points, and the cosmic spikes removed.

    `problem` is empty for a usable scan, and otherwise says why it is rejected.
    """

    signal_to_noise: float
    saturated: float
    spikes: int
    problem: str = ""
