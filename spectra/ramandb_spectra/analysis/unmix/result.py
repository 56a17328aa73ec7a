"""The options of unmixing, and what it gives back. Every curve has one value for each point of `Unmixing.x`."""

from dataclasses import dataclass, field
from numbers import Integral, Real

import numpy as np

from ramandb_spectra.core import Drawn, Floats, Interval, InvalidInput, printable
from ramandb_spectra.core.axis import check_region
from ramandb_spectra.matching.verdict import Part

METHODS = ("best", "canberra", "nnls", "pls")
PAPER_OPTIONS = {  # the methods that take each, and its range
    "min_spread": (("canberra", "nnls"), 0, 100),
    "min_coefficient": (("canberra", "nnls", "pls"), 0, 10),
    "factors": (("pls",), 1, 50),
}
NOT_CONCENTRATION = "Shares are of the Raman signal, not concentrations: some substances scatter far more than others."


@dataclass(frozen=True)
class UnmixOptions:
    """As `Database.unmix` documents them; None leaves one to its default. Raises for what no spectrum could use."""

    method: str = "best"
    region: Interval | None = None
    min_spread: float | None = None
    min_coefficient: float | None = None
    factors: int | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InvalidInput(f"the method {self.method!r} is not known; use one of {', '.join(METHODS)}")
        if self.region:
            check_region(*self.region)
        for name, (methods, low, high) in PAPER_OPTIONS.items():
            if (value := getattr(self, name)) is None:
                continue
            if self.method not in methods:
                raise InvalidInput(f"{name} is for the method {' or '.join(methods)}, not {self.method}; leave it out")
            if not (isinstance(value, Integral if name == "factors" else Real) and low <= float(value) <= high):
                raise InvalidInput(f"{name} is {value!r:.40}; give a number from {low} to {high}, whole for factors")


@dataclass(frozen=True)
class Component(Part):
    """One substance in a mixture, however many of its references were used; `reference_id` is the strongest.

    `coefficient` multiplies the reference when it and the sample are both scaled to the same strongest band.
    `fraction` is its share of the fitted signal's area. That is not a concentration.
    `shift` is how far the sample's bands lie above the reference's in cm⁻¹; only `best` fits it.
    """

    coefficient: float
    reference_id: int
    shift: float = 0.0
    curve: Floats = field(default_factory=lambda: np.empty(0), repr=False, compare=False)


@dataclass(frozen=True)
class UnmixTrial:
    """A row of a round's table: one reference, tried beside those already accepted.

    `distance` is the objective's minimum, and `difference` its distance from the round's worst in per cent.
    `carried` multiplies the fit of the round before. `pls` has only a coefficient, and leaves the others None.
    """

    name: str
    reference_id: int
    coefficient: float
    distance: float | None = None
    difference: float | None = None
    carried: float | None = None


@dataclass(frozen=True)
class Round:
    """The trials of one round, best first. The first was accepted unless `stop` says why not."""

    trials: tuple[UnmixTrial, ...]
    stop: str = ""


@dataclass(frozen=True)
class Unmixing(Drawn):
    """A sample as a sum of references, the largest share first.

    `measured` is the sample less its baseline, over the Raman shifts `x`; `fit` is the sum of the components' curves.
    `explained` is 1 − Σ residual² / Σ measured², and at least 0.
    `unexplained_bands` are in cm⁻¹, strongest first. `rounds` is empty for `best`. `factors` are those of `pls`.
    `unknown_fraction` is the share of what only `resembles` these substances, as `best` finds. It is in the residual.
    """

    method: str
    components: tuple[Component, ...]
    explained: float
    unexplained_bands: tuple[float, ...]
    warnings: tuple[str, ...]
    x: Floats = field(repr=False, compare=False)
    measured: Floats = field(repr=False, compare=False)
    fit: Floats = field(repr=False, compare=False)
    residual: Floats = field(repr=False, compare=False)
    rounds: tuple[Round, ...] = field(default=(), repr=False)
    factors: int | None = None
    unknown_fraction: float = 0.0
    resembles: tuple[str, ...] = ()

    _parts = "components"

    def __str__(self) -> str:
        lines = [f"{part.fraction:7.1%}  {printable(part.name)}" for part in self.components]
        lines += [f"{self.unknown_fraction:7.1%}  (unknown)"] * bool(self.resembles)
        lines.append(f"{self.explained:.1%} explained. {NOT_CONCENTRATION}" if lines else "No component found.")
        return "\n".join([*lines, *(f"Warning: {printable(warning)}" for warning in self.warnings)])
