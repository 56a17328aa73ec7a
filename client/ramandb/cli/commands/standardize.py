"""`ramandb standardize`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_or_scratch
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import as_json, facts, print_json, table, warn
from ramandb.cli.reports import instruments as fit_options
from ramandb.cli.reports.instruments import change, verdict
from ramandb.plots.figure import check_plot_path
from ramandb_spectra.errors import InvalidInput, LimitExceeded
from ramandb_spectra.formats.reading import read
from ramandb_spectra.formats.writing import write
from ramandb_spectra.spectrum import Spectrum
from ramandb_spectra.standardization.results import PASS_CORRELATION, Standardization


def standardize(
    files: options.Files,
    reference: Annotated[
        str | None, Option(metavar="FILE|NAME", help="A spectrum of the same substance, or a library name.")
    ] = None,
    standard: Annotated[
        str | None, Option(metavar="NAME", help="Fit to the ASTM E1840 bands of polystyrene, cyclohexane and so on.")
    ] = None,
    method: fit_options.Method = "best",
    replicates: Annotated[
        bool, Option("--replicates", help="The scans are of one sample: drop outliers and average the rest.")
    ] = False,
    region: fit_options.Region = None,
    out: fit_options.Out = None,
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
    """Make each spectrum agree with a reference. Writes nothing to the database.

    Without --reference or --standard, it applies the instrument's calibration, or else uses the best library match.
    """
    check_plot_path(plot)
    fit_options.check_out_path(out)
    within = fit_options.region_of(region)
    from_file = reference is not None and fit_options.is_file(reference)
    target = read(Path(reference), laser_nm=laser_nm) if reference and from_file else reference
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument)
    jobs = [(label, [spectrum]) for label, spectrum in inputs]
    if replicates and jobs:
        jobs = [(f"{jobs[0][0]} and its replicates", [scans[0] for _, scans in jobs])]
    results: list[tuple[str, list[Spectrum], Standardization]] = []
    with database_or_scratch(db, server, needed=bool(instrument) or not (from_file or standard)) as database:
        for label, scans in jobs:
            try:
                result = database.standardize(scans, target, method=method, standard=standard, region=within)
            except (InvalidInput, LimitExceeded) as error:
                inputs.fail(f"{label}: {error}")
                continue
            results.append((label, scans, result))
            for warning in result.warnings:
                warn(f"{label}: {warning}")
    if json:
        print_json([{"source": label, **as_json(result)} for label, _, result in results])
    elif len(results) == 1:
        _show_in_full(*results[0])
    elif results:
        table(
            ("File", "Method", "Shift (cm-1)", "Correlation", "Distance", "Result"), [_row(a, c) for a, _, c in results]
        )
    if out and results:
        write(out, [result.spectrum for _, _, result in results])
    if plot and results:
        from ramandb.plots.instruments import plot_standardization

        label, scans, result = results[0]
        kept = next(scan for index, scan in enumerate(scans) if index not in result.dropped)
        plot_standardization(plot, label, kept, result)
        if len(results) > 1:
            warn(f"{plot} shows only the first of the {len(results):,} spectra", "note")
    inputs.finish()


def _row(label: str, result: Standardization) -> tuple[str, ...]:
    profile = result.shift_profile
    return (
        label,
        result.method if result.corrected else "unchanged",
        f"{profile.min():+.1f} to {profile.max():+.1f}" if len(profile) and result.corrected else "",
        change(result.correlation_before, result.correlation_after),
        change(result.distance_before, result.distance_after),
        verdict(result.passed),
    )


def _show_in_full(label: str, scans: list[Spectrum], result: Standardization) -> None:
    _, method, shift, correlation, distance, outcome = _row(label, result)
    facts(
        {
            "File": label,
            "Left out": ", ".join(f"replicate {index + 1}" for index in result.dropped),
            "Method": method,
            "Reference": result.reference and result.reference.name,
            "Calibration": result.calibration,
            "Shift": shift and f"{shift} cm-1",
            "Correlation": correlation,
            "Distance": distance,
            "Result": outcome + (f" (the bar is {PASS_CORRELATION})" if correlation else ""),
        }
    )
    if result.method == "standard":
        fit_options.show_bands(result.bands, "pixel" if scans[0].unit == "pixel" else "cm-1")
