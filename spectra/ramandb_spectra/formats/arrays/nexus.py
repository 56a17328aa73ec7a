"""NeXus files, such as NXraman: each `NXdata` group names its signal and that signal's axes."""

import re
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core import FormatError
from ramandb_spectra.core.names import natural_key
from ramandb_spectra.core.stack import SPACE
from ramandb_spectra.formats.arrays.variables import Variables, group_of, join, own_name
from ramandb_spectra.formats.blocks import Block, Exported, grouped
from ramandb_spectra.formats.header import Header, Options, instrument_name, laser_in, name_from_title
from ramandb_spectra.formats.limits import damaged, unread
from ramandb_spectra.formats.tables.vocabulary import ColumnRole, axis_rank, axis_unit, coordinate, role
from ramandb_spectra.formats.units import unit_in
from ramandb_spectra.formats.writing import restore_nexus_entry

_NM = {"": 1.0, "nm": 1.0, "m": 1e9, "um": 1e3, "µm": 1e3, "angstrom": 0.1}  # in each unit of a laser's wavelength


@dataclass(frozen=True)
class _AxisField:
    path: str
    dimension: int
    label: str


def recognises(variables: Variables) -> bool:
    return any(path.endswith("@NX_class") and variables.text(path) == "NXdata" for path in variables)


def find_spectra(variables: Variables, options: Options) -> list[Block]:
    """The spectra of each entry: of its default group if that has a spectral axis, and else of all that have one."""
    entries = grouped(sorted(variables, key=natural_key), lambda path: re.split("[/@]", path)[0])
    spectra: list[Block] = []
    for entry, paths in entries.items():
        if own := restore_nexus_entry(variables, entry):
            spectra += own
            continue
        classes = {group_of(path): variables.text(path) for path in paths if path.endswith("@NX_class")}
        header = _header(variables, entry, classes)
        groups = [group for group, kind in classes.items() if kind == "NXdata"]
        default = join(entry, variables.text(f"{entry}@default"))
        found = _spectra(variables, default, paths, header, options) if default in groups else []
        samples = [group for group in groups if role(own_name(group).replace("_", " ")) != ColumnRole.AUXILIARY]
        for group in [] if found else samples or groups:
            found += _spectra(variables, group, paths, header, options)
        spectra += found
    if not spectra:
        raise FormatError(
            "this NeXus file has no data over Raman shift, wavenumber or wavelength; "
            "set `x_column` to the name of the axis if it is labelled otherwise",
            option="x_column",
        )
    return Exported(spectra) if variables.text("@creator") == "ramandb" else spectra


def _spectra(variables: Variables, group: str, paths: list[str], header: Header, options: Options) -> list[Block]:
    fields = [path for path in paths if "@" not in path and group_of(path) == group and variables.is_numeric(path)]
    marked = next((own_name(path) for path in fields if variables.text(f"{path}@signal") == "1"), "")  # before 2014
    chosen = options.y_column if join(group, str(options.y_column)) in fields else None
    signal = join(group, str(chosen or variables.text(f"{group}@signal") or marked or "data"))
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
    cube = np.moveaxis(values, spectral.dimension, -1) if values.ndim > 1 else values[None]
    if not all(cube.shape[:-1]):
        return []
    scanned = [dimension for dimension in range(values.ndim) if dimension != spectral.dimension]
    indices = np.indices(cube.shape[:-1], sparse=True)
    fitting = [axis for axis in axes if len(variables[axis.path]) == values.shape[axis.dimension]]
    places, position_units = {}, []
    for axis in [axis for axis in fitting if axis.dimension in scanned][:8]:
        key = coordinate(name := own_name(axis.path).replace("_", " ")) or name[:40]
        places[key] = variables[axis.path].astype(float)[indices[scanned.index(axis.dimension)]]
        position_units += [variables.text(f"{axis.path}@units")] if key in SPACE else []
    header = header.with_position_unit(next(iter(position_units), ""))
    unit = options.unit or unit_in(variables.text(f"{spectral.path}@units"))
    return [header.stack(x, cube, unit or axis_unit(x, spectral.label, header, options), places)]


def _axes(variables: Variables, group: str, signal: str, vectors: list[str]) -> list[_AxisField]:
    """The vectors with their dimensions: as stated, or else the only one of their length."""
    shape = variables[signal].shape
    listed = variables.texts(f"{group}@axes" if f"{group}@axes" in variables else f"{signal}@axes")
    listed = [name.strip() for text in listed for name in re.split("[:,]", text)]
    axes = []
    for path in vectors:
        name, length = own_name(path), len(variables[path])
        stated = variables.text(f"{group}@{name}_indices")
        guesses = [int(stated)] if stated.isdecimal() else []
        guesses += [listed.index(name)] if name in listed and len(listed) == len(shape) else []
        guesses += [shape.index(length)] if shape.count(length) == 1 else []
        guesses = sorted((at for at in guesses if at < len(shape)), key=lambda at: shape[at] != length)
        if guesses and not name.endswith("errors"):
            words = name.replace("_", " "), *(variables.text(f"{path}@{key}") for key in ("long_name", "units"))
            axes.append(_AxisField(path, guesses[0], " ".join(words)))
    return sorted(axes, key=lambda axis: own_name(axis.path) not in listed)


def _header(variables: Variables, entry: str, classes: dict[str, str]) -> Header:
    def first(kind: str, name: str) -> str:
        paths = (f"{group}/{name}" for group, its in classes.items() if its == kind)
        return next((path for path in paths if variables.text(path)), "")

    laser, beam = None, first("NXbeam", "wavelength") or first("NXbeam", "incident_wavelength")
    if beam and variables.is_numeric(beam):
        laser = laser_in(variables[beam].item() * _NM.get(variables.text(f"{beam}@units").lower(), 0))
    device = (first("NXinstrument", f"device_information/{key}") for key in ("vendor", "model", "serial_number"))
    vendor, model, serial = map(variables.text, device)
    notes = {"date": "start_time", "title": "title", "description": "experiment_description"}
    return Header(
        name=name_from_title(variables.text(first("NXsample", "name"))),
        laser_nm=laser,
        instrument=instrument_name(f"{vendor} {model}", serial),
        infrared=bool(re.search(r"(?i)infrared|ft-?ir", variables.text(f"{entry}/experiment_type"))),
        notes={key: variables.text(f"{entry}/{name}") for key, name in notes.items()},
    )
