"""Fit each kind of calibration to an instrument's scans, and write the report that is logged with it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ramandb_spectra.core import Floats, InvalidInput, Spectrum
from ramandb_spectra.core.axis import nm_to_wavenumber
from ramandb_spectra.core.limits import LASER_RANGE_NM
from ramandb_spectra.signal.planck import black_body_photons
from ramandb_spectra.signal.smoothing import moving_mean
from ramandb_spectra.standardization.lamp import fit_lamp
from ramandb_spectra.standardization.pipeline import POINTS_PER_PERIOD, Blank, Intensity, Pipeline, Proposal, Ripple
from ramandb_spectra.standardization.results import PASS_CORRELATION, BandResidual, Mismatch, ShiftOptions, fits_closely
from ramandb_spectra.standardization.scans import Average, average_replicates, native_points, native_unit
from ramandb_spectra.standardization.standardize import CalibrationFit, FitItem, apply_fit, fit_spectra

MAX_SCALE = 1e6  # of a blank; past any ratio of exposures

MAX_PERIODS = 3  # an etalon and its harmonics, or a few surfaces
PERIOD_RANGE = (2.0, 1000.0)  # cm⁻¹ or pixels; from two points to a baseline
MIN_CYCLES = 8  # in the scan; fewer cannot be told from a baseline
MIN_POWER_RATIO = 30.0  # times the power at neighbouring frequencies; noise and Raman bands stay below it

TEMPERATURE_RANGE = (800.0, 10_000.0)  # K; from a dull glow to past any arc lamp
SOURCE_SMOOTHING = 5  # points, twice: halves the lamp's noise, and keeps the structure of filters
DIMMEST = 0.01  # of the brightest point; below it the scan is noise and stray light


def propose_shift(
    items: Sequence[FitItem], options: ShiftOptions, pipeline: Pipeline, warnings: Sequence[str]
) -> Proposal:
    """One correction from scans of one or more substances. The report has the figures of the one that agrees least."""
    try:
        fit = fit_spectra(items, options, pipeline)
    except Mismatch as error:
        raise InvalidInput(f"{error}; nothing is stored, so check the sample and scan it again") from None
    results = [apply_fit(fit, Average(scan), reference, options, pipeline) for scan, reference, _ in items]
    worst, notes = min(results, key=lambda result: result.correlation_after or 0), list(warnings)
    if worst.correlation_after is not None and not worst.passed:
        notes.append(f"the correlation is still below {PASS_CORRELATION}; a longer scan of a clean sample may help")
    sources = [standard or (reference and reference.name) or "a reference" for _, reference, standard in items]
    report = {
        "summary": f"{_effect(fit)}, by {options.method} on {', '.join(sources)}",
        "method": options.method,
        "correlation_before": worst.correlation_before,
        "correlation_after": worst.correlation_after,
        "passed": worst.passed,
        "bands": list(map(_band_report, fit.bands)),
        "warnings": [*notes, *fit.warnings],
    }
    step = replace(fit.correction, laser_nm=pipeline.shift.laser_nm) if pipeline.shift else fit.correction
    return Proposal(step, report)


def propose_lamp(
    scans: Sequence[Spectrum], silicon: Sequence[Spectrum], laser_nm: float | None, lamp: str | None
) -> Proposal:
    """A shift calibration from a lamp's lines. No other calibration is applied first, since a lamp has no blank."""
    if laser_nm is None and not (laser_nm := next((s.laser_nm for s in (*scans, *silicon) if s.laser_nm), None)):
        raise InvalidInput("a lamp gives wavelengths, and shifts need the laser's; set `laser_nm`", option="laser_nm")
    light = average_replicates([scan.replace(laser_nm=laser_nm) for scan in scans])
    wafer = average_replicates([scan.replace(laser_nm=laser_nm) for scan in silicon]) if silicon else None
    try:
        fit = fit_lamp(light.spectrum, wafer.spectrum if wafer else None, laser_nm, lamp)
    except Mismatch as error:
        remedy = "nothing is stored, so check the scans and `laser_nm`"
        raise InvalidInput(f"{error}; {remedy}", option="laser_nm") from None
    sources = f"{len(fit.bands)} lines of {fit.lamp}{' and silicon' if wafer else ''}"
    report = {
        "summary": f"{_effect(fit)}, by {sources}",
        "method": "lamp",
        "passed": fit.sure and fits_closely(fit.bands),
        "bands": list(map(_band_report, fit.bands)),
        "laser_nm": fit.laser_nm if wafer else None,
        "resolution": fit.resolution,
        "warnings": [*light.remarks, *(wafer.remarks if wafer else ()), *fit.warnings],
    }
    return Proposal(fit.correction, report)


