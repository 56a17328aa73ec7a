"""Ocean Optics' SpectraSuite and OceanView text files."""

import re
from dataclasses import replace

from ramandb_spectra.formats.header import Fields, Header
from ramandb_spectra.formats.limits import damaged
from ramandb_spectra.formats.options import Options
from ramandb_spectra.formats.tables import reading
from ramandb_spectra.formats.tables.table import Table
from ramandb_spectra.spectrum import Spectrum

MARK = re.compile(r">>>>>begin (?:processed )?spectral data<<<<<", re.I)


def parse(text: str, options: Options) -> list[Spectrum]:
    """The spectra, in nm unless the header gives another axis mode."""
    if re.search(r"(?i)>>>>>begin processed", text) and ">>>>>end" not in text[-1000:].lower():
        raise damaged("the line that ends the spectral data is missing")
    return reading.parse(text, options, _header)


def _header(fields: Fields, table: Table) -> Header:
    header = fields.header()
    # SpectraSuite does not say when it saved shifts, and no wavelength that it measures is this short.
    shifts = table.values.size > 0 and (table.values[:, 0] < 150).any()
    return replace(header, unit=header.unit or ("cm-1" if shifts else "nm"))
