"""The commands that correct for an instrument: once (`standardize`), or for all its scans (`calibrate`).

Also those that measure what is left: `instruments` shows drift, and `difference` the shifts between two spectra.
"""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ramandb.cli import options, output
from ramandb.cli.commands.add import add_entries
from ramandb.cli.inputs import Inputs, InstrumentInputs, names_file
from ramandb.cli.options import Common, Files, Plot, Rare, Reason, Region, SpectrumOut, Texts, parse_region
from ramandb.cli.output import format_optional, note, print_facts, print_json, print_table, say, warn
from ramandb.plots.instruments import plot_calibration, plot_difference, plot_drift, plot_standardization
from ramandb_proto.values.instruments import Calibration, Instrument
from ramandb_spectra.core import InvalidInput, Spectrum
from ramandb_spectra.formats.pack import Entry
from ramandb_spectra.formats.reading import read_file
from ramandb_spectra.formats.writing import write
from ramandb_spectra.standardization.results import PASS_CORRELATION, BandResidual, Standardization, rms_residual

REFERENCE = "A spectrum of the same substance, or its name in the library."
STANDARD = "Fit to the tabulated bands of a shift standard, such as polystyrene or silicon."
RELATED = "For a new sample: a file, substance or group that shares bands with it. Repeatable."
SHIFTED = "One sample under two laser wavelengths (SERDS); --out then gets the Raman spectrum."
EXCITATION_SHIFT = "How many cm-1 higher the bands lie in FIRST. Default: from the lasers, or measured."
ONCE = " Once, or once for each scan."
SHOWN_POINTS = 20  # of the history, the newest; --json and --plot have it all
SILICON = "With --lamp-lines: a scan of silicon, which gives the laser's true wavelength."
Axis = options.under("Calibrating the Raman shift axis")
Intensity = options.under("Correcting intensities")
Paths = list[Path] | None


def standardize(
    files: Files,
    inputs: InstrumentInputs,
    common: Common,
    reference: Annotated[str | None, Option(metavar="FILE|NAME", help=REFERENCE)] = None,
    standard: Annotated[str | None, Option(metavar="NAME", help=STANDARD)] = None,
    region: Region = None,
    replicates: Annotated[bool, Rare("--replicates", help="Average the scans, leaving out outliers.")] = False,
    related: Annotated[Texts, Rare(metavar="FILE|NAME", help=RELATED)] = None,
    keep: Annotated[str | None, Rare(metavar="NAME", help="With --related: add the result as this substance.")] = None,
    method: options.StandardizeMethod = "best",
    window: options.MwfftWindow = None,
    out: SpectrumOut = None,
    plot: Plot = None,
) -> None:
    """Correct each spectrum so that it agrees with a reference. Only --keep changes the database.

    Without --reference or --standard, it applies the instrument's calibration, or else uses the best library match.
    """
    read = functools.partial(read_file, laser_nm=inputs.laser_nm)
    span, from_file = parse_region(region), reference is not None and names_file(reference)
    target = read(reference) if reference and from_file else reference
    if keep is not None and not related:
        raise InvalidInput("--keep goes with --related; write another result with --out, and `ramandb add` that")
    relatives = [one for text in related or () for one in (read(text) if names_file(text) else [text])]
    needs_no_library = from_file or standard or (relatives and all(isinstance(one, Spectrum) for one in relatives))
    jobs = [(label, [spectrum]) for label, spectrum in inputs.read(files)]
    if replicates and jobs:
        jobs = [(f"{jobs[0][0]} and its replicates", [scans[0] for _, scans in jobs])]
    results: list[tuple[str, Standardization]] = []
    sources: list[list[Spectrum]] = []  # the scans that each result was made from
    with common.open_or_scratch(needed=bool(inputs.instrument or keep) or not needs_no_library) as database:
        for label, scans in jobs:
            with inputs.catching(label):
                result = database.standardize(
                    scans, target, method=method, standard=standard, region=span, window=window, related=relatives
                )
                results.append((label, result))
                sources.append(scans)
                for warning in result.warnings:
                    warn(f"{label}: {warning}")
        if common.json:
            output.print_labelled_json(results)
        elif len(results) == 1:
            _show_standardization(*results[0], unit="pixel" if sources[0][0].unit == "pixel" else "cm-1")
        elif results:
            header = ("File", "Method", "Shift (cm-1)", "Correlation", "Distance", "Result")
            print_table(header, [_standardization_row(*each) for each in results])
        if keep is not None and results:
            entries = ((label, Entry(result.spectrum.replace(name=keep))) for label, result in results)
            for label, added in add_entries(database, entries, inputs):
                if added.reference_id:
                    note(f"{label} is reference {added.reference_id}, of {added.name}")
    if out and results:
        write(out, [result.spectrum for _, result in results])
    if plot and results:
        kept = next(scan for index, scan in enumerate(sources[0]) if index not in results[0][1].dropped)
        output.plot_first(functools.partial(plot_standardization, scan=kept), plot, results)