def _band_report(band: BandResidual) -> dict[str, float | None]:
    keys = ("expected", "measured", "residual", *(("line_nm", "width") if band.line_nm else ()))
    return {key: getattr(band, key) for key in keys}


def _effect(fit: CalibrationFit) -> str:
    if fit.correction.unit == "pixel":
        return f"turns pixels into {fit.correction.true.min():.0f} to {fit.correction.true.max():.0f} cm-1"
    moves = [band.expected + band.residual - band.measured for band in fit.bands]
    if max(moves) - min(moves) < 0.05:
        return f"moves bands by {moves[0]:+.1f} cm-1"
    return f"moves bands by {min(moves):+.1f} to {max(moves):+.1f} cm-1"


def propose_blank(scans: Sequence[Spectrum], scale: float | None) -> Proposal:
    if scale is not None and not 0 < scale < MAX_SCALE:
        raise InvalidInput(f"the blank's scale is {scale:g}; give a positive number, or none to fit it to each scan")
    mean = average_replicates(scans)
    step = Blank(*native_points(mean.spectrum), native_unit(mean.spectrum), scale)
    how = "scaled to each scan" if scale is None else f"times {scale:g}"
    summary = f"subtracts {mean.spectrum.name or 'a blank'}, {how}"
    return Proposal(step, {"summary": summary, "warnings": mean.remarks})


def propose_ripple(pipeline: Pipeline, scans: Sequence[Spectrum], periods: Sequence[float]) -> Proposal:
    if len(periods) > MAX_PERIODS or not all(PERIOD_RANGE[0] <= period <= PERIOD_RANGE[1] for period in periods):
        raise InvalidInput(f"give at most {MAX_PERIODS} periods, each {PERIOD_RANGE[0]:g} to {PERIOD_RANGE[1]:g}")
    if scans:
        scan = average_replicates(scans).spectrum
        step = Ripple(tuple(periods) or find_periods(*native_points(scan)), native_unit(scan))
    elif periods:
        step = Ripple(tuple(periods), pipeline.shift.unit if pipeline.shift else "cm-1")
    else:
        raise InvalidInput("give a scan that shows the ripple, or its period")
    listed = " and ".join(f"{period:.1f}" for period in step.periods)
    return Proposal(step, {"summary": f"filters ripple with a period of {listed} {step.unit}"})


