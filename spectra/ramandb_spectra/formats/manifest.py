"""Manifests, the CSV tables that say something of each file; and the naming of spectra by one, or by their paths."""

import csv
import io
import os
import re
from collections.abc import Sequence
from pathlib import Path, PurePath

from ramandb_spectra.core import InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.core.names import split_label
from ramandb_spectra.formats.decoding import decode_text
from ramandb_spectra.formats.pack import Entry

MAX_MANIFEST_BYTES = 32 * 2**20  # 200,000 files, the most in a zip, at 160 bytes a row
MAX_PATTERN = 200  # characters
_COLUMNS = ("file", "name", "aliases", "group", "instrument", "laser_nm")
_SHORTHANDS = {"file": "{name}", "folder": "{name}/*"}
_WILDCARD = re.compile(r"(\{[A-Za-z_]\w*\}|\*)", re.A)


def load_manifest(path: Path, max_bytes: int = MAX_MANIFEST_BYTES) -> str:
    """The text of a manifest, if it is inside the limit."""
    with path.open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise LimitExceeded(f"{path} is past the limit of {max_bytes >> 20} MiB for a manifest; split it")
    return decode_text(data)


def parse_manifest(
    text: str, label: str, *, required: Sequence[str] = (), lenient: bool = False
) -> tuple[list[str], list[tuple[int, list[str]]], str]:
    """The headings, each row that is not blank with its line number, and the separator. Short rows are padded.

    `lenient` also takes Excel's `sep=` line, blank lines above the headings, and a space before an opening quote.
    """
    if lenient:
        text = re.sub(r"\Asep=.\n", "\n", text.lstrip("\ufeff"))
        unquoted = re.sub(r'"[^"]*"', "", text.strip().partition("\n")[0])
        separator = next((mark for mark in "\t;" if mark in unquoted), ",")
    else:
        separator = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=lenient)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InvalidInput(f"{label} cannot be read as CSV ({error}); save it again as CSV") from None
    top = next((at for at, (_, cells) in enumerate(lines) if any(cells)), 0) if lenient else 0
    headings = lines[top][1] if lines else []
    if not set(required) <= {heading.lower() for heading in headings}:  # before the rows are held against them
        raise InvalidInput(f"{label} lacks the column {' or '.join(map(repr, required))}; its first row must have each")
    rows = [(line, cells + [""] * (len(headings) - len(cells))) for line, cells in lines[top + 1 :] if any(cells)]
    for line, cells in rows:
        if any(cells[len(headings) :]):
            raise InvalidInput(
                f"{label}, line {line} has more cells than the first; "
                "quote text that has a comma, and write decimals with a point"
            )
    return headings, rows, separator


def path_endings(parts: Sequence[str]) -> list[str]:
    """What a row may call the file with this path, the longest first: `a/b/1.csv`, `b/1.csv` and `1.csv`.

    Rows are keyed by their own parts, joined with "/".
    """
    return ["/".join(parts[start:]) for start in range(len(parts))]


def read_name_manifest(path: Path) -> "NameManifest":
    return NameManifest(load_manifest(path), str(path), os.path.abspath(path.parent))  # noqa: PTH100 (links stay)


