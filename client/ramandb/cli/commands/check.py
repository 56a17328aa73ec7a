"""`ramandb check`."""

import functools
import hashlib
import os
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from ramandb.cli.commands.check_sheet import Sheet, write_sheets
from ramandb.cli.database import Db
from ramandb.cli.inputs import InstrumentInputs
from ramandb.cli.options import Csv, Files, Json, Output, Plot, Texts, Writes
from ramandb.cli.output import count, format_range, plot_first, print_labelled_json, say
from ramandb.plots.fits import plot_check
from ramandb_proto import tables
from ramandb_spectra.analysis.check.result import Check, CheckOutcome
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded

SHEET = Output((".pdf", ".html", ".htm"), picture=True)


def check(
    files: Files,
    expect: Annotated[str, Option(metavar="NAME", help="The substance that each scan should be.")],
    inputs: InstrumentInputs,
    db: Db,
    container: Annotated[Texts, Option(metavar="NAME", help="Allow for this container's signal. Repeatable.")] = None,
    operator: Annotated[str | None, Option(help="Who measured it.")] = None,
    lot: Annotated[str | None, Option(help="The lot or batch that was sampled.")] = None,
    log: Annotated[bool | None, Option(help="Log each scan and result. Default: with --operator or --lot.")] = None,
    report: Annotated[Path | None, Writes(help="Write a sheet to sign, as .pdf or .html."), SHEET] = None,
    plot: Plot = None,
    csv: Csv = None,
    json: Json = False,
) -> None:
    """Verify the identity of a material: say whether each scan is the expected substance and nothing else.

    Exits with 0 if all pass, 3 if one fails, and otherwise 1 after an error or 4 if one is too poor to tell.
    """
    sheets, hash_of = list[Sheet](), functools.cache(_hash_file)
    with db.open() as database:
        for label, spectrum in inputs.read(files):
            sha256 = hash_of(_file_of(label))
            scan = spectrum.replace(metadata={**spectrum.metadata, "file_sha256": sha256}) if sha256 else spectrum
            with inputs.catching(label, (LimitExceeded,)):
                found = database.check(scan, expect, container=container or (), operator=operator, lot=lot, log=log)
                sheets.append(Sheet(label, sha256, spectrum.instrument, datetime.now(UTC), found))
                if not json:
                    _show_check(label, found)
    if not sheets and not inputs.failures:
        raise InvalidInput("the files hold no spectrum, so nothing was checked")
    results = [(sheet.source, sheet.found) for sheet in sheets]
    if json:
        print_labelled_json(results)
    elif len(results) > 1:
        counts = Counter(found.outcome for _, found in results)
        say(", ".join(f"{counts[outcome]:,} {outcome}" for outcome in CheckOutcome))
    if csv:
        tables.CHECK.write(csv, results)
    if report and sheets:
        write_sheets(report, sheets)
    if plot:
        plot_first(plot_check, plot, results, "; --report shows each")
    inputs.finish(checks=(found for _, found in results))


def _file_of(label: str) -> Path | None:
    """The file on disk that a labelled spectrum came from: for a member of a zip, the zip. A pipe has none."""
    places = Path(label), Path(label.rpartition("#")[0]), *Path(label).parents
    return next(filter(os.path.isfile, places), None)


def _hash_file(path: Path | None) -> str:
    if not path:
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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
