"""`ramandb stream`."""

import functools
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_folder, open_database
from ramandb.cli.arguments.exit_status import finish
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.arguments.outputs import Output
from ramandb.cli.commands.stream_watch import append_patiently, stream_watched
from ramandb.cli.output import warn
from ramandb.cli.reports.assay import AssayColumns
from ramandb.cli.reports.identifier import Seen, report_observations, report_stream_totals
from ramandb.cli.stopping import until_stopped
from ramandb.database import Database
from ramandb.watching import SETTLE_SECONDS, Watcher
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.formats.header import Options
from ramandb_spectra.matching.verdict import Verdict


def stream(
    files: Annotated[list[Path] | None, Argument(metavar="[FILES]...", help="Spectrum files, folders or zips.")] = None,
    watch: Annotated[
        Path | None, Option(metavar="FOLDER", help="Take each file saved in this folder, until stopped.")
    ] = None,
    settle: Annotated[
        float, Option(metavar="SECONDS", min=0, max=3600, help="With --watch: how long a file must stay unchanged.")
    ] = SETTLE_SECONDS,
    enrol: Annotated[bool, Option(help="Whether an unknown scan becomes a reference.")] = True,
    again: Annotated[bool, Option("--again", help="Log even the scans that are in the log already.")] = False,
    expect: Annotated[str | None, Option(metavar="NAME", help="Also check each scan against this substance.")] = None,
    model: Annotated[str | None, Option(metavar="NAME", help="Also give each scan's amounts by this model.")] = None,
    meta: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Metadata for each scan. Repeatable.")] = None,
    csv: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write the results as CSV. With --watch, add to it."),
        Output(appended_with="watch"),
    ] = None,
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
    """Log each scan, name it, and enrol it if it is unknown. Exits with 1 if a scan is unusable.

    A scan that was logged before, from a file of the same name, is skipped and gets its first answer. With --expect or
    --model, and without --watch, it exits as `check` and `amounts predict` do.
    """
    if bool(files) == bool(watch):
        raise InvalidInput("name some files to stream, or a folder with --watch, but not both")
    if watch and again:
        raise InvalidInput("--again would log the whole folder at each start; name the files, without --watch")
    metadata = options.parse_pairs(meta, "--meta")
    inputs = Inputs(files or [], laser_nm, unit, x_column, y_column, instrument, metadata=metadata, technique=technique)
    if watch:
        own = [database_folder(db), *([csv] if csv else [])]
        watcher = Watcher(watch, Options(**inputs.read_options), inputs.fail, settle=settle, ignore=own)
        connect = functools.partial(open_database, db, server, create=True)
        with connect() as database:  # a mistake in the options shows now, and not with the first scan
            more = _columns_for(database, expect, model)
        with (
            until_stopped(),
            closing(stream_watched(watcher, connect, inputs.amend, enrol, expect=expect, model=model)) as logged,
        ):
            warn(f"watching {watch}; Ctrl-C stops", "note")
            report_observations(append_patiently(logged, csv, more), json, endless=True)
        return
    kept: list[Seen] = []
    with open_database(db, server, create=True) as database:
        more = _columns_for(database, expect, model)
        results = inputs.send(
            lambda spectra: database.stream(spectra, enrol=enrol, expect=expect, model=model),
            "Streaming",
            keyed=not again,
        )
        report_observations(_collect(((label, seen) for label, _, seen in results), kept), json)
    if not (expect or model):  # a dilute solution is rejected, and has its amounts all the same
        inputs.failures += sum(seen.verdict == Verdict.REJECTED for _, seen in kept)
    report_stream_totals(kept, csv, json, more)
    finish(inputs, [seen.check for _, seen in kept], [seen.amounts for _, seen in kept])


def _columns_for(database: Database, expect: str | None, model: str | None) -> AssayColumns:
    """Raises if either is not there, before any scan is logged."""
    if expect is not None:
        database.settings(expect or " ")
    return AssayColumns(expect is not None, None if model is None else database.amount_model(model))


def _collect(results: Iterable[Seen], kept: list[Seen]) -> Iterator[Seen]:
    for result in results:
        kept.append(result)
        yield result
