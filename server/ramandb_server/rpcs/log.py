"""The Log service."""

from collections.abc import Iterator

from ramandb_proto.convert import spectrum_message, to_message
from ramandb_proto.v1 import log_pb2 as pb
from ramandb_proto.v1 import spectrum_pb2
from ramandb_server.access.call import POLL_SECONDS, Call, Role, page_size, rpc
from ramandb_server.database.engine import Engine
from ramandb_server.database.replay import replay_log
from ramandb_server.log.packing import unpack_spectrum
from ramandb_server.log.store import PAGE_BYTES
from ramandb_server.rpcs._event_messages import event_message
from ramandb_spectra.errors import InvalidInput, NotFound


@rpc(Role.READER)
def read_log(engine: Engine, request: pb.ReadLogRequest, call: Call) -> pb.EventPage:
    page, size = pb.EventPage(), 0
    for event in engine.log.events(request.after, request.after + page_size(request.limit, request.after)):
        page.events.append(event_message(event))
        size += page.events[-1].ByteSize()
        if size > PAGE_BYTES:
            break
    return page


@rpc(Role.READER)
def follow_log(engine: Engine, request: pb.FollowLogRequest, call: Call) -> Iterator[pb.Event]:
    """A follower reads from the log at its own pace, so a slow one costs no memory and holds nobody up."""
    position = request.after if request.HasField("after") else engine.log.position
    if position < 0:
        raise InvalidInput(f"there is no position {position}; use 0 to start from the beginning")
    while True:
        call.check_running()
        if engine.log.wait_past(position, POLL_SECONDS):
            for event in engine.log.events(position):
                call.check_running()
                yield event_message(event)
                position = event.position


@rpc(Role.READER)
def get_logged_spectrum(engine: Engine, request: pb.GetLoggedSpectrumRequest, call: Call) -> spectrum_pb2.Spectrum:
    event = engine.log.event(request.position)
    if not (spectrum := unpack_spectrum(event.spectrum)):
        raise NotFound(f"event {event.position} ({event.type}) holds no spectrum; `ramandb log` shows which do")
    return spectrum_message(spectrum)


@rpc(Role.ADMIN, heavy=True)
def replay(engine: Engine, request: pb.ReplayRequest, call: Call) -> Iterator[pb.ReplayProgress]:
    changes = {field.name: value for field, value in request.ListFields()}
    for progress in replay_log(engine, changes, call.actor, call.check_running):
        yield to_message(progress, pb.ReplayProgress)
