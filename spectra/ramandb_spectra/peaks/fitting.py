"""Fit a spectrum with peaks on a background, and report each peak with its standard errors and warnings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import binary_opening
from scipy.optimize import nnls

from ramandb_spectra.core import Floats, Interrupt, Interval, InvalidInput, LimitExceeded, Spectrum, never
from ramandb_spectra.core.axis import check_spectrum, find_gaps
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.peaks.backgrounds import WithBroadBands, background_term, widest_peak
from ramandb_spectra.peaks.locate import explains, locate_peaks, without_broad_peaks
from ramandb_spectra.peaks.model import SHAPE_BY_NAME, FitPoints, Measured, PeakTerm, Term
from ramandb_spectra.peaks.optimisers import covariances, optimise, propagate
from ramandb_spectra.peaks.request import Centers, FitOptions, FitRequest, Starting, check_keywords, fit_request
from ramandb_spectra.peaks.result import Peak, PeakFit
from ramandb_spectra.peaks.start import PARAMETERS, Parameter, PeakStart, Start, as_parameter
from ramandb_spectra.processing.baseline import FITTABLE, Background, estimate_background, parse_background
from ramandb_spectra.processing.checks import sort_and_check
from ramandb_spectra.processing.operations import crop
from ramandb_spectra.signal.blas import one_blas_thread
from ramandb_spectra.signal.median_noise import FLOOR, noise_by_running_median, noise_from_residual

MAX_POINTS = 50_000
MAX_PEAK_POINTS = 2_000_000  # peaks × points; the Jacobian and its temporaries then stay near 200 MB
REWEIGHTINGS = 3  # the weights depend on the model and the model on the weights; a third round moves nothing by 0.01 σ
MIN_COUNTS = 1.0  # the variance of a point where the model expects less than one count
VARIANCE_ROUNDS = 12  # of fitting the noise model; each goes halfway to the new estimate
MIN_VARIANCE = 0.01  # share of the mean variance below which no point's estimate may fall
CLIPPED_RUN = 4  # this many neighbouring points at exactly the highest value mean a saturated detector
CLIPPED_HEIGHT = 30.0  # noise σ above the median; lower down, coarsely digitised values repeat by chance
MISFIT = 3.0  # residual over noise from which the user is told that the model does not describe the data
SPIKE_STEPS = 1.3  # FWHM in steps of the axis below which a peak rests on one point
AT_BOUND = 1e-4  # of a parameter's scale; the optimiser stops just inside a bound
UNRESOLVED = 1e-3  # share of a width that is left when the instrument accounts for all of it


@check_keywords
@one_blas_thread()
def fit_peaks(
    spectrum: Spectrum,
    shape: str = "gaussian",
    background: str | None = None,
    centers: Centers = None,
    *,
    start: Starting = None,
    region: Interval | None = None,
    remove_background: bool = False,
    weights: str = "none",
    method: str = "marquardt",
    window: float | None = None,
    min_height: float | None = None,
    shoulders: bool = True,
    add_peaks: bool | None = None,
    max_peaks: int = 60,
    instrument_fwhm: float | None = None,
    instrument_shape: str = "gaussian",
    wings: float | None = None,
    interrupt: Interrupt = never,
) -> PeakFit:
    """Fit peaks and a background to a spectrum by least squares.

    With neither `centers` nor `start`, the peaks are found. The method follows de Mul and Greve's RAMPAC.
    Positions and widths are in the axis's unit; an axis in nm first becomes Raman shifts if the laser is known.

    Args:
        spectrum: The spectrum to fit.
        shape: `gaussian`, `lorentzian`, `voigt`, `lopsided` or `fano`, for each peak that has no shape of its own.
        background: By default the start's if it has one, else `exponential`. `none`, `constant`, `linear`,
            `polynomial:DEGREE`, `exponential` and `segments:X1,X2,...` are fitted with the peaks. `pearson` and
            pybaselines' methods, such as `arpls:lam=1e6`, are removed first.
        centers: The rough position of each peak. They are added to the peaks of `start`.
        start: An earlier fit, the path of a saved one, a `Start`, or `PeakStart`s, which can fix and bound parameters.
        region: `(low, high)`, to fit only that part of the axis.
        remove_background: Remove the background first, even if it could be fitted with the peaks.
        weights: `none`, `poisson` (the intensities are raw counts) or `estimated` (read and shot noise, from the data).
        method: `marquardt`, `gauss-newton`, `gradient`, `peak-gradient` or `grid`, or stages such as `grid,marquardt`.
        window: The width over which the search takes derivatives; by default chosen from the noise.
        min_height: The least height of a found peak, in the unit of the intensities; by default five times the noise.
        shoulders: Whether to look for shoulders and hidden peaks too.
        add_peaks: Whether to add peaks where the residual demands them; by default, only if none were given.
        max_peaks: The number of peaks at which the search stops, at most 200.
        instrument_fwhm: The width of the instrument function. If given, the result's `deconvolved` holds each peak
            without it.
        instrument_shape: The shape of the instrument function, `gaussian` or `lorentzian`.
        wings: To save time, `grid` and `peak-gradient` move a peak by the points within this many FWHM of it.
        interrupt: Called at every step; whatever it raises ends the fit.

    Returns:
        A `PeakFit`: the peaks by position, each figure with its standard error, and the background, the fitted curves,
        χ² and any warnings. A fit that does not converge is returned too, with `converged` false.

    Raises:
        InvalidInput: The spectrum or an argument cannot be used, a keyword is not known, or there are too few points
            for so many parameters.
        FormatError: `start` is a path, and the file is not a saved fit.
        LimitExceeded: There are over 200 peaks or 50,000 points, their product is over 2,000,000, or the measured
            bands have over 400,000 points.

    Examples:
        >>> import numpy as np, ramandb
        >>> x = np.arange(950.0, 1050.0)
        >>> scan = ramandb.Spectrum(x, 10 + 100 * np.exp(-(((x - 1001) / 4) ** 2)))
        >>> fit = ramandb.fit_peaks(scan, background="constant", centers=[1000])
        >>> round(fit.peaks[0].center, 1)
        1001.0
    """
    request = fit_request(sort_and_check(spectrum), shape, background, centers, start, FitOptions.among(locals()))
    spectrum, start, options = request.spectrum, request.start, request.options
    baseline = parse_background(request.background)
    for band in (sort_and_check(peak.band) for peak in start.peaks if peak.band is not None):
        if band.unit != spectrum.unit:
            raise InvalidInput(f"a measured band is in {band.unit} and the spectrum in {spectrum.unit}; use one unit")
    x, y, notes = _points_to_fit(spectrum, options)
    gaps = [(low, high) for low, high in find_gaps(spectrum.x) if x[0] <= low and high <= x[-1]]
    noise = noise_by_running_median(y)
    if options.weights == "poisson" and (np.median(y) < 0 or y.max() <= MIN_COUNTS):
        raise InvalidInput("Poisson weights need raw counts, and these intensities are not; use estimated weights")

    removed = np.zeros(len(x))
    if options.remove_background or baseline.method not in FITTABLE:
        removed, baseline = estimate_background(x, y, baseline, interrupt, gaps), Background("none")
    points = FitPoints(x, y - removed, np.ones(len(x)), interrupt, gaps)
    given = start.background_parameters
    if baseline.method == "none":
        given = {name: parameter for name, parameter in given.items() if name.startswith("hump")}
    base = background_term(points, baseline, given)

    room = min(MAX_PEAK_POINTS // len(x), (len(x) - len(base.values) - 1) // len(SHAPE_BY_NAME[shape].names))
    if len(start.peaks) * len(x) > MAX_PEAK_POINTS:
        raise LimitExceeded(
            f"{len(start.peaks)} peaks over {len(x):,} points is past the limit of {MAX_PEAK_POINTS:,} for their "
            "product; fit region by region, or resample"
        )
    _degrees_of_freedom(points, [base], start.peaks)  # refuse too many peaks before the work of placing them
    options = replace(options, max_peaks=max(1, min(options.max_peaks, room)))
    terms = locate_peaks(points, noise, base, start.peaks, shape, options)
    _degrees_of_freedom(points, terms)
    moved = (len(terms[0].values) - len(base.values)) // 3  # found peaks that became broad bands of the background
    if len(terms) + moved > options.max_peaks and (options.add_peaks or not start.peaks):
        notes.append(f"the search stopped at {options.max_peaks} peaks; raise max_peaks, or fit a region")

    for number, stage in enumerate(options.stages, 1):
        terms, converged = optimise(stage, points, terms, options.wings, rough=number < len(options.stages))
    # A peak may have grown broad in that fit.
    while len(fewer := without_broad_peaks(points, terms, explains(points, terms))) < len(terms):
        terms, converged = optimise(options.stages[-1], points, fewer, options.wings, rough=False)
    for _ in range(0 if options.weights == "none" else REWEIGHTINGS):
        points = replace(points, weight=_weights(options.weights, y, y - points.residual(terms)))
        terms, converged = optimise(options.stages[-1], points, terms, options.wings, rough=False)
    if not converged:
        notes.append("the fit stopped short of a minimum; the best fit seen is given, and can be the next one's start")
    return _build_result(request, points, removed, terms, converged, notes)


def _points_to_fit(spectrum: Spectrum, options: FitOptions) -> tuple[Floats, Floats, list[str]]:
    """The points to fit: those in the region, less any that the detector clipped."""
    part = spectrum if options.region is None else crop(spectrum, *options.region)
    x, y, notes = part.x, part.y, []
    if len(x) > MAX_POINTS:
        raise LimitExceeded(f"a fit takes up to {MAX_POINTS:,} points, not {len(x):,}; give a region, or resample")
    check_spectrum(Spectrum(x, y))
    clipped = binary_opening(y == y.max(), np.ones(CLIPPED_RUN))
    removable = clipped.any() and (~clipped).sum() >= MIN_POINTS
    if removable and y.max() - np.median(y) > CLIPPED_HEIGHT * noise_by_running_median(y).typical:
        notes.append(f"{clipped.sum()} saturated points, the first at {x[clipped][0]:g}, were left out of the fit")
        x, y = x[~clipped], y[~clipped]
    return x, y, notes


def _degrees_of_freedom(points: FitPoints, terms: Sequence[Term], starts: Sequence[PeakStart] = ()) -> int:
    """Raises unless it is positive. Each of `starts` counts the fewest parameters that it can have in any shape."""
    free = sum(int(np.sum(term.lower < term.upper)) for term in terms)
    for peak in starts:
        free += (3 if peak.band is None else 2) - sum(peak.parameter(name).constrained for name in PARAMETERS)
    if free >= (count := len(points.x)):
        raise InvalidInput(f"{count} points cannot determine so many parameters; fit fewer peaks or more points")
    return count - free


def _weights(weighting: str, y: Floats, fitted: Floats) -> Floats:
    """Each point's 1/σ, from the model: weights taken from the data would favour the points that fell low."""
    if weighting == "poisson":
        return 1 / np.sqrt(np.maximum(fitted, MIN_COUNTS))
    # Read noise plus shot noise: variance = a + b · level, fitted to the residual's point-to-point scatter.
    scatter = np.diff(y - fitted) ** 2 / 2
    scatter = (np.r_[scatter[0], scatter] + np.r_[scatter, scatter[-1]]) / 2
    mean = float(scatter.mean()) or 1.0
    level = (fitted - fitted.min()) / (np.ptp(fitted) or 1.0)
    basis, variance = np.column_stack([np.ones(len(y)), level]), np.ones(len(y))
    # A squared deviation scatters in proportion to the variance, so this fit is reweighted too. Half steps keep it
    # from swinging between all read noise and all shot noise.
    for _ in range(VARIANCE_ROUNDS):
        proposed = basis @ nnls(basis / variance[:, None], scatter / mean / variance)[0]
        variance = np.sqrt(variance * np.maximum(proposed, MIN_VARIANCE))
    return 1 / np.maximum(np.sqrt(variance * mean), FLOOR * np.ptp(y))


