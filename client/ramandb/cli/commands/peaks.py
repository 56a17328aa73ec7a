"""`ramandb peaks`."""

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import ramandb
from ramandb.cli import options, output
from ramandb.cli.inputs import InstrumentInputs
from ramandb.cli.options import FILE, Common, Csv, Files, OptionGroup, Paper, Plot, Rare, Texts, Writes
from ramandb.cli.output import count, note, print_facts, print_json, print_table, say, tracked, warn
from ramandb_proto import tables
from ramandb_spectra.core import InvalidInput, Spectrum
from ramandb_spectra.peaks.request import FitOptions, as_model
from ramandb_spectra.peaks.result import Peak, PeakFit, with_error
from ramandb_spectra.peaks.start import PeakStart, parse_centers, parse_peak

COLUMNS = {
    "center": "Center",
    "height": "Height",
    "fwhm": "FWHM",
    "area": "Area",
    "gaussian_fwhm": "Gaussian FWHM",
    "lorentzian_fwhm": "Lorentzian FWHM",
    "asymmetry": "Asymmetry",
    "lorentzian_share": "Lorentzian share",
    "scale": "Scale",
}
CURVES = ("x", "y", "baseline", "fitted", "start")  # left out of the JSON: --curves and --save write them
BACKGROUNDS = (
    "The baseline. Fitted with the peaks: exponential (default), none, constant, linear, polynomial:DEGREE, "
    "segments:X1,X2,... Removed first: pearson, or a pybaselines method such as arpls or arpls:lam=1e6."
)
PEAK = "One peak with fixed or bounded parameters, such as center=1001:fixed,fwhm=6:4..9,shape=lorentzian. Repeatable."
ADD_PEAKS = "Add peaks where the residual needs them. Default: if none are given."
METHODS = "The optimizer: marquardt, gauss-newton, gradient, peak-gradient or grid; or stages, such as grid,marquardt."
Search = options.under("Finding peaks")
Given = options.under("Giving peaks yourself")


@dataclass
class FitFlags(OptionGroup):
    """The options that go into `FitOptions` as they are."""

    window: Annotated[float | None, Search(help="The width of the search's window. Default: from the noise.")] = None
    min_height: Annotated[float | None, Search(help="The lowest peak to find. Default: from the noise.")] = None
    shoulders: Annotated[bool, Search(help="Look for shoulders and hidden peaks.")] = True
    add_peaks: Annotated[bool | None, Search(help=ADD_PEAKS)] = None
    max_peaks: Annotated[int, Search(help="The most peaks to find, up to 200.")] = FitOptions.max_peaks
    remove_background: Annotated[bool, Rare("--remove-background", help="Remove the baseline before the fit.")] = False
    weights: Annotated[str, Rare(help="The weights of the points: none, poisson or estimated.")] = "none"
    instrument_fwhm: Annotated[float | None, Rare(help="Also give the peaks with this width deconvolved.")] = None
    instrument_shape: Annotated[str, Rare(help="The instrument's line shape: gaussian or lorentzian.")] = "gaussian"
    method: Annotated[str, Paper(help=METHODS)] = "marquardt"
    wings: Annotated[float | None, Paper(metavar="FWHMS", help="How far grid and peak-gradient look.")] = None


