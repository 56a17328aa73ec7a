"""`ramandb code`."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_or_scratch
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import as_json, facts, print_json, say, table, warn
from ramandb.plots.figure import COLOURS, SHIFT_LABEL, check_plot_path, figure
from ramandb_proto.values.codes import DeltaCode
from ramandb_spectra.errors import InvalidInput, LimitExceeded
from ramandb_spectra.names import printable

LINE_BITS = 64
CLOSE_UP = 40  # points on each side of the strongest band; few enough to see each step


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
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Delta-code a spectrum without its baseline: show the bits (1 is up) and the approximation error."""
    check_plot_path(plot)
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument)
    results = []
    with database_or_scratch(db, server, needed=bool(instrument)) as database:
        for label, spectrum in inputs:
            try:
                results.append((label, database.code(spectrum, coder, step, as_indexed=as_indexed)))
            except (InvalidInput, LimitExceeded) as error:
                inputs.fail(f"{label}: {error}")
    if json:
        print_json([{"source": label, **as_json(found)} for label, found in results])
    elif len(results) == 1:
        _show(*results[0])
    elif results:
        table(("File", "Coder", "Bits", "Step", "Mean error", "Maximum error"), [_row(*result) for result in results])
    if plot and results:
        _draw(plot, *results[0], "Contour" if as_indexed else "Intensity less baseline")
        if len(results) > 1:
            warn(f"{plot} shows only the first of the {len(results):,} spectra", "note")
    inputs.finish()


def _row(label: str, found: DeltaCode) -> tuple[object, ...]:
    return label, found.coder, len(found.bits), *(f"{x:.4g}" for x in (found.step, found.mean_error, found.max_error))


def _show(label: str, found: DeltaCode) -> None:
    top = float(np.abs(found.signal).max()) or 1.0

    def error(value: float) -> str:
        return f"{value:.4g} ({value / found.step:.2f} steps, {value / top:.1%} of the strongest band)"

    facts(
        {
            "File": label,
            "Coder": found.coder,
            "Step": f"{found.step:.4g}",
            "Bits": f"{len(found.bits):,}, from {found.shifts[0]:.0f} to {found.shifts[-1]:.0f} cm-1; 1 is up",
            "Mean error": error(found.mean_error),
            "Maximum error": error(found.max_error),
        }
    )
    say()
    for start in range(0, len(found.bits), LINE_BITS):
        say(f"{found.shifts[start]:6.0f}  {found.bits[start : start + LINE_BITS]}")


def _draw(path: Path, label: str, found: DeltaCode, quantity: str) -> None:
    """The whole staircase over the signal, and below it the strongest band with each bit."""
    top = int(found.signal.argmax())
    near = slice(max(top - CLOSE_UP, 0), top + CLOSE_UP)
    with figure(path, (10, 7)) as drawing:
        whole, close = drawing.subplots(2)
        for axes, part in ((whole, slice(None)), (close, near)):
            x = found.shifts[part]
            axes.plot(x, found.signal[part], color="black", label="signal")
            axes.step(x, found.staircase[part], where="mid", color=COLOURS[1], linewidth=0.8, label="staircase")
            axes.set(xlabel=SHIFT_LABEL, ylabel=quantity)
            axes.margins(x=0.01)
        whole.axvspan(found.shifts[near][0], found.shifts[near][-1], color="0.92", zorder=0)
        whole.set_title(f"{printable(Path(label).name)[:60]}\n{found}", loc="left")
        whole.legend(frameon=False)
        for shift, bit in zip(found.shifts[near], found.bits[near], strict=True):
            close.text(shift, 1.01, bit, transform=close.get_xaxis_transform(), ha="center", size=8)
