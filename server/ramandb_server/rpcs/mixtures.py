"""The Mixtures service."""

import numpy as np

from ramandb_proto.convert import from_message, spectrum_of, to_message
from ramandb_proto.v1 import mixtures_pb2 as pb
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.database.engine import Engine
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.queries.mixture_templates import Templates
from ramandb_spectra.analysis.unmix.result import PaperOptions


@rpc(Role.READER, heavy=True)
def unmix(engine: Engine, request: pb.UnmixRequest, call: Call) -> pb.Unmixing:
    from ramandb_spectra.analysis.unmix.unmix import (
        unmix as unmixed,  # SciPy loads slowly, and most commands do without
    )

    library, spectrum = engine.library, spectrum_of(request.spectrum)
    source = Templates(library, _scope(library, request))
    spectrum = library.instruments.correct_as_now(spectrum)
    region = (request.region.low, request.region.high) if request.HasField("region") else None
    paper = from_message(request, PaperOptions)
    return to_message(
        unmixed(spectrum, source, request.method or "best", region, call.check, library.grid, paper), pb.Unmixing
    )


def _scope(library: Library, request: pb.UnmixRequest) -> Scope:
    scope = library.scope(dict(request.where))
    if not request.candidates:
        return scope
    named = np.isin(library.substance, [library.find(name) for name in request.candidates])
    return Scope(scope.count, named if scope.allowed is None else named & scope.allowed)
