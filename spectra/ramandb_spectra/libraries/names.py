"""The plain names that the spectra of the public libraries get."""

import functools
import re
import tomllib
import unicodedata
from importlib import resources
from typing import Any

from ramandb_spectra.core import Spectrum, name_key
from ramandb_spectra.formats.pack import Entry

_HILL_FORMULA = re.compile(r"(?:[A-Z][a-z]?[\d.]* )+[A-Z][a-z]?[\d.]*")
# As in a mineral's formula: the large cations, the others, the centres of anions, and last what surrounds those.
_FIRST = "Cs Rb K Na Li Ba Sr Ca Pb Ag Tl Hg Bi La Ce Pr Nd Sm Eu Gd Dy Er Tm Yb Y Th U Mg Mn Fe Co Ni Cu Zn Cd"
_LAST = "Be Al Zr Ti Sn Nb Ta Cr Mo W V Sb Si B As P Te Se C N S O H D F Cl Br I"


@functools.cache
def name_table() -> dict[str, Any]:
    """name_table.toml, which gives each substance one plain name. `published` and `groups` are keyed by member."""
    table = tomllib.loads(resources.files(__package__).joinpath("name_table.toml").read_text("utf-8"))
    for part in ("published", "groups"):
        table[part] = {name_key(member): name for name, members in table[part].items() for member in members}
    return table


def entry_of(spectrum: Spectrum) -> Entry | None:
    """The spectrum under its plain name, or None if the table leaves it out."""
    table, published = name_table(), spectrum.name or ""
    record = f"{spectrum.metadata['library']} {spectrum.metadata.get('record')}"
    if record in table["left_out"] or published in table["left_out"]:
        return None
    name = table["records"].get(record) or table["published"].get(name_key(published)) or _plain(published)
    own = [published] if _HILL_FORMULA.fullmatch(published) and record not in table["records"] else []
    named = spectrum.replace(name=name, metadata={**spectrum.metadata, "published_as": published})
    return Entry(named, (*table["aliases"].get(name, ()), *own), table["groups"].get(name_key(name)))


def _plain(name: str) -> str:
    """A word loses its capital, "O3 Sb2" becomes "Sb2O3", and "Poly(vinyl acetate)" "polyvinyl acetate"."""
    name = unicodedata.normalize("NFKC", name)
    if _HILL_FORMULA.fullmatch(name):
        order = [*_FIRST.split(), "", *_LAST.split()]
        places = {part: part.rstrip("0123456789.") for part in name.split()}
        if {"C", "H"} <= set(places.values()) <= set("CHNOS"):  # an organic one stays in Hill's order
            return "".join(places)
        return "".join(sorted(places, key=lambda part: order.index(places[part] if places[part] in order else "")))
    name = re.sub(r"\b[A-Z](?=[a-z]{2})", lambda capital: capital[0].lower(), name, count=0 if " " in name else 1)
    return re.sub(r"^poly\(([a-z]+ [a-z]+)\)$", r"poly\1", name)
