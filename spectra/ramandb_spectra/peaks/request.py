"""Gather the many forms of `fit_peaks`' arguments into one checked value. It loads no SciPy, so a client can do it."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import Any, ParamSpec, TypeVar

from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.peaks.options import MAX_BAND_POINTS, MAX_PEAKS, FitOptions, one_of
from ramandb_spectra.peaks.result import PeakFit
from ramandb_spectra.peaks.saved import load_start
from ramandb_spectra.peaks.start import SHAPES, PeakStart, Start
from ramandb_spectra.processing.points import number

DEFAULT_BACKGROUND = "exponential"

_P = ParamSpec("_P")
_R = TypeVar("_R")
Centers = Iterable[float] | None
Starting = PeakFit | Start | Iterable[PeakStart] | str | PathLike[str] | None


@dataclass(frozen=True)
class FitRequest:
    spectrum: Spectrum
    shape: str
    background: str
    start: Start
    options: FitOptions

    def __post_init__(self) -> None:
        if not isinstance(self.spectrum, Spectrum):
            raise InvalidInput(f"expected one Spectrum and got a {type(self.spectrum).__name__}; fit each in turn")
        one_of(self.shape, SHAPES, "shape")
        if not isinstance(self.background, str):
            raise InvalidInput(f"the background is {self.background!r:.60}; name one, such as 'linear' or 'none'")
        if sum(len(peak.band.x) for peak in self.start.peaks if peak.band is not None) > MAX_BAND_POINTS:
            raise LimitExceeded(
                f"the measured bands have over {MAX_BAND_POINTS:,} points in all; crop or resample them"
            )
        if len(self.start.peaks) > MAX_PEAKS:
            raise LimitExceeded(f"{len(self.start.peaks)} peaks are given and the limit is {MAX_PEAKS}; fit by region")


def fit_request(
    spectrum: Spectrum,
    shape: str,
    background: str | None,
    centers: Centers,
    start: Starting,
    options: Mapping[str, Any],
) -> FitRequest:
    """`centers` are added to the peaks of `start`. Its background holds unless another is named."""
    check_option_names(options)
    model = as_model(start)
    if centers is not None:
        extra = [PeakStart(number(center, "a center")) for center in _as_tuple(centers, "centers", "[1001, 1031]")]
        model = replace(model, peaks=(*model.peaks, *extra))
    if background is None:
        background = model.background or DEFAULT_BACKGROUND
    if model.background in (None, background):
        options = {**options, "remove_background": options.get("remove_background") or model.remove_background}
    else:
        model = Start(model.peaks)
    return FitRequest(spectrum, shape, background, model, FitOptions(**options))


def check_option_names(names: Iterable[str]) -> None:
    """Raise for a name that is not a field of `FitOptions`."""
    known = [option.name for option in fields(FitOptions)]
    for name in names:
        if name not in known:
            raise InvalidInput(f"fit_peaks has no option {name!r}; it has start, {', '.join(known)}")


def as_model(start: Starting) -> Start:
    if isinstance(start, PeakFit):
        return start.start
    if isinstance(start, str | PathLike):
        return load_start(start)
    if isinstance(start, Start):
        return start
    return Start(() if start is None else _as_tuple(start, "start", "[PeakStart(1001)]"))


def _as_tuple(values: Any, label: str, example: str) -> tuple[Any, ...]:
    try:
        return tuple(values)
    except TypeError:
        raise InvalidInput(f"{label} is {values!r:.60}; give a list, such as {example}") from None


def check_keywords(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make an unknown keyword an `InvalidInput` that lists the options, where Python would raise a `TypeError`."""
    parameters = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: _P.args, **keywords: _P.kwargs) -> _R:
        check_option_names(name for name in keywords if name not in parameters)
        return function(*args, **keywords)

    return checked
