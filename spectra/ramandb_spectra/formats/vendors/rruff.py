"""RRUFF's text files: `##KEY=value` lines, two columns, `##END=`. Older ones give the laser only in the file name."""

import re
from dataclasses import replace

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import MAX_TEXT, Fields, Header, Options, laser_in
from ramandb_spectra.formats.limits import damaged
from ramandb_spectra.formats.tables import reading
from ramandb_spectra.formats.tables.table import Table

MARK = re.compile(r'^"?##(?:NAMES|RRUFFID) ?=', re.M | re.I)
_LASER_IN_NAME = re.compile(r"(?i)__(?:Raman|Broad_Scan)__(\d{3,4})(?!\d)")


def parse(text: str, options: Options, file_name: str) -> list[Block]:
    """The spectrum, with its RRUFF id as the specimen."""

    def header(fields: Fields, table: Table) -> Header:
        kind = fields.get("filetype") or " ".join(file_name.split("__")[2:])
        if re.search(r"(?i)powder|x-?ray|xrd", kind):
            raise FormatError("this is an X-ray diffraction pattern; give RRUFF's Raman file of the specimen")
        # Only the older files, which have no FILETYPE, are known to end with a marker.
        if fields.get("url") and not fields.get("filetype") and "##END" not in text[-1000:].upper():
            raise damaged("the closing ##END= is missing")
        usual = fields.header()
        laser = _LASER_IN_NAME.search(file_name)
        specimen = fields.get("rruffid")[:MAX_TEXT]
        return replace(
            usual,
            laser_nm=usual.laser_nm or laser_in(laser[1] if laser else None),
            unit="cm-1",
            infrared="infrared" in kind.lower(),
            notes={**usual.notes, "specimen": specimen} if specimen else usual.notes,
        )

    return reading.parse(text, options, header)
