"""JCAMP-DX: simple, compound (LINK) and NTUPLES files, in every number form."""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.limits import MAX_POINTS
from ramandb_spectra.core.spectrum import Floats, Spectrum
from ramandb_spectra.formats import asdf, jcamp_export
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Fields, Header, Options
from ramandb_spectra.formats.limits import check_counts, check_total, damaged, peak_list
from ramandb_spectra.formats.parts import Exported
from ramandb_spectra.formats.units import unit_in, unlabelled_unit

MARK = re.compile(r"^[ \t]*##[ \t]*(?:JCAMP.?DX|XY ?DATA|XY ?POINTS|PEAK ?TABLE|NTUPLES)[ \t]*=", re.I | re.M)
MAX_POINTS_PER_BYTE = 1000  # runs of equal values pack without bound; measured spectra reach about 1
_OTHER_METHODS = re.compile(r"(?i)nmr|mass|epr|esr|emr|chromatog|mobility|x-?ray|structure|interferogram")

Record = tuple[str, list[str]]  # a label as written, and its lines


def parse(text: str, options: Options) -> Sequence[Block]:
    """The spectra of all blocks. Blocks of peaks or of other methods count only if there is nothing else."""
    spectra: list[Spectrum] = []
    refusal = FormatError("this JCAMP-DX file has no table of data, perhaps only a structure; give a spectrum")
    points = 0
    tables = []
    for block in _blocks(text):
        kind = next((" ".join(lines) for label, lines in block if _key(label) == "DATATYPE"), "")
        if _OTHER_METHODS.search(kind) and "raman" not in kind.lower():
            refusal = FormatError(f"this is {kind[:40]!r} data; give a Raman spectrum")
            continue
        for fields, form, lines in _tables(block):
            if form:
                tables.append((fields, form, lines))
            else:
                refusal = peak_list(sum(line.count(",") for line in lines) or len(lines))
    # Runs of equal values are slow to expand, so what the blocks announce is refused before any is decoded.
    check_total(sum(int(min(_number(fields, "npoints") or 0, MAX_POINTS)) for fields, _, _ in tables))
    for fields, form, lines in tables:
        spectra.append(_spectrum(fields, form, lines, options))
        points += len(spectra[-1].y)
        check_counts(len(spectra), 1)
        check_total(points)
        if points > max(2**20, MAX_POINTS_PER_BYTE * len(text)):
            raise damaged(f"{len(text):,} characters claim to hold {points:,} points")
    if not spectra:
        raise refusal
    return Exported(spectra) if tables[0][0].get("ramandb") else spectra


def _key(label: str) -> str:
    return re.sub(r"[\s/_-]", "", label).upper()


def _blocks(text: str) -> Iterator[list[Record]]:
    """Each block's records. Blocks nest: TITLE opens one and END closes it."""
    nest: list[list[Record]] = []
    lines: list[str] = []
    promised = closed = 0
    for line in text.split("\n"):
        line = line.partition("$$")[0].strip()
        if not line.startswith("##"):
            if line:
                lines.append(line)
            continue
        label, _, value = line[2:].partition("=")
        key, lines = _key(label), [value.strip()]
        if key == "END":
            if nest:
                closed += 1
                yield nest.pop()
            continue
        if key == "TITLE" or not nest:
            if not nest or any(_key(other) == "TITLE" for other, _ in nest[-1]):
                nest.append([])
        elif key == "BLOCKS" and re.fullmatch(r"[0-9]{1,9}", lines[0]):
            promised = int(lines[0])
        nest[-1].append((label, lines))
    # A link block left open does no harm once all that it announced has come.
    if nest and not (len(nest) == 1 and 0 < promised <= closed):
        raise damaged("the closing ##END= is missing")


def _tables(block: list[Record]) -> Iterator[tuple[Fields, str, list[str]]]:
    """Each table's header, form ("" for peaks) and lines."""
    data = ("XYDATA", "XYPOINTS", "PEAKTABLE", "PEAKASSIGNMENTS", "DATATABLE")
    pairs = [(label, " ".join(lines)) for label, lines in block if _key(label) not in data]
    shared = [pair for pair in pairs if _key(pair[0]) != "PAGE"][:1000]
    page: list[tuple[str, str]] = []
    for label, (form, *lines) in block:
        key = _key(label)
        if key == "PAGE" or (page and key == "NPOINTS"):
            page = [(label, form), *(page[:1] if key != "PAGE" else [])]
        elif key == "DATATABLE":
            fields = Fields(page + _variables(Fields(shared), form) + shared)
            yield fields, "" if "PEAK" in form.upper() else form, lines
        elif key in data:
            yield Fields(shared), "" if key.startswith("PEAK") else form or "(XY..XY)", lines


def _variables(fields: Fields, form: str) -> list[tuple[str, str]]:
    """An NTUPLES page's header, under the labels of a simple block."""
    symbols = [symbol.strip() for symbol in fields.get("symbol").upper().split(",")]
    used = re.match(r"\(?(\w+?)\+\+\((\w+)\.\.|\((\w)(\w)", form.upper().replace(" ", ""))
    x, y = (used[1] or used[3], used[2] or used[4]) if used else ("", "")
    if x not in symbols or y not in symbols:
        raise damaged(f"the table {form[:30]!r} uses a variable that ##SYMBOL= does not list")

    def of(key: str, symbol: str) -> str:
        return (fields.get(key).split(",") + [""] * len(symbols))[symbols.index(symbol)]

    return [
        *(("xunits", of("units", x)), ("yunits", of("units", y)), ("firstx", of("first", x)), ("lastx", of("last", x))),
        *(("xfactor", of("factor", x)), ("yfactor", of("factor", y))),
        ("npoints", of("vardim", x) if "++" in form else ""),
    ]


