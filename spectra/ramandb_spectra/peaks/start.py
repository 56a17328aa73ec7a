"""The model that a fit starts from, with its constraints: as values, as a JSON file, and as command-line text.

docs/reference/peaks.md gives both formats.
"""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from ramandb_spectra.core import FormatError, InvalidInput, Spectrum, StorageError
from ramandb_spectra.core.files import writing_text
from ramandb_spectra.processing.checks import number

SHAPES = ("gaussian", "lorentzian", "voigt", "lopsided", "fano")
MEASURED = "measured"
PARAMETERS = ("center", "height", "fwhm", "gaussian_fwhm", "lorentzian_fwhm", "asymmetry", "lorentzian_share")
RATIO_LIMITS = {"asymmetry": (-0.95, 0.95), "lorentzian_share": (0.0, 1.0)}  # outside these a shape is not a peak
VERSION = 1  # of the JSON file
MAX_BYTES = 64 << 20  # room for many measured bands, and a quick refusal of a file that is something else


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


def save_start(start: Start, path: str | PathLike[str]) -> None:
    parameters = {name: _parameter_to_json(given) for name, given in start.background_parameters.items()}
    document = {
        "version": VERSION,
        "background": start.background,
        "remove_background": start.remove_background,
        "background_parameters": parameters,
        "peaks": [_peak_to_json(peak) for peak in start.peaks],
    }
    with writing_text(Path(path), failure=StorageError) as file:
        file.write(json.dumps(document, indent=2, ensure_ascii=False) + "\n")


def load_start(path: str | PathLike[str]) -> Start:
    try:
        with Path(path).open("rb") as file:
            text = file.read(MAX_BYTES + 1)
        if len(text) > MAX_BYTES:
            raise ValueError(f"it is over {MAX_BYTES >> 20} MiB")
        document = dict(json.loads(text))
        if document.pop("version", VERSION) != VERSION:
            raise ValueError("it is of a newer version")
        peaks = tuple(_peak_from_json(dict(peak)) for peak in document.pop("peaks"))
        background = document.pop("background_parameters", {})
        parameters = {name: _parameter_from_json(given) for name, given in background.items()}
        return Start(peaks, background_parameters=parameters, **document)
    except OSError as error:
        raise FormatError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except InvalidInput as error:
        raise FormatError(f"{path}: {error}") from None
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise FormatError(f"{path}: not a saved fit ({error!s:.200}); save a fit, and edit that") from None


def _parameter_to_json(given: Parameter | float) -> Any:
    parameter = as_parameter(given)
    if not parameter.constrained:
        return parameter.value
    return {key: value for key, value in asdict(parameter).items() if value is not None and value is not False}


def _peak_to_json(peak: PeakStart) -> dict[str, Any]:
    band: Any = peak.band
    if band is not None:
        band = {"name": band.name, "unit": band.unit, "laser_nm": band.laser_nm, "x": list(band.x), "y": list(band.y)}
    parameters = {name: _parameter_to_json(peak.parameter(name)) for name in PARAMETERS}
    entries = {"shape": peak.shape, **parameters, "band": band, "substance": peak.substance}
    return {key: value for key, value in entries.items() if value is not None}


def _parameter_from_json(given: Any) -> Parameter:
    return Parameter(**given) if isinstance(given, dict) else Parameter(given)


def _peak_from_json(entries: dict[str, Any]) -> PeakStart:
    if isinstance(entries.get("band"), dict):
        entries["band"] = Spectrum(**entries["band"])
    entries.update({name: _parameter_from_json(entries.get(name)) for name in PARAMETERS})
    return PeakStart(**entries)


def parse_centers(texts: Iterable[str]) -> list[PeakStart]:
    """Read positions separated by commas or spaces."""
    text = " ".join(texts).replace(",", " ")
    try:
        centers = [float(word) for word in text.split()]
    except ValueError:
        raise InvalidInput(f"the centers {text!r:.100} are not all numbers; write such as 1001,1031") from None
    return [PeakStart(center) for center in centers]


def parse_peak(text: str) -> PeakStart:
    """Read one peak, such as `1001` or `center=1001:fixed,fwhm=6:4..9,height=0..,shape=lorentzian`."""
    fields: dict[str, Any] = {}
    for part in text.split(","):
        name, _, value = part.strip().rpartition("=")
        name = name.replace("-", "_") or "center"
        if name in ("shape", "substance"):
            fields[name] = value
        elif name in PARAMETERS:
            fields[name] = _parse_parameter(value)
        else:
            raise InvalidInput(f"a peak has no {name!r:.60}; it has {', '.join(PARAMETERS)}, shape and substance")
    return PeakStart(**fields)


def _parse_parameter(text: str) -> Parameter:
    fields: dict[str, Any] = {}
    try:
        for piece in text.split(":"):
            if piece == "fixed":
                fields["fixed"] = True
            elif ".." in piece:
                fields["min"], fields["max"] = (float(end) if end else None for end in piece.split(".."))
            else:
                fields["value"] = float(piece)
    except ValueError:
        raise InvalidInput(f"{text!r:.60} is not a parameter; write VALUE, VALUE:fixed or VALUE:MIN..MAX") from None
    return Parameter(**fields)
