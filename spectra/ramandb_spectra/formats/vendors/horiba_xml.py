"""Horiba LabSpec's XML export: a tree of `LSX` elements known by their ID, and a matrix of spectra."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.decoding import numbers, parse_xml
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.vendors.horiba_axes import ARRAY, AXES, KIND, TITLE, UNIT, Axis, header_of, spectra_along


def parse(text: str, options: Options) -> list[Block]:
    """A spectrum, line scan, map or series."""
    root = parse_xml(text)
    listed = next((element for element in root.iter() if _key(element) == AXES), ())
    axes = [
        Axis(parts.get(KIND, ""), parts.get(UNIT, ""), _values(parts[ARRAY]))
        for parts in map(_parts, listed)
        if ARRAY in parts
    ]
    rows: list[Floats] = []
    for row in root.iter("LSX_Row"):
        rows.append(_values(row.text or ""))
        check_counts(len(rows), len(rows[-1]))
    points = {len(axis.values) for axis in axes if axis.kind.startswith("Spectr")}
    if points and any(len(row) not in points for row in rows):
        raise damaged("its spectra do not have as many points as its axis")
    title = next((_parts(top).get(TITLE, "") for top in root.iter("LSX_Tree")), "")
    return spectra_along(axes, np.concatenate([[], *rows]), header_of(title, map(_parts, root.iter("LSX"))), options)


def _key(element: Element) -> int:
    return int(found[0], 16) if (found := re.fullmatch(r"(?i)0x[\da-f]{1,8}", element.get("ID", ""), re.A)) else -1


def _parts(element: Element) -> dict[int, str]:
    return {_key(child): (child.text or "").strip() for child in element}


def _values(text: str) -> Floats:
    return numbers(text.replace(",", ".").split())