def _number(fields: Fields, key: str) -> float | None:
    if not (value := fields.get(key)):
        return None
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(value.split()[0].replace(",", "."))):
            return number
    raise damaged(f"##{key.upper()}= is {value[:30]!r}, not a number")


def _spectrum(fields: Fields, form: str, lines: list[str], options: Options) -> Spectrum:
    promised = _number(fields, "npoints")
    x, y = _even(fields, lines, promised) if "++" in form else _pairs(fields, form, lines)
    check_counts(1, len(y))
    if promised and abs(len(y) - promised) > 1:
        raise damaged(f"##NPOINTS= gives {promised:.0f} points and the table has {len(y)}")
    y = y * (_number(fields, "yfactor") or 1)
    if own := fields.get("ramandb"):
        return jcamp_export.restore(own, fields.get("title"), x, y)
    measured = ~np.isnan(x + y)
    if not measured.any():
        raise damaged("its table is empty")
    header = _header(fields)
    unit = options.unit or unit_in(label := fields.get("xunits"))
    if not unit and not re.fullmatch(r"(?i)|arb.*|unknown|none|data points", label):
        raise FormatError(
            f"the axis is in {label[:40]!r}, not in cm-1 or nm; set `unit` if that label is wrong", option="unit"
        )
    unit = unit or unlabelled_unit(x[measured], options.laser_nm or header.laser_nm)
    header = replace(header, infrared=header.infrared and (unit != "nm" or "UV" not in fields.get("datatype").upper()))
    return header.spectrum(x[measured], y[measured], unit, _page(fields.get("page")))


def _header(fields: Fields) -> Header:
    header = fields.header()
    return replace(header, name=Fields([("title", fields.get("title")), ("name", header.name or "")]).header().name)


def _page(page: str) -> dict[str, object]:
    symbol, _, value = page.partition("=")
    return {"time" if symbol.strip().upper() == "T" else "page": value.strip()} if value else {}


def _pairs(fields: Fields, form: str, lines: list[str]) -> tuple[Floats, Floats]:
    if not any("." in line for line in lines) and any(re.search(r"\d,\d+[,;]?\s+-?\d+,\d", line) for line in lines[:9]):
        decimals = len(lines) == _number(fields, "npoints") or "," in fields.get("firstx")
        lines = [re.sub(r"(?<=\d),(?=\d)", ".", line) for line in lines] if decimals else lines
    numbers = [number for line in lines for number in asdf.plain_numbers(line)]
    width = 3 if re.match(r"(?i)\(XY\w", form) else 2
    if len(numbers) % width:
        raise damaged("a point lacks its intensity")
    table = np.array(numbers).reshape(-1, width)
    x, first, last = table[:, 0], _number(fields, "firstx"), _number(fields, "lastx")
    scaled = x * (_number(fields, "xfactor") or 1)
    # Some writers state a factor and yet list the true positions.
    if len(x) and first is not None and last is not None and abs(x[-1] - last) < abs(scaled[-1] - last):
        scaled = x
    return scaled, table[:, 1]


def _even(fields: Fields, lines: list[str], promised: float | None) -> tuple[Floats, Floats]:
    if "," in fields.get("firstx") and not any("." in line for line in lines):
        lines = [re.sub(r"(?<=\d),(?=\d)", ".", line) for line in lines]
    plain = asdf.is_plain(lines)
    try:
        table = asdf.decode_table(lines, plain)
    except FormatError:
        if not plain:
            raise
        table = asdf.decode_table(lines, False)
    if promised and len(table.y) < promised:
        with contextlib.suppress(FormatError):
            other = asdf.decode_table(lines, False, checked=plain)
            table = other if len(other.y) == promised and (plain or table.failed_checks > len(lines) / 2) else table
    if table.failed_checks:
        raise damaged("a line does not start with the value that the line before ended on")
    if len(table.y) < 2:
        raise damaged("its table is empty")
    listed = np.array(table.abscissae) * (_number(fields, "xfactor") or 1)
    first, last = _number(fields, "firstx"), _number(fields, "lastx")
    first = listed[0] if first is None else first
    if last is None and (step := _number(fields, "deltax")):
        last = first + step * (len(table.y) - 1)
    if last is None:
        raise damaged("##LASTX= is missing")
    return _axis(first, last, len(table.y), table.starts, listed), np.array(table.y)


def _axis(first: float, last: float, points: int, starts: list[int], listed: Floats) -> Floats:
    """Even steps, as the standard has it, unless the lines' own positions trace a detector's uneven axis."""
    even = np.linspace(first, last, points)
    step = (last - first) / (points - 1)
    rounding = 1 if (listed == np.round(listed)).all() else 0
    slack = max(2 * abs(step), rounding)
    lead = np.abs(listed - even[starts])
    ends_agree = lead[0] <= slack and abs(last - listed[-1]) <= 3 * abs(step) * (points - starts[-1])
    if lead.max() <= slack or not ends_agree or not (np.diff(listed) * step > 0).all():
        return even
    if starts[-1] < points - 1:
        starts, listed = [*starts, points - 1], np.append(listed, last)
    return np.interp(np.arange(points), starts, listed)
