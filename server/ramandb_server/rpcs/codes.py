"""The Codes service. Clustering loads SciPy, so it is imported when it is first called."""

from collections.abc import Iterator

import numpy as np

from ramandb_index import pairwise
from ramandb_index.coders import decode, default_step, encode
from ramandb_index.comparison import DEFAULT_BAND
from ramandb_proto.convert import optional, spectrum_of, to_message
from ramandb_proto.v1 import codes_pb2 as pb
from ramandb_proto.values.codes import ClusterJoin, ClusterMember, DeltaCode, DuplicatePair
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.database.engine import Engine
from ramandb_server.projections.recipe import coder_input
from ramandb_server.queries.identify import SearchOptions
from ramandb_server.queries.rank import rank_rows
from ramandb_spectra.analysis.band_search import DEFAULT_TOLERANCE, search_by_bands
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.matching.scans import Prepared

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
    coder, step = request.coder or coder, optional(request, "step", step)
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
    from ramandb_spectra.analysis.cluster import DUPLICATE_SCORE, check_options, link, score_neighbours

    library, linkage, metric = engine.library, request.linkage or "single", request.metric or "hamming"
    band = optional(request, "band", DEFAULT_BAND)
    least = optional(request, "duplicate_score", DUPLICATE_SCORE)
    wanted = library.active & library.containing(request.name)[library.substance] & library.tagged(request.where)
    rows = np.flatnonzero(wanted)
    check_options(len(rows), linkage, least)
    codes, spans = library.index.take(rows, "code", "span")
    try:
        distances = pairwise(codes, spans.view("<i4"), metric, band, interrupt=call.check)
    except ValueError as error:
        raise InvalidInput(str(error)) from None

    def score_of(scan: Prepared, row: int) -> float:
        return float(rank_rows(library, scan, np.array([row]))[1].max(initial=0))

    members = [ClusterMember(library.id_of(row), library.name(row)) for row in rows.tolist()]
    joins = [ClusterJoin(*join) for join in link(distances, linkage)]
    duplicates = [
        DuplicatePair(members[first], members[second], score, distance)
        for first, second, score, distance in score_neighbours(library, rows, distances, score_of, call.check)
        if score >= least
    ]
    tree = {"linkage": linkage, "metric": metric, "members": members, "joins": joins, "duplicates": duplicates}
    yield to_message(tree, pb.Clustering)
    if request.with_distances:
        for start in range(0, len(distances), DISTANCES_PER_REPLY):
            yield to_message({"distances": distances[start : start + DISTANCES_PER_REPLY]}, pb.Clustering)


@rpc(Role.READER, heavy=True)
def search_bands(engine: Engine, request: pb.SearchBandsRequest, call: Call) -> pb.BandSearch:
    library, options = engine.library, SearchOptions(k=optional(request, "k", 5), where=request.where)
    tolerance = optional(request, "tolerance", DEFAULT_TOLERANCE)
    allowed = library.scope(options.where).allowed
    found = search_by_bands(library, allowed, np.array(request.positions), tolerance, options.k)
    hits = [vars(library.hit(row, score)) | bands for row, score, bands in found]
    return to_message({"hits": hits, "tolerance": tolerance}, pb.BandSearch)
