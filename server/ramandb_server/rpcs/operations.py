from collections.abc import Iterator

from ramandb_proto.convert import to_message
from ramandb_proto.v1 import operations_pb2 as pb
from ramandb_server.access.call import POLL_SECONDS, Call, Role, rpc
from ramandb_server.database.engine import Engine
from ramandb_server.database.streams import with_progress
from ramandb_server.database.verify import verify_live
from ramandb_server.log.tables import PAGE_EVENTS
from ramandb_spectra.core import Conflict, InvalidInput


@rpc(Role.ADMIN, heavy=True)
def verify(engine: Engine, request: pb.VerifyRequest, call: Call) -> Iterator[pb.VerifyProgress]:
    def report(stage: str, done: int, total: int | None) -> pb.VerifyProgress:
        call.check_running()
        return pb.VerifyProgress(done=done, total=total)

    end = engine.log.position
    result = yield from with_progress(lambda progress: verify_live(engine, request.anchor, progress), report)
    yield to_message({"done": result.position, "total": max(end, result.position), "result": result}, pb.VerifyProgress)


@rpc(Role.READER)
def copy_log(engine: Engine, request: pb.CopyLogRequest, call: Call) -> Iterator[pb.SealedEvents]:
    """Each page is read in a short transaction of its own, so a slow copy neither bloats nor locks the file."""
    if engine.folder.tokens.exist:  # tokens may be older than the event that requires them
        engine.require_tokens()
    log, position, end = engine.log, request.after, engine.log.position
    if position < 0:
        raise InvalidInput(f"there is no position {position}; use 0 to start from the beginning")
    if position > end or (request.after_hash and request.after_hash != log.hash_at(position)):
        raise Conflict(
            f"the copy's event {position} is not in the source's log, so the two have diverged; "
            "follow into an empty folder, or from a backup of the source"
        )
    yield pb.SealedEvents(first=position + 1, end=end)
    while request.follow or position < end:
        call.check_running()
        if log.wait_past(position, POLL_SECONDS):
            values = log.page(position, PAGE_EVENTS if request.follow else min(PAGE_EVENTS, end - position))
            end = log.position if request.follow else max(end, log.erased_at)  # a copy needs the erasure of each gap
            yield pb.SealedEvents(first=position + 1, values=values, end=end)
            position += len(values)


@rpc(Role.ADMIN)
def create_token(engine: Engine, request: pb.CreateTokenRequest, call: Call) -> pb.Token:
    return to_message(engine.folder.tokens.create(request.name, request.role, call.actor), pb.Token)


@rpc(Role.ADMIN)
def list_tokens(engine: Engine, request: pb.ListTokensRequest, call: Call) -> pb.TokenList:
    return to_message({"tokens": engine.folder.tokens.by_hash.values()}, pb.TokenList)


@rpc(Role.ADMIN)
def revoke_token(engine: Engine, request: pb.RevokeTokenRequest, call: Call) -> pb.Token:
    return to_message(engine.folder.tokens.revoke(request.name, call.actor), pb.Token)
