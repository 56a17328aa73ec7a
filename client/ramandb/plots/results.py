"""`.plot()`: which of the command line's plots each result has."""

from collections.abc import Callable
from typing import Any

from ramandb.plots import codes, evaluation, fits, instruments, maps, spectra
from ramandb.plots.figure import Canvas
from ramandb_proto.values.codes import Clustering, DeltaCode
from ramandb_proto.values.identifier import Identification, Observation, context_of
from ramandb_proto.values.instruments import Calibration, Instrument
from ramandb_proto.values.library import Reference
from ramandb_proto.values.maps import MapAnalysis, MapComponent, MapSubstrate, Particle
from ramandb_proto.values.scans import Trend
from ramandb_spectra.analysis.amounts.result import AmountModel
from ramandb_spectra.analysis.check.result import Check
from ramandb_spectra.analysis.evaluation import Evaluation
from ramandb_spectra.analysis.unmix.result import Unmixing
from ramandb_spectra.core import Cancelled, InvalidInput, NotFound, Spectrum, Stack, Unavailable
from ramandb_spectra.peaks.result import PeakFit
from ramandb_spectra.standardization.results import Difference, Standardization


def plot_result(result: Any, ax: Any, **options: Any) -> Any:
    if isinstance(result, Reference):
        if result.spectrum is None:
            raise InvalidInput(f"a listed reference has no spectrum; fetch it with db.reference({result.id})")
        result = result.spectrum.replace(name=result.name)
    elif isinstance(result, Particle | MapComponent | MapSubstrate):
        result = result.spectrum.replace(name=result.name or result.verdict)
    for kind, draw in _PLOTS.items():
        if isinstance(result, kind):
            draw(canvas := Canvas(ax), result, **options)
            return canvas.ax
    raise TypeError(f"{type(result).__name__} has no plot")


def _draw_answer(canvas: Canvas, found: Identification, scan: Spectrum | None = None, db: Any = None) -> None:
    """The scan over its hits, for as long as the database is open and the scan is known; else the hits' scores."""
    asked = context_of(found)
    label = (asked and asked.source) or (scan and scan.name) or ""
    database, scan = db or (asked and asked.database()), scan or (asked and asked.scan())
    try:
        if database and isinstance(found, Observation) and not scan:
            scan, label = database.logged_spectrum(found.position), found.label or ""
        if database and scan and found.quality:
            return spectra.plot_hits(canvas, database, label, scan, found)
    except (NotFound, Unavailable, Cancelled):
        if db:
            raise
    return spectra.plot_scores(canvas, label, found)


_PLOTS: dict[type, Callable[..., None]] = {
    Spectrum: spectra.plot_spectra,
    Stack: spectra.plot_spectra,
    Identification: _draw_answer,
    MapAnalysis: maps.plot_map,
    Evaluation: evaluation.plot_evaluation,
    Unmixing: fits.plot_unmixing,
    Check: fits.plot_check,
    AmountModel: fits.plot_amount_model,
    PeakFit: fits.plot_fit,
    Standardization: instruments.plot_standardization,
    Calibration: instruments.plot_calibration,
    Instrument: instruments.plot_drift,
    Trend: instruments.plot_trend,
    Difference: instruments.plot_difference,
    Clustering: codes.plot_dendrogram,
    DeltaCode: codes.plot_code,
}
