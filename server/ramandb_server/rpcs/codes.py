"""The Codes service. Clustering and band search load SciPy, so each is imported when it is first called."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ramandb_index.coders import decode, default_step, encode
from ramandb_proto.convert import spectrum_of, to_message
from ramandb_proto.v1 import codes_pb2 as pb
from ramandb_proto.values.codes import DeltaCode
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.database.engine import Engine
from ramandb_server.projections.recipe import coder_input
from ramandb_spectra.core.errors import InvalidInput

DISTANCES_PER_REPLY = 250_000  # 2 MB, which fits a client's default message size


@rpc(Role.READER)
def code(engine: Engine, request: pb.CodeRequest, call: Call) -> pb.DeltaCode:
    library = engine.library
    prepared, _ = library.prepare(spectrum_of(request.spectrum))
    if request.as_indexed:
        part, signal = slice(None), coder_input(prepared.block, library.recipe)[0].astype(float)
        coder, step = library.recipe.coder, library.recipe.coder_step
    else:
        part = slice(*prepared.span)
        signal = prepared.signal[part].astype(float)
        coder, step = "ldm", default_step(signal)
    coder, step = request.coder or coder, request.step if request.HasField("step") else step
    try:
        packed = encode(signal, coder, step)
    except ValueError as error:
        raise InvalidInput(str(error)) from None
    staircase = decode(packed, coder, step, len(signal))
    errors = np.abs(signal - staircase)[prepared.keep[part]]
    bits = "".join(map(str, np.unpackbits(packed, count=len(signal))))
    found = DeltaCode(coder, step, bits, errors.mean(), errors.max(), library.grid.axis[part], signal, staircase)
    return to_message(found, pb.DeltaCode)


@rpc(Role.READER, heavy=True)
def cluster(engine: Engine, request: pb.ClusterRequest, call: Call) -> Iterator[pb.Clustering]:
    from ramandb_server.queries.cluster import cluster_references

    library = engine.library
    wanted = library.active & library.containing(request.name)[library.substance] & library.tagged(request.where)
    options = _fields_set(request, "linkage", "metric", "band", "duplicate_score")
    found = cluster_references(library, np.flatnonzero(wanted), call.check, **options)
    yield to_message(vars(found) | {"distances": None}, pb.Clustering)
    if request.with_distances:
        for start in range(0, len(found.distances), DISTANCES_PER_REPLY):
            yield to_message({"distances": found.distances[start : start + DISTANCES_PER_REPLY]}, pb.Clustering)


@rpc(Role.READER, heavy=True)
def search_bands(engine: Engine, request: pb.SearchBandsRequest, call: Call) -> pb.BandSearch:
    from ramandb_server.queries.search_bands import search_by_bands

    options = _fields_set(request, "tolerance", "k")
    found = search_by_bands(engine.library, np.array(request.positions), dict(request.where), **options)
    return to_message(found, pb.BandSearch)


def _fields_set(request: Any, *names: str) -> dict[str, Any]:
    """Those of these fields that the caller set."""
    return {field.name: value for field, value in request.ListFields() if field.name in names}
