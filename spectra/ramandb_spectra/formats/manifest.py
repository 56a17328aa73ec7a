"""Name spectra on their way in: by their path, by a pattern, or by a manifest."""

import csv
import io
import os
import re
from pathlib import Path, PurePath

from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.decoding import decode_text
from ramandb_spectra.formats.pack import Entry

MAX_PATTERN = 200  # characters
MAX_MANIFEST_BYTES = 32 * 2**20  # 200,000 files, the most in a zip, at 160 bytes a row
_SHORTHANDS = {"file": "{name}", "folder": "{name}/*"}
_WILDCARD = re.compile(r"(\{[A-Za-z_]\w*\}|\*)", re.A)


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
        path = PurePath(_without_number(label))
        for last in (path.stem, path.name):
            parts = [*path.parts[:-1], last][-len(self._parts) :]
            found = [expected.match(part) for expected, part in zip(self._parts, parts, strict=False)]
            if len(found) == len(self._parts) and all(found):
                values = {key: value for each in found if each for key, value in each.groupdict().items()}
                name = re.sub(r"(?i)\.zip$", "", values.pop("name"))  # a zip counts as a folder
                return Entry(spectrum.replace(name=name, metadata={**spectrum.metadata, **values}))
        raise InvalidInput(f"its path does not fit {self._rule!r}; change that, or add this file by itself")


class NameManifest:
    """A CSV with the columns `file` and `name`, and any of `aliases`, `group`, `instrument`, `laser_nm` and metadata.

    A row is for the one file whose path from `folder` is its `file`, or else ends in that. `map.csv#2` is for a
    file's second spectrum.
    """

    def __init__(self, text: str, label: str, folder: str = "") -> None:
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        try:
            head, *rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)) or [[]]
        except csv.Error as error:
            raise InvalidInput(f"{label} cannot be read as CSV ({error}); save it again as CSV") from None
        known = ("file", "name", "aliases", "group", "instrument", "laser_nm")
        keys = [key.strip().lower() if key.strip().lower() in known else key.strip() for key in head]
        if not {"file", "name"} <= set(keys):
            raise InvalidInput(
                f"{label} lacks the column `file` or `name`; its first row must have both", option="name"
            )
        self.label, self._folder = label, _parts_of(folder)
        self._rows: dict[tuple[str, ...], dict[str, str]] = {}
        self._used: dict[tuple[str, ...], str] = {}  # the file that each row has named
        for number, cells in enumerate(rows, 2):
            if any(cell.strip() for cell in cells[len(keys) :]):
                raise InvalidInput(f"{label}: row {number} has more cells than the first; quote a name with a comma")
            if row := {key: cell.strip() for key, cell in zip(keys, cells, strict=False) if key and cell.strip()}:
                if "file" not in row:
                    raise InvalidInput(f"{label}: row {number} has no file; give one, or remove the row")
                row["file"] = os.path.normpath(row["file"].replace("\\", "/"))
                if self._rows.setdefault(_parts_of(row["file"]), row) != row:
                    raise InvalidInput(f"{label}: {row['file']} has two rows that differ; remove one")

    def files(self) -> list[str]:
        """The files that it lists. For one inside a zip, that is the zip."""
        listed = (re.sub(r"(?i)(\.zip)[/\\].*", r"\1", _without_number(row["file"])) for row in self._rows.values())
        return list(dict.fromkeys(listed))

    def unused(self) -> list[str]:
        return [row["file"] for key, row in self._rows.items() if key not in self._used]

    def name(self, label: str, spectrum: Spectrum, header_name: str | None) -> Entry:
        """Raises InvalidInput if no row names this spectrum."""
        paths = _parts_of(label), _parts_of(_without_number(label))
        inside = [len(self._folder)] * (paths[0][: len(self._folder)] == self._folder)
        endings = (parts[start:] for start in (*inside, *range(len(paths[0]))) for parts in paths)
        if not (key := next((ending for ending in endings if ending in self._rows), None)):
            raise InvalidInput(f"{self.label} has no row for it; add one")
        if (named := self._used.setdefault(key, _without_number(label))) != _without_number(label):
            raise InvalidInput(f"its row in {self.label} has named {named} already; give more of each one's path")
        row = {column: cell for column, cell in self._rows[key].items() if column != "file"}
        if "name" not in row:
            raise InvalidInput(f"its row in {self.label} has no name; give it one")
        aliases, group = tuple(filter(None, map(str.strip, row.pop("aliases", "").split(";")))), row.pop("group", None)
        changes = {field: row.pop(field) for field in ("name", "instrument", "laser_nm") if field in row}
        return Entry(spectrum.replace(**changes, metadata={**spectrum.metadata, **row}), aliases, group)


def read_name_manifest(path: Path) -> NameManifest:
    with path.open("rb") as file:
        if len(data := file.read(MAX_MANIFEST_BYTES + 1)) > MAX_MANIFEST_BYTES:
            raise LimitExceeded(f"{path} is past the limit of {MAX_MANIFEST_BYTES >> 20} MiB for a manifest; split it")
    return NameManifest(decode_text(data), str(path), os.path.abspath(path.parent))  # noqa: PTH100 (links stay)


def _compile(pattern: str) -> re.Pattern[str]:
    """Each wildcard takes the least that it can and never gives it up, so that no pattern can take long."""
    first, *rest = _WILDCARD.split(pattern)
    wildcards, literals = rest[::2], [r"\d++".join(map(re.escape, text.split("#"))) for text in (first, *rest[1::2])]
    literals[-1] += r"\Z"
    taken = (".*?" if wildcard == "*" else f"(?P<{wildcard[1:-1]}>.+?)" for wildcard in wildcards)
    return re.compile(literals[0] + "".join(f"(?>{a}{b})" for a, b in zip(taken, literals[1:], strict=True)), re.S)


def _without_number(label: str) -> str:
    """A spectrum's label less the `#2` that tells it from the others in its file."""
    return re.sub(r"#\d+$", "", label)


def _parts_of(path: str) -> tuple[str, ...]:
    return tuple(part for part in PurePath(path).parts if part != "..")
