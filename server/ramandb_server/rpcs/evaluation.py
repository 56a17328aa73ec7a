from collections.abc import Iterable, Iterator
from concurrent.futures import Future

from ramandb_index import workers
from ramandb_proto.convert import optional, spectrum_of, to_message
from ramandb_proto.v1 import evaluation_pb2 as pb
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.database.engine import Engine
from ramandb_server.database.streams import each_of, read_in_blocks
from ramandb_server.queries.evaluate import try_references, try_scans
from ramandb_spectra.analysis.evaluation import Trial, rows_to_try

DEFAULT_LIMIT = 5_000  # references; enough to know a share to about one point


@rpc(Role.READER, heavy=True)
def evaluate_library(engine: Engine, request: pb.EvaluateLibraryRequest, call: Call) -> Iterator[pb.Trial]:
    library = engine.library
    rows = rows_to_try(library, optional(request, "limit", DEFAULT_LIMIT))
    for trial in try_references(library, rows, request.by or "specimen"):
        call.check_running()
        yield to_message({**vars(trial), "total": len(rows)}, pb.Trial)


@rpc(Role.READER)
def evaluate_scans(engine: Engine, requests: Iterable[pb.EvaluateScanRequest], call: Call) -> Iterator[pb.Trial]:
    def start(block: list[pb.EvaluateScanRequest], more: bool) -> list[Future[Trial]]:
        spectra = [spectrum_of(request.spectrum) for request in block]
        return each_of(workers.submit(try_scans, engine.library, spectra), len(block))

    return (to_message(trial, pb.Trial) for trial in read_in_blocks(requests, start, call))


@rpc(Role.READER)
def contrast_substances(engine: Engine, request: pb.ContrastRequest, call: Call) -> pb.Contrast:
    from ramandb_spectra.analysis.contrast import contrast_of  # SciPy loads slowly, and most commands do without

    return to_message(contrast_of(engine.library, request.first, request.second), pb.Contrast)
