"""The options and limits of a fit, and the many forms of `fit_peaks`' arguments gathered into one checked value."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import Any, ParamSpec, Self, TypeVar

from ramandb_spectra.core import Interval, InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.peaks.result import PeakFit
from ramandb_spectra.peaks.start import SHAPES, PeakStart, Start, load_start
from ramandb_spectra.processing.checks import number, one_of, positive

MAX_PEAKS = 200  # a step's time grows with the square of this
MAX_BAND_POINTS = 400_000  # in all the measured bands of a fit, which its result repeats

PEAK_BY_PEAK = ("grid", "peak-gradient")
METHODS = ("marquardt", "gauss-newton", "gradient", *PEAK_BY_PEAK)
WEIGHTS = ("none", "poisson", "estimated")

_P = ParamSpec("_P")
_R = TypeVar("_R")
Centers = Iterable[float] | None
Starting = PeakFit | Start | Iterable[PeakStart] | str | PathLike[str] | None


@dataclass(frozen=True)
class FitOptions:
    """The keyword arguments of `fit_peaks`, which describes them."""

    region: Interval | None = None
    remove_background: bool = False
    weights: str = "none"
    method: str = "marquardt"
    window: float | None = None
    min_height: float | None = None
    shoulders: bool = True
    add_peaks: bool | None = None
    max_peaks: int = 60
    instrument_fwhm: float | None = None
    instrument_shape: str = "gaussian"
    wings: float | None = None

    def __post_init__(self) -> None:
        if self.region is not None:
            try:
                low, high = sorted(number(end, "an end of the region") for end in self.region)
            except (TypeError, ValueError):
                raise InvalidInput(f"the region is {self.region!r:.60}; give two ends, as in (900, 1100)") from None
            object.__setattr__(self, "region", (low, high))
        for name in ("window", "min_height", "instrument_fwhm", "wings"):
            if getattr(self, name) is not None:
                positive(getattr(self, name), name)
        one_of(self.weights, WEIGHTS, "weighting")
        one_of(self.instrument_shape, SHAPES[:2], "instrument shape")
        if len(self.stages) > len(METHODS):
            raise InvalidInput(f"the method has {len(self.stages)} stages; give at most {len(METHODS)}")
        for stage in self.stages:
            one_of(stage, METHODS, "method")
        if self.wings is not None and not set(self.stages) & set(PEAK_BY_PEAK):
            raise InvalidInput(f"wings limits only the methods {' and '.join(PEAK_BY_PEAK)}; name one, or leave it out")
        if number(self.max_peaks, "max_peaks") < 1 or self.max_peaks % 1:
            raise InvalidInput(f"max_peaks is {self.max_peaks}; give a whole number from 1")
        if self.max_peaks > MAX_PEAKS:
            raise LimitExceeded(f"max_peaks is {self.max_peaks} and the limit is {MAX_PEAKS}; fit region by region")

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The options among a function's `locals()`, so that it need not list its keywords a second time."""
        return cls(**{option.name: arguments[option.name] for option in fields(cls)})

    @property
    def stages(self) -> list[str]:
        return [stage.strip() for stage in str(self.method).split(",")]


@dataclass(frozen=True)
class FitRequest:
    spectrum: Spectrum
    shape: str
    background: str
    start: Start
    options: FitOptions


def fit_request(
    spectrum: Spectrum, shape: str, background: str | None, centers: Centers, start: Starting, options: FitOptions
) -> FitRequest:
    """`centers` are added to the peaks of `start`, whose background is used unless another is named."""
    model = as_model(start)
    centers = _as_tuple(centers, "centers", "[1001, 1031]")
    peaks = (*model.peaks, *(PeakStart(number(center, "a center")) for center in centers))
    one_of(shape, SHAPES, "shape")
    if background is None:
        background = model.background or "exponential"
    elif not isinstance(background, str):
        raise InvalidInput(f"the background is {background!r:.60}; name one, such as 'linear' or 'none'")
    if sum(len(peak.band.x) for peak in peaks if peak.band is not None) > MAX_BAND_POINTS:
        raise LimitExceeded(f"the measured bands total over {MAX_BAND_POINTS:,} points; crop or resample them")
    if len(peaks) > MAX_PEAKS:
        raise LimitExceeded(f"{len(peaks)} peaks are given and the limit is {MAX_PEAKS}; fit by region")
    if model.background not in (None, background):
        model = Start()
    options = replace(options, remove_background=options.remove_background or model.remove_background)
    return FitRequest(spectrum, shape, background, replace(model, peaks=peaks), options)


def as_model(start: Starting) -> Start:
    if isinstance(start, PeakFit):
        return start.start
    if isinstance(start, str | PathLike):
        return load_start(start)
    return start if isinstance(start, Start) else Start(_as_tuple(start, "start", "[PeakStart(1001)]"))


def _as_tuple(values: Any, label: str, example: str) -> tuple[Any, ...]:
    try:
        return () if values is None else tuple(values)
    except TypeError:
        raise InvalidInput(f"{label} is {values!r:.60}; give a list, such as {example}") from None


def check_keywords(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make an unknown keyword an `InvalidInput` that lists the options, where Python would raise a `TypeError`."""
    parameters = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: _P.args, **keywords: _P.kwargs) -> _R:
        for name in sorted(keywords.keys() - parameters):
            known = ", ".join(option.name for option in fields(FitOptions))
            raise InvalidInput(f"fit_peaks has no option {name!r}; it has start, {known}")
        return function(*args, **keywords)

    return checked
