"""Read the spectra in the tables of a text or of an Excel workbook."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from ramandb_spectra.core import FormatError, LimitExceeded
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import MAX_TEXT, Fields, Header, Options, name_from_title
from ramandb_spectra.formats.limits import PeakList, damaged
from ramandb_spectra.formats.tables import vocabulary
from ramandb_spectra.formats.tables.extraction import extract_spectra
from ramandb_spectra.formats.tables.rows import Dialect, Run, detect_dialect, rejoin_decimal_commas, split_runs
from ramandb_spectra.formats.tables.table import Table, build_table, check_not_a_row, not_a_number, transpose_wide
from ramandb_spectra.formats.tables.vocabulary import ColumnRole, axis_rank, role
from ramandb_spectra.formats.units import is_monotonic

_OPEN_QUOTE = re.compile(r'^(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+"', re.M)
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|""){0,2000}+"(?![^,;\t\n])')


class _NoTable(FormatError):
    """The text has no rows of numbers."""


def usual_header(fields: Fields, table: Table) -> Header:
    """The header by the usual keys. Raises if it promises more rows than the table has."""
    promised = fields.get("npoints", "sizegraph", "spectrumsize", "numberofpoints", "numberofdatapoints")
    if promised.isdecimal() and len(promised) < 10 and len(table.values) < int(promised):
        raise damaged(f"the header gives {int(promised)} points and the table has {len(table.values)}")
    return fields.header()


def parse_tables(text: str, options: Options, vendor: Callable[[Fields, Table], Header] = usual_header) -> list[Block]:
    """The spectra in every table of the text. `vendor` reads the lines around each."""
    if '"' in text and _OPEN_QUOTE.search(text):  # a spreadsheet writes a cell of several lines as it is, in quotes
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    dialect = detect_dialect(text)
    if dialect.separator == "," and (rejoined := rejoin_decimal_commas(text, options.y_column is not None)):
        text, dialect = rejoined, Dialect("\t")
    found, footer = split_runs(text, dialect)
    if not found or _is_prose(found, footer, len(text)):
        raise _NoTable("no table of numbers was found; export the spectrum as two columns, shift and intensity")
    if not footer:
        _check_last_line(text, dialect)
    tables = _select_tables(_join_runs(found, dialect), footer, dialect, options)
    spectra: list[Block] = []
    peaks: PeakList | None = None
    first: Header | None = None
    for table in tables:
        header = vendor(_preamble_fields(table.words, dialect), table)
        first = first or header
        header = header.filled_from(first, "laser_nm", "instrument", "unit", "spans")
        try:
            spectra += extract_spectra(table, header, options)
        except PeakList as error:
            peaks = error
    if peaks and not spectra:
        raise peaks
    return spectra


def _is_prose(found: list[Run], footer: list[str], length: int) -> bool:
    """Whether the text is nearly all words, and its few lines with numbers have words in them or stand alone."""
    for run in found:
        if run.rows >= MIN_POINTS or run.rows - len(run.texts) > 2 or run.parts[0].shape[1] >= MIN_POINTS:
            return False
    return sum(map(len, footer)) + sum(len(line) for run in found for line in run.above) > length / 2


def _check_last_line(text: str, dialect: Dialect) -> None:
    """A text that stops in the middle of a row was cut: the row has fewer cells or decimals than all before it."""
    lines = text[-20_000:].split("\n")[1:][-MIN_POINTS:]
    if len(lines) < MIN_POINTS or not lines[-1].strip(" \t,;"):
        return
    rows = [dialect.cells(line.rstrip(dialect.separator + " ")) or [""] for line in lines]
    *before, last = [(len(row), len(re.sub(r"^[-+]?\d*", "", row[-1]))) for row in rows]
    if last[0] < min(before)[0] or (len(set(before)) == 1 and last < before[0]):
        raise damaged("it ends in the middle of a row")


def _join_runs(found: list[Run], dialect: Dialect) -> list[Run]:
    """Join the runs that a comment or a repeated heading cut apart. Any other line inside a table is a fault."""
    mended = found[:1]
    for run in found[1:]:
        last = mended[-1]
        if not _continues(last, run):
            mended.append(run)
            continue
        for line in run.above:
            if not (line.lstrip().startswith(("#", "//", "%")) or line in last.above[-4:]):
                texts = {c: cell for c, cell in enumerate(dialect.cells(line)) if dialect.number(cell) is None}
                spoilt = [cell for c, cell in texts.items() if c not in run.texts.get(0, {})]
                raise not_a_number((spoilt or [line])[0], f"above line {run.first}")
        last.texts |= {last.rows + row: cells for row, cells in run.texts.items()}
        last.lines |= {last.rows + row: line for row, line in run.lines.items()}
        for part in run.parts:
            last.add(part)
    return mended


def _continues(last: Run, run: Run) -> bool:
    """Whether a column of the second run takes up where the first left off."""
    before = [row for part in last.parts[-8:] for row in part[-8:]][-8:]
    after = [row for part in run.parts[:8] for row in part[:8]][:8]
    if len(before) + len(after) < 9 or len({len(row) for row in before + after}) > 1 or len(before[0]) < 2:
        return False
    steps = np.diff(np.array(before + after)[:, :8], axis=0)
    usual = np.median(steps, axis=0)
    gap = steps[len(before) - 1] / usual
    even = (np.abs(np.delete(steps, len(before) - 1, axis=0) / usual - 1) < 0.5).all(axis=0)
    return bool((even & (gap > 0) & (gap < 2 * len(run.above) + 2.5)).any())


def _select_tables(runs: list[Run], footer: list[str], dialect: Dialect, options: Options) -> list[Table]:
    """The tables of spectra, each with the words that belong to it. Short or unheaded runs beside them are settings."""
    sizes = [sum(part.size for part in run.parts) for run in runs]
    largest = sizes.index(max(sizes))
    built: dict[int, Table] = {}
    words: list[str] = []
    for at, run in enumerate(runs):
        words += run.above
        if at != largest and sizes[at] < 2 * MIN_POINTS:
            words += run.lines.values()
            continue
        run.above, words = words, []
        if wide := transpose_wide(run, dialect, options):
            built[at] = wide
        else:
            built[at] = build_table(run, dialect)
            if after := (runs[at + 1].above if at + 1 < len(runs) else footer):
                check_not_a_row(after[0], built[at].values[:-5:-1], built[at].texts.values(), dialect)

    ranks = {at: _rank(table) for at, table in built.items()}
    main = max(built, key=lambda at: (min(ranks[at], 2), sizes[at]))
    best = max(ranks.values())
    if ranks[main] < best and sizes[main] < 4 * max(sizes[at] for at in built if ranks[at] == best):
        main = next(at for at in built if ranks[at] == best)
    tables = []
    carried: list[str] = []
    for at, table in built.items():
        alike = table.values.shape[1] == built[main].values.shape[1] and ranks[at] >= min(ranks[main], 2)
        if at == main or ranks[at] == 3 or (alike and ranks[at] and (at > main or ranks[main] < 3)):
            if at > main and not any(table.headings) and alike:
                table = replace(table, headings=built[main].headings)
            tables.append(replace(table, words=carried + table.words))
            carried = []
        else:
            carried += table.words

    stages = list(map(_stage, tables))
    wanted = min(max(stages)[0], ColumnRole.UNKNOWN)
    left_out = [label for stage, label in stages if stage < wanted]
    chosen = (table for table, (stage, _) in zip(tables, stages, strict=True) if stage >= wanted)
    *kept, last = (replace(table, left_out=left_out) for table in chosen)
    return [*kept, replace(last, words=last.words + carried + words + footer)]


def _rank(table: Table) -> int:
    """How likely the table is to hold spectra: 3 with an axis's heading, 2 with a monotonic column, 1 or 0."""
    headed = [axis_rank(heading) for heading in table.headings[:16]]
    if len(table.values) < MIN_POINTS or len(headed) < 2 or (all(headed) and all(map(is_monotonic, table.values.T))):
        return 0
    if any(headed):
        return 3
    return 2 if not table.texts and any(map(is_monotonic, table.values.T[:16])) else 1


