"""The Identifier service."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future

from ramandb_proto.convert import spectrum_of, to_message
from ramandb_proto.v1 import identifier_pb2 as pb
from ramandb_proto.values.answers import Region
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.changes.observe import Logged, StreamedScan, observe
from ramandb_server.database.engine import Engine
from ramandb_server.database.read_ahead import future_of, read_ahead
from ramandb_server.queries.identify import Question, answer
from ramandb_server.rpcs._event_messages import observation_message


@rpc(Role.READER, heavy=lambda request: request.HasField("as_of") or request.HasField("band"))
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
    return read_ahead(requests, lambda request, _: future_of(identify(engine, request, call)), call)


@rpc(Role.INSTRUMENT)
def stream(engine: Engine, requests: Iterable[pb.Scan], call: Call) -> Iterator[pb.Observation]:
    def start(request: pb.Scan, more: bool) -> Future[Logged]:
        question = Question(k=request.k) if request.HasField("k") else Question()
        enrol = request.enrol or not request.HasField("enrol")
        return observe(
            engine, StreamedScan(spectrum_of(request.spectrum), question, request.key, enrol, call.actor), more
        )

    for logged in read_ahead(requests, start, call):
        yield observation_message(logged.event, repeated=logged.repeated)
