"""The points of a spectrum as peak fitting and processing see them."""

import numpy as np

from ramandb_spectra.axis import ascending, check, raman_shifts
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.spectrum import Spectrum


def ordered(spectrum: Spectrum) -> Spectrum:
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
        check(varying)
        (x, values), unit = ascending(varying.x, varying.y), spectrum.unit
    result = spectrum.replace(x=x, y=np.full(len(x), y[0]) if flat else values, unit=unit)
    if len(x) < len(y):
        check(result.replace(y=x))  # repeated positions were merged, and too few may be left
    return result
