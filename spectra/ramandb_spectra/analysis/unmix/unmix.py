"""Unmix a spectrum by any of the four methods, and report its components and what they leave unexplained."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ramandb_spectra.analysis.library import ReferenceLibrary
from ramandb_spectra.analysis.parts import substances_in
from ramandb_spectra.analysis.unmix import papers
from ramandb_spectra.analysis.unmix.result import Component, Unmixing, UnmixOptions
from ramandb_spectra.analysis.unmix.templates import MIN_OVERLAP, Contribution, Decomposition, Template, Trace, Window
from ramandb_spectra.core import Flags, Floats, Grid, Ids, Interrupt, InvalidInput, Spectrum
from ramandb_spectra.matching.bands import END, SMOOTHING, SURROUNDINGS, TOLERANCE, find_bands, split_bands
from ramandb_spectra.matching.explain import THOROUGH, Explanations, explain, without
from ramandb_spectra.matching.mixture_model import FINE
from ramandb_spectra.matching.prepare import SIGNAL_RANGE, prepare
from ramandb_spectra.matching.references import References
from ramandb_spectra.matching.scans import Prepared, firsts_of
from ramandb_spectra.matching.score import rank
from ramandb_spectra.matching.shortlist import MAX_DEPTH
from ramandb_spectra.signal.blas import one_blas_thread
from ramandb_spectra.signal.filters import band_pass, gaussian_blur

PAPER_RANGE = (300.0, 1700.0)
MAX_RANGE = (0.0, 5000.0)  # cm⁻¹; past every fundamental, and bounds the work
MAX_TEMPLATES = 100  # that the paper's methods try in each round
PRESELECTED = 20  # templates for them from a larger library: as many as the paper tuned its stop rules on
WIDE_SCREEN = THOROUGH._replace(pool=MAX_DEPTH, searches=0)  # tries all of a given pool, and searches no more
NOTABLE_BAND = 0.04  # of the strongest band, for a warning; vials and impurities leave less
MAX_NAMED = 8  # bands in a warning
ABOVE_FIT = 2.0  # times the fitted band beside it; a lower band of the residual may be only that band's misfit
POOR_FIT = 0.8  # explained; a right set of references from another instrument seldom gives less


@one_blas_thread()
def unmix(
    spectrum: Spectrum, library: ReferenceLibrary, allowed: Flags | None, options: UnmixOptions, interrupt: Interrupt
) -> Unmixing:
    """The `allowed` references that the spectrum is a sum of, over the options' region or the method's own range."""
    sample, scan, references = Trace.of(spectrum), prepare(spectrum, library.grid), library.references(allowed)
    method, count = options.method, library.count if allowed is None else int(np.count_nonzero(allowed))
    window = _window_of(sample, *(options.region or (MAX_RANGE if method == "best" else PAPER_RANGE)))
    if (problem := scan.quality.problem) or not count:
        no_reference = "there is no reference to choose from; add some, or widen the search"
        obstacle = f"the scan is unusable: {problem}" if problem else no_reference
        nothing = Decomposition(window, sample.without_baseline(window))
        return replace(_report(method, sample, nothing), warnings=(obstacle,))
    if method == "best":
        found = _decompose(sample, window, scan, library, references, interrupt)
    else:
        rows = np.arange(count) if allowed is None else np.flatnonzero(allowed)
        if count > MAX_TEMPLATES:  # take the parts that `best` finds, and the substances that rank next
            explained, ranked = _explain(scan, window, references, interrupt)
            rows = np.concatenate([explained.parts["row"][0], ranked[0]])
            rows = rows[rows >= 0]
            rows = rows[firsts_of(library.substance[rows])][:PRESELECTED]
        templates = []
        for row in rows.tolist():
            interrupt()
            templates.append(Template(library.id_of(row), library.name(row), Trace.of(library.spectrum(row))))
        found = papers.decompose(sample, window, templates, options, interrupt)
    result = _report(method, sample, found)
    bands = _unexplained_bands(result, scan)
    return replace(result, unexplained_bands=tuple(bands), warnings=_warnings(result, bands))


def _window_of(sample: Trace, low: float, high: float) -> Window:
    """The part of the region that the sample covers."""
    window = Window(*MAX_RANGE).within(low, high).within(float(sample.x[0]), float(sample.x[-1]))
    if window.high - window.low < (needed := MIN_OVERLAP + 2 * window.step):
        raise InvalidInput(
            f"the spectrum covers {sample.x[0]:g} to {sample.x[-1]:g} cm-1 and the region {low:g} to {high:g}, but "
            f"unmixing needs them to share over {needed:g} cm-1; widen the region"
        )
    return window


def _explain(scan: Prepared, window: Window, references: References, interrupt: Interrupt) -> tuple[Explanations, Ids]:
    """The thorough explanation of the scan within the window, and the ranking that it began with."""
    axis = scan.grid.axis
    block = scan.block._replace(keep=scan.block.keep & (axis >= window.low) & (axis <= window.high))
    ranked = rank(block, references).rows
    found = explain(block, references, ranked[:, :1], THOROUGH, ranked, interrupt=interrupt)
    if (first := found.parts["row"][:, :1]) not in (-1, ranked[0, 0]):  # one that was dropped must not set the range
        found = explain(block, references, first, THOROUGH, ranked, interrupt=interrupt)
    # A residual of several parts resembles none of them. So in a large library the fit itself screens many substances.
    if references.substance_count > THOROUGH.pool and found.parts["row"][0, 1] >= 0:
        near = references.nearest(without(block, np.zeros(1, int), found.fitted, references), MAX_DEPTH)[0]
        pool = near[None, firsts_of(references.catalogue.substances_of(near))]
        found = explain(block, references, found, WIDE_SCREEN, pool, interrupt=interrupt)
    return found, ranked


def _decompose(
    sample: Trace, window: Window, scan: Prepared, library: ReferenceLibrary, allowed: References, interrupt: Interrupt
) -> Decomposition:
    """The explanation on the window's axis. The baseline is found again, under the scan less the fitted bands."""
    found = _explain(scan, window, allowed, interrupt)[0]
    axis, step, fit, height = scan.grid.axis, scan.grid.step, found.fits[0], float(scan.block.summary["height"][0])
    window = window.within(axis[fit["low"]] - step, axis[fit["high"] - 1] + step) if fit["high"] else window
    unit, parts = height / np.clip(height, *SIGNAL_RANGE) / sample.scale, []
    for each in substances_in(found, allowed):
        curve = np.interp(window.x, axis, each.curve * unit)
        parts.append(Contribution(library.id_of(each.row), library.name(each.row), curve, each.shift, each.stand_in))
    flat = sample.without_baseline(window, sum((each.curve for each in parts), np.zeros(len(window.x))))
    blur = round(math.sqrt(max(fit["smoothing"] - FINE**2, 0)) / window.step, 2)
    return Decomposition(window, gaussian_blur(flat.astype(np.float32), blur).astype(np.float64), parts)


