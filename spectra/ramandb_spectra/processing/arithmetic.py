"""Point-by-point arithmetic on a spectrum, and between two.

Where the other operand is a spectrum, it is interpolated to the first one's axis, over the range that both cover.
"""

from collections.abc import Callable

import numpy as np

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats, Spectrum
from ramandb_spectra.processing.axes import overlap
from ramandb_spectra.processing.points import number, sort_and_check, with_intensities


def add(spectrum: Spectrum, other: Spectrum | float) -> Spectrum:
    return _combine(np.add, spectrum, other, "the sum")


def subtract(spectrum: Spectrum, other: Spectrum | float) -> Spectrum:
    return _combine(np.subtract, spectrum, other, "the difference")


def multiply(spectrum: Spectrum, other: Spectrum | float) -> Spectrum:
    return _combine(np.multiply, spectrum, other, "the product")


def divide(spectrum: Spectrum, other: Spectrum | float) -> Spectrum:
    return _combine(np.divide, spectrum, other, "the quotient", "the divisor is 0 there, so crop that part away")


def square(spectrum: Spectrum) -> Spectrum:
    return _apply_to_intensities(np.square, spectrum, "the square", "scale the spectrum down first")


def root(spectrum: Spectrum) -> Spectrum:
    """The square root. A negative intensity keeps its sign, so the noise around a removed background stays centred."""
    return _apply_to_intensities(lambda y: np.sign(y) * np.sqrt(np.abs(y)), spectrum, "the root", "")


def log(spectrum: Spectrum, base: float = np.e) -> Spectrum:
    if number(base, "the base") <= 1:
        raise InvalidInput(f"the logarithm's base is {base:g}; give one above 1")
    remedy = "the intensity is not above 0 there, so add an offset or crop first"
    return _apply_to_intensities(lambda y: np.log(y) / np.log(base), spectrum, "the logarithm", remedy)


def inverse(spectrum: Spectrum) -> Spectrum:
    """1 / intensity."""
    return _apply_to_intensities(
        np.reciprocal, spectrum, "the inverse", "the intensity is 0 there, so add an offset or crop first"
    )


def normalize(spectrum: Spectrum) -> Spectrum:
    """Scaled so that the largest magnitude is 1."""
    return _apply_to_intensities(
        lambda y: y / np.abs(y).max(), spectrum, "the normalized spectrum", "the spectrum is all zeros"
    )


def _apply_to_intensities(
    function: Callable[[Floats], Floats], spectrum: Spectrum, label: str, remedy: str
) -> Spectrum:
    spectrum = sort_and_check(spectrum)
    with np.errstate(all="ignore"):
        return with_intensities(spectrum, function(spectrum.y), label, remedy)


def _combine(
    operation: np.ufunc, spectrum: Spectrum, other: Spectrum | float, label: str, remedy: str = "scale it down first"
) -> Spectrum:
    operand: Floats | float
    if isinstance(other, Spectrum):
        spectrum, (_, operand) = overlap([spectrum, other])
    else:
        operand = number(other, "the operand")
    return _apply_to_intensities(lambda y: operation(y, operand), spectrum, label, remedy)
