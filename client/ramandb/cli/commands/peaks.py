"""`ramandb peaks`."""

import contextlib
import functools
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_folder, open_database
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.arguments.outputs import FILE
from ramandb.cli.arguments.paths import read_one_spectrum
from ramandb.cli.output import warn
from ramandb.cli.reports.peaks import report_fits, report_found, write_curves
from ramandb_spectra.core.errors import DeadlineExceeded, InvalidInput, LimitExceeded
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.peaks.request import FitOptions, as_model
from ramandb_spectra.peaks.start import PeakStart, parse_centers, parse_peak

Texts = list[str] | None
BACKGROUNDS = (
    "Fitted with the peaks: exponential (default), none, constant, linear, polynomial:DEGREE, segments:X1,X2,... "
    "Removed first: pearson, or a pybaselines method such as arpls or arpls:lam=1e6."
)
PEAK = "One peak with fixed or bounded parameters, such as center=1001:fixed,fwhm=6:4..9,shape=lorentzian. Repeatable."


def peaks(
    files: options.Files,
    shape: Annotated[str, Option(help="gaussian, lorentzian, voigt, lopsided or fano.")] = "gaussian",
    background: Annotated[str | None, Option(help=BACKGROUNDS)] = None,
    remove_background: Annotated[bool, Option("--remove-background", help="Remove any background first.")] = False,
    region: Annotated[str | None, Option(metavar="LOW:HIGH", help="Fit only this part.")] = None,
    centers: Annotated[Texts, Option(metavar="X1,X2,...", help="Rough positions. Default: search for them.")] = None,
    peak: Annotated[Texts, Option(metavar="SPEC", help=PEAK)] = None,
    band: Annotated[list[Path] | None, Option(metavar="FILE", help="Fit this measured curve. Repeatable.")] = None,
    substance: Annotated[Texts, Option(metavar="NAME", help="Fit this library substance. Repeatable.")] = None,
    start: Annotated[Path | None, Option(metavar="FILE", help="Begin from a saved fit.")] = None,
    add_peaks: Annotated[
        bool | None, Option(help="Add peaks where the residual demands them. Default: if none are given.")
    ] = None,
    search_only: Annotated[bool, Option("--search-only", help="List the peaks found, without a fit.")] = False,
    window: Annotated[float | None, Option(help="The search's window. Default: from the noise.")] = None,
    min_height: Annotated[float | None, Option(help="The least height to find. Default: from the noise.")] = None,
    shoulders: Annotated[bool, Option(help="Look for shoulders and hidden peaks.")] = True,
    max_peaks: Annotated[int, Option(help="How many peaks the search may reach, up to 200.")] = FitOptions.max_peaks,
    weights: Annotated[str, Option(help="none, poisson or estimated.")] = "none",
    method: Annotated[
        str, Option(help="marquardt, gauss-newton, gradient, peak-gradient or grid; or stages, such as grid,marquardt.")
    ] = "marquardt",
    wings: Annotated[
        float | None, Option(metavar="FWHMS", help="For grid and peak-gradient: how far from a peak to look.")
    ] = None,
    instrument_fwhm: Annotated[float | None, Option(help="Also give the peaks without this instrument width.")] = None,
    instrument_shape: Annotated[str, Option(help="gaussian or lorentzian.")] = "gaussian",
    save: Annotated[Path | None, Option(metavar="FILE", help="Save the fit as JSON, for --start."), FILE] = None,
    csv: options.Csv = None,
    curves: Annotated[
        Path | None, Option(metavar="FILE", help="Write the data, fit, background, residual and peaks as CSV."), FILE
    ] = None,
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
    """Find and fit the peaks of each spectrum. Only --substance and an instrument's calibration need a database.

    For a whole Raman spectrum, try --shape voigt --background arpls.
    """
    settings = FitOptions(
        region=options.parse_region(region),
        remove_background=remove_background,
        weights=weights,
        method=method,
        wings=wings,
        window=window,
        min_height=min_height,
        shoulders=shoulders,
        add_peaks=add_peaks,
        max_peaks=max_peaks,
        instrument_fwhm=instrument_fwhm,
        instrument_shape=instrument_shape,
    )
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument, technique=technique)
    if search_only:
        if plot or save or curves or instrument:
            raise InvalidInput("--plot, --save, --curves and --instrument need a fit; leave out --search-only")
        report_found(_apply_to_each(inputs, lambda spectrum: _search(spectrum, settings)), csv, json)
        return inputs.finish()

    model = as_model(start)
    given = [
        *model.peaks,
        *parse_centers(centers or ()),
        *map(parse_peak, peak or ()),
        *(PeakStart(band=read_one_spectrum(path, laser_nm=laser_nm)) for path in band or ()),
        *(PeakStart(substance=name) for name in substance or ()),
    ]
    model = replace(model, peaks=tuple(given))
    needed = server or instrument or any(each.substance for each in given) or (not db and os.getenv("RAMANDB_SERVER"))
    with contextlib.ExitStack() as stack:
        database = functools.cache(lambda: stack.enter_context(open_database(db, server)))

        def fit(spectrum: Spectrum) -> Any:
            if needed or (spectrum.instrument and any(database_folder(db).glob("*"))):
                return database().fit_peaks(spectrum, shape, background, start=model, **vars(settings))
            from ramandb_spectra.peaks.fitting import fit_peaks

            return fit_peaks(spectrum, shape, background, start=model, **vars(settings))

        fits = _apply_to_each(inputs, fit)
    report_fits(fits, csv, json)
    if fits and (save or curves or plot):
        label, first = fits[0]
        if len(fits) > 1:
            warn(f"--save, --curves and --plot hold only the first of the {len(fits):,} fits", "note")
        if save:
            first.save(save)
        if curves:
            write_curves(curves, first)
        if plot:
            from ramandb.plots.peaks import plot_fit

            plot_fit(plot, label, first)
    inputs.finish()


def _apply_to_each(inputs: Inputs, work: Callable[[Spectrum], Any]) -> list[tuple[str, Any]]:
    """Each label with its result. A spectrum that fails is reported, and the rest go on."""
    results = []
    for label, _, result in inputs.send(lambda spectra: (_attempt(work, each) for each in spectra), "Fitting"):
        if isinstance(result, Exception):
            inputs.fail(f"{label}: {result}")
        else:
            results.append((label, result))
    return results


def _attempt(work: Callable[[Spectrum], Any], spectrum: Spectrum) -> Any:
    try:
        return work(spectrum)
    except (InvalidInput, LimitExceeded, DeadlineExceeded) as error:
        return error


def _search(spectrum: Spectrum, settings: FitOptions) -> Any:
    from ramandb_spectra.peaks.search import find_peaks
    from ramandb_spectra.processing.operations import crop

    part = crop(spectrum, *settings.region) if settings.region else spectrum
    return find_peaks(part, window=settings.window, min_height=settings.min_height, shoulders=settings.shoulders)
