"""`ramandb check`."""

import functools
import hashlib
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.exit_status import finish
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.arguments.outputs import SHEET
from ramandb.cli.output import warn
from ramandb.cli.reports.check_sheet import Sheet, write_sheets
from ramandb.cli.reports.identity import report_checks, show_check
from ramandb.plots.identity import plot_check
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded


def check(
    files: options.Files,
    expect: Annotated[str, Option(metavar="NAME", help="The substance that each scan should be.")],
    container: Annotated[
        list[str] | None, Option(metavar="NAME", help="Allow for this substance's signal. Repeatable.")
    ] = None,
    operator: Annotated[str | None, Option(help="Who measured it.")] = None,
    lot: Annotated[str | None, Option(help="What was sampled.")] = None,
    log: Annotated[
        bool | None, Option(help="Whether to log each scan with its result. Default: if --operator or --lot is given.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write a sheet to sign, as .pdf or .html."), SHEET
    ] = None,
    plot: options.Plot = None,
    csv: options.Csv = None,
    instrument: options.Instrument = None,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    technique: options.Technique = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Say whether each scan is the expected substance and nothing else.

    Exits with 0 if all pass, 3 if one fails, and otherwise 1 after an error or 4 if one is too poor to tell.
    """
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument, technique=technique)
    sheets, hash_of = list[Sheet](), functools.cache(_hash_file)
    with open_database(db, server) as database:
        for label, spectrum in inputs:
            sha256 = hash_of(_file_of(label))
            scan = spectrum.replace(metadata={**spectrum.metadata, "file_sha256": sha256}) if sha256 else spectrum
            try:
                found = database.check(scan, expect, container=container or (), operator=operator, lot=lot, log=log)
            except LimitExceeded as fault:
                inputs.fail(f"{label}: {fault}")
                continue
            sheets.append(Sheet(label, sha256, spectrum.instrument, datetime.now(UTC), found))
            if not json:
                show_check(label, found)
    if not sheets and not inputs.failures:
        raise InvalidInput("the files hold no spectrum, so nothing was checked")
    report_checks([(sheet.source, sheet.found) for sheet in sheets], csv, json)
    if report and sheets:
        write_sheets(report, sheets)
    if plot and sheets:
        plot_check(plot, sheets[0].source, sheets[0].found)
        if len(sheets) > 1:
            warn(f"{plot} shows only the first of the {len(sheets):,} spectra; --report shows each", "note")
    finish(inputs, (sheet.found for sheet in sheets))


def _file_of(label: str) -> Path | None:
    """The file on disk that a labelled spectrum came from: for a member of a zip, the zip. A pipe is none."""
    places = Path(label), Path(label.rpartition("#")[0]), *Path(label).parents
    return next(filter(os.path.isfile, places), None)


def _hash_file(path: Path | None) -> str:
    if not path:
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
