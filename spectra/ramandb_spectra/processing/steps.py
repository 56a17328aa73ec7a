"""The processing functions as text, such as `crop:400,1800` or `smooth:9,method=median`, for the command line."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.processing import deconvolution, operations
from ramandb_spectra.processing import operations as axes
from ramandb_spectra.processing import operations as calculus
from ramandb_spectra.processing import operations as corrections
from ramandb_spectra.processing.baseline import parse_background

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
    area = calculus.integrate(spectrum, low, high, chord=above == "chord")
    limits = "" if low is None else f" from {low:g}" if high is None else f" {low:g} to {high:g}"
    return _add_metadata(spectrum, f"area{limits}{' above chord' * (above == 'chord')}", f"{area:.10g}")


def _deconvolve_step(spectrum: Spectrum, **arguments: Any) -> Spectrum:
    done = deconvolution.deconvolve(spectrum, **arguments)
    return _add_metadata(done.spectrum, "deconvolution", f"{done.iterations} iterations ({done.stopped})")


def _with_factor(operation: Callable[[Spectrum, Spectrum | float], Spectrum]) -> Callable[..., Spectrum]:
    def apply(spectrum: Spectrum, other: Spectrum | float, times: float = 1.0) -> Spectrum:
        return operation(spectrum, operations.multiply(other, times) if isinstance(other, Spectrum) else other * times)

    return apply


# name -> function, its arguments in order, and how many of them are required
STEPS: dict[str, tuple[Callable[..., Spectrum], tuple[str, ...], int]] = {
    "add": (_with_factor(operations.add), ("other", "times"), 1),
    "subtract": (_with_factor(operations.subtract), ("other", "times"), 1),
    "multiply": (operations.multiply, ("other",), 1),
    "divide": (operations.divide, ("other",), 1),
    "square": (operations.square, (), 0),
    "root": (operations.root, (), 0),
    "log": (operations.log, ("base",), 0),
    "inverse": (operations.inverse, (), 0),
    "normalize": (operations.normalize, (), 0),
    "shift": (axes.shift, ("by",), 1),
    "crop": (axes.crop, ("low", "high"), 2),
    "resample": (axes.resample, ("to",), 1),
    "average": (axes.average, (), 0),
    "glue": (axes.glue, ("join",), 0),
    "smooth": (calculus.smooth, ("window", "method"), 1),
    "derivative": (calculus.derivative, ("order", "window"), 0),
    "integral": (calculus.integral, (), 0),
    "integrate": (_integrate_step, ("low", "high", "above"), 0),
    "background": (corrections.background, ("method",), 0),
    "remove-background": (corrections.remove_background, ("method",), 0),
    "remove-plasma-lines": (corrections.remove_plasma_lines, ("positions", "fwhm"), 0),
    "sensitivity": (corrections.correct_sensitivity, ("lamp", "kelvin"), 2),
    "deconvolve": (_deconvolve_step, ("instrument", "shape", "max_iterations"), 1),
}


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
            result = STEPS[self.name][0](given, **self.arguments)
        except InvalidInput as error:
            raise error.at(self.name) from None
        return _add_metadata(
            result, "processing", " | ".join(filter(None, [result.metadata.get("processing"), self.text]))
        )


def parse_step(text: str, load: Callable[[str], Spectrum]) -> ProcessingStep:
    """Read `name:argument,argument,name=argument`. `load` gives the spectrum that an argument names."""
    name, _, rest = text.strip().partition(":")
    if name not in STEPS:
        close = difflib.get_close_matches(name, STEPS, 1)
        hint = f"did you mean {close[0]}?" if close else f"use one of {', '.join(STEPS)}"
        raise InvalidInput(f"there is no step {name!r:.60}; {hint}")
    _, names, required = STEPS[name]
    if name.endswith("background") and rest:
        parse_background(rest)
        return ProcessingStep(text, name, {"method": rest})
    listed = ",".join(each.upper() if place < required else f"[{each}]" for place, each in enumerate(names))
    usage = f"write {name}:{listed}".rstrip(":")
    if name in ("crop", "integrate"):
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
    if not arguments.keys() >= set(names[:required]):
        raise InvalidInput(f"{text!r:.100} lacks an argument; {usage}")
    return ProcessingStep(text, name, arguments)
