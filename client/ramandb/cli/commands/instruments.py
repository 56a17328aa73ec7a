"""`ramandb instruments`."""

from typing import Annotated

from typer import Argument

from ramandb.cli.arguments import options
from ramandb.cli.commands.calibrations import moment
from ramandb.cli.output import print_json, say, table, warn
from ramandb.plots.figure import check_plot_path
from ramandb_proto.values.instruments import Instrument

SHOWN_POINTS = 20  # of the history, the newest; --json and --plot have it all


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
    check_plot_path(plot)
    with options.database(db, server) as database:
        listed = database.instruments(name)
    if json:
        print_json(listed)
    elif listed:
        table(("Instrument", "Scans", "Last seen (UTC)", "Calibrations", "Drift (cm-1)", "State"), map(_row, listed))
    else:
        say("No instrument has streamed a scan or been calibrated; name one with --instrument when you stream.")
    if name and not json and (history := listed[0].history[-SHOWN_POINTS:]):
        say()
        rows = [(moment(p.time), p.position, p.matches, f"{p.shift:+.2f}", p.calibration) for p in history]
        table(("Time (UTC)", "Position", "Matches", "Shift (cm-1)", "Calibration"), rows)
    for instrument in listed:
        for warning in instrument.warnings:
            warn(warning)
    if plot:
        from ramandb.plots.instruments import plot_drift

        plot_drift(plot, listed)


def _row(instrument: Instrument) -> tuple[object, ...]:
    drift = instrument.drift
    if drift is None:
        state = "no matches yet"
    elif abs(drift) > instrument.tolerance:
        state = "drifted" if instrument.drifted else "too few matches"
    else:
        state = "ok"
    calibrations = " + ".join(map(str, instrument.calibrations)) or "none"
    shown = None if drift is None else f"{drift:+.2f}"
    return instrument.name, f"{instrument.scans:,}", moment(instrument.last_seen), calibrations, shown, state
