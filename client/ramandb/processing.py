"""The steps of `ramandb process`, as functions. Each takes a `Spectrum`, and most return a new one."""

from ramandb_spectra.processing.deconvolution import deconvolve
from ramandb_spectra.processing.operations import (
    add,
    average,
    background,
    correct_sensitivity,
    crop,
    derivative,
    divide,
    glue,
    integral,
    integrate,
    inverse,
    log,
    multiply,
    normalize,
    remove_background,
    remove_plasma_lines,
    resample,
    root,
    shift,
    smooth,
    square,
    subtract,
)

__all__ = [
    "add", "average", "background", "correct_sensitivity", "crop", "deconvolve", "derivative", "divide", "glue",
    "integral", "integrate", "inverse", "log", "multiply", "normalize", "remove_background", "remove_plasma_lines",
    "resample", "root", "shift", "smooth", "square", "subtract",
]  # fmt: skip
