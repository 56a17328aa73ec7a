"""B&W Tek's BWSpec and BWRam text and CSV exports."""

import re
from dataclasses import replace

from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Fields, Header, Options, instrument_name, name_from_title
from ramandb_spectra.formats.limits import damaged
from ramandb_spectra.formats.tables import reading
from ramandb_spectra.formats.tables.table import Table

MARK = re.compile(r"file version\W+bw", re.I)


def parse(text: str, options: Options) -> list[Block]:
    """Dark-subtracted intensity over Raman shift."""
    return reading.parse(text, options, _header)


def _header(fields: Fields, table: Table) -> Header:
    first, last = fields.get("pixelstart"), fields.get("pixelend")
    if (
        table.headings[0].lower() == "pixel"
        and len(table.values)
        and re.fullmatch(r"\d{1,6} \d{1,6}", f"{first} {last}")
    ):
        pixels = table.values[:, 0]
        if pixels[0] == int(first) and pixels[-1] == pixels[0] + len(pixels) - 1 < int(last):
            raise damaged(f"it ends at pixel {pixels[-1]:.0f} of {last}")
    # "title" is the instrument's model here, and "c code" identifies the unit.
    return replace(
        fields.header(),
        name=name_from_title(fields.get("productname", "samplename", "runname")),
        instrument=instrument_name(fields.get("title", "model"), fields.get("ccode")),
    )
