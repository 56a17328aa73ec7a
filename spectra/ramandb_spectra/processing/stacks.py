"""Apply a step to each spectrum of a stack, on all cores if that pays."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from ramandb_spectra.core import Error, InvalidInput, Spectrum, Stack
from ramandb_spectra.core.limits import MAX_MAGNITUDE
from ramandb_spectra.processing.checks import sort_and_check

WORTH_SECONDS = 3.0  # of work; other processes need about one to start
T = TypeVar("T")
Step = TypeVar("Step", bound=Callable[..., Any])


def _attempt(work: Callable[[Spectrum], T], spectrum: Spectrum) -> T | Error:
    try:
        return work(spectrum)
    except Error as error:
        return error


def on_all_cores(work: Callable[[Spectrum], T], spectra: Sequence[Spectrum]) -> Iterator[T | Error]:
    """Each result or error, in order. The first spectra are timed here, and show whether the rest are worth sharing."""
    spent = 0.0
    for done, spectrum in enumerate(spectra):
        if done > 3 and spent / (done - 1) * (len(spectra) - done) > WORTH_SECONDS:
            from joblib import Parallel, delayed

            yield from Parallel(-1, return_as="generator")(delayed(_attempt)(work, each) for each in spectra[done:])
            return
        started = time.perf_counter()
        result = _attempt(work, spectrum)
        spent += (time.perf_counter() - started) * bool(done)  # the first pays for imports
        yield result


class _Rows(SimpleNamespace):
    """What a step reads of a spectrum, with a row of `y` for each spectrum of a stack."""

    def replace(self, **changes: Any) -> "_Rows":
        return _Rows(**vars(self) | changes)


def row_wise_step(step: Step) -> Step:
    """A step that works along the last axis of `y`, and so gets a sound stack whole."""
    return processing_step(step, whole=True)


def processing_step(step: Step, whole: bool = False) -> Step:
    """The step then gets one spectrum at a time, which has been through `sort_and_check`.

    For a `Stack` it gives a `Stack`; or an array of its numbers, or a list of its other results.
    """

    @functools.wraps(step)
    def apply(spectrum: Any, *arguments: Any, **keywords: Any) -> Any:
        if not isinstance(spectrum, Stack):
            checked = spectrum if whole and isinstance(spectrum, _Rows) else sort_and_check(spectrum)
            return step(checked, *arguments, **keywords)
        if whole and len(spectrum) and float(np.abs(spectrum.Y).max(initial=0)) < MAX_MAGNITUDE:
            with contextlib.suppress(Error):  # one by one, the error names its spectrum
                order = sort_and_check(spectrum[0].replace(y=np.arange(len(spectrum.x))))
                if len(order.x) == len(spectrum.x):
                    y = spectrum.Y.take(order.y.astype(int), axis=1).astype(float, copy=False)
                    done = step(_Rows(x=order.x, y=y, unit=order.unit), *arguments, **keywords)
                    return spectrum.replace(x=done.x, Y=done.y, unit=order.unit)
        results: list[Any] = list(on_all_cores(lambda each: apply(each, *arguments, **keywords), spectrum))
        for number, fault in (pair for pair in enumerate(results, 1) if isinstance(pair[1], Error)):
            raise fault.at(f"spectrum {number}")
        if not results or not isinstance(first := results[0], Spectrum):
            return spectrum if not results else np.array(results) if isinstance(first, float) else results
        if any(len(each.x) != len(first.x) for each in results):
            raise InvalidInput("the results have different axes; process the spectra one by one")
        return spectrum.replace(x=first.x, Y=[each.y for each in results], unit=first.unit)

    return apply  # type: ignore[return-value]
