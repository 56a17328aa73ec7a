"""`ramandb instruments`."""

from typing import Annotated

from typer import Argument

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.reports.instruments import report_instruments


def instruments(
    name: Annotated[str | None, Argument(metavar="[INSTRUMENT]", help="Show this one's drift over time.")] = None,
    plot: options.Plot = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Show each instrument's calibrations and drift: how far its recent confident matches lie above the library.

    The tolerance is the setting drift_tolerance.
    """
    with open_database(db, server) as database:
        listed = database.instruments(name)
    report_instruments(listed, json, with_history=bool(name))
    if plot:
        from ramandb.plots.instruments import plot_drift

        plot_drift(plot, listed)
