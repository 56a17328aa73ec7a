"""Horiba LabSpec's XML export: a tree of `LSX` elements known by their ID, and a matrix of spectra."""

import itertools
import math
import re
from dataclasses import replace
from xml.etree.ElementTree import Element

from ramandb_spectra.errors import FormatError
from ramandb_spectra.formats.header import Fields, Header, laser_in, name_from_title
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.markup import numbers, parse_xml
from ramandb_spectra.formats.options import Options
from ramandb_spectra.formats.tables.headings import coordinate
from ramandb_spectra.formats.units import unit_in
from ramandb_spectra.spectrum import Floats, Spectrum

_AXES, _KIND, _UNIT, _ARRAY = "0x7b697861", "0x6d707974", "0x7c696e75", "0x7d6cd4db"
_TITLE, _NAME, _VALUE, _EXACT_VALUE = "0x6c7469d9", "0x6d6d616e", "0x7d6c61db", "0x8736f70"


def parse(text: str, options: Options) -> list[Spectrum]:
    """A spectrum, line scan, map or series. The last of a map's axes varies fastest."""
    root = parse_xml(text)
    listed = next((element for element in root.iter() if element.get("ID", "").lower() == _AXES), ())
    axes = [parts for axis in listed if _ARRAY in (parts := _parts(axis))]
    spectral = next((axis for axis in axes if axis.get(_KIND, "").startswith("Spectr")), None)
    if spectral is None:
        raise FormatError("this LabSpec file has no spectral axis; export a spectrum or a map, not an image")
    unit = options.unit or unit_in(label := spectral.get(_UNIT, ""))
    if unit is None:
        raise FormatError(f"the axis is in {label[:40]!r}; export it in 1/cm or nm")
    x = _values(spectral[_ARRAY])
    rows = [_values(row.text or "") for row in root.iter("LSX_Row")]
    check_counts(len(rows), len(x))
    if not rows or not len(x) or any(len(row) != len(x) for row in rows):
        raise damaged("its spectra do not have as many points as its axis")
    others = [axis for axis in axes if axis is not spectral and not axis.get(_KIND, "").startswith("Intens")]
    keys = [coordinate(kind := axis.get(_KIND, "")) or kind.lower()[:40] or "position" for axis in others]
    positions = [_values(axis[_ARRAY]).tolist() for axis in others]
    whole = math.prod(map(len, positions)) == len(rows)
    places = (dict(zip(keys, place, strict=True)) for place in itertools.product(*positions)) if whole else None
    return _header(root).spectra(x, rows, unit, places)


def _parts(element: Element) -> dict[str, str]:
    return {child.get("ID", "").lower(): (child.text or "").strip() for child in element}


def _values(text: str) -> Floats:
    return numbers(text.replace(",", ".").split())


def _header(root: Element) -> Header:
    settings = [parts for element in root.iter("LSX") if len(element) and _NAME in (parts := _parts(element))]
    header = Fields((parts[_NAME], parts.get(_VALUE, "")) for parts in settings).header()
    exact = (parts.get(_EXACT_VALUE) for parts in settings if re.fullmatch(r"Laser(?: \(nm\))?", parts[_NAME]))
    title = next((_parts(top).get(_TITLE) for top in root.iter("LSX_Tree")), None)
    return replace(
        header, name=name_from_title(title) or header.name, laser_nm=laser_in(next(exact, None)) or header.laser_nm
    )
