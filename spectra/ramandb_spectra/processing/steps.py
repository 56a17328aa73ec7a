"""The processing functions as text, such as `crop:400,1800` or `smooth:9,method=median`, for the command line."""

import difflib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ramandb_spectra.core import InvalidInput, Spectrum
from ramandb_spectra.processing import operations
from ramandb_spectra.processing.baseline import parse_background
from ramandb_spectra.processing.deconvolution import ITERATIONS, deconvolve

COMBINING = ("average", "glue")
SPECTRUM_ARGUMENTS = ("other", "to", "instrument", "lamp")
WORD_ARGUMENTS = ("method", "shape", "join", "above")


def _add_metadata(spectrum: Spectrum, key: str, value: str) -> Spectrum:
    return spectrum.replace(metadata={**spectrum.metadata, key: value})


def _integrate_step(
    spectrum: Spectrum, low: float | None = None, high: float | None = None, above: str = "zero"
) -> Spectrum:
    if above not in ("zero", "chord"):
        raise InvalidInput(f"an area is above zero or chord, not {above!r:.60}")
    area = operations.integrate(spectrum, low, high, chord=above == "chord")
    limits = "" if low is None else f" from {low:g}" if high is None else f" {low:g} to {high:g}"
    return _add_metadata(spectrum, f"area{limits}{' above chord' * (above == 'chord')}", f"{area:.10g}")


def _deconvolve_step(
    spectrum: Spectrum, instrument: float | Spectrum, shape: str = "gaussian", max_iterations: int = ITERATIONS
) -> Spectrum:
    done = deconvolve(spectrum, instrument, shape, max_iterations=max_iterations)
    return _add_metadata(done.spectrum, "deconvolution", f"{done.iterations} iterations ({done.stopped})")


def _with_factor(operation: Callable[[Spectrum, Spectrum | float], Spectrum]) -> Callable[..., Spectrum]:
    def apply(spectrum: Spectrum, other: Spectrum | float, times: float = 1.0) -> Spectrum:
        return operation(spectrum, operations.multiply(other, times) if isinstance(other, Spectrum) else other * times)

    return apply


# A step's arguments are its function's parameters after the spectrum. Most steps are operations as they stand.
STEPS: dict[str, Callable[..., Spectrum]] = {
    **{name.replace("_", "-"): getattr(operations, name) for name in operations.__all__},
    "add": _with_factor(operations.add),
    "subtract": _with_factor(operations.subtract),
    "integrate": _integrate_step,
    "deconvolve": _deconvolve_step,
}
STEPS["sensitivity"] = STEPS.pop("correct-sensitivity")


@dataclass(frozen=True)
class ProcessingStep:
    """Call it with a spectrum, or with a list if it `combines`. The result's metadata lists the steps taken."""

    text: str
    name: str
    arguments: Mapping[str, Any]

    @property
    def combines(self) -> bool:
        return self.name in COMBINING

    def __call__(self, given: Spectrum | list[Spectrum]) -> Spectrum:
        try:
            result = STEPS[self.name](given, **self.arguments)
        except InvalidInput as error:
            raise error.at(self.name) from None
        history = filter(None, [result.metadata.get("processing"), self.text])
        return _add_metadata(result, "processing", " | ".join(history))


def parse_step(text: str, load: Callable[[str], Spectrum]) -> ProcessingStep:
    """Read `name:argument,argument,name=argument`. `load` gives the spectrum that an argument names."""
    name, _, rest = text.strip().partition(":")
    if name not in STEPS:
        close = difflib.get_close_matches(name, STEPS, 1)
        hint = f"did you mean {close[0]}?" if close else f"use one of {', '.join(STEPS)}"
        raise InvalidInput(f"there is no step {name!r:.60}; {hint}")
    _, *parameters = inspect.signature(STEPS[name]).parameters.values()
    names = [parameter.name for parameter in parameters]
    required = {parameter.name for parameter in parameters if parameter.default is parameter.empty}
    if name.endswith("background") and rest:
        parse_background(rest)
        return ProcessingStep(text, name, {"method": rest})
    listed = ",".join(each.upper() if each in required else f"[{each}]" for each in names)
    usage = f"write {name}:{listed}".rstrip(":")
    if name in ("crop", "integrate", "normalize"):
        rest = rest.replace(":", ",")  # a range may be written LOW:HIGH
    arguments: dict[str, Any] = {}
    for part in filter(None, rest.split(",")):
        key, named, value = part.partition("=")
        if not named or key not in names:
            key, value = next((n for n in names if n == "positions" or n not in arguments), ""), part
        if not key:
            raise InvalidInput(f"{text!r:.100} has too many arguments; {usage}")
        try:
            read: Any = value if key in WORD_ARGUMENTS else float(value)
        except ValueError:
            if key not in SPECTRUM_ARGUMENTS:
                raise InvalidInput(f"{text!r:.100} has {value!r:.60} where a number belongs; {usage}") from None
            read = load(value)
        arguments[key] = [*arguments.get(key, []), read] if key == "positions" else read
    if required - arguments.keys():
        raise InvalidInput(f"{text!r:.100} lacks an argument; {usage}")
    return ProcessingStep(text, name, arguments)