def _standardization_row(label: str, result: Standardization) -> tuple[str, ...]:
    profile = result.shift_profile
    ends = (profile.min(), profile.max()) if len(profile) and result.corrected else ()
    return (
        label,
        result.method if result.corrected else "unchanged",
        " to ".join(dict.fromkeys(f"{end:+.1f}" for end in ends)),
        _format_change(result.correlation_before, result.correlation_after),
        _format_change(result.distance_before, result.distance_after),
        _format_passed(result.passed),
    )


def _show_standardization(label: str, result: Standardization, unit: str) -> None:
    _, method, shift, correlation, distance, outcome = _standardization_row(label, result)
    print_facts(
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
        _show_residuals(result.bands, unit)


def calibrate(
    instrument: Annotated[str, Argument(metavar="INSTRUMENT", help="The name that its scans will carry.")],
    inputs: Inputs,
    common: Common,
    files: Annotated[Paths, Argument(metavar="FILES...", help="Its raw scans; repeats are averaged.")] = None,
    reference: Annotated[Texts, Axis(metavar="FILE|NAME", help=REFERENCE + ONCE)] = None,
    standard: Annotated[Texts, Axis(metavar="NAME", help=STANDARD + ONCE)] = None,
    lamp_lines: Annotated[str | None, Axis(metavar="neon|argon", help="The scans are of this emission lamp.")] = None,
    silicon: Annotated[Paths, Axis(metavar="FILE", help=SILICON)] = None,
    region: Region = None,
    lamp: Annotated[float | None, Intensity(metavar="KELVIN", help="The scans are of a black-body lamp.")] = None,
    certified: Annotated[Path | None, Intensity(metavar="FILE", help="The scans' source has this curve.")] = None,
    blank: Annotated[bool, Intensity("--blank", help="The scans are of a blank or buffer, to be subtracted.")] = False,
    scale: Annotated[float | None, Intensity(help="The factor on the blank. Default: fitted to each scan.")] = None,
    ripple: Annotated[bool, Intensity("--ripple", help="The scans show ripple (fringes), to be filtered out.")] = False,
    period: Annotated[list[float] | None, Intensity(help="A ripple's period in cm-1, if known. Repeatable.")] = None,
    method: options.StandardizeMethod = "best",
    window: options.MwfftWindow = None,
    plot: Plot = None,
    reason: Reason = "",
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
    targets = [inputs.read_one(Path(text)) if names_file(text) else text for text in reference or ()]
    curve = read_file(certified, laser_nm=inputs.laser_nm)[0] if certified else None
    span = parse_region(region)
    with common.open_database(create=True) as database:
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
    _report_calibration(made, plot, common.json)


def calibrations(
    common: Common,
    action: Annotated[Literal["list", "show", "revoke"], Argument(metavar="[list|show|revoke]")] = "list",
    number: Annotated[int | None, Argument(metavar="[ID]", help="The calibration to show or revoke.")] = None,
    instrument: Annotated[str | None, Option(metavar="NAME", help="List only this instrument's.")] = None,
    plot: Plot = None,
    reason: Reason = "",
) -> None:
    """List calibrations, show one, or revoke one. Revoking brings back the previous one of its kind."""
    if (number is None) != (action == "list") or (plot and number is None):
        raise InvalidInput("use `ramandb calibrations`, `ramandb calibrations show ID` or `... revoke ID`")
    with common.open_database() as database:
        if number is not None:
            showing = action == "show"
            one = database.calibration(number) if showing else database.revoke_calibration(number, reason=reason)
            return _report_calibration(one, plot, common.json, bands=showing)
        listed = database.calibrations(instrument)
    if common.json:
        return print_json(listed)
    header = ("Id", "Instrument", "Kind", "State", "Made (UTC)", "What it does")
    rows = [(c.id, c.instrument, c.kind, c.state, _format_time(c.time), c.summary) for c in listed]
    print_table(header, rows, if_empty="There are no calibrations; `ramandb calibrate` makes one.")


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
                "Correlation": _format_change(calibration.correlation_before, calibration.correlation_after),
                "Laser": calibration.laser_nm and f"{calibration.laser_nm:.3f} nm",
                "Resolution": calibration.resolution and f"{calibration.resolution:.1f} cm-1 (FWHM)",
                "Residual": f"{rms_residual(calibration.bands):.2f} cm-1 RMS" if calibration.bands[1:] else "",
                "Result": _format_passed(calibration.passed),
                "Made": f"{_format_time(calibration.time)} UTC by {calibration.actor}",
                "Reason": calibration.reason,
            }
        )
        _show_residuals(calibration.bands if bands else (), calibration.unit)
    if plot and calibration.curve_x:
        plot_calibration(plot, calibration)
    elif plot:
        note(f"a ripple calibration has no curve, so {plot} is not written")


