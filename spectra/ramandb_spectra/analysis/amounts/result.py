"""A model's report, and what it says of a scan. amounts.proto defines the fields."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ramandb_spectra.core import Drawn, Floats, Shown, printable


@dataclass(frozen=True)
class Amount:
    """One analyte in a scan. `error` is a standard deviation, in the same `unit` as the `value`.

    `detected` says that the value reaches the detection limit, and `in_range` that it lies among the standards'.
    """

    value: float
    error: float
    unit: str
    detected: bool
    in_range: bool

    def __str__(self) -> str:
        places = max(1 - math.floor(math.log10(self.error)), 0) if 0 < self.error < math.inf else 3
        return printable(f"{self.value:z.{places}f} ± {self.error:.{places}f} {self.unit}".rstrip())


@dataclass(frozen=True)
class Amounts(Shown):
    """What a model finds in a scan, by analyte. Do not use the values if `outside` is true; `reason` then says why.

    `distance` is how unlike the standards the scan is; past 1 it is outside. On a streamed scan that the model could
    not be applied to, it is None and there are no amounts.
    """

    model: str
    model_id: int | None
    amounts: Mapping[str, Amount]
    outside: bool
    reason: str
    distance: float | None = None
    warnings: tuple[str, ...] = ()
    calibration: int | None = None

    def __str__(self) -> str:
        values = ", ".join(f"{name} {amount}" for name, amount in self.amounts.items())
        return printable("; ".join(filter(None, (values, f"outside: {self.reason}" * self.outside))))


@dataclass(frozen=True, eq=False)
class Analyte:
    """How well a model measures one thing. All amounts are in `unit`, and the standards run from `low` to `high`.

    `error` is the root mean square error of cross-validation, and `explained` its R². `detection_limit` is 3.3 times
    the error at an amount of 0. `method` names the best preprocessing, and `factors` its number of PLS factors.
    `predicted` has each standard's amount by the models that did not see its sample, beside the `known` one.
    """

    name: str
    unit: str
    low: float
    high: float
    error: float
    explained: float
    detection_limit: float
    method: str
    factors: int
    known: Floats = field(repr=False)
    predicted: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class AmountModel(Drawn):
    """A logged model. Its `id` is its event's position, and its `state` is "active", "superseded" or "revoked".

    It was fitted to `scans` scans of `samples` samples, over the `region` (low, high) in cm⁻¹. `standards` has each
    scan's name. A list of models leaves that empty, and each analyte's `known` and `predicted` too.
    """

    name: str
    id: int
    state: str
    time: str
    actor: str
    reason: str
    scans: int
    samples: int
    region: tuple[float, ...]
    analytes: tuple[Analyte, ...]
    warnings: tuple[str, ...]
    standards: tuple[str, ...] = field(repr=False)

    def __str__(self) -> str:
        errors = ", ".join(f"{each.name} ± {each.error:.2g} {each.unit}".rstrip() for each in self.analytes)
        return printable(f"{self.name} (model {self.id}, {self.state}): {errors}")