def _stage(table: Table) -> tuple[ColumnRole, str]:
    """A file may give the dark, raw and processed spectrum one after another, each under such a title or heading."""
    labels = [line.strip("[]# ") for line in table.words[-1:] if not re.search("[:=,;\t]", line)]
    labels += table.headings[1:] if len(table.headings) == 2 else []
    stages = ((role(label), label) for label in labels if vocabulary.is_signal(label) or vocabulary.is_no_sample(label))
    return next((stage for stage in stages if stage[0] <= ColumnRole.RAW), (ColumnRole.UNKNOWN, ""))


# The settings in the lines around a table.

_PAIR = re.compile(r'[\s#/%*"]*+([^=:\t;,|"]{1,80}+)"? *+([=:\t;,|])(.*)')
_SPACED_PAIR = re.compile(r"[\s#/%*]*+([^\d]{1,80}+)(\d.*)")
_SECTION = re.compile(r"[\s#]*\[([^\]]{1,40})\][\s,;]*")
_OF_SOMETHING_ELSE = re.compile(r"(?i)user|operator|author|instrument|device|spectrometer|detector|laser|software")
MAX_LINE = 2000  # characters; a longer line is no setting


def _preamble_fields(lines: list[str], dialect: Dialect) -> Fields:
    """The settings in lines such as `key = value`, `key: value` or `key,value`."""
    pairs, section = [], ""
    for line in lines:
        if found := _SECTION.fullmatch(line[:MAX_LINE]):
            section = found[1] if _OF_SOMETHING_ELSE.search(found[1]) else ""
        for key, value in _pairs(line[:MAX_LINE], dialect):
            # Under "[User]", "Name" is not the sample's.
            pairs.append((f"{section} {key}" if key.strip().lower() in ("name", "title", "label") else key, value))
    return Fields(pairs)


