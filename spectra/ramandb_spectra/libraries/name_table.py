"""Give the spectra of the public libraries one plain name for each substance, by the table in name_table.toml."""

import functools
import re
import tomllib
import unicodedata
from importlib import resources
from typing import Any

from ramandb_spectra.core.names import name_key
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.entry import Entry


@functools.cache
def name_table() -> dict[str, Any]:
    """The table, with `published` and `groups` turned round to be looked up by their members."""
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
    named = spectrum.replace(name=name, metadata={**spectrum.metadata, "published_as": published})
    return Entry(named, tuple(table["aliases"].get(name, ())), table["groups"].get(name_key(name)))


def _plain(name: str) -> str:
    """A word loses its capital, and a formula keeps it. "Poly(vinyl acetate)" becomes "polyvinyl acetate"."""
    name = unicodedata.normalize("NFKC", name)
    name = name[0].lower() + name[1:] if re.match("[A-Z][a-z]{2}", name) else name
    return re.sub(r"^poly\(([a-z]+ [a-z]+)\)$", r"poly\1", name)
