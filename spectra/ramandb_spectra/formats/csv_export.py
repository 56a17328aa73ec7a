"""ramandb's own CSV: `# key: value` lines and two columns for each spectrum. It reads back without loss."""

import json
import re
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np

from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.limits import check_counts, count_points, damaged
from ramandb_spectra.formats.parts import Exported
from ramandb_spectra.formats.tables import runs
from ramandb_spectra.formats.tables.dialect import detect
from ramandb_spectra.formats.tables.table import not_a_number
from ramandb_spectra.formats.units import unit_in

MARK = re.compile(r"^# ramandb spectrum (\d{1,9}) of (\d{1,9})[,;\t]*$", re.M)
_HEADINGS = {"cm-1": "Raman shift (cm-1)", "nm": "Wavelength (nm)", "pixel": "Pixel"}
_TEXT = r'"(?:[^"\\]|\\.)*+"'
_SETTING = re.compile(rf"# (?:(name|laser_nm|instrument|points)|metadata\.({_TEXT}|[\w ]+)): (.*)")


def write(stream: TextIO, spectra: Sequence[Spectrum]) -> None:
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
    """The text as it is, or as a JSON string in which no separator is left to start a cell with a formula."""
    if text.isprintable() and re.fullmatch(plain, text):
        return text
    quoted = json.dumps(text, ensure_ascii=not text.isprintable())
    return re.sub(r"[,;](?![ ]?[^\W_])", lambda found: f"\\u{ord(found[0]):04x}", quoted)


def parse(text: str, options: Options) -> Sequence[Block]:
    """The spectra of a file that `write` made, also after a spreadsheet has saved it with another separator."""
    marks = list(MARK.finditer(text))
    if marks[-1][1] != marks[-1][2]:
        raise damaged(f"it ends with spectrum {marks[-1][1]} of {marks[-1][2]}")
    check_counts(len(marks), 1)
    ends = [mark.start() for mark in marks[1:]] + [len(text)]
    if not text.endswith("\n"):
        raise damaged("it ends in the middle of a row")
    return Exported(_spectrum(text[mark.end() : end]) for mark, end in zip(marks, ends, strict=True))


def _spectrum(text: str) -> Spectrum:
    head = re.match(r'(?:\n"?#[^\n]*+)*+\n([^\n]*+)', text)
    if not head or not (unit := unit_in(head[1])):
        raise damaged("the headings of a spectrum are missing")
    facts: dict[str, Any] = {"metadata": {}}
    try:
        for line in head[0].split("\n")[:-1]:
            if found := _SETTING.fullmatch(line.rstrip(",;\t")):
                key, value = (
                    json.loads(part) if part[:1] == '"' else part for part in (found[1] or found[2], found[3])
                )
                (facts if found[1] else facts["metadata"])[key] = value
            elif line.startswith('"'):
                raise ValueError
        points = int(facts.pop("points", -1))
        facts["laser_nm"] = float(facts["laser_nm"]) if "laser_nm" in facts else None
    except ValueError:
        raise damaged("a `#` line is not as it was written") from None
    rows = text[head.end() + 1 :]
    tables, words = runs.split_runs(rows, detect(rows))
    if spoilt := words + [line for run in tables for line in run.above]:
        raise not_a_number(spoilt[0], "a row of the table")
    values = tables[0].values() if tables else np.empty((0, 2))
    check_counts(1, len(values))
    count_points(len(values))
    if values.shape[1] != 2 or np.isnan(values).any() or points not in (-1, len(values)):
        raise damaged(f"the table does not have two columns of {points} numbers, as `# points:` says")
    return Spectrum(values[:, 0], values[:, 1], unit=unit, **facts)
