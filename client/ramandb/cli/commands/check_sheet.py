"""The sheet that `ramandb check --report` writes, to print, sign and file: a page for each scan, as PDF or HTML."""

import base64
import html
import io
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ramandb.cli.output import format_range
from ramandb.plots.figure import figure
from ramandb.plots.fits import draw_check
from ramandb_spectra.analysis.check.result import Check
from ramandb_spectra.core.files import writing, writing_text
from ramandb_spectra.core.names import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Raman identity check"
SIGNED = ("Signature", "Name", "Date")
A4, MARGIN, LINE, PLOT = (8.27, 11.69), 0.7, 0.19, 4.0  # inches: the page, its margin, a line of text and the overlay
COLUMNS = 72  # characters of a value in a line of the PDF; a hash fits
FAMILY = ("DejaVu Sans Mono", "sans-serif")  # of the values, so that a line of any letters fits the page
_STYLE = """body{font:10pt sans-serif;max-width:18cm;margin:1cm auto}section+section{break-before:page}
th{text-align:left;vertical-align:top;padding-right:1.5em;white-space:nowrap}td{overflow-wrap:anywhere}img{width:100%}
footer{display:flex;gap:2em;margin-top:1.5cm}footer span{flex:1;border-top:1px solid}"""


@dataclass(frozen=True)
class Sheet:
    """`time` is when the check was made. That of its event is shown instead, if it was logged."""

    source: str
    sha256: str
    instrument: str | None
    time: datetime
    found: Check


def write_sheets(path: Path, sheets: Sequence[Sheet]) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a legend; the sheet's own text is whole
        (_write_pdf if path.suffix.lower() == ".pdf" else _write_html)(path, sheets)


def _write_html(path: Path, sheets: Sequence[Sheet]) -> None:
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{TITLE}</title><style>{_STYLE}</style>'
    with writing_text(path) as file:
        file.write("\n".join([head, *map(_html_page, sheets), "</html>\n"]))


def _write_pdf(path: Path, sheets: Sequence[Sheet]) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    with writing(path) as file, PdfPages(file, metadata={"Title": TITLE}) as pages:
        for sheet in sheets:
            pages.savefig(_pdf_page(sheet))


def _heading(found: Check) -> str:
    return f"{TITLE}: {found.outcome.upper()}"


def _facts(sheet: Sheet) -> dict[str, str]:
    found, limits = sheet.found, sheet.found.limits
    assert limits
    time = datetime.fromisoformat(found.time) if found.time else sheet.time
    measured = found.deviation is not None
    facts = {
        "Expected": found.expected,
        "Result": f"{found.outcome}: {found.reason}",
        "Warnings": "; ".join(found.warnings),
        "Deviation": f"{found.deviation:.2f}" if measured else "",
        "Detectable": f"{found.detectable:.1%} of foreign signal is caught 95 times in 100" if measured else "",
        "Compared": format_range(found.compared) if measured else "",
        "References": ", ".join(map(str, found.reference_ids)),
        "Limits": f"deviation at most {limits.tolerance:g}; detectable at most {100 * limits.sensitivity:g}%; shift at "
        f"most {limits.shift:g} cm-1" + (f"; only {format_range(limits.region)}" if limits.region else ""),
        "Container": ", ".join(limits.container),
        "Operator": found.operator or "(not given)",
        "Lot": found.lot or "(not given)",
        "Instrument": (sheet.instrument or "") + (f", calibration {found.calibration}" if found.calibration else ""),
        "Time": time.astimezone().isoformat(" ", "seconds"),
        "File": sheet.source,
        "File's SHA-256": sheet.sha256,
        "Log position": f"{found.position or 'not logged'}; library and limits as of {found.library_position}",
        "Version": f"ramandb {found.version}",
    }
    return {label: printable(text) for label, text in facts.items() if text}


def _html_page(sheet: Sheet) -> str:
    with figure(None, (A4[0], PLOT + 0.5)) as drawing:
        draw_check(drawing, sheet.found)
    drawing.savefig(picture := io.BytesIO(), format="png", dpi=150)
    rows = "".join(f"<tr><th>{label}</th><td>{html.escape(text)}</td></tr>\n" for label, text in _facts(sheet).items())
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return (
        f"<section><h1>{_heading(sheet.found)}</h1>\n<table>\n{rows}</table>\n"
        f'<img alt="The scan over its references" src="{source}">\n'
        f"<footer>{''.join(f'<span>{word}</span>' for word in SIGNED)}</footer></section>"
    )


def _pdf_page(sheet: Sheet) -> "Figure":
    """The page grows if its text needs more room than A4 has."""
    lines = [
        ("" if at else label, line)
        for label, text in _facts(sheet).items()
        for at, line in enumerate(textwrap.wrap(_legible(text), COLUMNS))
    ]
    width, height = A4[0], max(A4[1], 2 * MARGIN + (len(lines) + 10) * LINE + PLOT)
    with figure(None, (width, height)) as page:

        def write(inches: float, line: float, text: str, size: float = 9, **style: Any) -> None:
            page.text(inches / width, 1 - (MARGIN + line * LINE) / height, text, size=size, in_layout=False, **style)

        write(MARGIN, 0.5, _heading(sheet.found), 16, weight="bold")
        for at, (label, line) in enumerate(lines, 3):
            write(MARGIN, at, label, weight="bold")
            write(MARGIN + 1.3, at, line, family=FAMILY)
        bottom = height - MARGIN - (len(lines) + 4) * LINE - PLOT
        page.set_layout_engine(
            "constrained", rect=(MARGIN / width, bottom / height, 1 - 2 * MARGIN / width, PLOT / height)
        )
        draw_check(page, sheet.found)
        last = (height - 2 * MARGIN) / LINE
        for at, word in enumerate(SIGNED):
            write(MARGIN + at * 2.35, last - 1, "_" * 33)
            write(MARGIN + at * 2.35, last, word)
    return page


def _legible(text: str) -> str:
    """A letter that the PDF's font lacks is spelt out by its number, and not drawn as an empty box."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    known = get_font(findfont(FontProperties())).get_charmap()
    return "".join(letter if ord(letter) in known else f"[U+{ord(letter):04X}]" for letter in text)
