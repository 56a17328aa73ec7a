"""`ramandb standardize`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_or_scratch
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.arguments.paths import names_file
from ramandb.cli.output import warn
from ramandb.cli.reports.additions import send_entries
from ramandb.cli.reports.instruments import report_standardizations
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.pack import Entry
from ramandb_spectra.formats.reading import read_file
from ramandb_spectra.formats.writing import write
from ramandb_spectra.standardization.results import Standardization


def standardize(
    files: options.Files,
    reference: Annotated[
        str | None, Option(metavar="FILE|NAME", help="A spectrum of the same substance, or a library name.")
    ] = None,
    standard: Annotated[
        str | None, Option(metavar="NAME", help="Fit to the listed bands of polystyrene, silicon and so on.")
    ] = None,
    related: Annotated[
        list[str] | None,
        Option(metavar="FILE|NAME", help="For a new sample: a file, substance or group that shares bands. Repeatable."),
    ] = None,
    keep: Annotated[
        str | None, Option(metavar="NAME", help="With --related: add the result to the library under this name.")
    ] = None,
    method: options.StandardizeMethod = "best",
    window: options.MwfftWindow = None,
    replicates: Annotated[
        bool, Option("--replicates", help="The scans are of one sample: drop outliers and average the rest.")
    ] = False,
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
    """Make each spectrum agree with a reference. Only --keep writes to the database.

    Without --reference or --standard, it applies the instrument's calibration, or else uses the best library match.
    """
    within = options.parse_region(region)
    from_file = reference is not None and names_file(reference)
    target = read_file(Path(reference), laser_nm=laser_nm) if reference and from_file else reference
    if keep is not None and not related:
        raise InvalidInput(
            "--keep goes with --related; to keep another result, write it with --out and `ramandb add` it"
        )
    kin = [
        one for text in related or () for one in (read_file(text, laser_nm=laser_nm) if names_file(text) else [text])
    ]
    stands_alone = from_file or standard or (kin and all(isinstance(one, Spectrum) for one in kin))
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument, technique=technique)
    jobs = [(label, [spectrum]) for label, spectrum in inputs]
    if replicates and jobs:
        jobs = [(f"{jobs[0][0]} and its replicates", [scans[0] for _, scans in jobs])]
    results: list[tuple[str, list[Spectrum], Standardization]] = []
    with database_or_scratch(db, server, needed=bool(instrument or keep) or not stands_alone) as database:
        for label, scans in jobs:
            try:
                result = database.standardize(
                    scans, target, method=method, standard=standard, region=within, window=window, related=kin
                )
            except (InvalidInput, LimitExceeded) as error:
                inputs.fail(f"{label}: {error}")
                continue
            results.append((label, scans, result))
            for warning in result.warnings:
                warn(f"{label}: {warning}")
        report_standardizations(results, json)
        if keep is not None and results:
            entries = ((label, Entry(result.spectrum.replace(name=keep))) for label, _, result in results)
            for label, added in send_entries(database, entries, inputs, dry_run=False):
                if added.reference_id:
                    warn(f"{label} is reference {added.reference_id}, of {added.name}", "note")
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
