"""What LabSpec's XML and binary files share: labelled axes around a block of intensities, and named settings."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Fields, Header, Options, laser_in, name_from_title
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.parts import with_left_out
from ramandb_spectra.formats.tables.headings import labspec_coordinate
from ramandb_spectra.formats.units import unit_in

# The keys of LabSpec 6's tree, the same in XML and in binary.
AXES, KIND, UNIT, ARRAY = 0x7B697861, 0x6D707974, 0x7C696E75, 0x7D6CD4DB
TITLE, NAME, VALUE, EXACT_VALUE = 0x6C7469D9, 0x6D6D616E, 0x7D6C61DB, 0x8736F70


@dataclass(frozen=True)
class Axis:
    """`kind` is "Spectr", "Intens", or what was scanned, such as "X" or "Time".

    `beside` are the axes that moved with this one, as Y does with X along a slanted line.
    """

    kind: str
    unit: str
    values: Floats
    beside: tuple["Axis", ...] = ()


def spectra_along(axes: Sequence[Axis], intensities: Floats, header: Header, options: Options) -> list[Block]:
    """The spectra in a flat block of intensities. Of the scanned axes, the first varies fastest."""
    spectral = next((axis for axis in axes if axis.kind.startswith("Spectr")), None)
    if spectral is None:
        raise FormatError("this LabSpec file has no spectral axis; export a spectrum or a map, not an image")
    unit = options.unit or unit_in(spectral.unit)
    if unit is None:
        raise FormatError(f"the axis is in {spectral.unit[:40]!r}; export it in 1/cm or nm")
    points = len(spectral.values)
    if not points or not len(intensities) or len(intensities) % points:
        raise damaged("its spectra do not have as many points as its axis")
    check_counts(len(intensities) // points, points)
    scanned = [axis for axis in axes[::-1] if axis is not spectral and not axis.kind.startswith("Intens")]
    rows, shape = intensities.reshape(-1, points), [len(axis.values) for axis in scanned]
    grid = zip(scanned, np.indices(shape), strict=True) if math.prod(shape) == len(rows) else ()
    places = {labspec_coordinate(a.kind): a.values[at.ravel()] for axis, at in grid for a in (axis, *axis.beside)}
    measured = rows.any(axis=1)  # the cells outside a map's mask are zeros
    if measured.any() and not measured.all():
        rows, places = rows[measured], {key: values[measured] for key, values in places.items()}
        header = replace(header, notes=with_left_out(header.notes, [f"{np.sum(~measured)} spectra of zeros"]))
    header = header.placed_in(next((axis.unit for axis in scanned if labspec_coordinate(axis.kind) in "xyz"), ""))
    return [header.stack(spectral.values, rows, unit, places)]


def header_of(title: str, entries: Iterable[Mapping[int, Any]]) -> Header:
    """The header from the document's title and those entries that are settings: a `NAME` with a `VALUE`."""
    settings = [(str(entry[NAME]), entry) for entry in entries if NAME in entry and entry[NAME] != "Name"]
    header = Fields((name, str(entry.get(VALUE, ""))) for name, entry in settings).header()
    exact = (str(entry.get(EXACT_VALUE)) for name, entry in settings if re.fullmatch(r"Laser(?: \(nm\))?", name))
    return replace(
        header, name=name_from_title(title) or header.name, laser_nm=laser_in(next(exact, None)) or header.laser_nm
    )
