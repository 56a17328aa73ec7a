"""Bounds that keep a roughly placed peak on its band."""

from dataclasses import replace

from ramandb_spectra.peaks.model import Term
from ramandb_spectra.peaks.shapes import Measured, PeakTerm, Shape, fwhm_of

LEASH_CENTER = 1.0  # widths that a leashed peak may move
LEASH_FWHM = 3.0  # times its width that a leashed peak may grow


def leashed(peak: PeakTerm) -> PeakTerm:
    """The peak, bounded to the band that it is on.

    While the model is incomplete, or its shapes are not quite the bands', χ² falls most if a weak peak abandons its
    band to patch a strong one or the background. Only the user's own bounds hold a peak that was given a width.
    """
    if not is_rough(peak):
        return peak
    lower, upper, width = peak.lower.copy(), peak.upper.copy(), fwhm_of(peak)
    for index, name in enumerate(peak.curve.names):
        if name == "height" or (peak.given and peak.given.parameter(name).constrained):
            continue
        if name == "center":
            lower[0] = max(lower[0], peak.values[0] - LEASH_CENTER * width)
            upper[0] = min(upper[0], peak.values[0] + LEASH_CENTER * width)
        else:
            upper[index] = min(upper[index], LEASH_FWHM * width)
    return replace(peak, lower=lower, upper=upper, unleashed=(peak.lower, peak.upper))


def released(term: Term) -> Term:
    """The term off its leash, if it has one."""
    if term.unleashed is None:
        return term
    return replace(term, lower=term.unleashed[0], upper=term.unleashed[1], unleashed=None)


def is_rough(term: Term) -> bool:
    """Whether this is a peak that was found, or given without a width."""
    if not isinstance(term.curve, Shape) or isinstance(term.curve, Measured):
        return False
    widths = ("fwhm", *term.curve.names[2:])
    return term.given is None or all(term.given.parameter(name).value is None for name in widths)