def _build_result(
    request: FitRequest, points: FitPoints, removed: Floats, terms: Sequence[Term], converged: bool, notes: list[str]
) -> PeakFit:
    base, options = terms[0], request.options
    terms = [base, *sorted(terms[1:], key=lambda term: term.center)]
    residual, chi_square, freedom = points.residual(terms), points.chi_square(terms), _degrees_of_freedom(points, terms)
    rounding = 1e-32 * (points.intensity * points.weight.mean()) ** 2  # the variance of an exact fit
    blocks = covariances(points, terms, max(chi_square / freedom, rounding))
    noise = noise_from_residual(residual, points.y)
    widest = widest_peak(points, base)
    peaks, sharpened = [], []
    for term, block in zip(terms[1:], blocks[1:], strict=True):
        peak = _describe_peak(term, block)
        local_noise = float(np.interp(peak.center, points.x, noise.sigma))
        peaks.append(replace(peak, warnings=_peak_warnings(points, term, peak, local_noise, widest)))
        if options.instrument_fwhm is not None:
            sharpened.append(_deconvolve_peak(term, block, options.instrument_shape, options.instrument_fwhm))

    misfit = math.sqrt(np.sum((residual / noise.sigma) ** 2) / freedom)
    if not peaks:
        notes.append("no peak stands clear of the noise; lower min_height, or give centers")
    elif misfit > MISFIT and np.abs(residual).max() > 1e-4 * points.intensity:
        notes.append(
            f"the residual is {misfit:.0f} times the noise, so the errors are only a guide; "
            "a narrower region, or another shape or background, may fit better"
        )
    elif noise.correlation > 2:
        notes.append(
            f"the noise is smoothed over about {noise.correlation} points, so the errors are too small by about "
            f"{math.sqrt(noise.correlation):.0f} times; fit the raw spectrum if there is one"
        )
    if isinstance(base.curve, WithBroadBands):
        places = ", ".join(f"{center:.4g}" for center in sorted(base.curve.bands(base.values)[:, 0]))
        notes.append(
            f"the background has broad humps at {places}, which fill in under the bands; "
            "if one is a band, give its center and fwhm as a peak"
        )
    notes += _summarize_warnings([*peaks, *sharpened])

    values = dict(zip(base.curve.names, map(float, base.values), strict=True))
    given = request.start.background_parameters
    ended = {name: _with_value(as_parameter(given.get(name)), value) for name, value in values.items()}
    return PeakFit(
        peaks=tuple(peaks),
        deconvolved=tuple(sharpened),
        background=request.background,
        background_parameters=values,
        background_errors=dict(zip(values, map(math.sqrt, np.diag(blocks[0])), strict=True)),
        chi_square=chi_square,
        reduced_chi_square=chi_square / freedom,
        degrees_of_freedom=freedom,
        noise=noise.typical,
        converged=converged,
        warnings=tuple(notes),
        name=request.spectrum.name,
        unit=request.spectrum.unit,
        x=points.x,
        y=points.y + removed,
        baseline=base(points.x) + removed,
        fitted=points.y + removed - residual,
        start=Start(tuple(map(_as_start, terms[1:])), request.background, ended, options.remove_background),
    )


