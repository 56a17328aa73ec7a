"""Recognise an axis and its unit, and bring that to one of the three that a Spectrum can have."""

import functools
import re
import unicodedata

import numpy as np
from numpy.typing import ArrayLike

from ramandb_spectra.core import Floats, FormatError
from ramandb_spectra.core.axis import nm_to_shift

EV_NM = 1239.841984  # hc
HIGHEST_SHIFT = 4800.0  # cm⁻¹; hydrogen, at 4,160, has the highest fundamental
COMMON_LASERS_NM = (325, 355, 405, 442, 457, 473, 488, 514.5, 532, 561, 594, 633, 638, 660, 671, 780, 785, 830, 1064)
DETECTOR_RANGE_NM = (150, 2600)  # an axis that leaves this is not wavelengths
SILICON_END_NM, INGAAS_END_NM = 1130, 1700  # the long ends of these detectors' ranges
FINEST_USUAL_STEP = 0.2  # cm⁻¹; few instruments sample shifts more finely, and many sample nm more finely
ORDERED_SHARE = 0.9  # of an axis's steps go one way; the rest are where stitched windows or a map's spectra restart
COARSEST_STEP = 20.0  # cm⁻¹; coarser pixels cannot show a Raman band

_SYMBOLS = (
    ("cm-1", r"cm ?\^?[({]? ?-+ ?1|1 ?/ ?cm|(?<![a-z])(?:cm_?1|rcm|per.cm|inv.?cm)(?![a-z\d])|см-1|^/cm"),
    ("nm", r"(?<![a-z/])(?:nm|nanomet[a-z]*)(?![a-z])|нм"),
    ("eV", r"(?<![a-z/])ev(?![a-z])"),
    ("um", r"(?<![a-z/])(?:[uμ]m|micromet[a-z]*|microns?)(?![a-z])"),
)
SHIFT = r"shift|verschieb|d[eé]placement|desplazamiento|位移|频移|シフト|сдвиг|(?<![a-z])rel[. _]*(?:1/cm|cm|wave)"
_WAVENUMBER = (
    r"|wave.?n(?:um|o)|wellenzahl|nombre.d.onde|n[uú]mero.d[ei]?.onda|golfgetal|liczba.falowa|vågtal|vlnočet|"
    r"dalga.say|波[数數]|파수|волновое|^wn$"
)
_WAVELENGTH = (
    r"wave.?len|wellenl|longueur.d.onde|(?:longitud|comprimento).de.onda|lunghezza.d.onda|golflengte|długość.fali|"
    r"våglängd|bølgelæ?e?ngde|aallonpituus|vlnová.délka|hullámhossz|dalga.boyu|lambda|λ|波[长長]|파장|длина.волны|^wl$"
)
_PIXEL = r"pixel|^(?:px|pix|channels?|kanal)\b|像素"
_QUANTITIES = (("cm-1", SHIFT + _WAVENUMBER), ("nm", _WAVELENGTH), ("pixel", _PIXEL))


def fold_text(text: str) -> str:
    """The text in lower case, with superscripts and typographic dashes as plain characters."""
    if not text.isascii():
        text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))
    return text.lower().strip()


def symbol_in(label: str) -> str | None:
    """The unit that a label spells out: cm-1, nm, eV or um."""
    label = fold_text(label)
    return next((unit for unit, pattern in _SYMBOLS if re.search(pattern, label)), None)


@functools.lru_cache(256)  # the files of a folder have the same labels
def unit_in(label: str) -> str | None:
    """The unit that a label spells out, or else the usual one of the quantity that it names."""
    label = fold_text(label)
    return symbol_in(label) or next((unit for unit, pattern in _QUANTITIES if re.search(pattern, label)), None)


def foreign_unit(label: str) -> FormatError:
    return FormatError(f"the axis is in {label}, not in cm-1 or nm; set `unit` if that label is wrong", option="unit")


def standard_axis(axis: ArrayLike, unit: str, infrared: bool) -> tuple[Floats, str]:
    """The axis in cm-1, nm or pixels. Photon energies and absolute wavenumbers become wavelengths.

    They are taken to be plain reciprocals of wavelengths in air, as WiRE's are: it stores 325 nm as 30769.2.
    """
    x = np.asarray(axis, dtype=np.float64)
    if unit == "um":
        return (1e4 / x, "cm-1") if infrared else (1e3 * x, "nm")
    if unit == "eV":
        return EV_NM / x, "nm"
    if unit == "cm-1" and not infrared and len(x) and x.min() > HIGHEST_SHIFT:
        return 1e7 / x, "nm"
    return x, unit


def is_monotonic(column: Floats) -> bool:
    """Whether the column mostly rises or mostly falls, as an axis does."""
    steps = np.diff(column[np.isfinite(column)])
    fewer, more = sorted((np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))
    return bool(more > 0 and more >= ORDERED_SHARE * (more + fewer) and more >= 0.3 * len(steps))


def is_stepwise(column: Floats) -> bool:
    """Whether the column keeps each value for many rows, as a coordinate does in a long map."""
    return bool(np.count_nonzero(column[1:] != column[:-1]) <= len(column) / 16)


def counts_up(values: Floats) -> bool:
    """Whether the values merely number the rows, from 0 or 1."""
    return len(values) > 1 and min(values[0], values[-1]) in (0, 1) and bool((np.abs(np.diff(values)) == 1).all())


def unlabelled_unit(x: Floats, laser_nm: float | None) -> str:
    """The unit of an axis that has no label: Raman shift, unless the values say otherwise."""
    low, high = float(x.min()), float(x.max())
    if counts_up(x) and not (low == 0 and high % 50 == 0):
        return "pixel"
    if _could_be_wavelengths(low, high, (high - low) / len(x), laser_nm):
        raise FormatError(
            f"the axis ({low:g} to {high:g}) has no unit, and could be shifts or wavelengths; "
            "set `unit` to cm-1, or to nm with `laser_nm`",
            option="unit",
        )
    if low > HIGHEST_SHIFT:
        raise FormatError(
            f"the axis ({low:g} to {high:g}) has no unit and is too high for Raman shifts; "
            "set `x_column` if it is the wrong column, or `unit` to cm-1 if these are absolute wavenumbers",
            option="x_column",
        )
    return "cm-1"


def _could_be_wavelengths(low: float, high: float, step: float, laser_nm: float | None) -> bool:
    """Whether the range fits a Raman spectrograph behind a laser line, a fine grating, or a pocket spectrometer."""
    if low < DETECTOR_RANGE_NM[0]:
        return False
    for laser in (laser_nm,) if laser_nm else COMMON_LASERS_NM:
        first, last = nm_to_shift(np.array([low, high]), laser)
        seen = high < (SILICON_END_NM if laser < 900 else INGAAS_END_NM)
        if seen and -1000 < first < 800 and 1000 < last < HIGHEST_SHIFT and 1e7 * step / low**2 < COARSEST_STEP:
            return True
    whole_visible = low < 400 and high > 850 and step < 0.95
    return (laser_nm or 0) < high < SILICON_END_NM and (step < FINEST_USUAL_STEP or whole_visible)
