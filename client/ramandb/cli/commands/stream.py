"""`ramandb stream`."""

import functools
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.commands.stream_watch import observations, until_stopped
from ramandb.cli.output import as_json, print_json_items, say, warn
from ramandb.cli.reports import identifier as answers
from ramandb.watching import SETTLE_SECONDS, Watcher
from ramandb_proto.values.answers import Observation
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.formats.options import Options
from ramandb_spectra.formats.results import write_results
from ramandb_spectra.matching.verdict import Verdict

Seen = tuple[str, Observation]
CSV_HEADER = (*answers.CSV_HEADER, "position", "enrolled_as")


def stream(
    files: Annotated[list[Path] | None, Argument(metavar="[FILES]...", help="Spectrum files, folders or zips.")] = None,
    watch: Annotated[
        Path | None, Option(metavar="FOLDER", help="Take each file saved in this folder, until stopped.")
    ] = None,
    settle: Annotated[
        float, Option(metavar="SECONDS", min=0, max=3600, help="With --watch: how long a file must stay unchanged.")
    ] = SETTLE_SECONDS,
    enrol: Annotated[bool, Option(help="Whether an unknown scan becomes a reference.")] = True,
    meta: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Metadata for each scan. Repeatable.")] = None,
    csv: options.Csv = None,
    instrument: options.Instrument = None,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Log each scan, name it, and enrol it if it is unknown. Exits with 1 if a scan is unusable."""
    if bool(files) == bool(watch):
        raise InvalidInput("name some files to stream, or a folder with --watch, but not both")
    inputs = Inputs(files or [], laser_nm, unit, x_column, y_column, instrument, metadata=options.pairs(meta, "--meta"))
    if watch:
        own = [options.folder(db), *([csv] if csv else [])]
        watcher = Watcher(watch, Options(**inputs.read_options), inputs.fail, settle=settle, ignore=own)
        connect = functools.partial(options.database, db, server, create=True)
        connect().close()  # a mistake in the options shows now, and not with the first scan
        with until_stopped(), closing(observations(watcher, connect, inputs.amended, enrol)) as logged:
            warn(f"watching {watch}; Ctrl-C stops", "note")
            show(_appending(logged, csv), json, endless=True)
        return
    kept: list[Seen] = []
    with options.database(db, server, create=True) as database:
        results = inputs.through(lambda spectra: database.stream(spectra, enrol=enrol), "Streaming")
        show(_keeping(((label, seen) for label, _, seen in results), kept), json)
    inputs.failures += sum(seen.verdict == Verdict.REJECTED for _, seen in kept)
    if not json:
        enrolled = sum(seen.enrolled for _, seen in kept)
        hint = " `ramandb review` lists what waits for a name." if enrolled else ""
        say(f"{answers.summary(seen.verdict for _, seen in kept)}; {enrolled:,} enrolled.{hint}")
    if csv:
        write_results(csv, CSV_HEADER, map(_csv_row, kept))
    inputs.finish()


def show(results: Iterable[Seen], json: bool, *, endless: bool = False) -> None:
    """Print each observation as it comes. A warning is printed when it is new."""
    if json:
        print_json_items(({"source": label, **as_json(seen)} for label, seen in results), endless=endless)
        return
    warned = False
    for label, seen in results:
        outcome = f"enrolled as {seen.name}" if seen.enrolled else answers.headline(seen)
        say(f"#{seen.position:<6} {seen.verdict:<9}  {outcome}  [{label}]")
        if not warned:
            for warning in seen.warnings:
                warn(warning)
        warned = bool(seen.warnings)


def _keeping(results: Iterable[Seen], kept: list[Seen]) -> Iterator[Seen]:
    for result in results:
        kept.append(result)
        yield result


def _csv_row(result: Seen) -> tuple[object, ...]:
    label, seen = result
    return *answers.csv_row(label, seen), seen.position, seen.name if seen.enrolled else ""


def _appending(results: Iterable[Seen], path: Path | None) -> Iterator[Seen]:
    """Add each result to the table as it comes, below those of earlier runs."""
    if path is None:
        yield from results
        return
    with path.open("a", buffering=1, encoding="utf-8-sig", errors="replace", newline="") as table:
        write_results(table, () if table.tell() else CSV_HEADER, ())
        for result in results:
            write_results(table, (), [_csv_row(result)])
            yield result