def peaks(
    files: Files,
    flags: FitFlags,
    inputs: InstrumentInputs,
    common: Common,
    shape: Annotated[str, Option(help="gaussian, lorentzian, voigt, lopsided or fano.")] = "gaussian",
    background: Annotated[str | None, Option(help=BACKGROUNDS)] = None,
    region: Annotated[str | None, Option(metavar="LOW:HIGH", help="Fit only this range.")] = None,
    search_only: Annotated[bool, Option("--search-only", help="List the peaks found, without a fit.")] = False,
    centers: Annotated[Texts, Given(metavar="X1,X2,...", help="Rough positions. Default: search for them.")] = None,
    peak: Annotated[Texts, Given(metavar="SPEC", help=PEAK)] = None,
    band: Annotated[list[Path] | None, Given(metavar="FILE", help="Fit this measured band shape. Repeatable.")] = None,
    substance: Annotated[Texts, Given(metavar="NAME", help="Fit this library substance. Repeatable.")] = None,
    start: Annotated[Path | None, Given(metavar="FILE", help="Start from a saved fit.")] = None,
    plot: Plot = None,
    csv: Csv = None,
    curves: Annotated[Path | None, Writes(help="Write the data and all fitted curves as CSV."), FILE] = None,
    save: Annotated[Path | None, Writes(help="Save the fit as JSON, for --start."), FILE] = None,
) -> None:
    """Find and fit the peaks of each spectrum. Only --substance and an instrument's calibration need a database.

    For a whole Raman spectrum, try --shape voigt --background arpls.
    """
    settings = FitOptions(region=options.parse_region(region), **vars(flags))
    if search_only:
        if plot or save or curves or inputs.instrument:
            raise InvalidInput("--plot, --save, --curves and --instrument need a fit; leave out --search-only")
        found = list(tracked(inputs.apply(functools.partial(_search, settings), files), "Searching"))
        if csv:
            tables.FOUND_PEAKS.write(csv, inputs.placed(found))
        return _report_found(found, common.json)

    model = as_model(start)
    given = [
        *model.peaks,
        *parse_centers(centers or ()),
        *map(parse_peak, peak or ()),
        *(PeakStart(band=inputs.read_one(path)) for path in band or ()),
        *(PeakStart(substance=name) for name in substance or ()),
    ]
    model = replace(model, peaks=tuple(given))
    needed = common.address or inputs.instrument or any(each.substance for each in given)
    with contextlib.ExitStack() as stack:
        database = functools.cache(lambda: stack.enter_context(common.open_database()))

        def fit(spectrum: Spectrum) -> PeakFit:
            fitter = database() if needed or (spectrum.instrument and any(common.folder.glob("*"))) else ramandb
            return fitter.fit_peaks(spectrum, shape, background, start=model, **vars(settings))

        fits = list(tracked(inputs.apply(fit, files), "Fitting"))
    if common.json:
        kept = [(label, {key: value for key, value in vars(fit).items() if key not in CURVES}) for label, fit in fits]
        output.print_labelled_json(kept)
    if not fits:
        return
    for place, labelled in enumerate(() if common.json else fits):
        if place:
            say()
        _show_fit(*labelled)
    if csv:
        tables.PEAKS.write(csv, inputs.placed(fits))
    label, first = fits[0]
    if len(fits) > 1 and (save or curves or plot):
        note(f"--save, --curves and --plot hold only the first of the {len(fits):,} fits")
    if save:
        first.save(save)
    if curves:
        tables.PEAK_CURVES.write(curves, fits[:1])
    if plot:
        from ramandb.plots.fits import plot_fit

        plot_fit(plot, first, label)


def _search(settings: FitOptions, spectrum: Spectrum) -> Any:
    from ramandb_spectra.peaks.search import find_peaks
    from ramandb_spectra.processing.operations import crop

    part = crop(spectrum, *settings.region) if settings.region else spectrum
    return find_peaks(part, window=settings.window, min_height=settings.min_height, shoulders=settings.shoulders)


def _report_found(found: Sequence[tuple[str, Any]], json: bool) -> None:
    rows = [
        (label, f"{peak.center:.1f}", f"{peak.height:.5g}", f"{peak.fwhm:.1f}", "shoulder" * peak.shoulder)
        for label, peaks in found
        for peak in peaks
    ]
    if json:
        print_json([{"source": label, "peaks": peaks} for label, peaks in found])
    elif rows:
        print_table(("File", "Center", "Height", "FWHM", ""), rows)
    elif found:
        say("No peak stands clear of the noise; try a lower --min-height.")


def _show_fit(label: str, fit: PeakFit) -> None:
    say(f"{label}: {count(len(fit.peaks), 'peak')} from {fit.x[0]:g} to {fit.x[-1]:g} {fit.unit}")
    _show_peaks(fit.peaks)
    if fit.deconvolved:
        say()
        say("Without the instrument function:")
        _show_peaks(fit.deconvolved)
    say()
    values = [
        f"{name} {with_error(value, fit.background_errors[name])}"
        for name, value in fit.background_parameters.items()
        if not name.startswith("hump")
    ]
    print_facts(
        {
            "Background": f"{fit.background}: {', '.join(values)}" if values else fit.background,
            "Reduced χ²": f"{fit.reduced_chi_square:.5g} on {fit.degrees_of_freedom:,} degrees of freedom",
            "Noise": f"{fit.noise:.3g}",
        }
    )
    for text in fit.warnings:
        warn(text)


def _show_peaks(peaks: Sequence[Peak]) -> None:
    if not peaks:
        return
    columns = [name for name in COLUMNS if any(getattr(peak, name) is not None for peak in peaks)]
    rows = [
        (f"{number}", peak.name or peak.shape, *map(peak.shown, columns), "!" * bool(peak.warnings))
        for number, peak in enumerate(peaks, 1)
    ]
    say()
    print_table(("#", "Shape", *(COLUMNS[name] for name in columns), ""), rows)
