"""`ramandb difference`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_or_scratch
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.reports.instruments import report_difference
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.formats.writing import write


def difference(
    first: Annotated[Path, Argument(metavar="FIRST", help="Such as the bound form.")],
    second: Annotated[Path, Argument(metavar="SECOND", help="Such as the free form.")],
    scale: Annotated[float | None, Option(help="The factor on SECOND. Default: fitted.")] = None,
    shifted_excitation: Annotated[
        bool, Option("--shifted-excitation", help="One sample under two lasers; --out then gets the Raman spectrum.")
    ] = False,
    excitation_shift: Annotated[
        float | None, Option(help="How many cm-1 higher the bands lie in FIRST. Default: from the lasers, or measured.")
    ] = None,
    region: options.RegionRange = None,
    out: options.SpectrumOut = None,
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
    """Subtract SECOND from FIRST, and report how far each band moved."""
    inputs = Inputs([first, second], laser_nm, unit, x_column, y_column, instrument, technique=technique)
    spectra = [spectrum for _, spectrum in inputs]
    inputs.finish()
    if len(spectra) != 2:
        raise InvalidInput(f"the two files hold {len(spectra):,} spectra; give files with one each")
    with database_or_scratch(db, server, needed=bool(instrument)) as database:
        result = database.difference(
            *spectra,
            scale=scale,
            shifted_excitation=shifted_excitation,
            excitation_shift=excitation_shift,
            region=options.parse_region(region),
        )
    report_difference(result, json)
    if out:
        write(out, result.reconstructed or result.spectrum)
    if plot:
        from ramandb.plots.instruments import plot_difference

        plot_difference(plot, f"{first.name} − {result.scale:.3g} × {second.name}", result)
