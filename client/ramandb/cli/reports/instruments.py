"""Standardizations, calibrations, drift and differences."""

from collections.abc import Sequence
from pathlib import Path

from ramandb.cli.output import as_json, print_facts, print_json, print_table, say, warn
from ramandb_proto.values.instruments import Calibration, Instrument
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.standardization.results import (
    PASS_CORRELATION,
    BandResidual,
    Difference,
    Standardization,
    rms_residual,
)

SHOWN_POINTS = 20  # of the history, the newest; --json and --plot have it all


def report_standardizations(results: Sequence[tuple[str, list[Spectrum], Standardization]], json: bool) -> None:
    """Each result comes with its label and the scans that it was made from."""
    if json:
        print_json([{"source": label, **as_json(result)} for label, _, result in results])
    elif len(results) == 1:
        _show_standardization(*results[0])
    elif results:
        print_table(
            ("File", "Method", "Shift (cm-1)", "Correlation", "Distance", "Result"),
            [_standardization_row(a, c) for a, _, c in results],
        )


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


def _show_standardization(label: str, scans: list[Spectrum], result: Standardization) -> None:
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
        _show_residuals(result.bands, "pixel" if scans[0].unit == "pixel" else "cm-1")


def report_calibration(calibration: Calibration, plot: Path | None, json: bool, *, bands: bool = True) -> None:
    """Print one calibration, and draw its curve if asked."""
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
        from ramandb.plots.instruments import plot_calibration

        plot_calibration(plot, calibration)
    elif plot:
        warn(f"a ripple calibration has no curve, so {plot} is not written", "note")


def report_calibrations(listed: Sequence[Calibration], json: bool) -> None:
    if json:
        print_json(listed)
    elif listed:
        rows = [(c.id, c.instrument, c.kind, c.state, _format_time(c.time), c.summary) for c in listed]
        print_table(("Id", "Instrument", "Kind", "State", "Made (UTC)", "What it does"), rows)
    else:
        say("There are no calibrations; `ramandb calibrate` makes one.")


def report_instruments(listed: Sequence[Instrument], json: bool, *, with_history: bool) -> None:
    if json:
        print_json(listed)
    elif listed:
        print_table(
            ("Instrument", "Scans", "Last seen (UTC)", "Calibrations", "Drift (cm-1)", "State"),
            map(_instrument_row, listed),
        )
    else:
        say("No instrument has streamed a scan or been calibrated; name one with --instrument when you stream.")
    if with_history and not json and (history := listed[0].history[-SHOWN_POINTS:]):
        say()
        rows = [(_format_time(p.time), p.position, p.matches, f"{p.shift:+.2f}", p.calibration) for p in history]
        print_table(("Time (UTC)", "Position", "Matches", "Shift (cm-1)", "Calibration"), rows)
    for instrument in listed:
        for warning in instrument.warnings:
            warn(warning)


def _instrument_row(instrument: Instrument) -> tuple[object, ...]:
    drift = instrument.drift
    if drift is None:
        state = "no matches yet"
    elif abs(drift) > instrument.tolerance:
        state = "drifted" if instrument.drifted else "too few matches"
    else:
        state = "ok"
    calibrations = " + ".join(map(str, instrument.calibrations)) or "none"
    shown = None if drift is None else f"{drift:+.2f}"
    return instrument.name, f"{instrument.scans:,}", _format_time(instrument.last_seen), calibrations, shown, state


def report_difference(result: Difference, json: bool) -> None:
    if json:
        print_json(result)
    else:
        apart = result.excitation_shift
        print_facts(
            {"Scale": f"{result.scale:.4g}", "Excitation shift": None if apart is None else f"{apart:+.2f} cm-1"}
        )
        say()
        rows = [(f"{b.center:.1f}", f"{b.shift:+.2f}", f"{b.error:.2f}", "yes" * b.significant) for b in result.bands]
        if rows:
            print_table(("Band (cm-1)", "Shift", "Error", "Moved"), rows)
        else:
            say("The two spectra have no band in common.")


def _show_residuals(bands: Sequence[BandResidual], unit: str) -> None:
    if bands:
        say()
        rows = [(f"{band.expected:.1f}", f"{band.measured:.2f}", f"{band.residual:+.2f}") for band in bands]
        header = ("Band (cm-1)", f"Measured ({unit})", "Residual (cm-1)")
        if bands[0].line_nm is None:
            print_table(header, rows)
        else:
            lines = [
                (f"{b.line_nm:.3f}", *row, b.width and f"{b.width:.1f}") for b, row in zip(bands, rows, strict=True)
            ]
            print_table(("Line (nm)", *header, "FWHM (cm-1)"), lines)


def _format_change(before: float | None, after: float | None) -> str:
    """Such as "0.870 -> 0.950"."""
    return " -> ".join(f"{value:.3f}" for value in (before, after) if value is not None)


def _format_passed(passed: bool | None) -> str:
    return "" if passed is None else "pass" if passed else "fail"


def _format_time(time: str | None) -> str:
    """An event's time to the minute."""
    return (time or "")[:16].replace("T", " ")
