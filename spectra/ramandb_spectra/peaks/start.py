"""Where a fit starts, and what it may change."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.processing.points import number
from ramandb_spectra.spectrum import Spectrum

SHAPES = ("gaussian", "lorentzian", "voigt")
MEASURED = "measured"
PARAMETERS = ("center", "height", "fwhm", "gaussian_fwhm", "lorentzian_fwhm")


@dataclass(frozen=True)
class Parameter:
    """A starting value (estimated if None) that is `fixed`, or else free between `min` and `max`."""

    value: float | None = None
    fixed: bool = False
    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        for name, open_end in (("value", None), ("min", -math.inf), ("max", math.inf)):
            given = getattr(self, name)
            unset = given is None or (isinstance(given, float) and given == open_end)
            object.__setattr__(self, name, None if unset else number(given, f"a parameter's {name}"))
        if self.fixed not in (True, False):
            raise InvalidInput(f"fixed is {self.fixed!r:.60}; give true or false")
        low, high = -math.inf if self.min is None else self.min, math.inf if self.max is None else self.max
        if low > high:
            raise InvalidInput(f"a parameter's min ({low:g}) is above its max ({high:g}); swap them")
        if self.value is not None and not low <= self.value <= high:
            raise InvalidInput(f"the value {self.value:g} is outside its bounds, {low:g} to {high:g}; move one of them")
        if self.fixed and self.value is None:
            raise InvalidInput("a fixed parameter has no value; give the value to hold it at")

    @property
    def constrained(self) -> bool:
        return self.fixed or self.min is not None or self.max is not None


def as_parameter(given: "Parameter | float | None") -> Parameter:
    return given if isinstance(given, Parameter) else Parameter(given)


@dataclass(frozen=True)
class PeakStart:
    """One peak of a model. Each parameter is a number to start from, a `Parameter`, or None to have it estimated.

    `shape` is the fit's unless given. A Voigt peak is held or bounded by `gaussian_fwhm` and `lorentzian_fwhm`.
    With `band`, a measured spectrum, or `substance`, the name of one in a database, that curve is the shape;
    `center` and `height` are then those of its highest point.
    """

    center: Parameter | float | None = None
    height: Parameter | float | None = None
    fwhm: Parameter | float | None = None
    gaussian_fwhm: Parameter | float | None = None
    lorentzian_fwhm: Parameter | float | None = None
    shape: str | None = None
    band: Spectrum | None = None
    substance: str | None = None

    def __post_init__(self) -> None:
        for name in PARAMETERS:
            given = self.parameter(name)
            object.__setattr__(self, name, given)
            if name.endswith("fwhm") and any(v is not None and v < 0 for v in (given.value, given.min, given.max)):
                raise InvalidInput(f"a peak's {name} is negative; give a width above 0")
        if not isinstance(self.band, Spectrum | None):
            raise InvalidInput(f"band is a {type(self.band).__name__}; give a Spectrum, or a name as substance=")
        if self.band is not None or self.substance is not None:
            if self.shape not in (None, MEASURED) or (self.band is not None and self.substance is not None):
                raise InvalidInput("a peak has more than one of shape, band and substance; give one")
        elif self.shape not in (None, *SHAPES):
            raise InvalidInput(f"the shape {self.shape!r:.60} is not known; use {', '.join(SHAPES)}, or give a band")
        elif self.parameter("center").value is None:
            raise InvalidInput("a peak has no center; give its rough position")

    def parameter(self, name: str) -> Parameter:
        return as_parameter(getattr(self, name))


@dataclass(frozen=True)
class Start:
    """A whole model: its peaks, its background, and any of the background's parameters by name."""

    peaks: tuple[PeakStart, ...] = ()
    background: str | None = None
    background_parameters: Mapping[str, Parameter | float] = field(default_factory=dict)
    remove_background: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "peaks", tuple(self.peaks))
        if not all(isinstance(peak, PeakStart) for peak in self.peaks):
            raise InvalidInput("a start holds something other than peaks; give PeakStart values, or use centers=")
        parameters = {str(name): as_parameter(given) for name, given in self.background_parameters.items()}
        object.__setattr__(self, "background_parameters", parameters)