def _describe_peak(term: PeakTerm, covariance: Floats, change: Callable[[Floats], Floats] | None = None) -> Peak:
    """A peak's position, height, width and area with their standard errors, after any `change` of its parameters."""
    shape = term.curve

    def measure(figure: Callable[[Floats], float]) -> tuple[float, float]:
        return propagate(lambda values: float(figure(change(values) if change else values)), term.values, covariance)

    def parameter(index: int) -> tuple[float, float]:
        if change is None:
            return float(term.values[index]), math.sqrt(covariance[index, index])
        return measure(lambda values: values[index])

    fwhm = parameter(2) if "fwhm" in shape.names else measure(shape.fwhm)
    peak = Peak(shape.name, *parameter(0), *parameter(1), *fwhm, *measure(shape.area))
    if isinstance(shape, Measured) and term.given and term.given.band:
        scale, error = peak.height / shape.top_height, peak.height_error / shape.top_height
        return replace(peak, name=term.given.band.name, scale=scale, scale_error=error)
    more: dict[str, Any] = {}
    for index, name in enumerate(shape.names[2:], 2):
        more[name], more[f"{name}_error"] = parameter(index)
    return replace(peak, **more)


def _deconvolve_peak(term: PeakTerm, covariance: Floats, instrument: str, width: float) -> Peak:
    """The peak as it would be without an instrument function of this shape and FWHM. Its area is unchanged.

    Gaussian widths subtract in quadrature and Lorentzian ones directly, in a Voigt peak too. A peak of the one shape
    under an instrument of the other is taken for a Voigt profile of the same FWHM, which is an approximation.
    """
    shape = term.curve
    if isinstance(shape, Measured) or shape.ratios:
        kind = "not symmetric" if shape.ratios else "a measured band"
        return replace(_describe_peak(term, covariance), warnings=(f"is {kind}, and cannot be deconvolved",))
    index = 3 if shape.name == "voigt" and instrument == "lorentzian" else 2

    def remaining(whole: float) -> float:
        if whole <= width:
            return 0.0
        if shape.name == "lorentzian" and instrument == "gaussian":
            a, b = 0.5346**2 - 0.2166, 0.5346 * whole  # Olivero and Longbothum's relation, solved for L
            return (b - math.sqrt(b * b - a * (whole**2 - width**2))) / a
        if shape.name == "gaussian" and instrument == "lorentzian":
            return math.sqrt(max(0.0, (whole - 0.5346 * width) ** 2 - 0.2166 * width**2))
        return math.sqrt(whole**2 - width**2) if instrument == "gaussian" else whole - width

    def change(values: Floats) -> Floats:
        narrowed = values.copy()
        narrowed[index] = max(remaining(values[index]), UNRESOLVED * values[index])
        narrowed[1] = 1
        narrowed[1] = shape.area(values) / shape.area(narrowed)
        return narrowed

    peak = _describe_peak(term, covariance, change)
    if term.values[index] > width:
        return peak
    if shape.name == "voigt":
        return replace(peak, warnings=(f"has a {instrument} part no wider than the instrument function",))
    peak = replace(peak, fwhm=0.0, fwhm_error=math.inf, height=math.inf, height_error=math.inf)
    return replace(peak, warnings=("is no wider than the instrument function",))


