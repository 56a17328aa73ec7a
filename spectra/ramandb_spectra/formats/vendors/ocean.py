"""Ocean Optics' SpectraSuite and OceanView text files."""

import re
from dataclasses import replace

from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Fields, Header, Options
from ramandb_spectra.formats.limits import damaged
from ramandb_spectra.formats.tables import reading
from ramandb_spectra.formats.tables.table import Table
from ramandb_spectra.formats.units import DETECTOR_RANGE_NM

MARK = re.compile(r">>>>>[^<>\n]+<<<<<")  # the words between are in the user's language


def parse(text: str, options: Options) -> list[Block]:
    """The spectra, in nm unless the header gives another axis mode."""
    if re.search(r"(?i)>>>>>begin processed", text) and ">>>>>end" not in text[-1000:].lower():
        raise damaged("the line that ends the spectral data is missing")
    return reading.parse(text, options, _header)


def _header(fields: Fields, table: Table) -> Header:
    header = fields.header()
    # SpectraSuite does not say when it saved shifts, but they leave the range of wavelengths.
    x = table.values[:, :1]
    shifts = ((x < DETECTOR_RANGE_NM[0]) | (x > DETECTOR_RANGE_NM[1])).any()
    return replace(header, unit=header.unit or ("cm-1" if shifts else "nm"))
