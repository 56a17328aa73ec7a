"""`ramandb standardize` and `difference`, which compare a spectrum's axis with another's."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli import options
from ramandb.cli.commands.add import add_entries
from ramandb.cli.database import Db
from ramandb.cli.inputs import InstrumentInputs, names_file
from ramandb.cli.options import Files, Json, Plot, Rare, Region, SpectrumOut, Texts, parse_region
from ramandb.cli.output import note, plot_first, print_facts, print_json, print_labelled_json, print_table, say, warn
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.pack import Entry
from ramandb_spectra.formats.reading import read_file
from ramandb_spectra.formats.writing import write
from ramandb_spectra.standardization.results import PASS_CORRELATION, BandResidual, Difference, Standardization

REFERENCE = "A spectrum of the same substance, or its name in the library."
STANDARD = "Fit to the tabulated bands of a shift standard, such as polystyrene or silicon."
RELATED = "For a new sample: a file, substance or group that shares bands with it. Repeatable."
SHIFTED = "One sample under two laser wavelengths (SERDS); --out then gets the Raman spectrum."
EXCITATION_SHIFT = "How many cm-1 higher the bands lie in FIRST. Default: from the lasers, or measured."


def standardize(
    files: Files,
    inputs: InstrumentInputs,
    db: Db,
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
    json: Json = False,
) -> None:
    """Correct each spectrum so that it agrees with a reference. Only --keep changes the database.

    Without --reference or --standard, it applies the instrument's calibration, or else uses the best library match.
    """
    read = functools.partial(read_file, laser_nm=inputs.laser_nm)
    span, from_file = parse_region(region), reference is not None and names_file(reference)
    target = read(reference) if reference and from_file else reference
    if keep is not None and not related:
        raise InvalidInput(
            "--keep goes with --related; to keep another result, write it with --out and `ramandb add` it"
        )
    relatives = [one for text in related or () for one in (read(text) if names_file(text) else [text])]
    needs_no_library = from_file or standard or (relatives and all(isinstance(one, Spectrum) for one in relatives))
    jobs = [(label, [spectrum]) for label, spectrum in inputs.read(files)]
    if replicates and jobs:
        jobs = [(f"{jobs[0][0]} and its replicates", [scans[0] for _, scans in jobs])]
    results: list[tuple[str, Standardization]] = []
    sources: list[list[Spectrum]] = []  # the scans that each result was made from
    with db.open_or_scratch(needed=bool(inputs.instrument or keep) or not needs_no_library) as database:
        for label, scans in jobs:
            with inputs.catching(label):
                result = database.standardize(
                    scans, target, method=method, standard=standard, region=span, window=window, related=relatives
                )
                results.append((label, result))
                sources.append(scans)
                for warning in result.warnings:
                    warn(f"{label}: {warning}")
        if json:
            print_labelled_json(results)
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
        from ramandb.plots.instruments import plot_standardization

        kept = next(scan for index, scan in enumerate(sources[0]) if index not in results[0][1].dropped)
        plot_first(functools.partial(plot_standardization, scan=kept), plot, results)


def _standardization_row(label: str, result: Standardization) -> tuple[str, ...]:
    profile = result.shift_profile
    ends = (profile.min(), profile.max()) if len(profile) and result.corrected else ()
    return (
        label,
        result.method if result.corrected else "unchanged",
        " to ".join(dict.fromkeys(f"{end:+.1f}" for end in ends)),
        format_change(result.correlation_before, result.correlation_after),
        format_change(result.distance_before, result.distance_after),
        format_passed(result.passed),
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
        show_residuals(result.bands, unit)


def show_residuals(bands: Sequence[BandResidual], unit: str) -> None:
    if not bands:
        return
    say()
    header = ("Band (cm-1)", f"Measured ({unit})", "Residual (cm-1)")
    rows = [(f"{band.expected:.1f}", f"{band.measured:.2f}", f"{band.residual:+.2f}") for band in bands]
    if bands[0].line_nm is None:
        return print_table(header, rows)
    lines = [(f"{b.line_nm:.3f}", *row, b.width and f"{b.width:.1f}") for b, row in zip(bands, rows, strict=True)]
    print_table(("Line (nm)", *header, "FWHM (cm-1)"), lines)


def format_change(before: float | None, after: float | None) -> str:
    """Such as "0.870 -> 0.950"."""
    return " -> ".join(f"{value:.3f}" for value in (before, after) if value is not None)


def format_passed(passed: bool | None) -> str:
    return "" if passed is None else "pass" if passed else "fail"


def difference(
    first: Annotated[Path, Argument(metavar="FIRST", help="A spectrum, such as that of the bound form.")],
    second: Annotated[Path, Argument(metavar="SECOND", help="Another, such as that of the free form.")],
    inputs: InstrumentInputs,
    db: Db,
    scale: Annotated[float | None, Option(help="The factor on SECOND. Default: fitted.")] = None,
    region: Region = None,
    shifted_excitation: Annotated[bool, Rare("--shifted-excitation", help=SHIFTED)] = False,
    excitation_shift: Annotated[float | None, Rare(help=EXCITATION_SHIFT)] = None,
    out: SpectrumOut = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Subtract SECOND from FIRST, and report how far each band moved."""
    spectra = inputs.read_all([first, second])
    if len(spectra) != 2:
        raise InvalidInput(f"the two files hold {len(spectra):,} spectra; give files with one each")
    span = parse_region(region)
    with db.open_or_scratch(needed=bool(inputs.instrument)) as database:
        result = database.difference(
            *spectra, scale=scale, shifted_excitation=shifted_excitation, excitation_shift=excitation_shift, region=span
        )
    print_json(result) if json else _show_difference(result)
    if out:
        write(out, result.reconstructed or result.spectrum)
    if plot:
        from ramandb.plots.instruments import plot_difference

        plot_difference(plot, result, first.name, second.name)


def _show_difference(result: Difference) -> None:
    apart = result.excitation_shift
    print_facts({"Scale": f"{result.scale:.4g}", "Excitation shift": None if apart is None else f"{apart:+.2f} cm-1"})
    say()
    if rows := [(f"{b.center:.1f}", f"{b.shift:+.2f}", f"{b.error:.2f}", "yes" * b.significant) for b in result.bands]:
        print_table(("Band (cm-1)", "Shift", "Error", "Moved"), rows)
    else:
        say("The two spectra have no band in common.")