def _peak_warnings(points: FitPoints, term: PeakTerm, peak: Peak, noise: float, widest: float) -> tuple[str, ...]:
    """Reasons to distrust a peak. `widest` is the FWHM from which the background could take its place."""
    measured = isinstance(term.curve, Measured)
    found = []
    if not measured and not points.x[0] <= peak.center <= points.x[-1]:
        found.append("has left the fitted range")
    if not measured and any(low < peak.center < high for low, high in points.gaps):
        found.append("lies in a gap that was not measured")
    if abs(peak.height) < noise:
        found.append("has sunk below the noise")
    elif abs(peak.height) < 2 * peak.height_error:
        found.append("is not determined: its height is within two errors of zero")
    if not measured and peak.fwhm > widest:
        found.append("has widened into the background")
    if not measured and peak.fwhm < SPIKE_STEPS * points.step_at(peak.center):
        found.append("is one point wide, like a cosmic ray")
    slack = AT_BOUND * term.curve.scales(term.values, points.intensity)
    stopped = (term.lower < term.upper) & (np.minimum(term.values - term.lower, term.upper - term.values) < slack)
    at_top = dict(zip(term.curve.names, term.upper - term.values < slack, strict=True))
    for name in np.array(term.curve.names)[stopped]:
        # A purely Gaussian or Lorentzian Voigt peak is a valid result, and other default bounds have warnings above.
        narrowed = term.original_bounds is not None and name not in term.curve.ratios
        at_narrowed_bound = narrowed and not found and (name in ("center", "fwhm") or at_top[name])
        asked_for = name == "asymmetry" or (term.given and term.given.parameter(name).constrained)
        if at_narrowed_bound or asked_for:
            remedy = "" if asked_for else "; to free it, start it with a fwhm"
            found.append(f"has its {name} at a bound, so its errors are not reliable{remedy}")
    return tuple(found)


def _summarize_warnings(peaks: Sequence[Peak]) -> list[str]:
    """One sentence for each kind of warning, naming the peaks that have it."""
    places: dict[str, list[str]] = {}
    for peak in peaks:
        for text in peak.warnings:
            places.setdefault(text, []).append(f"{peak.center:.5g}")
    return [f"{'each' if at[1:] else 'the'} peak at {', '.join(at)} {text}" for text, at in places.items()]


def _as_start(term: PeakTerm) -> PeakStart:
    """The fitted peak as a start for another fit, still under the user's constraints."""
    ended: dict[str, Any] = {
        name: _with_value(term.given.parameter(name) if term.given else Parameter(), value)
        for name, value in zip(term.curve.names, term.values, strict=True)
    }
    return PeakStart(**ended, shape=term.curve.name, band=term.given.band if term.given else None)


def _with_value(parameter: Parameter, value: float) -> Parameter:
    value = value if parameter.max is None else min(value, parameter.max)
    return parameter if parameter.fixed else replace(parameter, value=value)
