"""Choose what a scan is standardized against: a given spectrum, a standard, its calibration, or the library.

Work out an instrument's calibrations from its scans. Nothing here writes.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ramandb_proto.values.identifier import Identification
from ramandb_server.log.bodies import StoredBandResidual, StoredReport
from ramandb_server.projections.columns import row_of
from ramandb_server.projections.library import Library
from ramandb_server.queries.identify import SearchOptions, answer
from ramandb_server.queries.rank import rank_rows
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded, NotFound
from ramandb_spectra.core.spectrum import Interval, Spectrum
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.standardization.calibrate import MAX_PERIODS, black_body, find_periods, fit_intensity
from ramandb_spectra.standardization.lamp import fit_lamp
from ramandb_spectra.standardization.mwfft import WINDOW
from ramandb_spectra.standardization.pipeline import Blank, Correction, Pipeline, Ripple, Step
from ramandb_spectra.standardization.results import (
    METHODS,
    PASS_CORRELATION,
    PASS_RESIDUAL,
    BandResidual,
    Mismatch,
    Standardization,
    rms_residual,
)
from ramandb_spectra.standardization.scans import (
    MAX_REPLICATES,
    Average,
    average_replicates,
    native_points,
    native_unit,
)
from ramandb_spectra.standardization.standardize import (
    add_agreement,
    apply_calibration,
    apply_fit,
    fit_spectra,
    standardize,
    standardize_by_related,
)
from ramandb_spectra.standardization.standards import SINGLE_BANDS, find_standard, standard_named

FitTarget = Spectrum | str  # a reference spectrum, or the name of a library substance

MAX_RELATED = 24  # spectra that vote on a shift profile
MAX_CANDIDATES = 200  # of a substance's references, the newest, from which the one most like the scan is chosen


def standardize_scans(
    library: Library,
    scans: Sequence[Spectrum],
    targets: Sequence[FitTarget],
    method: str,
    standard: str | None,
    region: Interval | None,
    window: int | None = None,
    related: Sequence[FitTarget] = (),
) -> Standardization:
    """Asking for a reference, a standard or another method means a new fit, in place of the instrument's own shift."""
    scans = [library.instruments.pipeline(library.instruments.current(s.instrument)).name_laser(s) for s in scans]
    if related and (targets or standard is not None or method not in ("", "best", "mwfft")):
        raise InvalidInput(
            "related references stand in for a reference or a standard; give them alone, by best or mwfft"
        )
    method, scan = (
        check_method(method, standard is not None, window),
        average_replicates(scans).spectrum,
    )
    calibration = library.instruments.current(scan.instrument)
    pipeline = library.instruments.pipeline(calibration)
    window = WINDOW if window is None else window
    if related:
        result = standardize_by_related(scans, _related_spectra(library, related), method, region, pipeline, window)
        return replace(result, calibration=calibration if result.corrected else None)
    if calibration and not targets and method == "best":
        result = replace(apply_calibration(scans, pipeline), calibration=calibration)
        found = first_answer(library, scan)
        return add_agreement(result, scan, matched_spectrum(library, found), region) if _sure(found) else result
    reference = None
    doubts: list[str] = []
    if method == "standard":
        standard = standard_for(library, scan, standard, targets)
        with contextlib.suppress(NotFound):  # a name may be the standard's alone
            reference = reference_for(library, scan, targets) if targets else None
    elif targets:
        reference = reference_for(library, scan, targets)
        doubts += rival_match(library, scan, targets[0])
    else:
        found = first_answer(library, scan)
        reference = matched_spectrum(library, found)
        if not _sure(found):
            doubts.append(f"the reference is {reference.name}, the nearest in the library but not a sure match")
    result = standardize(scans, reference, method, standard, region, pipeline, window)
    refined = scan.unit == "pixel" or standard in SINGLE_BANDS
    used = result.corrected and (pipeline.blank or pipeline.ripple or pipeline.intensity or refined)
    return replace(result, calibration=calibration if used else None, warnings=(*doubts, *result.warnings))


