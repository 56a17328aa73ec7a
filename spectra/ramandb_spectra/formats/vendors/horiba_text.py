"""Horiba LabSpec's text exports with a `#key=value` header. Those without one are plain tables."""

import re
from dataclasses import replace

from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Fields, Header, Options
from ramandb_spectra.formats.tables import reading
from ramandb_spectra.formats.tables.table import Table
from ramandb_spectra.formats.units import unit_in

MARK = re.compile(r"^\W{0,4}#(?:AxisUnit\[1\]|Acq\. time \(s\))=", re.I | re.M)


def parse(text: str, options: Options) -> list[Block]:
    """A spectrum, or a map or series with one spectrum in each row."""
    return reading.parse(text, options, _header)


def _header(fields: Fields, table: Table) -> Header:
    # Older versions give the unit only with the spectrometer's position.
    position = "nm" if fields.get("spectronm") else "cm-1" if fields.get("spectrocm1") else None
    return replace(fields.header(), unit=unit_in(fields.get("axisunit1")) or position)
