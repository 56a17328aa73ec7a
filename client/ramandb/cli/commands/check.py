"""`ramandb check`, and the sheet that its --report writes."""

import base64
import functools
import html
import io
import os
import textwrap
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ramandb.cli.inputs import InstrumentInputs
from ramandb.cli.options import Common, Csv, Files, Output, Plot, Texts, Writes
from ramandb.cli.output import count, format_range, plot_first, print_labelled_json, say
from ramandb.plots.figure import figure
from ramandb.plots.fits import draw_check, plot_check
from ramandb_proto import tables
from ramandb_spectra.analysis.check.result import Check, CheckOutcome
from ramandb_spectra.core import InvalidInput, LimitExceeded, printable
from ramandb_spectra.core.files import sha256_of, writing, writing_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHEET = Output((".pdf", ".html", ".htm"), picture=True)


def check(
    files: Files,
    expect: Annotated[str, Option(metavar="NAME", help="The substance that each scan should be.")],
    inputs: InstrumentInputs,
    common: Common,
    container: Annotated[Texts, Option(metavar="NAME", help="Allow for this container's signal. Repeatable.")] = None,
    operator: Annotated[str | None, Option(help="Who measured it.")] = None,
    lot: Annotated[str | None, Option(help="The lot or batch that was sampled.")] = None,
    log: Annotated[bool | None, Option(help="Log each scan and result. Default: with --operator or --lot.")] = None,
    report: Annotated[Path | None, Writes(help="Write a sheet to sign, as .pdf or .html."), SHEET] = None,
    plot: Plot = None,
    csv: Csv = None,
) -> None:
    """Verify the identity of a material: say whether each scan is the expected substance and nothing else.

    Exits with 0 if all pass, 3 if one fails, and otherwise 1 after an error or 4 if one is too poor to tell.
    """
    sheets, hash_of = list[Sheet](), functools.cache(sha256_of)
    with common.open_database() as database:
        for label, spectrum in inputs.read(files):
            sha256 = hash_of(file) if (file := _file_of(label)) else ""
            scan = spectrum.replace(metadata={**spectrum.metadata, "file_sha256": sha256}) if sha256 else spectrum
            with inputs.catching(label, (LimitExceeded,)):
                found = database.check(scan, expect, container=container or (), operator=operator, lot=lot, log=log)
                sheets.append(Sheet(label, sha256, spectrum.instrument, datetime.now(UTC), found))
                if not common.json:
                    _show_check(label, found)
    if not sheets and not inputs.failures:
        raise InvalidInput("the files hold no spectrum, so nothing was checked")
    results = [(sheet.source, sheet.found) for sheet in sheets]
    if common.json:
        print_labelled_json(results)
    elif len(results) > 1:
        counts = Counter(found.outcome for _, found in results)
        say(", ".join(f"{counts[outcome]:,} {outcome}" for outcome in CheckOutcome))
    if csv:
        tables.CHECK.write(csv, inputs.placed(results))
    if report and sheets:
        write_sheets(report, sheets)
    if plot:
        plot_first(plot_check, plot, results, "; --report shows each")
    inputs.finish(checks=(found for _, found in results))


def _file_of(label: str) -> Path | None:
    """The file on disk that a labelled spectrum came from: for a member of a zip, the zip. A pipe has none."""
    places = Path(label), Path(label.rpartition("#")[0]), *Path(label).parents
    return next(filter(os.path.isfile, places), None)


def _show_check(label: str, found: Check) -> None:
    logged = f" (logged at {found.position})" if found.position else ""
    say(f"{label}: {found.outcome.upper()}: {found.reason}{logged}")
    if found.deviation is not None and found.limits:
        container = "".join(f"; {each.name} gives {each.fraction:.0%} of the signal" for each in found.container)
        say(
            f"  deviation {found.deviation:.2f} (limit {found.limits.tolerance:g}); detectable {found.detectable:.1%} "
            f"(95 times in 100; limit {100 * found.limits.sensitivity:g}%); {format_range(found.compared)}; "
            f"{count(len(found.reference_ids), 'reference')}{container}"
        )
    for warning in found.warnings:
        say(f"  Warning: {warning}")


# The sheet, to print, sign and file: a page for each scan, as PDF or HTML.

TITLE = "Raman identity check"
SIGNED = ("Signature", "Name", "Date")
A4, MARGIN, LINE, PLOT = (8.27, 11.69), 0.7, 0.19, 4.0  # inches: the page, its margin, a line of text and the overlay
COLUMNS = 72  # characters of a value in a line of the PDF; a hash fits
FAMILY = ("DejaVu Sans Mono", "sans-serif")  # of the values, so that a line of any letters fits the page
_STYLE = """body{font:10pt sans-serif;max-width:18cm;margin:1cm auto}section+section{break-before:page}
th{text-align:left;vertical-align:top;padding-right:1.5em;white-space:nowrap}td{overflow-wrap:anywhere}img{width:100%}
footer{display:flex;gap:2em;margin-top:1.5cm}footer span{flex:1;border-top:1px solid}"""
_HTML_HEAD = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{TITLE}</title><style>{_STYLE}</style>'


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
        if path.suffix.lower() == ".pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            with writing(path) as file, PdfPages(file, metadata={"Title": TITLE}) as pages:
                for sheet in sheets:
                    pages.savefig(_pdf_page(sheet))
        else:
            with writing_text(path) as text:
                text.write("\n".join([_HTML_HEAD, *map(_html_page, sheets), "</html>\n"]))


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
        frame = MARGIN / width, bottom / height, 1 - 2 * MARGIN / width, PLOT / height
        page.set_layout_engine("constrained", rect=frame)
        draw_check(page, sheet.found)
        last = (height - 2 * MARGIN) / LINE
        for at, word in enumerate(SIGNED):
            write(MARGIN + at * 2.35, last - 1, "_" * 33)
            write(MARGIN + at * 2.35, last, word)
    return page


def _legible(text: str) -> str:
    """A letter that the PDF's font lacks is written as its code point, and not drawn as an empty box."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    known = get_font(findfont(FontProperties())).get_charmap()
    return "".join(letter if ord(letter) in known else f"[U+{ord(letter):04X}]" for letter in text)
