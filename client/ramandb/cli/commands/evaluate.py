"""`ramandb evaluate`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import print_json, progress_bar
from ramandb.cli.reports.evaluation import show_evaluation, write_trials
from ramandb.cli.reports.identity import report_check_evaluation
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum


def evaluate(
    files: Annotated[list[Path] | None, Argument(help="Labelled spectra: files, folders or zips.")] = None,
    name: Annotated[str | None, Option(help="The right answer for all the files. Default: each one's name.")] = None,
    substance: Annotated[
        str | None, Option(metavar="NAME", help="Instead, measure how well `ramandb check` does for this substance.")
    ] = None,
    by: Annotated[str | None, Option(metavar="KEY", help="Metadata that names a specimen. Default: specimen.")] = None,
    limit: Annotated[
        int | None, Option(help="The most references to try. Default: 5000, or 500 with --substance.")
    ] = None,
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
    """Measure how well the library identifies, beside a Pearson search. Writes nothing to the database.

    Without files, each reference is identified with itself left out, and any others with the same metadata `specimen`.
    With files, the name in each one's header, or else its file name, is the right answer. With --substance, its
    references are checked against each other, and other substances' as if they were it.
    """
    if substance is not None:
        if files or name:
            raise InvalidInput("--substance tries the library's own references; to try files, use `ramandb check`")
        with open_database(db, server) as database:
            report_check_evaluation(database.evaluate_check(substance, by=by, limit=limit), csv, json)
        return
    if files and (by is not None or limit is not None):
        raise InvalidInput("--by and --limit choose among the library's own references; with files, leave them out")
    if name and not files:
        raise InvalidInput("--name labels files, and none is given; name some, or leave it out")
    inputs = Inputs(files or [], laser_nm, unit, x_column, y_column, instrument, name, technique=technique)
    sources: list[str] = []

    def spectra() -> Iterator[Spectrum]:
        for source, spectrum in inputs:
            sources.append(source)
            yield spectrum

    with open_database(db, server) as database, progress_bar("Evaluating") as show:
        result = database.evaluate(spectra() if files else None, by=by, limit=limit, progress=show)
    if json:
        print_json(result)
    elif result.trials:
        show_evaluation(result, labelled=bool(files), by=by or "specimen")
    if csv:
        write_trials(csv, sources, result)
    inputs.finish()