def instruments(
    common: Common,
    name: Annotated[str | None, Argument(metavar="[INSTRUMENT]", help="Show this one's drift over time.")] = None,
    plot: Plot = None,
) -> None:
    """Show each instrument's calibrations and drift: the shift of its recent confident matches from the library.

    The tolerance is the setting drift_tolerance.
    """
    with common.open_database() as database:
        listed = database.instruments(name)
    if common.json:
        print_json(listed)
    elif listed:
        header = ("Instrument", "Scans", "Last seen (UTC)", "Calibrations", "Drift (cm-1)", "State")
        print_table(header, map(_instrument_row, listed))
    else:
        say("No instrument has streamed a scan or been calibrated; name one with --instrument when you stream.")
    if name and not common.json and (history := listed[0].history[-SHOWN_POINTS:]):
        say()
        rows = [(_format_time(p.time), p.position, p.matches, f"{p.shift:+.2f}", p.calibration) for p in history]
        print_table(("Time (UTC)", "Position", "Matches", "Shift (cm-1)", "Calibration"), rows)
    for instrument in listed:
        for warning in instrument.warnings:
            warn(warning)
    if plot:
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


def difference(
    first: Annotated[Path, Argument(metavar="FIRST", help="A spectrum, such as that of the bound form.")],
    second: Annotated[Path, Argument(metavar="SECOND", help="Another, such as that of the free form.")],
    inputs: InstrumentInputs,
    common: Common,
    scale: Annotated[float | None, Option(help="The factor on SECOND. Default: fitted.")] = None,
    region: Region = None,
    shifted_excitation: Annotated[bool, Rare("--shifted-excitation", help=SHIFTED)] = False,
    excitation_shift: Annotated[float | None, Rare(help=EXCITATION_SHIFT)] = None,
    out: SpectrumOut = None,
    plot: Plot = None,
) -> None:
    """Subtract SECOND from FIRST, and report how far each band moved."""
    spectra = inputs.read_all([first, second])
    if len(spectra) != 2:
        raise InvalidInput(f"the two files hold {len(spectra):,} spectra; give files with one each")
    span = parse_region(region)
    with common.open_or_scratch(needed=bool(inputs.instrument)) as database:
        result = database.difference(
            *spectra, scale=scale, shifted_excitation=shifted_excitation, excitation_shift=excitation_shift, region=span
        )
    if common.json:
        print_json(result)
    else:
        apart = result.excitation_shift
        print_facts({"Scale": f"{result.scale:.4g}", "Excitation shift": apart and f"{apart:+.2f} cm-1"})
        say()
        rows = [(f"{b.center:.1f}", f"{b.shift:+.2f}", f"{b.error:.2f}", "yes" * b.significant) for b in result.bands]
        header = ("Band (cm-1)", "Shift", "Error", "Moved")
        print_table(header, rows, if_empty="The two spectra have no band in common.")
    if out:
        write(out, result.reconstructed or result.spectrum)
    if plot:
        plot_difference(plot, result, first.name, second.name)


def _show_residuals(bands: Sequence[BandResidual], unit: str) -> None:
    if not bands:
        return
    say()
    header = ("Band (cm-1)", f"Measured ({unit})", "Residual (cm-1)")
    rows = [(f"{band.expected:.1f}", f"{band.measured:.2f}", f"{band.residual:+.2f}") for band in bands]
    if bands[0].line_nm is None:
        return print_table(header, rows)
    lines = [(f"{b.line_nm:.3f}", *row, b.width and f"{b.width:.1f}") for b, row in zip(bands, rows, strict=True)]
    print_table(("Line (nm)", *header, "FWHM (cm-1)"), lines)


def _format_change(before: float | None, after: float | None) -> str:
    """Such as "0.870 -> 0.950"."""
    return " -> ".join(f"{value:.3f}" for value in (before, after) if value is not None)


def _format_passed(passed: bool | None) -> str:
    return "" if passed is None else "pass" if passed else "fail"


def _format_time(time: str | None) -> str:
    """An event's time to the minute."""
    return (time or "")[:16].replace("T", " ")
