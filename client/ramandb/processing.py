"""The steps of `ramandb process`, as functions. Each takes a `Spectrum`, and most return a new one.

Each also takes a `Stack`, and then returns a `Stack`; `integrate` returns an array, and `deconvolve` a list.
"""

from ramandb_spectra.processing import operations
from ramandb_spectra.processing.deconvolution import deconvolve
from ramandb_spectra.processing.operations import *  # noqa: F403

__all__ = ["deconvolve"]
__all__ += operations.__all__
