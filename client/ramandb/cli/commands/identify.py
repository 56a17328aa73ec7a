"""`ramandb identify`."""

from typing import Annotated

from typer import Option

from ramandb.calls.identifier import search_fields
from ramandb.cli.arguments import options
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import as_json, print_json, say, table, warn
from ramandb.cli.reports import identifier as answers
from ramandb.plots.figure import check_plot_path
from ramandb_spectra.formats.results import write_results
from ramandb_spectra.matching.verdict import Verdict

Regions = list[str] | None


def identify(
    files: options.Files,
    k: Annotated[int, Option("-k", "--k", help="How many substances to list.")] = 5,
    metric: Annotated[str, Option(help="best, hamming, levenshtein, damerau or pearson.")] = "best",
    band: Annotated[int | None, Option(help="The edit distances' band, in bits. Default: 15.")] = None,
    region: Annotated[Regions, Option(metavar="LOW:HIGH", help="Compare only here, in cm-1. Repeatable.")] = None,
    exclude: Annotated[Regions, Option(metavar="LOW:HIGH", help="Leave this region out. Repeatable.")] = None,
    where: options.Where = None,
    as_of: Annotated[int | None, Option(metavar="POSITION", help="Answer as the library would have then.")] = None,
    plot: options.Plot = None,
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
    """Name the substance in each file. Writes nothing to the database. Exits with 1 if a scan is unusable."""
    check_plot_path(plot)
    regions = options.regions(region, "--region"), options.regions(exclude, "--exclude")
    search = search_fields(k, metric, *regions, options.pairs(where, "--where"), as_of, band)
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument)
    results = []
    with options.database(db, server) as database:
        for label, spectrum, found in inputs.through(lambda each: database._identify_each(each, search), "Identifying"):
            results.append((label, found))
            inputs.failures += found.verdict == Verdict.REJECTED
            if plot and len(results) == 1 and found.quality is None:
                warn(f"nothing was drawn, because {label} could not be processed", "note")
            elif plot and len(results) == 1:
                from ramandb.plots.identifier import plot_hits

                plot_hits(plot, database, label, spectrum, found)
    if plot and len(results) > 1:
        warn(f"{plot} shows only the first of the {len(results):,} spectra", "note")
    if json:
        print_json([{"source": label, **as_json(found)} for label, found in results])
    elif len(results) == 1:
        answers.show_in_full(*results[0])
    elif results:
        table(
            ("File", "Verdict", "Answer"), [(label, found.verdict, answers.headline(found)) for label, found in results]
        )
        say()
        say(answers.summary(found.verdict for _, found in results))
    if csv:
        write_results(csv, answers.CSV_HEADER, [answers.csv_row(*result) for result in results])
    inputs.finish()
