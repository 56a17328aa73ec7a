"""WITec's ASCII exports: a header with a table, and TrueMatch's list of spectra."""

import re
from dataclasses import replace

from ramandb_spectra.formats.header import Fields, Header, name_from_title
from ramandb_spectra.formats.options import Options
from ramandb_spectra.formats.tables import reading
from ramandb_spectra.formats.tables.table import Table
from ramandb_spectra.spectrum import Spectrum

MARK = re.compile(r"//exported ascii-file|\[witec_truematch|spec\.data \d", re.I)
_GRID_PLACE = re.compile(r"\((\d+)/(\d+)\)")


def parse(text: str, options: Options) -> list[Spectrum]:
    """The spectra. A map's headings end in `(column/row)`, which become x and y."""
    spectra = reading.parse(text, options, _header)
    for at, spectrum in enumerate(spectra):
        if place := _GRID_PLACE.search(spectrum.metadata.get("column", "")):
            spectra[at] = spectrum.replace(metadata={**spectrum.metadata, "x": place[1], "y": place[2]})
    return spectra


def graph_name(caption: str) -> str | None:
    """A graph's caption without the counter that the software adds."""
    return name_from_title(re.sub(r"(?i)[-_ \d]*spec\.data.*", "", caption[:400]))


def _header(fields: Fields, table: Table) -> Header:
    header = reading.any_vendor(fields, table)
    single = fields.get("sizex") == fields.get("sizey") == "1"
    place = {key: at[:40] for key in "xyz" if single and (at := fields.get(f"position{key}"))}
    return replace(header, name=header.name or graph_name(fields.get("graphname")), notes={**header.notes, **place})
