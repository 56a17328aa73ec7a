"""WITec's ASCII exports: a header with a table, and TrueMatch's list of spectra."""

import re
from dataclasses import replace

import numpy as np

from ramandb_spectra.core.stack import POSITION_UNIT, Stack
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Fields, Header, Options, name_from_title
from ramandb_spectra.formats.tables import reading
from ramandb_spectra.formats.tables.table import Table

MARK = re.compile(r"//exported ascii-file|\[witec_truematch|spec\.data \d", re.I)
_GRID_PLACE = re.compile(r"\((\d+)/(\d+)\)")


def parse(text: str, options: Options) -> list[Block]:
    """The spectra. A map's headings end in `(column/row)`, which become x and y."""
    return [_with_grid_places(block) for block in reading.parse(text, options, _header)]


def _with_grid_places(block: Block) -> Block:
    headings = block.columns.get("column", [""]) if isinstance(block, Stack) else [block.metadata.get("column", "")]
    places = [place.groups() for heading in headings if (place := _GRID_PLACE.search(heading))]
    if len(places) < len(headings):
        return block
    metadata = {**block.metadata, POSITION_UNIT: "pixel"}
    if isinstance(block, Stack):
        return block.replace(positions=np.array(places, float), metadata=metadata)
    return block.replace(metadata=metadata | dict(zip("xy", places[0], strict=True)))


def graph_name(caption: str) -> str | None:
    """A graph's caption without the counter that the software adds."""
    return name_from_title(re.sub(r"(?i)(?:[-_ ]\d*)*spec\.data.*", "", caption[:400]))


def _header(fields: Fields, table: Table) -> Header:
    header = reading.any_vendor(fields, table)
    single = fields.get("sizex") == fields.get("sizey") == "1"
    place = {key: at[:40] for key in "xyz" if single and (at := fields.get(f"position{key}"))}
    return replace(header, name=header.name or graph_name(fields.get("graphname")), notes={**header.notes, **place})