def find_periods(x: Floats, y: Floats) -> tuple[float, ...]:
    """The periods that stand out in the Fourier transform of a scan with few bands, strongest first."""
    even, step = np.linspace(x[0], x[-1], len(x), retstep=True)
    values = np.interp(even, x, y) / np.ptp(y)
    detail = values - moving_mean(moving_mean(values, len(x) / MIN_CYCLES), len(x) / MIN_CYCLES)
    limit = 4 * np.median(np.abs(detail))
    padding = 8
    power = np.abs(np.fft.rfft(np.clip(detail, -limit, limit) * np.hanning(len(x)), padding * len(x))) ** 2
    free = np.zeros(len(power), bool)
    free[padding * MIN_CYCLES : padding * len(x) // POINTS_PER_PERIOD] = True
    free[1:-1] &= (power[1:-1] >= power[2:]) & (power[1:-1] > power[:-2])
    periods: list[float] = []
    strongest = 0.0
    for _ in range(20):
        if not free.any() or len(periods) == MAX_PERIODS:
            break
        top = int((power * free).argmax())
        reach = max(top // 2, 5 * padding)
        around = max(np.median(power[top - reach : top]), np.median(power[top : top + reach]))
        if power[top] > MIN_POWER_RATIO * around and power[top] > 0.01 * strongest:
            periods.append(float(padding * len(x) * step / top))
            strongest = max(strongest, power[top])
        free[int(top * 0.85) : int(top * 1.15) + 1] = False
    if not periods:
        raise InvalidInput("no ripple stands out in this scan; use one with few bands (a lamp), or give the period")
    return tuple(periods)


def propose_intensity(
    pipeline: Pipeline, scans: Sequence[Spectrum], temperature_k: float | None, curve: Spectrum | None
) -> Proposal:
    """The instrument's sensitivity along its axis, from a source whose true spectrum is known."""
    mean = average_replicates(scans)
    scan = mean.spectrum
    (x, counts), unit = native_points(scan), native_unit(scan)
    if unit == "pixel" and not (pipeline.shift and pipeline.shift.unit == unit):
        raise InvalidInput("the axis is in pixels; calibrate it first on a lamp, or on a standard such as polystyrene")
    shifts = pipeline.shift.shifts(x) if pipeline.shift else x
    if pipeline.ripple:
        counts = pipeline.ripple.apply(x, counts)
    if temperature_k is not None and curve is None:
        true, source = black_body(shifts, scan.laser_nm, temperature_k), f"a black body at {temperature_k:g} K"
    elif curve is not None and temperature_k is None and curve.unit != "pixel":
        certified = native_points(curve.replace(laser_nm=scan.laser_nm or curve.laser_nm))
        true, source = np.interp(shifts, *certified, left=np.nan, right=np.nan), curve.name or "a certified curve"
    else:
        raise InvalidInput("give either the lamp's temperature, or the source's certified curve in cm-1 or nm")
    step = fit_intensity(x, counts, true, unit)
    summary = f"multiplies by {step.factor.min():.2g} to {step.factor.max():.2g}, from {source}"
    return Proposal(step, {"summary": summary, "warnings": mean.remarks}, [(curve, None)] if curve else [])


def black_body(shifts: Floats, laser_nm: float | None, temperature_k: float) -> Floats:
    """A black-body lamp's photons per cm⁻¹ at Raman shifts from the laser, scaled so that the greatest is 1."""
    if not TEMPERATURE_RANGE[0] <= temperature_k <= TEMPERATURE_RANGE[1]:
        raise InvalidInput(f"the lamp's temperature is {temperature_k:g}; give it in kelvin, such as 2856")
    if laser_nm is None or not LASER_RANGE_NM[0] <= laser_nm <= LASER_RANGE_NM[1]:
        raise InvalidInput("a black-body lamp needs the laser wavelength in nm; set `laser_nm`", option="laser_nm")
    wavenumbers = nm_to_wavenumber(laser_nm) - shifts
    if wavenumbers.min() <= 0 or wavenumbers.max() > 1e5:
        raise InvalidInput(f"the axis runs from {shifts.min():g} to {shifts.max():g} cm-1; check it and the laser")
    photons = black_body_photons(wavenumbers, temperature_k)
    return photons / photons.max()


def fit_intensity(x: Floats, counts: Floats, true: Floats, unit: str) -> Intensity:
    """From a dark-subtracted scan and the source's `true` output at the same points (NaN where it is not known)."""
    if (counts == counts.max()).sum() > max(5, len(x) // 100):
        raise InvalidInput("the scan of the source is saturated; measure it again with a shorter exposure")
    smooth = moving_mean(moving_mean(counts, SOURCE_SMOOTHING), SOURCE_SMOOTHING)
    known = (smooth > DIMMEST * abs(smooth.max())) & (true > 0)
    known[:SOURCE_SMOOTHING] = known[-SOURCE_SMOOTHING:] = False  # mirroring bends a slope there
    if known.sum() < len(x) / 4:
        raise InvalidInput(
            "the source is bright and its curve known over less than a quarter of the scan; "
            "check that the scan is of the source, and that the curve's axis is in Raman shifts"
        )
    factor = true[known] / smooth[known]
    if np.abs(np.diff(np.log(factor))).sum() > 40:  # a lamp through filters climbs and falls a few e-folds in all
        raise InvalidInput("the scan has sharp bands or is mostly noise; give a scan of a broad, smooth source")
    return Intensity(x[known], factor / np.median(factor), unit)
