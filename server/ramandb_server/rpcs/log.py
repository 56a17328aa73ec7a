from collections.abc import Iterator

from ramandb_proto.convert import optional, spectrum_message, to_message
from ramandb_proto.v1 import log_pb2 as pb
from ramandb_proto.v1 import spectrum_pb2
from ramandb_server.access.call import POLL_SECONDS, Call, Role, page_size, rpc
from ramandb_server.changes import erase as erasing
from ramandb_server.database import replay as replaying
from ramandb_server.database.engine import Engine
from ramandb_server.database.streams import with_progress
from ramandb_server.log.packing import unpack_spectrum
from ramandb_server.log.store import PAGE_BYTES
from ramandb_server.rpcs._event_messages import event_message_at
from ramandb_spectra.core import InvalidInput, NotFound


@rpc(Role.READER)
def read_log(engine: Engine, request: pb.ReadLogRequest, call: Call) -> pb.EventPage:
    page, size = pb.EventPage(), 0
    for position in range(request.after + 1, engine.log.position + 1)[: page_size(request.limit, request.after)]:
        page.events.append(event := event_message_at(engine.log, position))
        if (size := size + event.ByteSize()) > PAGE_BYTES:
            break
    return page


@rpc(Role.READER)
def follow_log(engine: Engine, request: pb.FollowLogRequest, call: Call) -> Iterator[pb.Event]:
    """A follower reads from the log at its own pace, so a slow one costs no memory and holds nobody up."""
    position = optional(request, "after", engine.log.position)
    if position < 0:
        raise InvalidInput(f"there is no position {position}; use 0 to start from the beginning")
    while True:
        call.check_running()
        if engine.log.wait_past(position, POLL_SECONDS):
            position += 1
            yield event_message_at(engine.log, position)


@rpc(Role.READER)
def get_logged_spectrum(engine: Engine, request: pb.GetLoggedSpectrumRequest, call: Call) -> spectrum_pb2.Spectrum:
    event = engine.log.event(request.position)
    if not (spectrum := unpack_spectrum(event.spectrum)):
        why = "had its spectrum erased or pruned" if event.seal else "holds no spectrum"
        raise NotFound(f"event {event.position} ({event.type}) {why}; `ramandb log` shows the others")
    calibration = event.calibration if request.calibrated else None
    return spectrum_message(engine.library.instruments.correct(spectrum, calibration))


@rpc(Role.ADMIN, heavy=True)
def replay(engine: Engine, request: pb.ReplayRequest, call: Call) -> Iterator[pb.ReplayProgress]:
    def report(stage: str, done: int, total: int | None) -> pb.ReplayProgress:
        call.check_running()
        return pb.ReplayProgress(stage=stage, done=done, total=total)

    changes = {field.name: value for field, value in request.ListFields()}
    result = yield from with_progress(lambda progress: replaying.replay(engine, changes, call.actor, progress), report)
    end = result.status.position
    yield pb.ReplayProgress(stage="replaying", done=end, total=end, result=to_message(result, pb.Replayed))


@rpc(Role.ADMIN, heavy=True)
def erase(engine: Engine, request: pb.EraseRequest, call: Call) -> pb.Erased:
    erased = erasing.erase(engine, request.positions, request.reference_ids, request.reason, request.dry_run, call)
    return to_message(erased, pb.Erased)


@rpc(Role.ADMIN, heavy=True)
def prune(engine: Engine, request: pb.PruneRequest, call: Call) -> pb.Erased:
    if not request.HasField("older_than_days"):
        raise InvalidInput("no age is given; say how many days old a scan must be to be pruned")
    return to_message(erasing.prune(engine, request.older_than_days, request.reason, request.dry_run, call), pb.Erased)
