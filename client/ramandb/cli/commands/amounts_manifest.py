"""The manifest of `ramandb amounts calibrate`: a table of what each standard holds, matched to their files."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ramandb.cli.output import count, note
from ramandb_spectra.core.errors import FormatError, InvalidInput
from ramandb_spectra.core.names import name_key, split_label
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.manifest import load_manifest, parse_manifest, path_endings

MAX_BYTES = 4 * 2**20
LISTED = 5  # of the files or rows that an error is about
_FILE_HEADINGS = ("file", "filename", "files", "path", "spectrum", "scan")
_GROUP_HEADINGS = ("group", "batch", "sample")  # the coarsest first
_NOT_ANALYTES = ("replicate", "rep", "id", "no", "no.", "#", "index", "lot", "date", "time", "")
_UNIT = re.compile(r"(.+?)(?:\s+\(([^()]*)\)|\s*\[([^\[\]]*)\]|\(([^()]*[%/][^()]*)\))")
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class StandardsManifest:
    """`files` has each row's name for its scans, and `known` each analyte's amount in each row."""

    path: Path
    files: list[str]
    known: dict[str, list[float]]
    units: dict[str, str]
    groups: list[str] | None

    def match(self, scans: Sequence[tuple[str, Spectrum]]) -> list[int]:
        """Each labelled scan's row. Raises unless each scan has one, and each row a scan."""
        rows = {_key(name): at for at, name in enumerate(self.files)}
        keys = [next((key for key in _keys_of(*scan) if key in rows), None) for scan in scans]
        problems, files = [], defaultdict(set)
        for (label, _), key in zip(scans, keys, strict=True):
            files[key].add(split_label(label)[0] if key else label)
        if unlisted := files.pop(None, None):
            problems.append(f"it has no row for {_some(sorted(unlisted))}")
        if unused := [name for name in self.files if _key(name) not in files]:
            problems.append(f"no scan is given for its {'rows' if unused[1:] else 'row'} {_some(unused)}")
        for key, paths in files.items():
            if len({Path(path).parent for path in paths}) > 1 and not problems:
                problems.append(f"its row {self.files[rows[key or '']]} could mean {_some(sorted(paths))}")
        if problems:
            raise InvalidInput(
                f"{self.path} does not match the files: {', and '.join(problems)}; give each file one row, by its "
                "name, with its folder where names repeat"
            )
        return [rows[key or ""] for key in keys]


def read_manifest(path: Path, analytes: Sequence[str] = ()) -> StandardsManifest:
    """Without `analytes`, each column of numbers is one."""
    try:
        header, rows, separator = parse_manifest(load_manifest(path, MAX_BYTES), str(path), lenient=True)
    except FormatError:
        raise InvalidInput(f"{path} is not a table of text; save the manifest as CSV") from None
    if not rows:
        raise InvalidInput(f"{path} has no rows; give a line such as file,glucose (g/L), and then one for each file")
    keys = [name_key(heading) for heading in header]
    file_at = next((keys.index(each) for each in _FILE_HEADINGS if each in keys), 0)
    group_at = next(
        (keys.index(each) for each in _GROUP_HEADINGS if each in keys and keys.index(each) != file_at), None
    )
    for at in (file_at, group_at):
        if at is not None and (line := next((line for line, cells in rows if not cells[at]), None)):
            raise InvalidInput(f"{path}, line {line}: {header[at]!r} is empty; fill it in, or delete the line")
    files, first = [cells[file_at] for _, cells in rows], dict[str, int]()
    for (line, _), name in zip(rows, files, strict=True):
        if first.setdefault(_key(name), line) != line:
            raise InvalidInput(f"{path}, line {line}: {name} is on line {first[_key(name)]} too; list each file once")
    known, units, wanted = dict[str, list[float]](), dict[str, str](), {name_key(name): name for name in analytes}
    for at, heading in enumerate(header):
        name, unit = (split[1], split[split.lastindex or 0]) if (split := _UNIT.fullmatch(heading)) else (heading, "")
        cells = [(line, row[at]) for line, row in rows]
        asked = wanted.pop(name_key(name), None) or wanted.pop(keys[at], None)
        if at == file_at or keys[at] in _GROUP_HEADINGS or (analytes and not asked):
            continue
        if not asked and (keys[at] in _NOT_ANALYTES or not any(_NUMBER.match(cell) for _, cell in cells)):
            if any(cell for _, cell in cells):
                note(f"{path}: the column {heading!r} is not taken as an analyte")
            continue
        if name in known:
            raise InvalidInput(f"{path}: two columns are called {name!r}; rename or delete one")
        percent = all(cell.endswith("%") for _, cell in cells)
        known[name] = [
            _number(cell[:-1].strip() if percent else cell, separator, f"{path}, line {line}: {name}")
            for line, cell in cells
        ]
        units[name] = unit.strip() or "%" * percent
    if wanted or not known:
        lacking = f"no column {_some(list(wanted.values()))}" if wanted else "no column of amounts"
        raise InvalidInput(f"{path} has {lacking}; its first line should read like: file,sample,glucose (g/L)")
    groups = None if group_at is None else [row[group_at] for _, row in rows]
    return StandardsManifest(path, files, known, units, groups)


def _number(cell: str, separator: str, place: str) -> float:
    if separator != ";" and _THOUSANDS.fullmatch(cell):
        raise InvalidInput(f"{place} is {cell}, which can be read in two ways; write it with no comma")
    if not _NUMBER.fullmatch(cell) or not math.isfinite(number := float(cell.replace(",", "."))):
        raise InvalidInput(
            f"{place} is {repr(cell[:40]) if cell else 'empty'}; give a plain number, 0 for none, or choose the "
            "columns with --analyte"
        )
    return number


def _key(name: str) -> str:
    return "/".join(PurePosixPath(name.replace("\\", "/").casefold()).parts)


def _keys_of(label: str, spectrum: Spectrum) -> list[str]:
    """What a row may call a scan, the most exact first: its path's endings, its name, and then its whole file's."""
    file, number = split_label(label)
    path = PurePosixPath(Path(file).absolute().as_posix().replace("\\", "/").casefold())
    ends = path_endings(path.parts) + path_endings(path.with_suffix("").parts)
    name = [_key(spectrum.name)] if spectrum.name else []
    return [*(end + number for end in ends), *name, *ends]


def _some(names: Sequence[str]) -> str:
    more = f" and {count(len(names) - LISTED, 'other')}" if len(names) > LISTED else ""
    return ", ".join(name[-80:] for name in names[:LISTED]) + more