def _report(method: str, sample: Trace, found: Decomposition) -> Unmixing:
    """The curves come in near 1, where their squares are safe, and go out in the scan's own unit, less its gaps.

    Each substance has one part. What the stand-ins fitted is an unknown share, and is left in the residual.
    """
    kept, scale = sample.measured(found.window), sample.scale
    measured = found.measured[kept]
    areas = {part: area for part in found.parts if (area := float(np.maximum(part.curve[kept], 0).sum())) > 0}
    components, stand_ins = list[Component](), list[Component]()
    for part in sorted(areas, key=lambda part: -areas[part]):
        curve, fraction = part.curve[kept], areas[part] / sum(areas.values())
        coefficient = float(curve.max()) / (float(measured.max()) or 1.0)
        component = Component(part.name, fraction, coefficient, part.reference_id, part.shift, curve * scale)
        (stand_ins if part.stand_in else components).append(component)
    curves = [part.curve[kept] for part in found.parts if not part.stand_in]
    fit = sum(curves, np.zeros(len(measured)))
    residual = measured - fit
    return Unmixing(
        method=method,
        components=tuple(components),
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


def _warnings(result: Unmixing, bands: dict[float, float]) -> tuple[str, ...]:
    remedy, warnings = "add its reference, or widen the candidates", []
    if result.resembles:
        unlike = "its bands differ, as a relative's or a solution's do"
        return (f"an unknown component only resembles {' and '.join(result.resembles)}: {unlike}; {remedy}",)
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
