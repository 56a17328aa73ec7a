"""Manifests, the CSV tables that say something of each file; and the naming of spectra by one, or by their paths."""

import os
import re
from pathlib import Path, PurePath
from typing import Any, Self

from ramandb_spectra.core import FormatError, InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.core.names import split_label
from ramandb_spectra.formats.decoding import decode_text
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.pack import Entry
from ramandb_spectra.formats.tables.side import FILE_HEADINGS, SideTable

MAX_MANIFEST_BYTES = 32 * 2**20  # 200,000 files, the most in a zip, at 160 bytes a row
MAX_PATTERN = 200  # characters
_COLUMNS = {
    "name": ("name", "substance", "names"),
    "aliases": ("aliases", "alias"),
    "group": ("group",),
    "instrument": ("instrument",),
    "laser_nm": ("lasernm", "laser", "laserwavelength", "laserwavelengthnm"),
}
_SHORTHANDS = {"file": "{name}", "folder": "{name}/*"}
_WILDCARD = re.compile(r"(\{[A-Za-z_]\w*\}|\*)", re.A)


class Manifest:
    """A side table with a row for each file, or for one of its spectra: `map.csv#2` is its second.

    A row is for the file whose path from `folder` is the row's, or else ends in that. It may leave out the extension,
    use another letter case, or give the spectrum's name.
    """

    def __init__(self, table: SideTable, folder: str = "") -> None:
        self.table, self.label, self._folder = table, (label := table.label), _parts_of(folder)
        self.files = [os.path.normpath(cells[self.table.file].replace("\\", "/")) for _, cells in self.table.rows]
        self._rows, self._used = dict[str, int](), dict[int, PurePath]()  # what each row has been taken for
        for at, (line, cells) in enumerate(self.table.rows):
            if not cells[self.table.file]:
                raise InvalidInput(f"{label}, line {line} has no file; give one, or remove the row")
            first, earlier = self.table.rows[self._rows.setdefault("/".join(_parts_of(self.files[at])), at)]
            if earlier != cells:
                raise InvalidInput(f"{label}, line {line}: {self.files[at]} is on line {first} too; list it once")
        self._folded = {key.casefold(): at for key, at in self._rows.items()}

    @classmethod
    def read(cls, path: Path, encoding: str | None = None) -> Self:
        with path.open("rb") as file:
            data = file.read(MAX_MANIFEST_BYTES + 1)
        if len(data) > MAX_MANIFEST_BYTES:
            raise LimitExceeded(f"{path} is past the limit of {MAX_MANIFEST_BYTES >> 20} MiB for a manifest; split it")
        try:
            text = decode_text(data, Options(encoding=encoding).encoding)
        except FormatError:
            raise InvalidInput(f"{path} is not a table of text; save the manifest as CSV") from None
        return cls(SideTable(text, str(path)), os.path.abspath(path.parent))  # noqa: PTH100 (links stay)

    def paths(self) -> list[str]:
        """The files that it lists. For one inside a zip, that is the zip."""
        return list(dict.fromkeys(re.sub(r"(?i)(\.zip)[/\\].*", r"\1", split_label(file)[0]) for file in self.files))

    def unused(self) -> list[str]:
        return [self.files[at] for at in self._rows.values() if at not in self._used]

    def row_of(self, label: str, name: str | None) -> int:
        """The row of the spectrum with this label and name. Raises InvalidInput if it has none of its own."""
        file, number = split_label(label)
        path, depth = PurePath(os.path.abspath(file) if self._folder else file), len(self._folder)  # noqa: PTH100
        stem, ends = path.parent / path.stem, list[str]()
        for parts in map(_parts_of, (path, stem)):
            starts = [depth] * (parts[:depth] == self._folder) + list(range(len(parts)))
            ends += ("/".join(parts[start:]) for start in starts)
        for key in [*(end + number for end in ends), *filter(None, [name]), *ends]:
            if (at := self._rows.get(key, self._folded.get(key.casefold()))) is not None:
                meant = path.parent if key == name and key not in ends else stem  # replicates may share a name
                if (taken := self._used.setdefault(at, meant)) != meant:
                    raise InvalidInput(f"its row in {self.label} is for {taken} already; give more of each one's path")
                return at
        raise InvalidInput(f"{self.label} has no row for it; add one")


class NameManifest(Manifest):
    """It has the columns `file` and `name`, and any of `aliases`, `group`, `instrument`, `laser_nm` and metadata."""

    def __init__(self, table: SideTable, folder: str = "") -> None:
        known = {table.column(*keys): field for field, keys in _COLUMNS.items()}
        if table.column(*FILE_HEADINGS) is None or table.column(*_COLUMNS["name"]) is None:
            raise InvalidInput(f"{table.label} lacks the column 'file' or 'name'; its headings must have each")
        super().__init__(table, folder)
        self._keys = ["" if at == table.file else known.get(at, heading) for at, heading in enumerate(table.headings)]
        self._lasers = table.numbers([at for at, key in enumerate(self._keys) if key == "laser_nm"], "nm")

    def name(self, label: str, spectrum: Spectrum, header_name: str | None) -> Entry:
        """Raises InvalidInput if no row names this spectrum."""
        at = self.row_of(label, spectrum.name)
        row = {key: cell for key, cell in zip(self._keys, self.table.rows[at][1], strict=True) if key and cell}
        if "name" not in row:
            raise InvalidInput(f"its row in {self.label} has no name; give it one")
        aliases = tuple(filter(None, map(str.strip, row.pop("aliases", "").split(";"))))
        group, changes = row.pop("group", None), dict[str, Any]()
        changes |= {field: row.pop(field) for field in ("name", "instrument") if field in row}
        if (typed := row.pop("laser_nm", None)) and (laser := self._lasers[0][at]) == laser:  # NaN: it has none
            changes["laser_nm"] = Options(typed if laser is None else laser).laser_nm  # type: ignore[arg-type]
        return Entry(spectrum.replace(**changes, metadata={**spectrum.metadata, **row}), aliases, group)


def _parts_of(path: str | PurePath) -> tuple[str, ...]:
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
