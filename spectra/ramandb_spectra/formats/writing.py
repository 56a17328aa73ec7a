"""Write spectra as CSV, JCAMP-DX or NeXus, and read ramandb's own CSV and NeXus back without loss."""

import itertools
import json
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, TextIO

import numpy as np

from ramandb_spectra.core import InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.core.axis import UNITS
from ramandb_spectra.core.files import check_output_folder, writing, writing_text
from ramandb_spectra.core.spectrum import facts_of
from ramandb_spectra.formats.arrays.variables import Variables
from ramandb_spectra.formats.blocks import Block, Exported
from ramandb_spectra.formats.jcamp import write_jcamp
from ramandb_spectra.formats.limits import check_counts, count_spectra, damaged
from ramandb_spectra.formats.tables.rows import detect_dialect, split_runs
from ramandb_spectra.formats.tables.table import not_a_number
from ramandb_spectra.formats.units import unit_in

SUFFIXES = {"csv": (".csv",), "jcamp": (".jdx", ".dx", ".jcamp"), "nexus": (".nxs", ".h5", ".hdf5")}  # the usual first
USUAL_SUFFIXES = ".csv, .jdx or .nxs"
MAX_STEM_BYTES = 120  # leaves room for a counter and a folder inside every system's limit


def format_of(path: str | os.PathLike[str]) -> str | None:
    """The format that a file's extension asks for: "csv", "jcamp", "nexus" or None."""
    return next((kind for kind, suffixes in SUFFIXES.items() if Path(path).suffix.lower() in suffixes), None)


def write(path: str | os.PathLike[str], spectra: Spectrum | Iterable[Spectrum]) -> None:
    """Write spectra to one file, which `read` gives back without loss.

    Args:
        path: The file. Its extension chooses the format: `.csv` for CSV; `.jdx`, `.dx` or `.jcamp` for JCAMP-DX
            5.01; `.nxs`, `.h5` or `.hdf5` for NeXus.
            An existing file is replaced once the new one is whole, but never one in a database's folder.
        spectra: A spectrum, or several.

    Raises:
        InvalidInput: The extension is not one of those, there are no spectra, a spectrum has an unknown unit or lacks
            a finite value at some point, or the file cannot be written.
        LimitExceeded: A NeXus file would need more than 10,000 entries.
    """
    kind = format_of(path)
    if kind is None:
        raise InvalidInput(f"{path}: the extension does not say which format to write; use {USUAL_SUFFIXES}")
    listed = [spectra] if isinstance(spectra, Spectrum) else list(spectra)
    if not listed:
        raise InvalidInput(f"{path}: there are no spectra to write")
    for faulty in itertools.filterfalse(is_writable, listed):
        raise InvalidInput(f"{path}: {faulty!r} cannot be written; it needs a known unit and a finite value per point")
    if kind == "nexus":
        with writing(Path(path)) as file:
            _write_nexus(file, listed)
    else:
        with writing_text(Path(path)) as text:
            (write_csv if kind == "csv" else write_jcamp)(text, listed)


def write_folder(folder: str | os.PathLike[str], spectra: Iterable[Spectrum], kind: str = "csv") -> Iterator[Path]:
    """Write each spectrum to a file in a new or empty folder, and yield the paths.

    The names, such as `0000001-Quartz.csv`, are unique and sort in the order of writing.
    """
    folder, suffix = Path(folder), SUFFIXES[kind][0]
    check_output_folder(folder)
    for number, spectrum in enumerate(spectra, 1):
        folder.mkdir(parents=True, exist_ok=True)
        # Only characters that mean nothing special to any file system or shell.
        stem = re.sub(r"[^\w+-]+", "_", unicodedata.normalize("NFKC", spectrum.name or ""))
        stem = stem.encode()[:MAX_STEM_BYTES].decode(errors="ignore").strip("_+-") or "spectrum"
        write(path := folder / f"{number:07}-{stem}{suffix}", spectrum)
        yield path


def is_writable(spectrum: Spectrum) -> bool:
    """Whether the spectrum has a known unit, and a finite position and intensity at each point."""
    x, y = spectrum.x, spectrum.y
    return spectrum.unit in UNITS and 0 < len(x) == len(y) and bool(np.isfinite([x, y]).all())


# CSV: `# key: value` lines and two columns for each spectrum.

OWN_CSV_MARK = re.compile(r"^# ramandb spectrum (\d{1,9}) of (\d{1,9})[,;\t]*$", re.M)
_HEADINGS = {"cm-1": "Raman shift (cm-1)", "nm": "Wavelength (nm)", "pixel": "Pixel"}
_TEXT = r'"(?:[^"\\]|\\.)*+"'
_SETTING = re.compile(rf"# (?:(name|laser_nm|instrument|points)|metadata\.({_TEXT}|[\w ]+)): (.*)")


def write_csv(stream: TextIO, spectra: Sequence[Spectrum]) -> None:
    """The spectra, one below another."""
    for number, spectrum in enumerate(spectra, 1):
        facts = {"name": spectrum.name, "laser_nm": spectrum.laser_nm, "instrument": spectrum.instrument}
        lines = [f"ramandb spectrum {number} of {len(spectra)}"]
        lines += [f"{key}: {_quote(str(value))}" for key, value in facts.items() if value is not None]
        for key, value in sorted(spectrum.metadata.items()):
            lines.append(f"metadata.{_quote(key, plain=r'[A-Za-z0-9_ ]+')}: {_quote(value)}")
        stream.writelines(f"# {line}\n" for line in [*lines, f"points: {len(spectrum.x)}"])
        stream.write(f"{_HEADINGS[spectrum.unit]},Intensity\n")
        stream.writelines(f"{x!r},{y!r}\n" for x, y in zip(spectrum.x.tolist(), spectrum.y.tolist(), strict=True))