class NameManifest:
    """A CSV with the columns `file` and `name`, and any of `aliases`, `group`, `instrument`, `laser_nm` and metadata.

    A row is for the one file whose path from `folder` is its `file`, or else ends in that. `map.csv#2` is for a
    file's second spectrum.
    """

    def __init__(self, text: str, label: str, folder: str = "") -> None:
        headings, rows, _ = parse_manifest(text, label, required=("file", "name"))
        keys = [heading.lower() if heading.lower() in _COLUMNS else heading for heading in headings]
        self.label, self._folder = label, _parts_of(folder)
        self._rows: dict[str, dict[str, str]] = {}
        self._used: dict[str, str] = {}  # the file that each row has named
        for line, cells in rows:
            if row := {key: cell for key, cell in zip(keys, cells, strict=False) if key and cell}:
                if "file" not in row:
                    raise InvalidInput(f"{label}, line {line} has no file; give one, or remove the row")
                row["file"] = os.path.normpath(row["file"].replace("\\", "/"))
                if self._rows.setdefault("/".join(_parts_of(row["file"])), row) != row:
                    raise InvalidInput(f"{label}: {row['file']} has two rows that differ; remove one")

    def files(self) -> list[str]:
        """The files that it lists. For one inside a zip, that is the zip."""
        listed = (re.sub(r"(?i)(\.zip)[/\\].*", r"\1", split_label(row["file"])[0]) for row in self._rows.values())
        return list(dict.fromkeys(listed))

    def unused(self) -> list[str]:
        return [row["file"] for key, row in self._rows.items() if key not in self._used]

    def name(self, label: str, spectrum: Spectrum, header_name: str | None) -> Entry:
        """Raises InvalidInput if no row names this spectrum."""
        path, number = split_label(label)
        parts, depth = _parts_of(path), len(self._folder)
        from_folder = ["/".join(parts[depth:])] if parts[:depth] == self._folder else []
        keys = (key for ending in from_folder + path_endings(parts) for key in (ending + number, ending))
        if not (key := next((key for key in keys if key in self._rows), None)):
            raise InvalidInput(f"{self.label} has no row for it; add one")
        if (named := self._used.setdefault(key, path)) != path:
            raise InvalidInput(f"its row in {self.label} has named {named} already; give more of each one's path")
        row = {column: cell for column, cell in self._rows[key].items() if column != "file"}
        if "name" not in row:
            raise InvalidInput(f"its row in {self.label} has no name; give it one")
        aliases = tuple(filter(None, map(str.strip, row.pop("aliases", "").split(";"))))
        group = row.pop("group", None)
        changes = {field: row.pop(field) for field in ("name", "instrument", "laser_nm") if field in row}
        return Entry(spectrum.replace(**changes, metadata={**spectrum.metadata, **row}), aliases, group)


def _parts_of(path: str) -> tuple[str, ...]:
    return tuple(part for part in PurePath(path).parts if part != "..")


class NameRule:
    """`folder`, `file`, `header`, or a pattern for the end of the path, such as `{name}_#` or `{name}/{lot}-*`.

    `*` is any text and `#` is a number. Any `{key}` but `{name}` becomes metadata.
    """

    def __init__(self, rule: str) -> None:
        if len(rule) > MAX_PATTERN:
            raise LimitExceeded(f"the pattern is longer than {MAX_PATTERN} characters, which is the limit; shorten it")
        self._rule, pattern = rule, _SHORTHANDS.get(rule, rule)
        keys = re.findall(r"\{\w+\}", pattern)
        if rule != "header" and ("{name}" not in keys or len(set(keys)) < len(keys)):
            raise InvalidInput(
                f"names cannot come from {rule!r}; give folder, file, header, or a pattern that has {{name}} once, "
                "such as '{name}_#' for PE_12.csv"
            )
        self._parts = list(map(_compile, pattern.split("/")))

    def name(self, label: str, spectrum: Spectrum, header_name: str | None) -> Entry:
        """Raises InvalidInput if the rule gives this spectrum no name."""
        if self._rule == "header":
            if not header_name:
                raise InvalidInput("its header has no name; name it from its file or folder")
            return Entry(spectrum.replace(name=header_name))
        path = PurePath(split_label(label)[0])
        for last in (path.stem, path.name):
            parts = [*path.parts[:-1], last][-len(self._parts) :]
            found = [expected.match(part) for expected, part in zip(self._parts, parts, strict=False)]
            if len(found) == len(self._parts) and all(found):
                values = {key: value for each in found if each for key, value in each.groupdict().items()}
                name = re.sub(r"(?i)\.zip$", "", values.pop("name"))  # a zip counts as a folder
                return Entry(spectrum.replace(name=name, metadata={**spectrum.metadata, **values}))
        raise InvalidInput(f"its path does not fit {self._rule!r}; change that, or add this file by itself")


def _compile(pattern: str) -> re.Pattern[str]:
    """Each wildcard is lazy and atomic, so that no pattern can backtrack for long."""
    first, *rest = _WILDCARD.split(pattern)
    wildcards, literals = rest[::2], [r"\d++".join(map(re.escape, text.split("#"))) for text in (first, *rest[1::2])]
    literals[-1] += r"\Z"
    taken = (".*?" if wildcard == "*" else f"(?P<{wildcard[1:-1]}>.+?)" for wildcard in wildcards)
    return re.compile(literals[0] + "".join(f"(?>{a}{b})" for a, b in zip(taken, literals[1:], strict=True)), re.S)
