"""The Evaluator service."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future

from ramandb_proto.convert import spectrum_of, to_message
from ramandb_proto.v1 import evaluation_pb2 as pb
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.database.engine import Engine
from ramandb_server.database.read_ahead import future_of, read_ahead
from ramandb_server.queries.evaluate import DEFAULT_LIMIT, rows_to_try, try_reference, try_scan


@rpc(Role.READER, heavy=True)
def evaluate_library(engine: Engine, request: pb.EvaluateLibraryRequest, call: Call) -> Iterator[pb.Trial]:
    library = engine.library
    rows = rows_to_try(library, request.limit if request.HasField("limit") else DEFAULT_LIMIT)
    for row in rows.tolist():
        call.check_running()
        trial = try_reference(library, row, request.by or "specimen")
        yield to_message({**vars(trial), "total": len(rows)}, pb.Trial)


@rpc(Role.READER)
def evaluate_scans(engine: Engine, requests: Iterable[pb.EvaluateScanRequest], call: Call) -> Iterator[pb.Trial]:
    def start(request: pb.EvaluateScanRequest, _more: bool) -> Future[pb.Trial]:
        return future_of(to_message(try_scan(engine.library, spectrum_of(request.spectrum)), pb.Trial))

    return read_ahead(requests, start, call)