def _pairs(line: str, dialect: Dialect) -> Iterator[tuple[str, str]]:
    if found := _PAIR.match(line):
        key, mark, value = found.groups()
        if dialect.separator != " " and (mark == dialect.separator or value.startswith(dialect.separator)):
            value = next(filter(None, dialect.cells(value)), "")
        yield key, value.strip(' \t";,|')
    elif axis_rank(line) and not re.search(r"\d\d", line):
        yield "x label", line
    elif line.strip().lower() in ("%t", "absorbance", "transmittance"):
        yield "y label", line
    elif found := _SPACED_PAIR.match(line):
        yield found[1], found[2]


# Excel workbooks: each sheet is read as a text.

MAX_CELLS = 50_000_000  # of a sheet, blank ones between values included; openpyxl reads about 200,000 a second
EXCEL_ROWS = 2**20


def parse_workbook(data: bytes, options: Options) -> list[Block]:
    """The spectra of all sheets. Sheets of notes or peaks are passed over if another has a spectrum."""
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
    sheets: dict[str, list[Block]] = {}
    passed_over: list[FormatError] = []
    with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            try:
                sheets[sheet.title] = parse_tables(_as_text(sheet.iter_rows(values_only=True)), options)
            except (_NoTable, PeakList) as error:
                passed_over.append(error)
            except FormatError as error:
                raise error.at(f"sheet {sheet.title!r}") from None
    if not sheets and passed_over:
        raise next((error for error in passed_over if isinstance(error, PeakList)), passed_over[0])
    if len(sheets) == 1:
        return sheets.popitem()[1]
    return [
        each.replace(name=each.name or name_from_title(title), metadata={**each.metadata, "sheet": title[:MAX_TEXT]})
        for title, spectra in sheets.items()
        for each in spectra
    ]


def _as_text(rows: Iterable[tuple[object, ...]]) -> str:
    lines: list[str] = []
    cells = 0
    for row in rows:
        cells += len(row)
        if cells > MAX_CELLS or len(lines) > EXCEL_ROWS:
            raise LimitExceeded(f"a sheet has more than {MAX_CELLS:,} cells or {EXCEL_ROWS:,} rows; save it as CSV")
        lines.append("\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row))
    return "\n".join(lines) + "\n"
