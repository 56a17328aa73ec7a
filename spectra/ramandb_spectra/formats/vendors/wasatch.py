"""Wasatch Photonics' ENLIGHTEN CSV: one measurement, or a session's measurements side by side."""

import re
from dataclasses import replace

from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Fields, Header, Options
from ramandb_spectra.formats.tables import reading
from ramandb_spectra.formats.tables.table import Table

MARK = re.compile(r"^\W{0,4}enlighten version", re.I | re.M)


def parse(text: str, options: Options) -> list[Block]:
    """Processed intensity over wavenumber."""
    return reading.parse(text, options, _header)


def _header(fields: Fields, table: Table) -> Header:
    header, serial = fields.header(), fields.get("serialnumber")
    # A measurement that the user did not label is called by its time and the serial number.
    automatic = serial and serial in (header.name or "")
    return replace(header, name=None) if automatic else header
