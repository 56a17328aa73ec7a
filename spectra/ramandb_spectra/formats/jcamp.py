"""JCAMP-DX. Simple, compound (LINK) and NTUPLES files are read, in every number form, and version 5.01 is written."""

import contextlib
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TextIO

import numpy as np

from ramandb_spectra.core import Floats, FormatError, Spectrum
from ramandb_spectra.core.limits import MAX_POINTS
from ramandb_spectra.formats.blocks import Block, Exported
from ramandb_spectra.formats.header import Fields, Options
from ramandb_spectra.formats.limits import check_counts, check_total, count_spectra, damaged, peak_list
from ramandb_spectra.formats.units import foreign_unit, unit_in, unlabelled_unit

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
    for line in filter(None, (written.partition("$$")[0].strip() for written in text.split("\n"))):
        if not line.startswith("##"):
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

    both = [(axis + key, of(key, symbol)) for key in ("units", "factor") for axis, symbol in (("x", x), ("y", y))]
    points = of("vardim", x) if "++" in form else ""
    return [*both, ("firstx", of("first", x)), ("lastx", of("last", x)), ("npoints", points)]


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
        count_spectra(1, len(y))
        return _restore(own, fields.get("title"), x, y)
    measured = ~np.isnan(x + y)
    if not measured.any():
        raise damaged("its table is empty")
    header = fields.header()
    name = Fields([("title", fields.get("title")), ("name", header.name or "")]).header().name  # the title comes first
    unit = options.unit or unit_in(label := fields.get("xunits"))
    if not unit and not re.fullmatch(r"(?i)|arb.*|unknown|none|data points", label):
        raise foreign_unit(repr(label[:40]))
    unit = unit or unlabelled_unit(x[measured], options.laser_nm or header.laser_nm)
    infrared = header.infrared and (unit != "nm" or "UV" not in fields.get("datatype").upper())
    symbol, _, value = fields.get("page").partition("=")
    place = {"time" if symbol.strip().upper() == "T" else "page": value.strip()} if value else {}
    return replace(header, name=name, infrared=infrared).spectrum(x[measured], y[measured], unit, place)


def _pairs(fields: Fields, form: str, lines: list[str]) -> tuple[Floats, Floats]:
    """An `(XY..XY)` table, which lists each point's position."""
    if not any("." in line for line in lines) and any(re.search(r"\d,\d+[,;]?\s+-?\d+,\d", line) for line in lines[:9]):
        decimals = len(lines) == _number(fields, "npoints") or "," in fields.get("firstx")
        lines = [re.sub(r"(?<=\d),(?=\d)", ".", line) for line in lines] if decimals else lines
    numbers = [number for line in lines for number in _plain_numbers(line)]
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
    """An `(X++(Y..Y))` table. If it has fewer points than `promised`, the other ways to read it are tried."""
    if "," in fields.get("firstx") and not any("." in line for line in lines):
        lines = [re.sub(r"(?<=\d),(?=\d)", ".", line) for line in lines]
    plain = not any(map(_COMPRESSION_LETTER.search, lines))
    try:
        table = _decode_table(lines, plain)
    except FormatError:  # an E that was taken for an exponent may be a compressed digit
        table = _decode_table(lines, False)
    if promised and len(table.y) < promised:
        with contextlib.suppress(FormatError):
            other = _decode_table(lines, False, checked=plain)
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


# The number forms of tables: plain (AFFN, PAC) and compressed (SQZ, DIF, DUP). In the compressed forms a letter
# stands for a number's sign and first digit. SQZ gives a value, DIF a difference from the value before, and DUP how
# often the item before occurs in all. A line that ends in a difference is checked by the next, which repeats its last
# value.

_SQZ = {letter: str(digit) for digit, letter in enumerate("@ABCDEFGHI")}
_SQZ |= {letter: str(-digit) for digit, letter in enumerate("abcdefghi", 1)}
_DIF = {letter: str(digit) for digit, letter in enumerate("%JKLMNOPQR")}
_DIF |= {letter: str(-digit) for digit, letter in enumerate("jklmnopqr", 1)}
_DUP = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}

