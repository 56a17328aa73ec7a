"""`ramandb calibrations`: list, show and revoke."""

from typing import Annotated, Literal

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.reports.instruments import report_calibration, report_calibrations
from ramandb_spectra.core.errors import InvalidInput


def calibrations(
    action: Annotated[Literal["list", "show", "revoke"], Argument(metavar="[list|show|revoke]")] = "list",
    number: Annotated[int | None, Argument(metavar="[ID]", help="The calibration to show or revoke.")] = None,
    instrument: Annotated[str | None, Option(help="List only this instrument's.")] = None,
    plot: options.Plot = None,
    reason: options.Reason = "",
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """List calibrations, show one, or revoke one. Revoking brings back the one of its kind before it."""
    if (number is None) != (action == "list") or (plot and number is None):
        raise InvalidInput("use `ramandb calibrations`, `ramandb calibrations show ID` or `... revoke ID`")
    with open_database(db, server) as database:
        if number is not None:
            one = (
                database.calibration(number) if action == "show" else database.revoke_calibration(number, reason=reason)
            )
            report_calibration(one, plot, json, bands=action == "show")
            return
        listed = database.calibrations(instrument)
    report_calibrations(listed, json)
