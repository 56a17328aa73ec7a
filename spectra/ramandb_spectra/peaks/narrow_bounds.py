"""Temporary, narrow bounds that keep a roughly placed peak on its band while the model is incomplete."""

from dataclasses import replace

from ramandb_spectra.peaks.model import Term
from ramandb_spectra.peaks.shapes import Measured, PeakTerm, Shape, fwhm_of

MAX_MOVE = 1.0  # widths that a peak may move within narrowed bounds
MAX_GROWTH = 3.0  # times its width that it may grow


def narrow_bounds(peak: PeakTerm) -> PeakTerm:
    """The peak, with its center and width bounded to the band that it is on.

    While the model is incomplete, or its shapes are not quite the bands', χ² falls most if a weak peak leaves its
    band to improve the fit of a strong one or of the background. A peak that the user gave a width keeps its bounds.
    """
    if not is_rough(peak):
        return peak
    lower, upper, width = peak.lower.copy(), peak.upper.copy(), fwhm_of(peak)
    for index, name in enumerate(peak.curve.names):
        if name == "height" or name in peak.curve.ratios or (peak.given and peak.given.parameter(name).constrained):
            continue
        if name == "center":
            lower[0] = max(lower[0], peak.values[0] - MAX_MOVE * width)
            upper[0] = min(upper[0], peak.values[0] + MAX_MOVE * width)
        else:
            upper[index] = min(upper[index], MAX_GROWTH * width)
    return replace(peak, lower=lower, upper=upper, original_bounds=(peak.lower, peak.upper))


def restore_bounds(term: Term) -> Term:
    """The term with the bounds that it had before `narrow_bounds`; unchanged if they were not narrowed."""
    if term.original_bounds is None:
        return term
    return replace(term, lower=term.original_bounds[0], upper=term.original_bounds[1], original_bounds=None)


def is_rough(term: Term) -> bool:
    """Whether this is a peak that was found, or given without a width."""
    if not isinstance(term.curve, Shape) or isinstance(term.curve, Measured):
        return False
    widths = {"fwhm", *term.curve.names[2:]} - term.curve.ratios.keys()
    return term.given is None or all(term.given.parameter(name).value is None for name in widths)
