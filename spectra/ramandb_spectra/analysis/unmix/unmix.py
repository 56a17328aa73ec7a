"""Unmix a spectrum by any of the four methods, and report its components and what they leave unexplained."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ramandb_spectra.analysis.library import ReferenceLibrary
from ramandb_spectra.analysis.unmix import best, papers
from ramandb_spectra.analysis.unmix.result import Component, Unmixing, UnmixOptions
from ramandb_spectra.analysis.unmix.templates import MIN_OVERLAP, Candidates, Decomposition, Template, Trace, Window
from ramandb_spectra.core import Flags, Floats, Grid, Interrupt, InvalidInput, Spectrum
from ramandb_spectra.matching.bands import END, SMOOTHING, SURROUNDINGS, TOLERANCE, find_bands, split_bands
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.scans import Prepared
from ramandb_spectra.signal.blas import one_blas_thread
from ramandb_spectra.signal.filters import band_pass

BEST_RANGE = (150.0, 3700.0)  # cm⁻¹; lower down, scans show their filter more than their sample
PAPER_RANGE = (300.0, 1700.0)
MAX_RANGE = (0.0, 5000.0)  # cm⁻¹; past every fundamental, and bounds the work
MAX_TEMPLATES = 100  # that the paper's methods try in each round
PRESELECTED = 20  # templates for them from a larger library: as many as the paper tuned its stop rules on
NOTABLE_BAND = 0.04  # of the strongest band, for a warning; vials and impurities leave less
MAX_NAMED = 8  # bands in a warning
ABOVE_FIT = 2.0  # times the fitted band beside it; a lower band of the residual may be only that band's misfit
POOR_FIT = 0.8  # explained; a right set of references from another instrument seldom gives less


@one_blas_thread()
def unmix(
    spectrum: Spectrum, library: ReferenceLibrary, allowed: Flags | None, options: UnmixOptions, interrupt: Interrupt
) -> Unmixing:
    """The `allowed` references that the spectrum is a sum of, over the options' region or the method's own range."""
    sample, candidates, method = Trace.of(spectrum), Candidates(library, allowed, interrupt), options.method
    window = _window_of(sample, *(options.region or (BEST_RANGE if method == "best" else PAPER_RANGE)))
    scan = prepare(spectrum, library.grid)
    if obstacle := _why_impossible(scan, candidates):
        nothing = Decomposition(window, sample.without_baseline(window))
        return replace(_report(method, sample, nothing), warnings=(obstacle,))
    if method == "best":
        found = best.select_templates(sample, window, candidates).decomposition()
    else:
        found = papers.decompose(sample, window, _preselect(sample, window, candidates), options, interrupt)
    result = _report(method, sample, found)
    bands = _unexplained_bands(result, scan)
    return replace(result, unexplained_bands=tuple(bands), warnings=_warnings(result, bands))


def _why_impossible(scan: Prepared, candidates: Candidates) -> str:
    if scan.quality.problem:
        return f"the scan is unusable: {scan.quality.problem}"
    return "" if candidates.count else "there is no reference to choose from; add some, or widen the search"


def _window_of(sample: Trace, low: float, high: float) -> Window:
    """The part of the region that the sample covers."""
    window = Window(*MAX_RANGE).within(low, high).within(float(sample.x[0]), float(sample.x[-1]))
    if window.high - window.low < (needed := MIN_OVERLAP + 2 * window.step):
        raise InvalidInput(
            f"the spectrum covers {sample.x[0]:g} to {sample.x[-1]:g} cm-1 and the region {low:g} to {high:g}, but "
            f"unmixing needs them to share over {needed:g} cm-1; widen the region"
        )
    return window


def _preselect(sample: Trace, window: Window, candidates: Candidates) -> list[Template]:
    """For the paper's methods: all of a few candidates, or else what `best` finds and the substances next to those."""
    if candidates.count <= MAX_TEMPLATES:
        return list(map(candidates.template, candidates.rows()))
    found = best.select_templates(sample, window, candidates)
    by_name: dict[str, Template] = {}
    for template in found.templates + sorted(found.significance, key=lambda each: -found.significance[each]):
        by_name.setdefault(template.name, template)
    return list(by_name.values())[:PRESELECTED]