def check_method(method: str, has_standard: bool, window: int | None) -> str:
    """The method that is meant. Naming a standard selects method standard."""
    method = method or "best"
    if method not in METHODS:
        raise InvalidInput(f"the method {method[:40]!r} is not known; use one of {', '.join(METHODS)}")
    if has_standard and method in ("mwfft", "linear"):
        raise InvalidInput(f"{method} needs a reference spectrum, not a standard's band list; give a reference")
    if window is not None and method != "mwfft":
        raise InvalidInput("only the method mwfft has a window; name that method, or leave the window out")
    return "standard" if has_standard else method


def reference_for(library: Library, scan: Spectrum, targets: Sequence[FitTarget]) -> Spectrum:
    """The mean of the given spectra, or the named substance's reference that is most like the scan."""
    if spectra := [target for target in targets if isinstance(target, Spectrum)]:
        if len(spectra) == len(targets):
            return library.instruments.correct_as_now(average_replicates(spectra).spectrum)
    elif len(targets) == 1:
        row = reference_row(library, scan, str(targets[0]))
        return library.spectrum(row).replace(name=library.name(row))
    raise InvalidInput("the reference must be one library name, or spectra of one sample")


def rival_match(library: Library, scan: Spectrum, target: FitTarget | None) -> list[str]:
    """A warning if the scan surely matches another substance than the one named: near kin can pass for a drift."""
    if not isinstance(target, str) or not _sure(found := first_answer(library, scan)):
        return []
    hit = found.hits[0]
    if hit.provisional or hit.substance_id == library.find(target):
        return []
    return [f"as measured, the scan matches {hit.name} and not {target}; check which it is"]


def standard_for(library: Library, scan: Spectrum, standard: str | None, targets: Sequence[FitTarget]) -> str:
    """The standard that was named; else the one that the reference, the scan's name or its library match names."""
    if standard is not None:
        return standard_named(standard[:200])
    names = [target if isinstance(target, str) else target.name for target in targets] + [scan.name]
    if not any(find_standard(name or "") for name in names) and _sure(found := first_answer(library, scan)):
        names.append(found.hits[0].name)
    if key := next(filter(None, (find_standard(name or "") for name in names)), None):
        return key
    raise InvalidInput("method standard must know which standard was scanned; set `standard`", option="standard")


def first_answer(library: Library, scan: Spectrum) -> Identification:
    return answer(library, scan, SearchOptions(k=1)).identification


def matched_spectrum(library: Library, found: Identification) -> Spectrum:
    """The reference of the first hit, under its substance's present name."""
    if found.verdict == Verdict.REJECTED:
        raise InvalidInput(found.reason)
    if not found.hits:
        raise NotFound("the library has nothing to compare the scan with; give a reference or a standard")
    return library.spectrum(row_of(found.hits[0].reference_id)).replace(name=found.hits[0].name)