def _quote(text: str, plain: str = r'[^\s",;](?:[^",;]*[^\s",;])?') -> str:
    """The text as it is, or as a JSON string. A separator after which a spreadsheet could see a formula is escaped."""
    if text.isprintable() and re.fullmatch(plain, text):
        return text
    quoted = json.dumps(text, ensure_ascii=not text.isprintable())
    return re.sub(r"[,;](?![ ]?[^\W_])", lambda found: f"\\u{ord(found[0]):04x}", quoted)


def parse_own_csv(text: str) -> Sequence[Block]:
    """The spectra of a file that `write_csv` made, also after a spreadsheet has saved it with another separator."""
    marks = list(OWN_CSV_MARK.finditer(text))
    if marks[-1][1] != marks[-1][2]:
        raise damaged(f"it ends with spectrum {marks[-1][1]} of {marks[-1][2]}")
    check_counts(len(marks), 1)
    ends = [mark.start() for mark in marks[1:]] + [len(text)]
    if not text.endswith("\n"):
        raise damaged("it ends in the middle of a row")
    return Exported(_csv_spectrum(text[mark.end() : end]) for mark, end in zip(marks, ends, strict=True))


def _csv_spectrum(text: str) -> Spectrum:
    head = re.match(r'(?:\n"?#[^\n]*+)*+\n([^\n]*+)', text)
    if not head or not (unit := unit_in(head[1])):
        raise damaged("the headings of a spectrum are missing")
    facts: dict[str, Any] = {"metadata": {}}
    try:
        for line in head[0].split("\n")[:-1]:
            if found := _SETTING.fullmatch(line.rstrip(",;\t")):
                key, value = (json.loads(raw) if raw[:1] == '"' else raw for raw in (found[1] or found[2], found[3]))
                (facts if found[1] else facts["metadata"])[key] = value
            elif line.startswith('"'):
                raise ValueError
        points = int(facts.pop("points", -1))
        facts["laser_nm"] = float(facts["laser_nm"]) if "laser_nm" in facts else None
    except ValueError:
        raise damaged("a `#` line is not as it was written") from None
    rows = text[head.end() + 1 :]
    tables, words = split_runs(rows, detect_dialect(rows))
    if spoilt := words + [line for run in tables for line in run.above]:
        raise not_a_number(spoilt[0], "a row of the table")
    values = tables[0].values() if tables else np.empty((0, 2))
    count_spectra(1, len(values))
    if values.shape[1] != 2 or np.isnan(values).any() or points not in (-1, len(values)):
        raise damaged(f"the table does not have two columns of {points} numbers, as `# points:` says")
    return Spectrum(values[:, 0], values[:, 1], unit=unit, **facts)


# HDF5 in the layout of NeXus's NXraman.

MAX_NEXUS_ENTRIES = 10_000  # of up to 14 objects each, so that the file is inside the limit for reading it back
_NEXUS_AXES = {"cm-1": ("raman_shift", "1/cm"), "nm": ("wavelength", "nm"), "pixel": ("pixel", "")}


def _write_nexus(stream: BinaryIO, spectra: Sequence[Spectrum]) -> None:
    """An entry for each run of spectra that share their axis, name, laser and instrument, as those of a map do."""
    import h5py

    alike = itertools.groupby(spectra, lambda s: (s.x.tobytes(), s.unit, s.name, s.laser_nm, s.instrument))
    runs = [list(run) for _, run in alike]
    if len(runs) > MAX_NEXUS_ENTRIES:
        raise LimitExceeded(
            f"the spectra need {len(runs):,} NeXus entries and the limit is {MAX_NEXUS_ENTRIES:,}; write .jdx"
        )
    with h5py.File(stream, "w") as file:
        file.attrs.update(NX_class="NXroot", creator="ramandb", default="entry1")
        for number, run in enumerate(runs, 1):
            _write_entry(_group(file, f"entry{number}", "NXentry"), run)


def _write_entry(entry: Any, run: list[Spectrum]) -> None:
    first = run[0]
    axis, units = _NEXUS_AXES[first.unit]
    infrared = first.metadata.get("technique") == "infrared"
    entry.attrs["default"] = "data"
    entry["definition"] = definition = "NXoptical_spectroscopy" if infrared else "NXraman"
    manual = f"https://manual.nexusformat.org/classes/applications/{definition}.html"
    entry["definition"].attrs.update(version="v2026.01", URL=manual)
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
    _group(entry, "ramandb", "NXcollection")["spectra"] = [json.dumps(facts_of(each)) for each in run]


def _group(parent: Any, name: str, kind: str) -> Any:
    group = parent.create_group(name)
    group.attrs["NX_class"] = kind
    return group


def restore_nexus_entry(variables: Variables, entry: str) -> list[Spectrum]:
    """The spectra of an entry that `write` made; none if another program made it."""
    try:
        described = list(map(json.loads, variables.texts(f"{entry}/ramandb/spectra")))
        if not described:
            return []
        x = np.array(variables[f"{entry}/data/{_NEXUS_AXES[described[0]['unit']][0]}"], dtype=float)
        x.flags.writeable = False  # so that the spectra share it
        count_spectra(len(described), len(x))
        rows = variables[f"{entry}/data/intensity"].reshape(len(described), len(x))
        return [Spectrum(x, y, **facts) for y, facts in zip(rows, described, strict=True)]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise damaged(f"{entry[:40]!r} is not as it was written") from None
