"""NeXus files, such as NXraman: each `NXdata` group names its signal and that signal's axes."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core import FormatError
from ramandb_spectra.core.names import natural_key
from ramandb_spectra.formats.arrays.variables import Variables, group_of, is_numeric, join, own_name, text_at, texts_of
from ramandb_spectra.formats.blocks import Block, Exported
from ramandb_spectra.formats.header import MAX_TEXT, Header, Options, instrument_name, laser_in, name_from_title
from ramandb_spectra.formats.limits import check_counts, damaged, unread
from ramandb_spectra.formats.tables.extraction import axis_unit
from ramandb_spectra.formats.tables.headings import ColumnRole, axis_rank, coordinate, role
from ramandb_spectra.formats.units import unit_in
from ramandb_spectra.formats.writing import restore_nexus_entry

_NM = {"": 1.0, "nm": 1.0, "m": 1e9, "um": 1e3, "µm": 1e3, "angstrom": 0.1}  # in each unit of a laser's wavelength


@dataclass(frozen=True)
class _AxisField:
    path: str
    dimension: int
    label: str


def recognises(variables: Variables) -> bool:
    return any(path.endswith("@NX_class") and text_at(variables, path) == "NXdata" for path in variables)


def find_spectra(variables: Variables, options: Options) -> list[Block]:
    """The spectra of each entry: of its default group if that has a spectral axis, and else of all that have one."""
    entries: dict[str, list[str]] = {}
    for path in sorted(variables, key=natural_key):
        entries.setdefault(re.split("[/@]", path)[0], []).append(path)
    spectra: list[Block] = []
    for entry, paths in entries.items():
        if own := restore_nexus_entry(variables, entry):
            spectra += own
            continue
        classes = {group_of(path): text_at(variables, path) for path in paths if path.endswith("@NX_class")}
        header = _header(variables, entry, classes)
        groups = [group for group, kind in classes.items() if kind == "NXdata"]
        default = join(entry, text_at(variables, f"{entry}@default"))
        found = _spectra(variables, default, paths, header, options) if default in groups else []
        samples = [
            group for group in groups if role(own_name(group).replace("_", " ")) != ColumnRole.AUXILIARY
        ] or groups
        spectra += found or [each for group in samples for each in _spectra(variables, group, paths, header, options)]
    if not spectra:
        raise FormatError(
            "this NeXus file has no data over Raman shift, wavenumber or wavelength; "
            "set `x_column` to the name of the axis if it is labelled otherwise",
            option="x_column",
        )
    return Exported(spectra) if text_at(variables, "@creator") == "ramandb" else spectra


def _spectra(variables: Variables, group: str, paths: list[str], header: Header, options: Options) -> list[Block]:
    fields = [path for path in paths if "@" not in path and group_of(path) == group and is_numeric(variables[path])]
    marked = next((own_name(path) for path in fields if text_at(variables, f"{path}@signal") == "1"), "")  # before 2014
    chosen = options.y_column if join(group, str(options.y_column)) in fields else None
    signal = join(group, str(chosen or text_at(variables, f"{group}@signal") or marked or "data"))
    if signal not in fields:
        if f"{group}@signal" in variables and signal not in variables:
            raise unread(f"a NeXus file whose {signal[:60]!r} is missing or in another file", "save it as one file")
        return []
    values = variables[signal]
    axes = _axes(variables, group, signal, [path for path in fields if path != signal and variables[path].ndim == 1])
    given = [axis for axis in axes if own_name(axis.path) == options.x_column]
    spectral = max(given or axes, key=lambda axis: axis_rank(axis.label), default=None)
    if spectral is None or not (given or axis_rank(spectral.label)):
        return []
    x = variables[spectral.path].astype(float)
    if len(x) != values.shape[spectral.dimension]:
        raise damaged(f"{signal[:60]!r} does not have as many points as its axis")
    unit = options.unit or unit_in(text_at(variables, f"{spectral.path}@units"))
    check_counts(values.size // max(len(x), 1), len(x))
    scanned = [dimension for dimension in range(values.ndim) if dimension != spectral.dimension]
    others = [
        axis for axis in axes if axis.dimension in scanned and len(variables[axis.path]) == values.shape[axis.dimension]
    ]
    keys = [coordinate(name := own_name(axis.path).replace("_", " ")) or name[:40] for axis in others[:8]]
    indices = np.indices([values.shape[dimension] for dimension in scanned])
    places = {
        key: variables[axis.path].astype(float)[indices[scanned.index(axis.dimension)].ravel()]
        for key, axis in zip(keys, others, strict=False)
    }
    spatial = (axis for key, axis in zip(keys, others, strict=False) if key in ("x", "y", "z"))
    header = header.with_position_unit(next((text_at(variables, f"{axis.path}@units") for axis in spatial), ""))
    rows = np.moveaxis(values, spectral.dimension, -1).reshape(math.prod(values.shape[d] for d in scanned), len(x))
    return [header.stack(x, rows, unit or axis_unit(x, spectral.label, header, options), places)] if len(rows) else []


def _axes(variables: Variables, group: str, signal: str, vectors: list[str]) -> list[_AxisField]:
    """The vectors with their dimensions: as stated, or else the only one of their length."""
    shape = variables[signal].shape
    listed = texts_of(variables.get(f"{group}@axes", variables.get(f"{signal}@axes")))
    listed = [name.strip() for text in listed for name in re.split("[:,]", text)]
    axes = []
    for path in vectors:
        name, length = own_name(path), len(variables[path])
        stated = text_at(variables, f"{group}@{name}_indices")
        guesses = [int(stated)] if stated.isdecimal() else []
        guesses += [listed.index(name)] if name in listed and len(listed) == len(shape) else []
        guesses += [shape.index(length)] if shape.count(length) == 1 else []
        guesses = sorted((at for at in guesses if at < len(shape)), key=lambda at: shape[at] != length)
        if guesses and not name.endswith("errors"):
            words = name.replace("_", " "), *(text_at(variables, f"{path}@{key}") for key in ("long_name", "units"))
            axes.append(_AxisField(path, guesses[0], " ".join(words)))
    return sorted(axes, key=lambda axis: own_name(axis.path) not in listed)


def _header(variables: Variables, entry: str, classes: dict[str, str]) -> Header:
    def first(kind: str, name: str) -> str:
        paths = (f"{group}/{name}" for group, its in classes.items() if its == kind)
        return next((path for path in paths if text_at(variables, path)), "")

    laser, beam = None, first("NXbeam", "wavelength") or first("NXbeam", "incident_wavelength")
    if beam and is_numeric(variables[beam]):
        laser = laser_in(variables[beam].item() * _NM.get(text_at(variables, f"{beam}@units").lower(), 0))
    vendor, model, serial = (
        text_at(variables, first("NXinstrument", f"device_information/{key}"))
        for key in ("vendor", "model", "serial_number")
    )
    notes = {"date": "start_time", "title": "title", "description": "experiment_description"}
    return Header(
        name=name_from_title(text_at(variables, first("NXsample", "name"))),
        laser_nm=laser,
        instrument=instrument_name(f"{vendor} {model}", serial),
        infrared=bool(re.search(r"(?i)infrared|ft-?ir", text_at(variables, f"{entry}/experiment_type"))),
        notes={key: text[:MAX_TEXT] for key, name in notes.items() if (text := text_at(variables, f"{entry}/{name}"))},
    )
