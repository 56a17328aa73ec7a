"""The Identity service."""

from dataclasses import replace

from ramandb_proto.convert import spectrum_of, to_message
from ramandb_proto.v1 import identity_pb2 as pb
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.changes.assay import Assay
from ramandb_server.changes.observe import Observer, StreamedScan
from ramandb_server.database.engine import Engine
from ramandb_server.queries.check import Checker, check_scan
from ramandb_server.queries.evaluate_check import DEFAULT_LIMIT, evaluate_substance
from ramandb_server.queries.identify import SearchOptions
from ramandb_spectra.core.errors import LimitExceeded
from ramandb_spectra.core.limits import MAX_NAME, check_size
from ramandb_spectra.core.spectrum import Spectrum


@rpc(Role.READER)
def check(engine: Engine, request: pb.CheckRequest, call: Call) -> pb.CheckResult:
    found = check_scan(engine.library, _spectrum_of(request), request.expect, request.container)
    return to_message(found, pb.CheckResult)


@rpc(Role.INSTRUMENT)
def log_check(engine: Engine, request: pb.CheckRequest, call: Call) -> pb.CheckResult:
    spectrum, assay = _spectrum_of(request), Assay(request.expect, container=tuple(request.container))
    Checker(engine.library, assay.expect, assay.container)  # a mistyped name is an error, and leaves no record
    check_size(spectrum)
    (logging,) = Observer(engine).observe([StreamedScan(spectrum, SearchOptions(), "", False, call.actor, assay)])
    logged = logging.result()
    assert logged.check is not None
    return to_message(replace(logged.check, position=logged.event.position, time=logged.event.time), pb.CheckResult)


@rpc(Role.READER, heavy=True)
def evaluate_check(engine: Engine, request: pb.EvaluateCheckRequest, call: Call) -> pb.CheckEvaluation:
    limit = request.limit if request.HasField("limit") else DEFAULT_LIMIT
    found = evaluate_substance(engine.library, request.substance, request.by or "specimen", limit, call.check_running)
    return to_message(found, pb.CheckEvaluation)


def _spectrum_of(request: pb.CheckRequest) -> Spectrum:
    """The operator and the lot go into the metadata, where an erasure finds them."""
    spectrum = spectrum_of(request.spectrum)
    given = {key: getattr(request, key) for key in ("operator", "lot") if request.HasField(key)}
    if any(len(text) > MAX_NAME for text in given.values()):
        raise LimitExceeded(f"the operator and the lot may each have {MAX_NAME} characters; shorten them")
    return spectrum.replace(metadata={**spectrum.metadata, **request.metadata, **given})
