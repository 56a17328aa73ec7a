"""The Identifier service."""

import contextlib
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from typing import Any

from ramandb_proto.convert import spectrum_of, to_message
from ramandb_proto.v1 import identifier_pb2 as pb
from ramandb_proto.values.answers import Region
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.changes.observe import Logged, StreamedScan, observe
from ramandb_server.database.engine import Engine
from ramandb_server.database.read_ahead import future_of, read_ahead
from ramandb_server.queries.identify import Question, answer
from ramandb_server.rpcs._event_messages import observation_message
from ramandb_spectra.errors import InvalidInput, LimitExceeded


def _is_heavy(request: pb.IdentifyRequest) -> bool:
    return request.HasField("as_of") or request.HasField("band")


@rpc(Role.READER, heavy=_is_heavy)
def identify(engine: Engine, request: pb.IdentifyRequest, call: Call) -> pb.Identification:
    question = Question(
        metric=request.metric or "best",
        regions=tuple(Region(region.low, region.high) for region in request.regions),
        excluded=tuple(Region(region.low, region.high) for region in request.excluded),
        where=dict(request.where),
        **{name: getattr(request, name) for name in ("k", "band") if request.HasField(name)},
    )
    library = engine.library_as_of(request.as_of, call.check) if request.HasField("as_of") else engine.library
    return to_message(answer(library, spectrum_of(request.spectrum), question).identification, pb.Identification)


@rpc(Role.READER)
def identify_many(engine: Engine, requests: Iterable[pb.IdentifyRequest], call: Call) -> Iterator[pb.Identification]:
    """Each heavy request takes a slot. The first is refused if there is none; later ones wait, so a batch ends."""
    admitted = False

    def start(request: pb.IdentifyRequest, more: bool) -> Future[pb.Identification]:
        nonlocal admitted
        with contextlib.ExitStack() as held:
            if _is_heavy(request):
                held.enter_context(call.heavy_jobs.awaited(call.check_running) if admitted else call.heavy_jobs)
                admitted = True
            try:
                return future_of(identify(engine, request, call))
            except (InvalidInput, LimitExceeded) as fault:
                return future_of(_refusal(str(fault)))

    return read_ahead(requests, start, call)


@rpc(Role.INSTRUMENT)
def stream(engine: Engine, requests: Iterable[pb.Scan], call: Call) -> Iterator[pb.Observation]:
    """A scan with a bad field is not logged, so that it can be sent again, mended, with the same key."""

    def start(request: pb.Scan, more: bool) -> Future[Any]:
        try:
            question = Question(k=request.k) if request.HasField("k") else Question()
            enrol = request.enrol or not request.HasField("enrol")
            scan = StreamedScan(spectrum_of(request.spectrum), question, request.key, enrol, call.actor)
            return observe(engine, scan, more)
        except (InvalidInput, LimitExceeded) as fault:
            return future_of(pb.Observation(identification=_refusal(f"not logged: {fault}")))

    for done in read_ahead(requests, start, call):
        yield observation_message(done.event, repeated=done.repeated) if isinstance(done, Logged) else done


def _refusal(reason: str) -> pb.Identification:
    """The reply to a request that was not searched for, as its `library_position` of 0 shows."""
    return pb.Identification(verdict=pb.VERDICT_REJECTED, reason=reason)
