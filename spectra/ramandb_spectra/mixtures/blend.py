"""Decide whether a scan is a blend of known substances. In doubt it is not: a new substance must still be learnt."""

from ramandb_spectra.mixtures import best
from ramandb_spectra.mixtures.best_report import report_selection
from ramandb_spectra.mixtures.result import Component
from ramandb_spectra.mixtures.source import ReferenceSource
from ramandb_spectra.mixtures.traces import Trace, Window

QUICK = best.Effort(trials=1, rounds=10, entry=15.0)
MAX_LEFT = 0.04  # of the high-passed energy; sums of look-alikes leave more of a new substance than this
MAX_SHARE = 0.92  # a component with more is the substance itself, with a trace of something else


def blend_components(sample: Trace, window: Window, source: ReferenceSource) -> tuple[Component, ...]:
    """Two or more substances that together leave next to nothing of the sample, or none."""
    found = best.select_templates(sample, window, source, QUICK, lambda: None)
    left = found.fit.residual
    if left @ left > MAX_LEFT * (found.model.y @ found.model.y):
        return ()
    components = report_selection(found).components
    return components if components and components[0].fraction <= MAX_SHARE else ()