_PLAIN_NUMBER = r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)"
_PLAIN = re.compile(rf"{_PLAIN_NUMBER}(?:[eE][-+]?[0-9]++)?|\?")
_COMPRESSED = re.compile(rf"{_PLAIN_NUMBER}(?:[eE][-+][0-9]{{2,}}+(?=[ ,]|$))?|[@%A-Za-s][0-9]*+\.?[0-9]*+|\?")
_COMPRESSION_LETTER = re.compile(r"[@%A-DF-Za-df-s]")  # E is both an exponent and the squeezed digit 5
_GAPS = re.compile(r"[\s,;]*")


@dataclass(frozen=True)
class _Decoded:
    """The intensities; each line's first point and its abscissa; and the number of lines that fail their check."""

    y: list[float]
    starts: list[int]
    abscissae: list[float]
    failed_checks: int


def _plain_numbers(line: str) -> list[float]:
    """The numbers of an uncompressed line; `?` is NaN."""
    return [math.nan if item == "?" else float(item) for item in _items(line, _PLAIN)]


def _decode_table(lines: list[str], plain: bool, checked: bool = True) -> _Decoded:
    """Decode an `(X++(Y..Y))` table. Without `checked`, lines are taken not to repeat the value before."""
    y: list[float] = []
    starts, abscissae, failed = [], [], 0
    repeats = False
    for number, line in enumerate(lines, 1):
        values, ends_in_difference = (_plain_numbers(line), False) if plain else _expand(line)
        if len(values) < 2:
            continue
        skip = repeats and checked
        # Some writers close the table with a check of 0.
        if skip and abs(values[1] - y[-1]) > 1e-6 * max(1, abs(y[-1])) and (number, len(values)) != (len(lines), 2):
            failed += 1
        starts.append(len(y) - skip)
        abscissae.append(values[0])
        y += values[1 + skip :]
        check_counts(1, len(y))
        repeats = ends_in_difference
    return _Decoded(y, starts, abscissae, failed)


def _items(line: str, form: re.Pattern[str]) -> list[str]:
    if not _GAPS.fullmatch(form.sub("", line)):
        raise damaged(f"the data line {line[:30]!r} is not numbers")
    return form.findall(line)


def _expand(line: str) -> tuple[list[float], bool]:
    values: list[float] = []
    difference: float | None = None
    for item in _items(line, _COMPRESSED):
        letter, digits = item[0], item[1:]
        if letter not in _DIF and letter not in _DUP:
            values.append(math.nan if item == "?" else float(_SQZ.get(letter, letter) + digits))
            difference = None
        elif len(values) < 2:
            raise damaged(f"the data line {line[:30]!r} has no first value")
        elif letter in _DIF:
            difference = float(_DIF[letter] + digits)
            values.append(values[-1] + difference)
        else:
            count = int(min(float(_DUP[letter] + digits), 1e15))
            check_counts(1, len(values) + count - 2)
            last = values[-1]
            values += [last + (difference or 0) * step for step in range(1, count)]
    return values, difference is not None


# Writing. Other programs open the file, and it reads back here without loss.

_X_UNITS = {"cm-1": "1/CM", "nm": "NANOMETERS", "pixel": "PIXELS"}
_WIDTH = 70  # characters of text on a line; the standard allows 80 in all


def write_jcamp(stream: TextIO, spectra: Sequence[Spectrum]) -> None:
    """One block, or a compound file with one block for each spectrum."""
    if len(spectra) == 1:
        _write_block(stream, spectra[0], None)
        return
    stream.write(f"##TITLE=Raman spectra\n##JCAMP-DX=5.01\n##DATA TYPE=LINK\n##BLOCKS={len(spectra)}\n")
    for number, spectrum in enumerate(spectra, 1):
        _write_block(stream, spectrum, number)
    stream.write("##END=\n")


