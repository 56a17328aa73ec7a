"""The Peaks service."""

from dataclasses import replace

from ramandb_proto.convert import to_message
from ramandb_proto.v1 import peaks_pb2 as pb
from ramandb_proto.values.peaks import request_of
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.database.engine import Engine
from ramandb_server.projections.library import Library
from ramandb_spectra.core import NotFound
from ramandb_spectra.peaks.start import PeakStart


@rpc(Role.READER, heavy=True)
def fit_peaks(engine: Engine, request: pb.FitPeaksRequest, call: Call) -> pb.PeakFit:
    from ramandb_spectra.peaks.fitting import run_fit  # SciPy loads only when it is needed

    library, asked = engine.library, request_of(request)
    spectrum = library.instruments.correct_as_now(asked.spectrum)
    start = replace(asked.start, peaks=tuple(_with_band(library, peak, call) for peak in asked.start.peaks))
    return to_message(run_fit(replace(asked, spectrum=spectrum, start=start), call.check), pb.PeakFit)


def _with_band(library: Library, peak: PeakStart, call: Call) -> PeakStart:
    if peak.substance is None:
        return peak
    call.check()
    substance = library.find(peak.substance)
    rows = library.rows_of(substance)
    if len(rows) == 0:
        raise NotFound(f"{peak.substance!r} has no reference in use; add or restore one")
    band = library.spectrum(int(rows[0])).replace(name=library.names[substance], instrument=None, metadata={})
    return replace(peak, band=band, substance=None)
