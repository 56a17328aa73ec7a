import numpy as np

from ramandb_proto.convert import from_message, optional_region, spectrum_of, to_message
from ramandb_proto.v1 import mixtures_pb2 as pb
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.database.engine import Engine
from ramandb_spectra.analysis.unmix.result import UnmixOptions


@rpc(Role.READER, heavy=True)
def unmix(engine: Engine, request: pb.UnmixRequest, call: Call) -> pb.Unmixing:
    from ramandb_spectra.analysis.unmix.unmix import unmix  # SciPy loads slowly, and most commands do without

    library = engine.library
    allowed = library.scope(dict(request.where)).allowed
    if request.candidates:
        named = np.isin(library.substance, [library.find(name) for name in request.candidates])
        allowed = named if allowed is None else named & allowed
    spectrum = library.instruments.correct_as_now(spectrum_of(request.spectrum))
    options = from_message(request, UnmixOptions, method=request.method or "best", region=optional_region(request))
    return to_message(unmix(spectrum, library, allowed, options, call.check), pb.Unmixing)
