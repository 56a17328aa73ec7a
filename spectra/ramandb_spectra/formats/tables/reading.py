"""Read the spectra in a text's tables."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.core.stack import Stack
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Fields, Header, Options
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.tables import commas, preamble, runs, wide
from ramandb_spectra.formats.tables.columns import is_monotonic
from ramandb_spectra.formats.tables.dialect import Dialect, detect
from ramandb_spectra.formats.tables.extraction import PeakList, extract
from ramandb_spectra.formats.tables.headings import (
    ColumnRole,
    axis_rank,
    is_no_sample,
    is_signal,
    labspec_coordinate,
    role,
)
from ramandb_spectra.formats.tables.table import Table, build, check_not_a_row, not_a_number

Vendor = Callable[[Fields, Table], Header]
_OPEN_QUOTE = re.compile(r'^(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+"', re.M)
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|""){0,2000}+"(?![^,;\t\n])')


class NoTable(FormatError):
    """The text has no rows of numbers."""


def any_vendor(fields: Fields, table: Table) -> Header:
    """The header by the usual keys. Raises if it promises more rows than the table has."""
    promised = fields.get("npoints", "sizegraph", "spectrumsize", "numberofpoints", "numberofdatapoints")
    if promised.isdecimal() and len(promised) < 10 and len(table.values) < int(promised):
        raise damaged(f"the header gives {int(promised)} points and the table has {len(table.values)}")
    return fields.header()


def parse(text: str, options: Options, vendor: Vendor = any_vendor) -> list[Block]:
    """The spectra in every table of the text. `vendor` reads the lines around each."""
    text = _join_quoted_lines(text)
    dialect = detect(text)
    if dialect.separator == "," and (rejoined := commas.rejoin(text, options.y_column is not None)):
        text, dialect = rejoined, Dialect("\t")
    found, footer = runs.split_runs(text, dialect)
    if not found or _is_prose(found, footer, len(text)):
        raise NoTable("no table of numbers was found; export the spectrum as two columns, shift and intensity")
    if not footer:
        _check_last_line(text, dialect)
    tables = _tables(_join_runs(found, dialect), footer, dialect, options)
    spectra: list[Block] = []
    peaks: PeakList | None = None
    first: Header | None = None
    for table, places in tables:
        header = vendor(preamble.fields(table.words, dialect), table)
        first = first or header
        header = replace(
            header,
            laser_nm=header.laser_nm or first.laser_nm,
            instrument=header.instrument or first.instrument,
            unit=header.unit or first.unit,
            spans=header.spans or first.spans,
        )
        try:
            spectra += extract(table, header, options, places)
        except PeakList as error:
            peaks = error
        check_counts(sum(len(block) if isinstance(block, Stack) else 1 for block in spectra), 1)
    if peaks and not spectra:
        raise peaks
    return spectra


def _join_quoted_lines(text: str) -> str:
    """A spreadsheet writes a cell of several lines as it is, between quotes."""
    if '"' not in text or not _OPEN_QUOTE.search(text):
        return text
    return _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)


def _is_prose(found: list[runs.Run], footer: list[str], length: int) -> bool:
    """Whether the text is nearly all words, and its few lines with numbers have words in them or stand alone."""
    if any(
        run.rows >= MIN_POINTS or run.rows - len(run.texts) > 2 or run.parts[0].shape[1] >= MIN_POINTS for run in found
    ):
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


def _join_runs(found: list[runs.Run], dialect: Dialect) -> list[runs.Run]:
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


def _continues(last: runs.Run, run: runs.Run) -> bool:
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


def _tables(
    found: list[runs.Run], footer: list[str], dialect: Dialect, options: Options
) -> list[tuple[Table, list[dict[str, object]] | None]]:
    """The tables of spectra, each with the words that belong to it. Short or unheaded runs beside them are settings."""
    sizes = [sum(part.size for part in run.parts) for run in found]
    largest = sizes.index(max(sizes))
    built: dict[int, tuple[Table, list[dict[str, object]] | None]] = {}
    words: list[str] = []
    for at, run in enumerate(found):
        words += run.above
        if at != largest and sizes[at] < 2 * MIN_POINTS:
            words += run.lines.values()
            continue
        run.above, words = words, []
        if turned := wide.turn(run, dialect, options, _coordinates(run.above)):
            built[at] = turned.table, turned.places
        else:
            built[at] = build(run, dialect), None
            if after := (found[at + 1].above if at + 1 < len(found) else footer):
                check_not_a_row(after[0], built[at][0].values[:-5:-1], built[at][0].texts.values(), dialect)

    def standing(table: Table) -> int:
        ranks = [axis_rank(heading) for heading in table.headings[:16]]
        if len(table.values) < MIN_POINTS or len(ranks) < 2 or (all(ranks) and all(map(is_monotonic, table.values.T))):
            return 0
        if any(ranks):
            return 3
        return 2 if not table.texts and any(map(is_monotonic, table.values.T[:16])) else 1

    standings = {at: standing(table) for at, (table, _) in built.items()}
    main = max(built, key=lambda at: (min(standings[at], 2), sizes[at]))
    best = max(standings.values())
    if standings[main] < best and sizes[main] < 4 * max(sizes[at] for at in built if standings[at] == best):
        main = next(at for at in built if standings[at] == best)
    model = built[main][0]
    tables = []
    carried: list[str] = []
    for at, (table, places) in built.items():
        alike = table.values.shape[1] == model.values.shape[1] and standings[at] >= min(standings[main], 2)
        if at == main or standings[at] == 3 or (alike and standings[at] and (at > main or standings[main] < 3)):
            if at > main and not any(table.headings) and alike:
                table = replace(table, headings=model.headings)
            tables.append((replace(table, words=carried + table.words), places))
            carried = []
        else:
            carried += table.words
    stages = [_stage(table) for table, _ in tables]
    lesser = min(max(stages)[0], ColumnRole.UNKNOWN)
    left_out = [label for stage, label in stages if stage < lesser]
    tables = [
        (replace(table, left_out=left_out), places)
        for (table, places), (stage, _) in zip(tables, stages, strict=True)
        if stage >= lesser
    ]
    table, places = tables[-1]
    return [*tables[:-1], (replace(table, words=table.words + carried + words + footer), places)]


def _stage(table: Table) -> tuple[ColumnRole, str]:
    """A file may give the dark, raw and processed spectrum one after another, each under such a title or heading."""
    labels = [line.strip("[]# ") for line in table.words[-1:] if not re.search("[:=,;\t]", line)]
    labels += table.headings[1:] if len(table.headings) == 2 else []
    stages = ((role(label), label) for label in labels if is_signal(label) or is_no_sample(label))
    return next((stage for stage in stages if stage[0] <= ColumnRole.RAW), (ColumnRole.UNKNOWN, ""))


def _coordinates(lines: list[str]) -> list[str]:
    """The names of a wide table's leading columns, as LabSpec gives them: the last column's first."""
    found = (re.match(r"(?i)#AxisType\[[2-9]\]=\s*(\w+)", line) for line in lines)
    return [labspec_coordinate(name[1]) for name in found if name][::-1]
