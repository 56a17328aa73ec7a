from dataclasses import replace

from ramandb_proto.convert import optional, sorted_map, spectrum_of, to_message
from ramandb_proto.v1 import identity_pb2 as pb
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.changes.assay import Assay
from ramandb_server.changes.observe import Observer, StreamedScan
from ramandb_server.database.engine import Engine
from ramandb_server.queries.check import check_scan, checker_for
from ramandb_server.queries.identify import SearchOptions
from ramandb_server.queries.scans import check_fields
from ramandb_spectra.core import Conflict, InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.core.limits import MAX_NAME, check_size

DEFAULT_LIMIT, MAX_LIMIT = 500, 5_000  # references of other substances; one that could pass is among the first dozens


@rpc(Role.READER)
def check(engine: Engine, request: pb.CheckRequest, call: Call) -> pb.CheckResult:
    found = check_scan(engine.library, _spectrum_of(request), request.expect, request.container)
    return to_message(found, pb.CheckResult)


@rpc(Role.INSTRUMENT)
def log_check(engine: Engine, request: pb.CheckRequest, call: Call) -> pb.CheckResult:
    spectrum, assay = _spectrum_of(request), Assay(request.expect, container=tuple(request.container))
    checker_for(engine.library, assay.expect, assay.container)  # a mistyped name is an error, and leaves no record
    check_size(spectrum)
    scan = StreamedScan(spectrum, SearchOptions(), request.key, False, call.actor, assay)
    (logged,) = (future.result() for future in Observer(engine).observe([scan]))
    if "check" not in logged.event.body:
        raise Conflict("that key is a streamed scan's; give each check a key of its own")
    if logged.check is None:  # a repeat; the log does not keep the curves
        return to_message(check_fields(logged.event, spectrum.metadata), pb.CheckResult)
    return to_message(replace(logged.check, position=logged.event.position, time=logged.event.time), pb.CheckResult)


@rpc(Role.READER, heavy=True)
def evaluate_check(engine: Engine, request: pb.EvaluateCheckRequest, call: Call) -> pb.CheckEvaluation:
    limit = optional(request, "limit", DEFAULT_LIMIT)
    if not 1 <= limit <= MAX_LIMIT:
        error = LimitExceeded if limit > 0 else InvalidInput
        raise error(f"the limit is {limit:,}; try 1 to {MAX_LIMIT:,} references of other substances")
    found = checker_for(engine.library, request.substance).evaluate(request.by or "specimen", limit, call.check_running)
    return to_message(found, pb.CheckEvaluation)


def _spectrum_of(request: pb.CheckRequest) -> Spectrum:
    """The operator and the lot go into the metadata, where an erasure finds them."""
    spectrum = spectrum_of(request.spectrum)
    given = {key: getattr(request, key) for key in ("operator", "lot") if request.HasField(key)}
    if any(len(text) > MAX_NAME for text in given.values()):
        raise LimitExceeded(f"the operator and the lot may each have {MAX_NAME} characters; shorten them")
    return spectrum.replace(metadata={**spectrum.metadata, **sorted_map(request.metadata), **given})
