"""`ramandb code`."""

from typing import Annotated

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_or_scratch
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import warn
from ramandb.cli.reports.codes import report_codes
from ramandb.plots.codes import plot_code
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded


def code(
    files: options.Files,
    coder: Annotated[str | None, Option(help="ldm, cfdm or cvsd. Default: ldm.")] = None,
    step: Annotated[float | None, Option(help="Default: the RMS of the signal's first difference.")] = None,
    as_indexed: Annotated[bool, Option("--as-indexed", help="Show the code that searches use instead.")] = False,
    plot: options.Plot = None,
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
    """Delta-code a spectrum without its baseline: show the bits (1 is up) and the approximation error."""
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument, technique=technique)
    results = []
    with database_or_scratch(db, server, needed=bool(instrument)) as database:
        for label, spectrum in inputs:
            try:
                results.append((label, database.code(spectrum, coder, step, as_indexed=as_indexed)))
            except (InvalidInput, LimitExceeded) as error:
                inputs.fail(f"{label}: {error}")
    report_codes(results, json)
    if plot and results:
        plot_code(plot, *results[0], "Contour" if as_indexed else "Intensity less baseline")
        if len(results) > 1:
            warn(f"{plot} shows only the first of the {len(results):,} spectra", "note")
    inputs.finish()