def _report(method: str, sample: Trace, found: Decomposition) -> Unmixing:
    """The curves come in near 1, where their squares are safe, and go out in the scan's own unit, less its gaps.

    What the stand-ins fitted is an unknown share, and is left in the residual.
    """
    kept, scale = sample.measured(found.window), sample.scale
    measured, every = found.measured[kept], _components(found, kept, scale)
    stand_ins = [each for each in every if each.name in found.stand_ins]
    curves = [curve[kept] for template, curve in found.curves.items() if template.name not in found.stand_ins]
    fit = sum(curves, np.zeros(len(measured)))
    residual = measured - fit
    return Unmixing(
        method=method,
        components=tuple(each for each in every if each.name not in found.stand_ins),
        explained=max(0.0, 1 - float(residual @ residual) / (float(measured @ measured) or 1.0)) if curves else 0.0,
        x=found.window.x[kept],
        measured=measured * scale,
        fit=fit * scale,
        residual=residual * scale,
        rounds=tuple(found.rounds),
        factors=found.factors,
        unknown_fraction=sum((each.fraction for each in stand_ins), 0.0),
        resembles=tuple(each.name for each in stand_ins),
        unexplained_bands=(),
        warnings=(),
    )


def _components(found: Decomposition, kept: Flags, scale: float) -> list[Component]:
    """One for each substance, the largest share first."""
    areas = {template: float(np.maximum(curve[kept], 0).sum()) for template, curve in found.curves.items()}
    by_name: dict[str, list[Template]] = {}
    for template in sorted(areas, key=lambda template: -areas[template]):
        by_name.setdefault(template.name, []).append(template)
    height, whole, components = float(found.measured[kept].max()) or 1.0, sum(areas.values()), []
    for name, own in by_name.items():
        if (area := sum(areas[template] for template in own)) > 0:
            curve, main = np.sum([found.curves[template][kept] for template in own], axis=0), own[0]
            coefficient, shift = float(curve.max()) / height, found.shifts.get(main, 0.0)
            components.append(Component(name, coefficient, area / whole, main.reference_id, shift, curve * scale))
    return sorted(components, key=lambda component: -component.fraction)


def _unexplained_bands(result: Unmixing, scan: Prepared) -> dict[float, float]:
    """The heights, by position, of the scan's bands that the fit lacks. The highest comes first."""
    axis, unit = scan.grid.axis, np.abs(result.measured).max(initial=1e-300)
    measured, fitted = (np.interp(axis, result.x, y / unit, left=0, right=0) for y in (result.measured, result.fit))
    inside = scan.keep & (axis >= result.x[0]) & (axis <= result.x[-1])
    top = float(np.abs(scan.signal[inside]).max(initial=0))
    foreign = split_bands(scan, (fitted * top).astype(np.float32), inside)[1]
    heights = dict(zip(foreign.positions.tolist(), foreign.heights.tolist(), strict=True))
    for position, height in _residual_bands(measured, fitted, inside, scan.grid).items():
        if all(abs(position - other) > 2 * TOLERANCE for other in heights):
            heights[position] = height
    return dict(sorted(heights.items(), key=lambda band: -band[1]))


def _residual_bands(measured: Floats, fitted: Floats, inside: Flags, grid: Grid) -> dict[float, float]:
    """The heights, by position, of the residual's own bands. In the scan they may be only shoulders of fitted ones."""
    if not len(points := np.flatnonzero(minimum_filter1d(inside, 2 * round(END / grid.step) + 1, mode="constant"))):
        return {}
    widths = SMOOTHING / grid.step, SURROUNDINGS / grid.step
    of_scan, of_fit = (band_pass(curve.astype(np.float32), *widths) for curve in (measured, fitted))
    left, beside = of_scan - of_fit, maximum_filter1d(of_fit, 2 * round(TOLERANCE / grid.step) + 1)
    found = find_bands((measured - fitted).astype(np.float32), (points[0], points[-1] + 1), grid)
    heights = np.minimum(left, of_scan)[found.points] / max(of_scan.max(), 1e-12)
    own = np.isin(found.points, points) & (heights >= NOTABLE_BAND) & (left > ABOVE_FIT * beside)[found.points]
    return dict(zip(found.positions[own].tolist(), heights[own].tolist(), strict=True))


def describe_resemblance(names: Sequence[str]) -> str:
    return f"only resembles {' and '.join(names)}: its bands differ, as a relative's or a solution's do"


def _warnings(result: Unmixing, bands: dict[float, float]) -> tuple[str, ...]:
    remedy, warnings = "add its reference, or widen the candidates", []
    if result.resembles:
        return (f"an unknown component {describe_resemblance(result.resembles)}; {remedy}",)
    if not result.components:
        return (f"no reference fits, so the sample is an unlisted substance; {remedy}",)
    if notable := [position for position, height in bands.items() if height >= NOTABLE_BAND][:MAX_NAMED]:
        where = ", ".join(f"{position:.0f}" for position in sorted(notable))
        warnings.append(f"an unlisted component may remain, as nothing explains the signal at {where} cm-1; {remedy}")
    if result.explained < POOR_FIT:
        warnings.append(
            f"only {result.explained:.0%} of the signal is explained; an unlisted component may remain, "
            "and those listed may be standing in for it"
        )
    return tuple(warnings)
