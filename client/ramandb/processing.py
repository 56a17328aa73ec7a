"""The steps of `ramandb process`, as functions. Each takes a `Spectrum`, and most return a new one."""

from ramandb_spectra.processing.arithmetic import add, divide, inverse, log, multiply, normalize, root, square, subtract
from ramandb_spectra.processing.axes import average, crop, glue, resample, shift
from ramandb_spectra.processing.calculus import derivative, integral, integrate, smooth
from ramandb_spectra.processing.corrections import (
    background,
    correct_sensitivity,
    remove_background,
    remove_plasma_lines,
)
from ramandb_spectra.processing.deconvolution import deconvolve

__all__ = [
    "add", "average", "background", "correct_sensitivity", "crop", "deconvolve", "derivative", "divide", "glue",
    "integral", "integrate", "inverse", "log", "multiply", "normalize", "remove_background", "remove_plasma_lines",
    "resample", "root", "shift", "smooth", "square", "subtract",
]  # fmt: skip
