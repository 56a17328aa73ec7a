"""Write HDF5 in the layout of NeXus's NXraman, which reads back here without loss."""

import itertools
import json
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from ramandb_spectra.core.errors import LimitExceeded
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.arrays.variables import Variables, texts_of
from ramandb_spectra.formats.limits import check_counts, count_points, damaged

MAX_ENTRIES = 10_000  # of up to 14 objects each, so that the file is inside the limit for reading it back
_AXES = {"cm-1": ("raman_shift", "1/cm"), "nm": ("wavelength", "nm"), "pixel": ("pixel", "")}


def write(stream: BinaryIO, spectra: Sequence[Spectrum]) -> None:
    """An entry for each run of spectra that share their axis, name, laser and instrument, as those of a map do."""
    import h5py

    alike = itertools.groupby(spectra, lambda s: (s.x.tobytes(), s.unit, s.name, s.laser_nm, s.instrument))
    runs = [list(run) for _, run in alike]
    if len(runs) > MAX_ENTRIES:
        raise LimitExceeded(
            f"the spectra need {len(runs):,} NeXus entries and the limit is {MAX_ENTRIES:,}; write .jdx"
        )
    with h5py.File(stream, "w") as file:
        file.attrs.update(NX_class="NXroot", creator="ramandb", default="entry1")
        for number, run in enumerate(runs, 1):
            _write_entry(_group(file, f"entry{number}", "NXentry"), run)


def _write_entry(entry: Any, run: list[Spectrum]) -> None:
    first = run[0]
    axis, units = _AXES[first.unit]
    infrared = first.metadata.get("technique") == "infrared"
    entry.attrs["default"] = "data"
    entry["definition"] = "NXoptical_spectroscopy" if infrared else "NXraman"
    entry["experiment_type"] = "infrared spectroscopy" if infrared else "Raman spectroscopy"
    data = _group(entry, "data", "NXdata")
    data[axis], data["intensity"] = first.x, np.array([each.y for each in run]) if run[1:] else first.y
    data[axis].attrs["units"] = units
    data.attrs.update({"signal": "intensity", "axes": [".", axis] if run[1:] else [axis]})
    data.attrs[f"{axis}_indices"] = int(len(run) > 1)
    if first.name:
        _group(entry, "sample", "NXsample")["name"] = first.name.replace("\0", " ")
    instrument = _group(entry, "instrument", "NXinstrument")
    if first.instrument:
        _group(instrument, "device_information", "NXfabrication")["model"] = first.instrument.replace("\0", " ")
    if first.laser_nm:
        beam = _group(instrument, "beam_incident", "NXbeam")
        beam["wavelength"] = first.laser_nm
        beam["wavelength"].attrs["units"] = "nm"
    shared = {"name": first.name, "unit": first.unit, "laser_nm": first.laser_nm, "instrument": first.instrument}
    _group(entry, "ramandb", "NXcollection")["spectra"] = [
        json.dumps(shared | {"metadata": dict(each.metadata)}) for each in run
    ]


def _group(parent: Any, name: str, kind: str) -> Any:
    group = parent.create_group(name)
    group.attrs["NX_class"] = kind
    return group


def restore(variables: Variables, entry: str) -> list[Spectrum]:
    """The spectra of an entry that `write` made; none if another program made it."""
    spectra: list[Spectrum] = []
    try:
        described = list(map(json.loads, texts_of(variables.get(f"{entry}/ramandb/spectra"))))
        if described:
            x = np.array(variables[f"{entry}/data/{_AXES[described[0]['unit']][0]}"], dtype=float)
            x.flags.writeable = False  # so that the spectra share it
            check_counts(len(described), len(x))
            count_points(len(described) * len(x))
            rows = variables[f"{entry}/data/intensity"].reshape(len(described), len(x))
            spectra += [Spectrum(x, y, **facts) for y, facts in zip(rows, described, strict=True)]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise damaged(f"{entry[:40]!r} is not as it was written") from None
    return spectra
