"""What a check gives, and the limits that it holds a scan to. identity.proto defines the fields."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from ramandb_spectra.core import Drawn, Floats, Shown, printable
from ramandb_spectra.matching.verdict import Part

NARROWEST = 400.0  # cm⁻¹ that a check compares; in less, many substances have no band at all


class CheckOutcome(StrEnum):
    """Only `passed` is a pass. `inconclusive` says that the scan or the references are too poor to tell."""

    PASSED = "passed"
    FAILED = "failed"
    INCONCLUSIVE = "inconclusive"
    VOIDED = "voided"  # by a note on a logged check


@dataclass(frozen=True)
class Limits:
    """What a check allows. Each is a logged setting, named with `check_` in front.

    `tolerance` is the largest deviation that passes, and `sensitivity` the largest detectable share that does: the
    share of foreign signal that is caught 95 times in 100. Bands may lie `shift` cm⁻¹ off. The signal of the substances
    in `container` is allowed for. `region` is the (low, high) in cm⁻¹ that counts, or empty for all.
    """

    tolerance: float = 1.0
    sensitivity: float = 0.5  # the noisiest scans of measured solids that are still plainly what they are need this
    shift: float = 3.0  # cm⁻¹; a day's drift is less, and two polymorphs often differ by little more
    container: tuple[str, ...] = ()
    region: tuple[float, ...] = ()


def _no_curve() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Check(Drawn):
    """Whether a scan is the `expected` substance and nothing else. It is true only if it `passed`.

    `found` are the library substances that are there instead or besides, and `container` those that were allowed for.
    `deviation` is the largest misfit, where 1 is the most that noise and the references' spread explain. `detectable`
    is the share of foreign signal that is caught 95 times in 100. Both are None if nothing could be compared.
    `compared` is the (low, high) in cm⁻¹, and `foreign_bands` are bands that the expected substance does not explain.

    Over `x` run the scan less its baseline (`measured`, with its top at 1), the references' `fit`, their band-passed
    difference (`residual`), and the most that is `allowed` for that. A check that comes with an observation has no
    curves and no bands. `position` and `time` are those of its event, if it was logged, and `version` is that of
    the ramandb that made it.
    """

    outcome: CheckOutcome
    reason: str
    expected: str
    passed: bool = field(init=False)
    limits: Limits | None = None
    found: tuple[Part, ...] = ()
    container: tuple[Part, ...] = ()
    deviation: float | None = None
    detectable: float | None = None
    compared: tuple[float, ...] = ()
    foreign_bands: tuple[float, ...] = ()
    reference_ids: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    library_position: int = 0
    calibration: int | None = None
    operator: str | None = None
    lot: str | None = None
    position: int | None = None
    time: str | None = None
    version: str = ""
    x: Floats = field(default_factory=_no_curve, repr=False)
    measured: Floats = field(default_factory=_no_curve, repr=False)
    fit: Floats = field(default_factory=_no_curve, repr=False)
    residual: Floats = field(default_factory=_no_curve, repr=False)
    allowed: Floats = field(default_factory=_no_curve, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "passed", self.outcome == CheckOutcome.PASSED)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return printable(f"{self.outcome}: {self.reason}")


@dataclass(frozen=True)
class CheckTrial:
    """A reference, of the substance `name`, checked as if it were a scan."""

    name: str
    reference_id: int
    outcome: CheckOutcome
    reason: str
    deviation: float | None
    detectable: float | None


@dataclass(frozen=True)
class CheckEvaluation(Shown):
    """How well a substance can be checked.

    `own` has each of its references against the others; `passed` of them did. Of the `tried` references of other
    substances, `others` has the nearest and all that would pass if their substance were not in the library, and
    `would_pass` has the names of those.
    """

    substance: str
    limits: Limits
    passed: int
    own: tuple[CheckTrial, ...]
    tried: int
    would_pass: tuple[str, ...]
    others: tuple[CheckTrial, ...]

    def __str__(self) -> str:
        others = ", ".join(self.would_pass) or "no other substance"
        return printable(f"{self.passed} of {len(self.own)} references of {self.substance} pass, and {others} would")