def _related_spectra(library: Library, related: Sequence[FitTarget]) -> list[Spectrum]:
    """Those given, and the newest references of each named group or substance."""
    spectra = []
    for target in related:
        if isinstance(target, Spectrum):
            spectra.append(library.instruments.correct_as_now(target))
            continue
        group = library.group_named(target[:201])
        members = [id_ for id_, own in library.groups.items() if own == group] or [library.find(target[:201])]
        rows = np.flatnonzero(np.isin(library.substance, members) & library.active)
        if not len(rows):
            raise NotFound(f"all references of {target!r} are retired; restore one, or give a spectrum")
        spectra += [library.spectrum(int(row)) for row in rows[-(MAX_RELATED // len(related)) :]]
    return spectra


def _sure(found: Identification) -> bool:
    return found.verdict == Verdict.MATCHED


def reference_row(library: Library, scan: Spectrum, name: str) -> int:
    """Of the substance's reference that is most like the scan."""
    substance = library.find(name[:201])
    rows = library.rows_of(substance)[-MAX_CANDIDATES:]
    if not len(rows):
        raise NotFound(f"all references of {name!r} are retired; restore one, or give a reference spectrum")
    row = rows[-1]
    if len(rows) > 1 and scan.unit != "pixel":
        row = rank_rows(library, library.prepare(scan)[0], rows)[0][0]
    return int(row)


MAX_SUBSTANCES = 8  # in one shift calibration; as many as ASTM E1840 lists
PERIOD_RANGE = (2.0, 1000.0)  # cm⁻¹ or pixels; from two points to a baseline
MAX_SCALE = 1e6  # of a blank; past any ratio of exposures


@dataclass(frozen=True)
class ProposedCalibration:
    """A step with what the log says about it. Each of `references` comes with its position, or is as it was given."""

    step: Step
    report: StoredReport
    references: Sequence[tuple[Spectrum, int | None]] = field(default_factory=list)


def propose_shift(
    library: Library,
    pipeline: Pipeline,
    scans: Sequence[Spectrum],
    targets: Sequence[FitTarget],
    standards: Sequence[str],
    method: str,
    region: Interval | None,
    window: int | None = None,
) -> ProposedCalibration:
    """One correction from scans of one or more substances."""
    method = check_method(method, bool(standards), window)
    if targets and standards:
        raise InvalidInput("both references and a standard are given; a calibration is fitted to one or the other")
    given = list(targets or standards)
    if method != "standard" and not given and len(scans) <= MAX_REPLICATES:
        given = [_sure_match(library, scan) for scan in scans]
    items: list[tuple[Spectrum, Spectrum | None, str | None]] = []
    warnings: list[str] = []
    used: list[tuple[Spectrum, int | None]] = []
    for target, group in _group_by_target(scans, given):
        mean = average_replicates(group)
        named = [] if target is None else [target]
        if method == "standard":
            standard = standard_for(library, mean.spectrum, str(target) if standards else None, named)
            items.append((mean.spectrum, None, standard))
        else:
            items.append((mean.spectrum, fitted_to := reference_for(library, mean.spectrum, named), None))
            if isinstance(target, Spectrum):
                used.append((target, None))
            else:
                used.append((fitted_to, int(library.position[reference_row(library, mean.spectrum, str(target))])))
            warnings += rival_match(library, mean.spectrum, target)
        warnings += _remarks(mean)
    try:
        fit = fit_spectra(items, method, region, pipeline, WINDOW if window is None else window)
    except Mismatch as error:
        raise InvalidInput(f"{error}; nothing is stored, so check the sample and scan it again") from None
    results = [apply_fit(fit, scan, reference, method, region, pipeline) for scan, reference, _ in items]
    worst = min(results, key=lambda result: result.correlation_after or 0)
    if worst.correlation_after is not None and not worst.passed:
        warnings.append(f"the correlation is still below {PASS_CORRELATION}; a longer scan of a clean sample may help")
    sources = [standard or (reference and reference.name) or "a reference" for _, reference, standard in items]
    report = StoredReport(
        summary=f"{_effect(fit.correction, fit.bands)}, by {method} on {', '.join(sources)}",
        method=method,
        correlation_before=worst.correlation_before,
        correlation_after=worst.correlation_after,
        passed=worst.passed,
        bands=list(map(_stored_band, fit.bands)),
        warnings=[*warnings, *fit.warnings],
    )
    step = replace(fit.correction, laser_nm=pipeline.shift.laser_nm) if pipeline.shift else fit.correction
    return ProposedCalibration(step, report, used)


def propose_lamp(
    scans: Sequence[Spectrum], silicon: Sequence[Spectrum], laser_nm: float | None, lamp: str | None
) -> ProposedCalibration:
    """A shift calibration from a lamp's lines. No other calibration is applied first, since a lamp has no blank."""
    if laser_nm is None and not (laser_nm := next((s.laser_nm for s in (*scans, *silicon) if s.laser_nm), None)):
        raise InvalidInput(
            "a lamp gives wavelengths, and shifts need the laser's too; set `laser_nm`", option="laser_nm"
        )
    light = average_replicates([scan.replace(laser_nm=laser_nm) for scan in scans])
    wafer = average_replicates([scan.replace(laser_nm=laser_nm) for scan in silicon]) if silicon else None
    try:
        fit = fit_lamp(light.spectrum, wafer.spectrum if wafer else None, laser_nm, lamp)
    except Mismatch as error:
        raise InvalidInput(
            f"{error}; nothing is stored, so check the scans and `laser_nm`", option="laser_nm"
        ) from None
    sources = f"{len(fit.bands)} lines of {fit.lamp}{' and silicon' if wafer else ''}"
    report = StoredReport(
        summary=f"{_effect(fit.correction, fit.bands)}, by {sources}",
        method="lamp",
        passed=fit.sure and rms_residual(fit.bands) <= PASS_RESIDUAL,
        bands=list(map(_stored_band, fit.bands)),
        laser_nm=fit.laser_nm if wafer else None,
        resolution=fit.resolution,
        warnings=[*_remarks(light), *(_remarks(wafer) if wafer else ()), *fit.warnings],
    )
    return ProposedCalibration(fit.correction, report)


def propose_blank(scans: Sequence[Spectrum], scale: float | None) -> ProposedCalibration:
    if scale is not None and not 0 < scale < MAX_SCALE:
        raise InvalidInput(f"the blank's scale is {scale:g}; give a positive number, or none to fit it to each scan")
    mean = average_replicates(scans)
    step = Blank(*native_points(mean.spectrum), native_unit(mean.spectrum), scale)
    how = "scaled to each scan" if scale is None else f"times {scale:g}"
    return ProposedCalibration(
        step, {"summary": f"subtracts {mean.spectrum.name or 'a blank'}, {how}", "warnings": _remarks(mean)}
    )


def propose_ripple(pipeline: Pipeline, scans: Sequence[Spectrum], periods: Sequence[float]) -> ProposedCalibration:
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
    return ProposedCalibration(step, {"summary": f"filters ripple with a period of {listed} {step.unit}"})


def propose_intensity(
    pipeline: Pipeline, scans: Sequence[Spectrum], temperature_k: float | None, curve: Spectrum | None
) -> ProposedCalibration:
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
        true, source = np.interp(shifts, *certified, left=math.nan, right=math.nan), curve.name or "a certified curve"
    else:
        raise InvalidInput("give either the lamp's temperature, or the source's certified curve in cm-1 or nm")
    step = fit_intensity(x, counts, true, unit)
    summary = f"multiplies by {step.factor.min():.2g} to {step.factor.max():.2g}, from {source}"
    return ProposedCalibration(step, {"summary": summary, "warnings": _remarks(mean)}, [(curve, None)] if curve else [])


def _sure_match(library: Library, scan: Spectrum) -> str:
    found = first_answer(library, scan)
    name = matched_spectrum(library, found).name
    if found.verdict != Verdict.MATCHED:
        raise InvalidInput(f"the scan is no sure match (the nearest is {name}); say what it is, with a reference")
    return found.hits[0].name


def _group_by_target(
    scans: Sequence[Spectrum], given: Sequence[FitTarget]
) -> list[tuple[FitTarget | None, list[Spectrum]]]:
    """The scans by what they are fitted to."""
    if len(scans) > MAX_REPLICATES:
        raise LimitExceeded(f"{len(scans)} scans are given and the limit is {MAX_REPLICATES}; give fewer")
    if len(given) <= 1 or not scans:
        return [(given[0] if given else None, list(scans))]
    if len(given) != len(scans):
        raise InvalidInput(
            f"there are {len(scans)} scans and {len(given)} references; give one for all, or one for each"
        )
    distinct = [target for place, target in enumerate(given) if target not in given[:place]]
    if len(distinct) > MAX_SUBSTANCES:
        raise LimitExceeded(f"a calibration takes at most {MAX_SUBSTANCES} different references; give fewer")
    return [(target, [scan for scan, own in zip(scans, given, strict=True) if own == target]) for target in distinct]


def _remarks(mean: Average) -> list[str]:
    numbers = ", ".join(str(index + 1) for index in mean.dropped)
    return [*mean.warnings, *([f"left out as outliers: replicate {numbers}"] if numbers else [])]


def _stored_band(band: BandResidual) -> StoredBandResidual:
    stored = StoredBandResidual(expected=band.expected, measured=band.measured, residual=band.residual)
    return {**stored, "line_nm": band.line_nm, "width": band.width} if band.line_nm else stored


def _effect(correction: Correction, bands: Sequence[BandResidual]) -> str:
    if correction.unit == "pixel":
        return f"turns pixels into {correction.true.min():.0f} to {correction.true.max():.0f} cm-1"
    moves = [band.expected + band.residual - band.measured for band in bands]
    if max(moves) - min(moves) < 0.05:
        return f"moves bands by {moves[0]:+.1f} cm-1"
    return f"moves bands by {min(moves):+.1f} to {max(moves):+.1f} cm-1"
