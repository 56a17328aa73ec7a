"""Unmix a spectrum by any of the four methods."""

from dataclasses import replace

import numpy as np
from scipy.signal import savgol_filter

from ramandb_spectra.analysis.unmix import best, pls, stepwise
from ramandb_spectra.analysis.unmix.best_report import report_selection
from ramandb_spectra.analysis.unmix.pool import Template
from ramandb_spectra.analysis.unmix.report import Part, report
from ramandb_spectra.analysis.unmix.result import DEFAULTS, PaperOptions, Unmixing, check_options
from ramandb_spectra.analysis.unmix.source import ReferenceSource
from ramandb_spectra.analysis.unmix.traces import (
    BEST_RANGE,
    MIN_OVERLAP,
    STEP,
    Trace,
    Window,
    remove_baseline,
    trace_of,
)
from ramandb_spectra.analysis.unmix.unexplained import with_unexplained_bands
from ramandb_spectra.core.axis import Grid
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.progress import Interrupt, never
from ramandb_spectra.core.spectrum import Floats, Interval, Spectrum
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.scans import Prepared
from ramandb_spectra.signal.blas import one_blas_thread

PAPER_RANGE, PAPER_STEP, PAPER_HEIGHT = (300.0, 1700.0), 1.0, 100.0
DERIVATIVE_POINTS, DERIVATIVE_ORDER = 21, 2  # the paper's Savitzky-Golay filter
MAX_RANGE = (0.0, 5000.0)  # cm⁻¹; past every fundamental, and bounds the work
MAX_TEMPLATES = 100  # that the paper's methods try in each round
PRESELECTED = 20  # templates for them from a larger library: as many as the paper tuned its stop rules on


@one_blas_thread()
def unmix(
    spectrum: Spectrum,
    source: ReferenceSource,
    method: str = "best",
    region: Interval | None = None,
    interrupt: Interrupt = never,
    grid: Grid | None = None,
    paper: PaperOptions = DEFAULTS,
) -> Unmixing:
    """The references that the spectrum is a sum of, over `region` in cm⁻¹ or the method's own range.

    Its bands are picked on `grid`.
    """
    check_options(method, region, paper)
    sample = trace_of(spectrum)
    window = _window_of(sample, region or (BEST_RANGE if method == "best" else PAPER_RANGE))
    scan = prepare(spectrum, grid or Grid())
    if obstacle := _why_impossible(scan, source):
        return replace(report(method, window, remove_baseline(sample, window), sample, ()), warnings=(obstacle,))
    if method == "best":
        result = report_selection(best.select_templates(sample, window, source, interrupt))
    else:
        templates = _templates_for_paper_methods(sample, window, source, interrupt)
        result = _unmix_by_paper_method(method, sample, replace(window, step=PAPER_STEP), templates, interrupt, paper)
    return with_unexplained_bands(result, scan)


def _why_impossible(scan: Prepared, source: ReferenceSource) -> str:
    if scan.quality.problem:
        return f"the scan is unusable: {scan.quality.problem}"
    return "" if source.references else "there is no reference to choose from; add some, or widen the search"


def _window_of(sample: Trace, region: Interval) -> Window:
    """The part of the region that the sample covers."""
    low, high = region
    window = Window(*MAX_RANGE, STEP).within(low, high).within(float(sample.x[0]), float(sample.x[-1]))
    if window.high - window.low < MIN_OVERLAP + 2 * STEP:
        raise InvalidInput(
            f"the spectrum covers {sample.x[0]:g} to {sample.x[-1]:g} cm-1 and the region {low:g} to {high:g}, but "
            f"unmixing needs them to share over {MIN_OVERLAP + 2 * STEP:g} cm-1; widen the region"
        )
    return window


def _templates_for_paper_methods(
    sample: Trace, window: Window, source: ReferenceSource, interrupt: Interrupt
) -> list[Template]:
    """All of a small library. From a large one, what `best` finds, and then the substances that came closest."""
    if source.references <= MAX_TEMPLATES:
        templates = []
        for id_ in source.ids():
            interrupt()
            templates.append(Template(id_, source.name(id_), trace_of(source.spectrum(id_))))
        return templates
    found = best.select_templates(sample, window, source, interrupt)
    close = [found.pool.templates[row] for row in sorted(found.pool.promise, key=lambda row: -found.pool.promise[row])]
    by_name: dict[str, Template] = {}
    for template in found.templates + close:
        by_name.setdefault(template.name, template)
    return list(by_name.values())[:PRESELECTED]


def _unmix_by_paper_method(
    method: str, sample: Trace, window: Window, templates: list[Template], interrupt: Interrupt, paper: PaperOptions
) -> Unmixing:
    measured = remove_baseline(sample, window)
    kept = sample.measured(window)
    flats = {each: flat for each in templates if (flat := kept * remove_baseline(each.trace, window)).max() > 1e-6}
    if not flats or measured.max() <= 0:
        return report(method, window, measured, sample, ())
    templates, scale = list(flats), PAPER_HEIGHT / measured.max()
    scales = PAPER_HEIGHT / np.array([flat.max() for flat in flats.values()])[:, None]
    rows, factors = scales * np.array(list(flats.values())), None
    if method == "canberra":
        bends = kept * scales * np.array([_second_derivative(template.trace, window) for template in templates])
        target = scale * _second_derivative(sample, window)
        accepted, rounds = stepwise.select_stepwise(
            target, bends, templates, stepwise.CANBERRA.with_thresholds(paper), interrupt
        )
    elif method == "nnls":
        accepted, rounds = stepwise.select_stepwise(
            scale * measured, rows, templates, stepwise.LEAST_SQUARES.with_thresholds(paper), interrupt
        )
    else:
        accepted, rounds, factors = pls.select_by_pls(scale * measured, rows, templates, interrupt, paper)
    parts = [Part(templates[row], amount * rows[row] / scale) for row, amount in accepted.items()]
    return replace(report(method, window, measured, sample, parts, rounds), factors=factors)


def _second_derivative(trace: Trace, window: Window) -> Floats:
    """Of the interpolated trace with its baseline still in, which the derivative all but removes."""
    out, part = np.zeros(len(window.x)), trace.part(window)
    values = np.interp(window.x[part], trace.x, trace.y)
    out[part] = savgol_filter(values, DERIVATIVE_POINTS, DERIVATIVE_ORDER, deriv=2)
    return out * trace.measured(window)
