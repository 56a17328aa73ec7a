"""`ramandb calibrate`, `calibrations` and `instruments`: each instrument's stored corrections, and its drift."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ramandb.cli.commands.standardize import format_change, format_passed, show_residuals
from ramandb.cli.database import Db
from ramandb.cli.inputs import Inputs, names_file
from ramandb.cli.options import Json, MwfftWindow, Plot, Reason, Region, StandardizeMethod, Texts, parse_region, under
from ramandb.cli.output import format_optional, note, print_facts, print_json, print_table, say, warn
from ramandb_proto.values.instruments import Calibration, Instrument
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.reading import read_file
from ramandb_spectra.standardization.results import rms_residual

SHOWN_POINTS = 20  # of the history, the newest; --json and --plot have it all
REFERENCE = "The same substance, as a file or a library name. Once, or once for each scan."
STANDARD = "A shift standard, such as polystyrene or silicon. Once, or once for each scan."
SILICON = "With --lamp-lines: a scan of silicon, which gives the laser's true wavelength."
Axis = under("Calibrating the Raman shift axis")
Intensity = under("Correcting intensities")
Paths = list[Path] | None


def calibrate(
    instrument: Annotated[str, Argument(metavar="INSTRUMENT", help="The name that its scans will carry.")],
    inputs: Inputs,
    db: Db,
    files: Annotated[Paths, Argument(metavar="FILES...", help="Its raw scans; repeats are averaged.")] = None,
    reference: Annotated[Texts, Axis(metavar="FILE|NAME", help=REFERENCE)] = None,
    standard: Annotated[Texts, Axis(metavar="NAME", help=STANDARD)] = None,
    lamp_lines: Annotated[str | None, Axis(metavar="neon|argon", help="The scans are of this emission lamp.")] = None,
    silicon: Annotated[Paths, Axis(metavar="FILE", help=SILICON)] = None,
    region: Region = None,
    lamp: Annotated[float | None, Intensity(metavar="KELVIN", help="The scans are of a black-body lamp.")] = None,
    certified: Annotated[Path | None, Intensity(metavar="FILE", help="The scans' source has this curve.")] = None,
    blank: Annotated[bool, Intensity("--blank", help="The scans are of a blank or buffer, to be subtracted.")] = False,
    scale: Annotated[float | None, Intensity(help="The factor on the blank. Default: fitted to each scan.")] = None,
    ripple: Annotated[bool, Intensity("--ripple", help="The scans show ripple (fringes), to be filtered out.")] = False,
    period: Annotated[list[float] | None, Intensity(help="A ripple's period in cm-1, if known. Repeatable.")] = None,
    method: StandardizeMethod = "best",
    window: MwfftWindow = None,
    plot: Plot = None,
    reason: Reason = "",
    json: Json = False,
) -> None:
    """Store a correction that is applied to every scan from this instrument from now on.

    One run stores one kind: of the shift axis, the intensity response, a blank or ripple.
    """
    blank, ripple = blank or scale is not None, ripple or bool(period)
    shift = bool(reference or standard or region or window is not None or method != "best")
    intensity = lamp is not None or bool(certified)
    if silicon and lamp_lines is None:
        raise InvalidInput("--silicon goes with --lamp-lines; for silicon alone, give its scan with --standard silicon")
    if shift + blank + ripple + intensity + (lamp_lines is not None) > 1:
        raise InvalidInput("these options ask for more than one kind of calibration; run the command once for each")
    if not files and not period:
        raise InvalidInput("no scans are given; use `ramandb calibrate INSTRUMENT FILES...`")
    scans, wafers = inputs.read_all(files or []), inputs.read_all(silicon or [])
    targets = [_read_reference(text, inputs.laser_nm) for text in reference or ()]
    curve = read_file(certified, laser_nm=inputs.laser_nm)[0] if certified else None
    span = parse_region(region)
    with db.open(create=True) as database:
        if blank:
            made = database.calibrate_blank(instrument, scans, scale=scale, reason=reason)
        elif ripple:
            made = database.calibrate_ripple(instrument, scans, periods=period or (), reason=reason)
        elif lamp_lines is not None:
            made = database.calibrate_lamp(
                instrument, scans, silicon=wafers, laser_nm=inputs.laser_nm, lamp=lamp_lines, reason=reason
            )
        elif intensity:
            made = database.calibrate_intensity(instrument, scans, temperature_k=lamp, curve=curve, reason=reason)
        else:
            made = database.calibrate(
                instrument, scans, targets, standard=standard, method=method, region=span, window=window, reason=reason
            )
    _report_calibration(made, plot, json)


def _read_reference(text: str, laser_nm: float | None) -> Spectrum | str:
    if not names_file(text):
        return text
    spectra = read_file(text, laser_nm=laser_nm)
    if len(spectra) > 1:
        raise InvalidInput(f"{text}: it holds {len(spectra):,} spectra; give a file with one, or a library name")
    return spectra[0]


def calibrations(
    db: Db,
    action: Annotated[Literal["list", "show", "revoke"], Argument(metavar="[list|show|revoke]")] = "list",
    number: Annotated[int | None, Argument(metavar="[ID]", help="The calibration to show or revoke.")] = None,
    instrument: Annotated[str | None, Option(metavar="NAME", help="List only this instrument's.")] = None,
    plot: Plot = None,
    reason: Reason = "",
    json: Json = False,
) -> None:
    """List calibrations, show one, or revoke one. Revoking brings back the previous one of its kind."""
    if (number is None) != (action == "list") or (plot and number is None):
        raise InvalidInput("use `ramandb calibrations`, `ramandb calibrations show ID` or `... revoke ID`")
    with db.open() as database:
        if number is not None and action == "show":
            return _report_calibration(database.calibration(number), plot, json)
        if number is not None:
            return _report_calibration(database.revoke_calibration(number, reason=reason), plot, json, bands=False)
        listed = database.calibrations(instrument)
    if json:
        print_json(listed)
    elif listed:
        rows = [(c.id, c.instrument, c.kind, c.state, _format_time(c.time), c.summary) for c in listed]
        print_table(("Id", "Instrument", "Kind", "State", "Made (UTC)", "What it does"), rows)
    else:
        say("There are no calibrations; `ramandb calibrate` makes one.")


def _report_calibration(calibration: Calibration, plot: Path | None, json: bool, *, bands: bool = True) -> None:
    for warning in calibration.warnings:
        warn(warning)
    if json:
        print_json(calibration)
    else:
        print_facts(
            {
                "Calibration": f"{calibration.id} ({calibration.kind}, {calibration.state})",
                "Instrument": calibration.instrument,
                "What it does": calibration.summary,
                "Together with": ", ".join(map(str, calibration.together_with)),
                "Correlation": format_change(calibration.correlation_before, calibration.correlation_after),
                "Laser": calibration.laser_nm and f"{calibration.laser_nm:.3f} nm",
                "Resolution": calibration.resolution and f"{calibration.resolution:.1f} cm-1 (FWHM)",
                "Residual": f"{rms_residual(calibration.bands):.2f} cm-1 RMS" if calibration.bands[1:] else "",
                "Result": format_passed(calibration.passed),
                "Made": f"{_format_time(calibration.time)} UTC by {calibration.actor}",
                "Reason": calibration.reason,
            }
        )
        show_residuals(calibration.bands if bands else (), calibration.unit)
    if plot and calibration.curve_x:
        from ramandb.plots.instruments import plot_calibration

        plot_calibration(plot, calibration)
    elif plot:
        note(f"a ripple calibration has no curve, so {plot} is not written")


def instruments(
    db: Db,
    name: Annotated[str | None, Argument(metavar="[INSTRUMENT]", help="Show this one's drift over time.")] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Show each instrument's calibrations and drift: the shift of its recent confident matches from the library.

    The tolerance is the setting drift_tolerance.
    """
    with db.open() as database:
        listed = database.instruments(name)
    if json:
        print_json(listed)
    elif listed:
        header = ("Instrument", "Scans", "Last seen (UTC)", "Calibrations", "Drift (cm-1)", "State")
        print_table(header, map(_instrument_row, listed))
    else:
        say("No instrument has streamed a scan or been calibrated; name one with --instrument when you stream.")
    if name and not json and (history := listed[0].history[-SHOWN_POINTS:]):
        say()
        rows = [(_format_time(p.time), p.position, p.matches, f"{p.shift:+.2f}", p.calibration) for p in history]
        print_table(("Time (UTC)", "Position", "Matches", "Shift (cm-1)", "Calibration"), rows)
    for instrument in listed:
        for warning in instrument.warnings:
            warn(warning)
    if plot:
        from ramandb.plots.instruments import plot_drift

        plot_drift(plot, *listed)


def _instrument_row(instrument: Instrument) -> tuple[object, ...]:
    if instrument.drift is None:
        state = "no matches yet"
    elif abs(instrument.drift) > instrument.tolerance:
        state = "drifted" if instrument.drifted else "too few matches"
    else:
        state = "ok"
    in_force, drift = " + ".join(map(str, instrument.calibrations)) or "none", format_optional(instrument.drift, "+.2f")
    return instrument.name, f"{instrument.scans:,}", _format_time(instrument.last_seen), in_force, drift, state


def _format_time(time: str | None) -> str:
    """An event's time to the minute."""
    return (time or "")[:16].replace("T", " ")
