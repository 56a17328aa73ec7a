"""The Curation service."""

from collections.abc import Callable, Iterator
from typing import Any

from ramandb_proto.convert import to_message
from ramandb_proto.v1 import curation_pb2 as pb
from ramandb_proto.v1 import library_pb2, log_pb2
from ramandb_server.access.call import Call, Role, page_size, rpc
from ramandb_server.changes import curate
from ramandb_server.database.engine import Engine
from ramandb_server.queries.review import review_page
from ramandb_server.rpcs._event_messages import event_message
from ramandb_server.rpcs.library import reference_message, substance_message


@rpc(Role.CURATOR)
def rename(engine: Engine, request: pb.RenameRequest, call: Call) -> library_pb2.Substance:
    changed = _change(engine, curate.rename, request.substance, request.name, call.actor, request.reason)
    return substance_message(engine.library, changed)


@rpc(Role.CURATOR)
def alias(engine: Engine, request: pb.AliasRequest, call: Call) -> library_pb2.Substance:
    arguments = request.substance, request.alias, request.remove, call.actor, request.reason
    changed = _change(engine, curate.alias, *arguments)
    return substance_message(engine.library, changed)


@rpc(Role.CURATOR)
def merge(engine: Engine, request: pb.MergeRequest, call: Call) -> library_pb2.Substance:
    changed = _change(engine, curate.merge, request.substance, request.into, call.actor, request.reason)
    return substance_message(engine.library, changed)


@rpc(Role.CURATOR)
def group(engine: Engine, request: pb.GroupRequest, call: Call) -> library_pb2.SubstancePage:
    changed = [
        _change(engine, curate.group, name, request.group, call.actor, request.reason) for name in request.substances
    ]
    return library_pb2.SubstancePage(substances=[substance_message(engine.library, id_) for id_ in changed])


@rpc(Role.CURATOR)
def retire(engine: Engine, request: pb.ReferenceChange, call: Call) -> library_pb2.Reference:
    changed = _change(engine, curate.set_active, request.reference_id, False, call.actor, request.reason)
    return reference_message(engine.library, changed)


@rpc(Role.CURATOR)
def restore(engine: Engine, request: pb.ReferenceChange, call: Call) -> library_pb2.Reference:
    changed = _change(engine, curate.set_active, request.reference_id, True, call.actor, request.reason)
    return reference_message(engine.library, changed)


@rpc(Role.CURATOR)
def label(engine: Engine, request: pb.LabelRequest, call: Call) -> library_pb2.Reference:
    name = request.name if request.HasField("name") else None
    changed = _change(engine, curate.label, request.position, name, call.actor, request.reason)
    return reference_message(engine.library, changed)


@rpc(Role.READER)
def review(engine: Engine, request: pb.ReviewRequest, call: Call) -> pb.ReviewPage:
    items, total = review_page(engine.library, request.offset, page_size(request.limit, request.offset), call.check)
    return to_message({"items": items, "total": total}, pb.ReviewPage)


@rpc(Role.READER)
def history(engine: Engine, request: pb.HistoryRequest, call: Call) -> Iterator[log_pb2.Event]:
    substance = engine.library.find(request.substance)
    # The story is read from columns that only the writer may look at while they grow.
    for position in engine.writer.submit(lambda draft: draft.library.catalogue.story(substance)).result():
        call.check()
        yield event_message(engine.log.event(position))


@rpc(Role.READER)
def get_settings(engine: Engine, request: object, call: Call) -> pb.Settings:
    settings = engine.library.settings
    return to_message(vars(settings) | {"thresholds": vars(settings.thresholds)}, pb.Settings)


@rpc(Role.ADMIN)
def change_settings(engine: Engine, request: pb.ChangeSettingsRequest, call: Call) -> pb.Settings:
    arguments = dict(request.changes), call.actor, request.reason
    engine.write(lambda draft: curate.change_settings(draft, engine.writer.state.chosen, *arguments)).result()
    return get_settings(engine, None, call)


def _change(engine: Engine, job: Callable[..., int], *arguments: Any) -> int:
    return engine.write(lambda draft: job(draft, *arguments)).result()
