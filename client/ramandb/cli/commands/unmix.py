"""`ramandb unmix`."""

from typing import Annotated

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import warn
from ramandb.cli.reports.mixtures import report_unmixings, show_unmixing
from ramandb_spectra.analysis.unmix.result import PaperOptions, Unmixing, check_options
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded

Candidates = Annotated[
    list[str] | None,
    Option("--candidate", "--candidates", "-c", metavar="NAME", help="Choose only among these substances. Repeatable."),
]


def unmix(
    files: options.Files,
    method: Annotated[str, Option(help="best, canberra, nnls or pls.")] = "best",
    candidates: Candidates = None,
    region: Annotated[str | None, Option(metavar="LOW:HIGH", help="Fit only this range, in cm-1.")] = None,
    where: options.Where = None,
    rounds: Annotated[bool, Option("--rounds", help="Print each round's table (canberra, nnls and pls).")] = False,
    min_spread: Annotated[
        float | None,
        Option(metavar="PERCENT", help="Stop if a round's best and worst differ by less (canberra: 2.4, nnls: 11)."),
    ] = None,
    min_coefficient: Annotated[
        float | None, Option(help="Stop if the best coefficient is less (canberra, nnls: 0.04; pls: validated).")
    ] = None,
    factors: Annotated[int | None, Option(help="The factors of pls. Default: chosen by validation.")] = None,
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
    """Resolve each file's spectrum into library substances. Shares are of the signal, not concentrations."""
    span = options.parse_region(region)
    paper = PaperOptions(min_spread, min_coefficient, factors)
    check_options(method, span, paper)
    if rounds and method == "best":
        raise InvalidInput("the method best has no rounds to print; add --method canberra, nnls or pls")
    metadata = options.parse_pairs(where, "--where")
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument, technique=technique)
    results: list[tuple[str, Unmixing]] = []
    with open_database(db, server) as database:
        for label, spectrum in inputs:
            try:
                found = database.unmix(spectrum, method, candidates or None, span, where=metadata, **vars(paper))
            except (InvalidInput, LimitExceeded) as fault:
                inputs.fail(f"{label}: {fault}")
                continue
            results.append((label, found))
            if not json:
                show_unmixing(label, found, rounds)
    report_unmixings(results, csv, json)
    if plot and results:
        from ramandb.plots.mixtures import plot_unmixing

        plot_unmixing(plot, *results[0])
        if len(results) > 1:
            warn(f"{plot} shows only the first of the {len(results):,} spectra", "note")
    inputs.finish()
