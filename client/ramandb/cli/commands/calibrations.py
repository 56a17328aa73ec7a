"""`ramandb calibrations`: list, show and revoke."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.output import facts, print_json, say, table, warn
from ramandb.cli.reports import instruments as fit_options
from ramandb.plots.figure import check_plot_path
from ramandb_proto.values.instruments import Calibration
from ramandb_spectra.errors import InvalidInput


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
    check_plot_path(plot)
    if (number is None) != (action == "list") or (plot and number is None):
        raise InvalidInput("use `ramandb calibrations`, `ramandb calibrations show ID` or `... revoke ID`")
    with options.database(db, server) as database:
        if number is not None:
            one = (
                database.calibration(number) if action == "show" else database.revoke_calibration(number, reason=reason)
            )
            report(one, plot, json, bands=action == "show")
            return
        listed = database.calibrations(instrument)
    if json:
        print_json(listed)
    elif listed:
        rows = [(c.id, c.instrument, c.kind, c.state, moment(c.time), c.summary) for c in listed]
        table(("Id", "Instrument", "Kind", "State", "Made (UTC)", "What it does"), rows)
    else:
        say("There are no calibrations; `ramandb calibrate` makes one.")


def moment(time: str | None) -> str:
    """An event's time to the minute."""
    return (time or "")[:16].replace("T", " ")


def report(calibration: Calibration, plot: Path | None, json: bool, *, bands: bool = True) -> None:
    """Print one calibration, and draw its curve if asked."""
    for warning in calibration.warnings:
        warn(warning)
    if json:
        print_json(calibration)
    else:
        facts(
            {
                "Calibration": f"{calibration.id} ({calibration.kind}, {calibration.state})",
                "Instrument": calibration.instrument,
                "What it does": calibration.summary,
                "Together with": ", ".join(map(str, calibration.together_with)),
                "Correlation": fit_options.change(calibration.correlation_before, calibration.correlation_after),
                "Result": fit_options.verdict(calibration.passed),
                "Made": f"{moment(calibration.time)} UTC by {calibration.actor}",
                "Reason": calibration.reason,
            }
        )
        fit_options.show_bands(calibration.bands if bands else (), calibration.unit)
    if plot and calibration.curve_x:
        from ramandb.plots.instruments import plot_calibration

        plot_calibration(plot, calibration)
    elif plot:
        warn(f"a ripple calibration has no curve, so {plot} is not written", "note")
