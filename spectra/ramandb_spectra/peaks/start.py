"""Where a fit starts, and what it may change."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.processing.points import number

SHAPES = ("gaussian", "lorentzian", "voigt", "lopsided", "fano")
MEASURED = "measured"
PARAMETERS = ("center", "height", "fwhm", "gaussian_fwhm", "lorentzian_fwhm", "asymmetry", "lorentzian_share")
RATIO_LIMITS = {"asymmetry": (-0.95, 0.95), "lorentzian_share": (0.0, 1.0)}  # past them the shapes are no peaks


@dataclass(frozen=True)
class Parameter:
    """One parameter of a peak or a background: where it starts, and how far a fit may change it.

    Positions and widths are in the axis's unit, and heights in that of the intensities.

    Args:
        value: The starting value, or None to have it estimated.
        fixed: Whether to hold the parameter at `value`.
        min: The lower bound, or None for the fit's own.
        max: The upper bound, or None for the fit's own.

    Raises:
        InvalidInput: A number is not finite, `min` is above `max`, `value` is outside them, or the parameter is
            fixed and has no value.
    """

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
    """One peak of the model that a fit starts from.

    Each of the parameters is a number to start from, a `Parameter` to fix or bound it, or None to have it
    estimated.

    Args:
        center: The position, in the axis's unit. Required, unless `band` or `substance` is given.
        height: The height above the background, in the unit of the intensities.
        fwhm: The full width at half maximum, in the axis's unit. A Voigt peak can only start from it.
        gaussian_fwhm: The Gaussian part of a Voigt peak's width.
        lorentzian_fwhm: The Lorentzian part of a Voigt peak's width.
        shape: `gaussian`, `lorentzian`, `voigt`, `lopsided` or `fano`; by default the fit's.
        band: A measured spectrum to use as the shape. `center` and `height` are then those of its highest point.
        substance: The name of a library substance whose first reference is used as `band`; only for `db.fit_peaks`.
        asymmetry: Of a lopsided or Fano peak: positive if it falls more slowly towards higher positions. It is 1/q of
            a Fano peak.
        lorentzian_share: The share of a lopsided peak's height that is Lorentzian, from 0 to 1.

    Raises:
        InvalidInput: The center is missing, a parameter is out of range, the shape is not known, or more than one
            of `shape`, `band` and `substance` is given.
    """

    center: Parameter | float | None = None
    height: Parameter | float | None = None
    fwhm: Parameter | float | None = None
    gaussian_fwhm: Parameter | float | None = None
    lorentzian_fwhm: Parameter | float | None = None
    shape: str | None = None
    band: Spectrum | None = None
    substance: str | None = None
    asymmetry: Parameter | float | None = None
    lorentzian_share: Parameter | float | None = None

    def __post_init__(self) -> None:
        for name in PARAMETERS:
            given = self.parameter(name)
            object.__setattr__(self, name, given)
            if name.endswith("fwhm") and any(v is not None and v < 0 for v in (given.value, given.min, given.max)):
                raise InvalidInput(f"a peak's {name} is negative; give a width above 0")
            low, high = RATIO_LIMITS.get(name, (-math.inf, math.inf))
            if any(v is not None and not low <= v <= high for v in (given.value, given.min, given.max)):
                raise InvalidInput(f"a peak's {name} is out of range; give {low:g} to {high:g}")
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
    """A whole model for a fit to start from.

    Args:
        peaks: A `PeakStart` for each peak.
        background: The background's name, as `fit_peaks` takes it, or None to leave it to the fit.
        background_parameters: Starting values or `Parameter`s for the background, by name, such as `c0` or `rate`.
        remove_background: Whether to remove the background first, and not fit it with the peaks.

    Raises:
        InvalidInput: `peaks` holds something other than a `PeakStart`, or a parameter is not a finite number.
    """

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
