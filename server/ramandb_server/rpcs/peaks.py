from dataclasses import replace

from ramandb_proto.convert import from_message, optional_region, spectrum_of, to_message
from ramandb_proto.v1 import peaks_pb2 as pb
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.database.engine import Engine
from ramandb_server.projections.library import Library
from ramandb_spectra.core import NotFound
from ramandb_spectra.peaks.start import PeakStart, Start


@rpc(Role.READER, heavy=True)
def fit_peaks(engine: Engine, request: pb.FitPeaksRequest, call: Call) -> pb.PeakFit:
    from ramandb_spectra.peaks import fitting  # SciPy loads only when it is needed

    options = {field.name: value for field, value in request.options.ListFields()}
    options["region"] = optional_region(request.options)
    spectrum = engine.library.instruments.correct_as_now(spectrum_of(request.spectrum))
    start = from_message(request.start, Start)
    start = replace(start, peaks=tuple(_with_band(engine.library, peak, call) for peak in start.peaks))
    shape, background = request.shape or "gaussian", request.background or None
    fit = fitting.fit_peaks(spectrum, shape, background, request.centers, start=start, interrupt=call.check, **options)
    return to_message(fit, pb.PeakFit)


def _with_band(library: Library, peak: PeakStart, call: Call) -> PeakStart:
    if peak.substance is None:
        return peak
    call.check()
    if not len(rows := library.rows_of(library.find(peak.substance))):
        raise NotFound(f"{peak.substance!r} has no reference in use; add or restore one")
    band = library.spectrum(int(rows[0])).replace(name=library.name(rows[0]), instrument=None, metadata={})
    return replace(peak, band=band, substance=None)
