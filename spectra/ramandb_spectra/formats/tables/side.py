"""Side tables, which say something of each file: mostly text, with the numbers spelt as in a table of spectra."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable

from ramandb_spectra.core import InvalidInput, name_key
from ramandb_spectra.formats.tables.rows import GROUPED, SAMPLED_LINES, Dialect, decimal_marks, thousands_mark

FILE_HEADINGS = ("file", "filename", "files", "path", "filepath", "spectrum", "scan")
_NO_ROW = re.compile(r"(?is)(#|//)(\s.*|.*[^,]|,?)|```|(total|sum|mean|average):?,")  # a comma marks further cells
_NARROW = {code: code - 0xFEE0 for code in (*range(0xFF08, 0xFF1A), 0xFF05)}  # full-width digits, brackets and signs
Row = tuple[int, list[str]]  # its line number, and its cells


def heading_key(heading: str) -> str:
    """`Laser (nm)` and `laser_nm` are one heading."""
    return re.sub(r"[\W_]+", "", name_key(heading))


class SideTable:
    """`rows` leave out titles, comments, blanks, totals and repeated headings. A row of units joins `headings`."""

    def __init__(self, text: str, label: str) -> None:
        if "\ufffd" in text:
            raise InvalidInput(f"{label} has letters that cannot be read; set `encoding`", option="encoding")
        self.label, head = label, "\n".join(text.split("\n", 4 * SAMPLED_LINES)[: 4 * SAMPLED_LINES])
        self.separator, top = max(((mark, self._top(head, mark)) for mark in "\t;|, "), key=lambda pair: pair[1][0])
        below = [(line, cells) for line, cells in self._split(text, self.separator) if line >= top[1]]
        self.headings = [cell.translate(_NARROW) for cell in below[0][1]] if below else []
        self.keys, width = list(map(heading_key, self.headings)), len(self.headings)
        first = next((at for at, key in enumerate(self.keys) if key), 0)
        self.file = next((at for key in FILE_HEADINGS if (at := self.column(key)) is not None), first)
        self.rows = [
            (line, cells + [""] * (width - len(cells)))
            for line, cells in below[1:]
            if cells != below[0][1] and not _NO_ROW.fullmatch(cells[0] + "," * (len(cells) > 1))
        ]
        for line, _ in (row for row in self.rows if len(row[1]) > width):
            raise InvalidInput(
                f"{label}, line {line} has more cells than the headings; quote each cell that has {self.separator!r}"
            )
        units = [cell.strip("()[]-") for cell in self.rows[0][1]] if self.rows else [""]
        if self.rows[1:] and heading_key(units[self.file]) in ("", "unit", "units") and not any(map(_is_number, units)):
            named = enumerate(zip(self.headings, units, strict=True))
            self.headings = [f"{name} ({unit})" if unit and at != self.file else name for at, (name, unit) in named]
            del self.rows[0]

    def _split(self, text: str, separator: str) -> list[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InvalidInput(f"{self.label} cannot be read as CSV ({error}); save it again as CSV") from None
        ends = (max((at + 1 for at, cell in enumerate(cells) if cell), default=0) for _, cells in rows)
        return [(line, cells[:end]) for (line, cells), end in zip(rows, ends, strict=True) if end]

    def _top(self, head: str, separator: str) -> tuple[tuple[bool, bool, int], int]:
        """How well this separator fits, and the line of the headings: one with a file's, else the first full one."""
        rows = [(line, cells) for line, cells in self._split(head, separator) if sum(map(bool, cells)) > 1]
        widths = Counter(len(cells) for _, cells in rows)
        named = [row for row in rows if not set(FILE_HEADINGS).isdisjoint(map(heading_key, row[1]))]
        usual = max(widths, key=lambda width: (widths[width], width), default=0)
        full = [row for row in named or rows if len(row[1]) >= usual and not re.search("[:=]$", row[1][0])]
        top = (full or named or [(0, [])])[0][0]
        return (bool(rows) and separator != " ", bool(named), widths[usual]), top

    def column(self, *keys: str) -> int | None:
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def numbers(self, columns: Iterable[int], unit: str = "") -> list[list[float | None]]:
        """Each column's values: NaN where there is none, and None for text. A cell may end in the `unit`."""
        cells = {at: [row[at].translate(_NARROW).removesuffix(unit).strip() for _, row in self.rows] for at in columns}
        spelt = [cell for column in cells.values() for cell in column if _is_number(cell)]
        marks, usual = decimal_marks(spelt), "," if self.separator == ";" else "."
        if not marks and (other := thousands_mark(spelt)) != usual and not any(other in cell for cell in spelt):
            marks = {usual}
        for at, column in cells.items() if not marks else ():
            for (line, _), cell in zip(self.rows, column, strict=True):
                if any(pattern.fullmatch(cell) for pattern in GROUPED.values()):
                    place = f"{self.label}, line {line}: {self.headings[at]} is {cell}"
                    raise InvalidInput(f"{place}, which can be read in two ways; write it with no thousands mark")
        dialect = Dialect(self.separator, "".join({".", ","} - marks) if len(marks) == 1 else "")
        return [list(map(dialect.number, column)) for column in cells.values()]


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?", cell))