def _write_block(stream: TextIO, spectrum: Spectrum, number: int | None) -> None:
    x, y = spectrum.x.tolist(), spectrum.y.tolist()
    infrared, evenly = spectrum.metadata.get("technique") == "infrared", np.linspace(x[0], x[-1], len(x))
    cells = [np.format_float_positional(value, trim="-") for value in y] if _is_near(spectrum.x, evenly) else []
    across = (_WIDTH - 4) // (max(map(len, cells), default=_WIDTH) + 1)  # intensities on a line; 0 for pairs
    records = {
        "TITLE": _record_text(spectrum.name or ""),
        "JCAMP-DX": "5.01",
        "DATA TYPE": "INFRARED SPECTRUM" if infrared else "RAMAN SPECTRUM",
        "BLOCK_ID": number,
        "ORIGIN": _record_text(spectrum.metadata.get("origin", "ramandb")),
        "OWNER": _record_text(spectrum.metadata.get("owner", "")),
        "SPECTROMETER/DATA SYSTEM": spectrum.instrument and _record_text(spectrum.instrument, 50),
        "$LASER WAVELENGTH": spectrum.laser_nm,
        "$RAMANDB": _exact_fields_as_json(spectrum, bool(across) and x != evenly.tolist()),
        "XUNITS": _X_UNITS[spectrum.unit],
        "YUNITS": "ARBITRARY UNITS",
        "XFACTOR": 1,
        "YFACTOR": 1,
        "FIRSTX": x[0],
        "LASTX": x[-1],
        "NPOINTS": len(x),
        "FIRSTY": y[0],
        **({"DELTAX": (x[-1] - x[0]) / (len(x) - 1), "XYDATA": "(X++(Y..Y))"} if across else {"XYPOINTS": "(XY..XY)"}),
    }
    stream.writelines(f"##{label}={value}\n" for label, value in records.items() if value is not None)
    if across:
        stream.writelines(f"{evenly[at]:.5f} {' '.join(cells[at : at + across])}\n" for at in range(0, len(x), across))
    else:
        stream.writelines(f"{a!r}, {b!r}\n".upper() for a, b in zip(x, y, strict=True))
    stream.write("##END=\n")


def _is_near(x: Floats, evenly: Floats) -> bool:
    """Whether an axis is that even one but for rounding."""
    sized = len(x) == len(evenly) > 2 and np.abs(evenly).max() < 1e6 and abs(evenly[1] - evenly[0]) > 1e-3
    return sized and bool(np.abs(x - evenly).max() < 0.02 * abs(evenly[1] - evenly[0]))


def _record_text(text: str, width: int = _WIDTH) -> str:
    """As much of the text as a record can hold: printable ASCII on one line, with no comment mark."""
    return re.sub(r"\$+", "$", re.sub(r"[^ -~]", "?", text[:width])).strip()


def _exact_fields_as_json(spectrum: Spectrum, with_axis: bool) -> str:
    """What the standard's labels cannot hold exactly, as JSON cut into lines between angle brackets."""
    facts = {"unit": spectrum.unit, "laser_nm": spectrum.laser_nm, "instrument": spectrum.instrument}
    named = {} if spectrum.name and _record_text(spectrum.name) == spectrum.name else {"name": spectrum.name}
    axis = {"x": spectrum.x.tolist()} if with_axis else {}
    text = json.dumps(facts | named | axis | {"metadata": dict(sorted(spectrum.metadata.items()))})
    text = re.sub(r"[$<>#\x7f]", lambda found: f"\\u{ord(found[0]):04x}", text)
    return "".join(f"\n<{text[at : at + _WIDTH]}>" for at in range(0, len(text), _WIDTH))


def _restore(packed: str, title: str, x: Floats, y: Floats) -> Spectrum:
    """The spectrum of a block that `write_jcamp` made."""
    try:
        facts = {"name": title} | json.loads("".join(re.findall(r"<([^<>]*)>", packed)))
        exact = np.array(facts.pop("x", x), float)
        return Spectrum(exact if _is_near(exact, x) else x, y, **facts)
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise damaged("the ##$RAMANDB= record is not as it was written") from None
