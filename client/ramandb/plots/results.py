"""`.plot()`: which of the command line's plots each result has."""

from typing import Any

from ramandb.plots import codes, fits, instruments, maps, spectra
from ramandb.plots.figure import Canvas
from ramandb_proto.values.codes import Clustering, DeltaCode
from ramandb_proto.values.identifier import Identification, Observation, context_of
from ramandb_proto.values.instruments import Calibration, Instrument
from ramandb_proto.values.library import Reference
from ramandb_proto.values.maps import MapAnalysis, MapComponent, MapSubstrate, Particle
from ramandb_spectra.analysis.amounts.result import AmountModel
from ramandb_spectra.analysis.check.result import Check
from ramandb_spectra.analysis.unmix.result import Unmixing
from ramandb_spectra.core import Cancelled, InvalidInput, NotFound, Spectrum, Stack, Unavailable
from ramandb_spectra.peaks.result import PeakFit
from ramandb_spectra.standardization.results import Difference, Standardization


def plot_result(result: Any, ax: Any, **options: Any) -> Any:
    _draw(canvas := Canvas(ax), result, **options)
    return canvas.ax


def _draw(canvas: Canvas, result: Any, **options: Any) -> None:
    match result:
        case Spectrum() | Stack():
            spectra.plot_spectra(canvas, result, **options)
        case Reference():
            if result.spectrum is None:
                raise InvalidInput(f"a listed reference has no spectrum; fetch it with db.reference({result.id})")
            spectra.plot_spectra(canvas, result.spectrum.replace(name=result.name), **options)
        case MapAnalysis():
            maps.plot_map(canvas, result, **options)
        case Particle() | MapComponent() | MapSubstrate():
            spectra.plot_spectra(canvas, result.spectrum.replace(name=result.name or result.verdict), **options)
        case Identification():
            _draw_answer(canvas, result, **options)
        case Unmixing():
            fits.plot_unmixing(canvas, result, **options)
        case Check():
            fits.plot_check(canvas, result, **options)
        case AmountModel():
            fits.plot_amount_model(canvas, result, **options)
        case PeakFit():
            fits.plot_fit(canvas, result, **options)
        case Standardization():
            instruments.plot_standardization(canvas, result, **options)
        case Calibration():
            instruments.plot_calibration(canvas, result, **options)
        case Instrument():
            instruments.plot_drift(canvas, result, **options)
        case Difference():
            instruments.plot_difference(canvas, result, **options)
        case Clustering():
            codes.plot_dendrogram(canvas, result, **options)
        case DeltaCode():
            codes.plot_code(canvas, result, **options)
        case _:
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
