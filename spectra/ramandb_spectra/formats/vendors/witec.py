"""WITec's projects (.wip) and data files (.wid), through `witio`, and its text exports."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ramandb_spectra.core import Floats, FormatError, Stack
from ramandb_spectra.core.stack import POSITION_UNIT
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Fields, Header, Options, instrument_name, laser_in, name_from_title
from ramandb_spectra.formats.tables.reading import parse_tables, usual_header
from ramandb_spectra.formats.tables.table import Table


def parse_project(data: bytes, options: Options) -> list[Block]:
    """The spectra of every graph with a spectral axis. Histograms, cross sections and images are passed over."""
    from witio.project import read_bytes

    project = read_bytes(data)
    system = project.system_metadata.get("system_id")
    spectra: list[Block] = []
    for graph in project.find(class_name="TDGraph"):
        meaning = _linked(graph, "XInterpretationID")
        if meaning is None or meaning.class_name != "TDSpectralInterpretation":
            continue
        cube = graph.array()
        x, shown = graph.x_axis()
        x, unit = (x, "cm-1") if shown == "rel. 1/cm" else (graph.x_axis("nm")[0], "nm")
        header = Header(
            name=graph_name(graph.caption or ""),
            laser_nm=laser_in(float(meaning.payload["ExcitationWaveLength"].scalar())),
            instrument=instrument_name("WITec", system) if system else None,
        )
        # Line by line, as it was scanned. The lines that an aborted scan never reached are NaN.
        scanned = ~np.isnan(cube[:, :, 0].T)
        lines = cube.transpose(1, 0, 2)
        rows = lines.reshape(-1, cube.shape[2]) if scanned.all() else lines[scanned]
        if len(rows):
            places = {key: grid.T[scanned] for key, grid in _places(graph, cube.shape[:2]).items()}
            spectra.append(header.stack(x, rows, unit, places))
    if not spectra:
        raise FormatError("this WITec file has no spectra, perhaps only images; save it with the spectra")
    return spectra


def _places(graph: Any, shape: tuple[int, int]) -> dict[str, Floats]:
    """Where each spectrum was taken. In place of positions, a series links its times or whatever else it stepped."""
    link = _linked(graph, "SpaceTransformationID")
    if link is None or link.class_name == "TDSpaceTransformation":
        return dict(zip("xy", graph.position_grid(), strict=True))
    steps, unit = link.apply_transform(np.indices(shape, float)[0])
    return {"time" if unit == "s" else f"step ({unit[:20]})": steps}


def _linked(graph: Any, key: str) -> Any:
    tag = graph.payload.find(key)
    return None if tag is None else graph.project.find_by_id(tag.scalar())


# Text: a header with a table, or TrueMatch's list of spectra.

TEXT_MARK = re.compile(r"//exported ascii-file|\[witec_truematch|spec\.data \d", re.I)
_GRID_PLACE = re.compile(r"\((\d+)/(\d+)\)")


def parse_text(text: str, options: Options) -> list[Block]:
    """The spectra. A map's headings end in `(column/row)`, which become x and y."""
    return [_with_grid_places(block) for block in parse_tables(text, options, _text_header)]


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


def _text_header(fields: Fields, table: Table) -> Header:
    header = usual_header(fields, table)
    single = fields.get("sizex") == fields.get("sizey") == "1"
    place = {key: fields.get(f"position{key}")[:40] for key in "xyz" if single}
    return replace(header, name=header.name or graph_name(fields.get("graphname"))).with_notes(**place)
