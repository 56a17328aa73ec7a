from collections.abc import Iterator

import numpy as np

from ramandb_proto.convert import optional, sorted_map, to_message
from ramandb_proto.v1 import curation_pb2 as pb
from ramandb_proto.v1 import library_pb2, log_pb2
from ramandb_server.access.call import MAX_PAGE, Call, Role, page_size, rpc
from ramandb_server.changes import curate
from ramandb_server.changes.give_way import give_way
from ramandb_server.changes.label import label_scans
from ramandb_server.changes.undo import undo as reverse
from ramandb_server.database.engine import Engine
from ramandb_server.projections.settings import ALL_SUBSTANCES, limits_of
from ramandb_server.queries.review import review_page
from ramandb_server.rpcs._event_messages import event_message_at
from ramandb_server.rpcs.library import reference_message, substance_message
from ramandb_spectra.core import Conflict

EVENTS_SHOWN = 10  # of those that are undone; enough to recognize the command


@rpc(Role.CURATOR)
def rename(engine: Engine, request: pb.RenameRequest, call: Call) -> library_pb2.Substance:
    command, unnamed = curate.check_command(""), engine.library.provisional
    changed = engine.change(curate.rename, request.substance, request.name, call.actor, request.reason, command)
    if changed < len(unnamed) and unnamed[changed]:
        give_way(engine, engine.library.rows_of(changed), call.actor, command)
    return substance_message(engine.library, changed)


@rpc(Role.CURATOR)
def alias(engine: Engine, request: pb.AliasRequest, call: Call) -> library_pb2.Substance:
    changed = engine.change(curate.alias, request.substance, request.alias, request.remove, call.actor, request.reason)
    return substance_message(engine.library, changed)


@rpc(Role.CURATOR)
def merge(engine: Engine, request: pb.MergeRequest, call: Call) -> library_pb2.Substance:
    into = engine.change(curate.merge, [request.substance, *request.others], request.into, call.actor, request.reason)
    return substance_message(engine.library, into)


@rpc(Role.CURATOR)
def group(engine: Engine, request: pb.GroupRequest, call: Call) -> library_pb2.SubstancePage:
    ids = engine.change(curate.group, request.substances, optional(request, "group"), call.actor, request.reason)
    return library_pb2.SubstancePage(substances=[substance_message(engine.library, id_) for id_ in ids], total=len(ids))


@rpc(Role.CURATOR)
def retire(engine: Engine, request: pb.ReferenceChange, call: Call) -> library_pb2.Reference:
    engine.change(curate.set_active, request.reference_id, False, call.actor, request.reason)
    return reference_message(engine.library, request.reference_id)


@rpc(Role.CURATOR)
def restore(engine: Engine, request: pb.ReferenceChange, call: Call) -> library_pb2.Reference:
    engine.change(curate.set_active, request.reference_id, True, call.actor, request.reason)
    return reference_message(engine.library, request.reference_id)


@rpc(Role.CURATOR)
def edit_references(engine: Engine, request: pb.EditReferencesRequest, call: Call) -> pb.Edited:
    metadata = {**dict.fromkeys(request.remove), **sorted_map(request.metadata)}
    edits = request.reference_ids, optional(request, "name"), metadata, optional(request, "retired")
    return pb.Edited(references=engine.change(curate.edit_references, *edits, call.actor, request.reason))


@rpc(Role.CURATOR)
def undo(engine: Engine, request: pb.UndoRequest, call: Call) -> pb.Undone:
    undone, effect = engine.change(reverse, request.positions, request.only, request.dry_run, call, request.reason)
    events = [event_message_at(engine.log, position) for position in undone[:EVENTS_SHOWN]]
    return pb.Undone(changes=len(undone), events=events, effect=effect, positions=request.positions or undone[:1])


@rpc(Role.READER, heavy=True)
def audit(engine: Engine, request: pb.AuditRequest, call: Call) -> Iterator[pb.AuditProgress]:
    from ramandb_server.queries.evaluate import audit_references
    from ramandb_spectra.analysis.audit import Audited, find_faults

    library, checked = engine.library, list[Audited]()
    rows = np.flatnonzero(library.active & ~library.provisional[library.substance] & library.tagged(request.where))
    for block in audit_references(library, rows):
        call.check_running()
        yield pb.AuditProgress(done=len(checked), total=len(rows))
        checked += block
    found = find_faults(library, sorted(checked, key=lambda each: each.row))
    findings = [vars(at) | {"remedy": (*at.remedy, *[f"--name={at.other}"] * (at.remedy[0] == "edit"))} for at in found]
    for start in range(0, len(findings) or 1, MAX_PAGE):
        page = findings[start : start + MAX_PAGE]
        yield to_message({"done": len(rows), "total": len(rows), "findings": page}, pb.AuditProgress)


@rpc(Role.CURATOR)
def label(engine: Engine, request: pb.LabelRequest, call: Call) -> library_pb2.Reference:
    many = pb.LabelManyRequest(positions=[request.position], name=optional(request, "name"), reason=request.reason)
    (done,) = label_scans(engine, many, call)
    id_ = done.reference_id
    return reference_message(engine.library, id_) if id_ else library_pb2.Reference(name=done.name)


@rpc(Role.CURATOR)
def label_many(engine: Engine, request: pb.LabelManyRequest, call: Call) -> Iterator[pb.Labelled]:
    for done in label_scans(engine, request, call):
        reference = reference_message(engine.library, done.reference_id) if done.reference_id else None
        yield pb.Labelled(position=done.history.event.position, reference=reference, warning=done.warning)


@rpc(Role.READER)
def review(engine: Engine, request: pb.ReviewRequest, call: Call) -> pb.ReviewPage:
    items, total = review_page(engine.library, request.offset, page_size(request.limit, request.offset), call.check)
    return to_message({"items": items, "total": total}, pb.ReviewPage)


@rpc(Role.READER)
def history(engine: Engine, request: pb.HistoryRequest, call: Call) -> Iterator[log_pb2.Event]:
    substance = engine.library.find(request.substance)
    # The positions are read from columns that only the writer may look at while they grow.
    for position in engine.writer.submit(lambda txn: txn.library.catalogue.history_of(substance)).result():
        call.check()
        yield event_message_at(engine.log, position)


@rpc(Role.READER)
def get_settings(engine: Engine, request: pb.GetSettingsRequest, call: Call) -> pb.Settings:
    library = engine.library
    substance = library.find(request.substance) if request.substance else ALL_SUBSTANCES
    limits = limits_of(library.limits, library.catalogue, substance)
    fields = {**vars(library.settings), "thresholds": vars(library.settings.thresholds), "check": limits}
    return to_message(fields, pb.Settings)


@rpc(Role.ADMIN)
def change_settings(engine: Engine, request: pb.ChangeSettingsRequest, call: Call) -> pb.Settings:
    if request.changes.get("tokens", "required").strip() != "required" and engine.folder.tokens.exist:
        raise Conflict("the database has tokens, so callers need them; stop its server and delete tokens.json first")
    arguments = sorted_map(request.changes), request.substance, call.actor, request.reason
    engine.write(lambda txn: curate.change_settings(txn, engine.writer.state.chosen, *arguments)).result()
    return get_settings(engine, pb.GetSettingsRequest(substance=request.substance), call)
