"""The four verdicts, the thresholds between them, and a scan's quality. This loads no numba, for the client's sake."""

import math
from dataclasses import dataclass, fields
from enum import StrEnum
from numbers import Real

from ramandb_spectra.core import InvalidInput


class Verdict(StrEnum):
    """How far the first hit can be trusted."""

    MATCHED = "matched"
    AMBIGUOUS = "ambiguous"
    UNKNOWN = "unknown"
    REJECTED = "rejected"


@dataclass(frozen=True)
class Thresholds:
    """Where one verdict ends and the next begins. docs/methods/identification.md gives the rates at these defaults."""

    match: float = 0.75  # the least probability for `matched`; 1 in 10 absent minerals passes as a related one
    fit: float = 0.6  # the least fit for `matched`; a coarse or smoothed scan of the right substance reaches this
    lead: float = 0.02  # the least lead for `matched`; two scans of one specimen differ by more
    unexplained: float = 0.25  # the largest unexplained share of band height for `matched`; a 1:1 blend has more
    unknown: float = 0.62  # a fit below this is `unknown` unless the substance may be there under foreign bands
    signal_to_noise: float = 12.0  # the least for `unknown`; a weaker scan would make a useless reference

    def __post_init__(self) -> None:
        for field in fields(self):
            value, most = getattr(self, field.name), math.inf if field.name == "signal_to_noise" else 1
            if not isinstance(value, Real) or not math.isfinite(value) or not 0 <= float(value) <= most:
                allowed = "from 0 to 1" if most == 1 else "of 0 or more"
                raise InvalidInput(f"the threshold {field.name} is {value!r}; give a number {allowed}")


@dataclass(frozen=True)
class Quality:
    """The signal-to-noise ratio of the clearest band, the share of saturated points, and the cosmic spikes removed.

    `problem` is empty for a usable scan, and otherwise says why it is rejected.
    """

    signal_to_noise: float
    saturated: float
    spikes: int
    problem: str = ""
