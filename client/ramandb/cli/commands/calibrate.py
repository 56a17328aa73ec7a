"""`ramandb calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.arguments.paths import names_file
from ramandb.cli.reports.instruments import report_calibration
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.reading import read_file


def calibrate(
    instrument: Annotated[str, Argument(metavar="INSTRUMENT", help="The name that its scans will carry.")],
    files: Annotated[
        list[Path] | None, Argument(metavar="FILES...", help="Its raw scans; repeats are averaged.")
    ] = None,
    reference: Annotated[
        list[str] | None,
        Option(
            metavar="FILE|NAME", help="The same substance, as a file or a library name. Once, or once for each scan."
        ),
    ] = None,
    standard: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A standard, such as polystyrene or silicon. Once, or once for each scan."),
    ] = None,
    method: options.StandardizeMethod = "best",
    window: options.MwfftWindow = None,
    region: options.RegionRange = None,
    lamp_lines: Annotated[
        str | None, Option(metavar="neon|argon", help="The scans are of this lamp: fit the axis to its lines.")
    ] = None,
    silicon: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="With --lamp-lines: a scan of silicon, for the laser's true wavelength."),
    ] = None,
    blank: Annotated[bool, Option("--blank", help="The scans are of a blank or buffer, to be subtracted.")] = False,
    scale: Annotated[float | None, Option(help="The factor on the blank. Default: fitted to each scan.")] = None,
    ripple: Annotated[bool, Option("--ripple", help="The scans show ripple, to be filtered out.")] = False,
    period: Annotated[list[float] | None, Option(help="A ripple's period in cm-1, if known. Repeatable.")] = None,
    lamp: Annotated[
        float | None, Option(metavar="KELVIN", help="The scans are of a black-body lamp: correct intensities.")
    ] = None,
    certified: Annotated[
        Path | None, Option(metavar="FILE", help="The scans are of a source with this curve: correct intensities.")
    ] = None,
    plot: options.Plot = None,
    reason: options.Reason = "",
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    technique: options.Technique = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Store a correction that is applied to all that an instrument sends from now on.

    It corrects the shift axis, by a reference, a standard or --lamp-lines;
    --blank, --ripple, --lamp and --certified store the other kinds.
    """
    blank, ripple = blank or scale is not None, ripple or bool(period)
    shift, intensity = (
        bool(reference or standard or region or window is not None or method != "best"),
        lamp is not None or bool(certified),
    )
    if silicon and lamp_lines is None:
        raise InvalidInput("--silicon goes with --lamp-lines; for silicon alone, give its scan with --standard silicon")
    if shift + blank + ripple + intensity + (lamp_lines is not None) > 1:
        raise InvalidInput("these options ask for more than one kind of calibration; run the command once for each")
    if not files and not period:
        raise InvalidInput("no scans are given; use `ramandb calibrate INSTRUMENT FILES...`")

    def read_all(paths: list[Path] | None) -> list[Spectrum]:
        inputs = Inputs(paths or [], laser_nm, unit, x_column, y_column, technique=technique)
        spectra = [spectrum for _, spectrum in inputs] if paths else []
        inputs.finish()  # a calibration from only some of the files would pass for the one that was asked for
        return spectra

    scans, wafers = read_all(files), read_all(silicon)
    references = [_read_reference(text, laser_nm) for text in reference or ()]
    curve = read_file(certified, laser_nm=laser_nm)[0] if certified else None
    within = options.parse_region(region)
    with open_database(db, server, create=True) as database:
        if blank:
            made = database.calibrate_blank(instrument, scans, scale=scale, reason=reason)
        elif ripple:
            made = database.calibrate_ripple(instrument, scans, periods=period or (), reason=reason)
        elif lamp_lines is not None:
            made = database.calibrate_lamp(
                instrument, scans, silicon=wafers, laser_nm=laser_nm, lamp=lamp_lines, reason=reason
            )
        elif intensity:
            made = database.calibrate_intensity(instrument, scans, temperature_k=lamp, curve=curve, reason=reason)
        else:
            made = database.calibrate(
                instrument,
                scans,
                references,
                standard=standard,
                method=method,
                region=within,
                window=window,
                reason=reason,
            )
    report_calibration(made, plot, json)


def _read_reference(text: str, laser_nm: float | None) -> Spectrum | str:
    if not names_file(text):
        return text
    spectra = read_file(text, laser_nm=laser_nm)
    if len(spectra) > 1:
        raise InvalidInput(f"{text}: it holds {len(spectra):,} spectra; give a file with one, or a library name")
    return spectra[0]
