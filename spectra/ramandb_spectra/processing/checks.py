"""Checks on the spectra, numbers and names that processing, peak fitting and standardization are given."""

from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from ramandb_spectra.core import InvalidInput, Spectrum
from ramandb_spectra.core.axis import ascending, check_spectrum, raman_shifts
from ramandb_spectra.core.limits import MAX_MAGNITUDE


def sort_and_check(spectrum: Spectrum) -> Spectrum:
    """The checked spectrum on a strictly ascending axis.

    Wavelengths become Raman shifts where the laser is known. Any other axis keeps its unit, so lamp lines can be
    fitted in nm or in pixels. A constant intensity is allowed: it is what a difference or a background may be.
    """
    if not isinstance(spectrum, Spectrum):
        raise InvalidInput(f"expected one Spectrum and got a {type(spectrum).__name__}; `read` gives a list of them")
    y = spectrum.y
    flat = len(y) > 0 and np.isfinite(y[0]) and (y == y[0]).all()
    varying = spectrum.replace(y=np.arange(len(y))) if flat else spectrum
    if spectrum.unit == "nm" and spectrum.laser_nm is not None:
        (x, values), unit = raman_shifts(varying), "cm-1"
    else:
        check_spectrum(varying)
        (x, values), unit = ascending(varying.x, varying.y), spectrum.unit
    result = spectrum.replace(x=x, y=np.full(len(x), y[0]) if flat else values, unit=unit)
    if len(x) < len(y):
        check_spectrum(result.replace(y=x))  # repeated positions were merged, and too few may be left
    return result


def number(value: Any, label: str) -> float:
    """The value as a finite float, or an error that names it."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if not is_real or not -MAX_MAGNITUDE < value < MAX_MAGNITUDE:
        raise InvalidInput(f"{label} is {value!r:.60}; give a finite number")
    return float(value)


def positive(value: Any, label: str) -> float:
    if number(value, label) <= 0:
        raise InvalidInput(f"{label} is {value:g}; give a number above 0")
    return float(value)


def one_of(given: str, known: Collection[str], label: str) -> None:
    if given not in known:
        raise InvalidInput(f"the {label} {given!r:.60} is not known; use one of {', '.join(known)}")
