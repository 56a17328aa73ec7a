from collections.abc import Iterator

from ramandb_index.comparison import METRICS
from ramandb_proto.convert import optional, sorted_map, spectrum_of, stack_message, to_message
from ramandb_proto.v1 import scans_pb2 as pb
from ramandb_proto.v1 import spectrum_pb2
from ramandb_server.access.call import Call, Role, page_size, rpc
from ramandb_server.changes import amend
from ramandb_server.database.engine import Engine
from ramandb_server.log.store import PAGE_BYTES
from ramandb_server.queries import questions, scan_spectra
from ramandb_server.queries.scans import describe, select
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.processing.checks import one_of

DEFAULT_QUESTIONS = 10


@rpc(Role.READER, heavy=lambda request: request.metric not in ("", "hamming"))
def find_scans(engine: Engine, request: pb.FindScansRequest, call: Call) -> Iterator[pb.FoundScans]:
    size = page_size(request.limit, request.offset)
    one_of(metric := request.metric or "hamming", METRICS, "metric")
    for done, total in engine.index_scans(call.check_running):
        yield pb.FoundScans(indexed=done, to_index=total)
    view, similarities = engine.scans(call.check_running), None
    rows = select(view, request.filter)[:: -1 if request.newest_first else 1]
    if request.HasField("like") or request.like_position:
        if request.offset:
            raise InvalidInput("a search by likeness has one page; raise `limit`, or narrow the filter")
        like = spectrum_of(request.like) if request.HasField("like") else int(view.rows_at([request.like_position])[0])
        rows, similarities = scan_spectra.most_like(view, rows, like, metric, size)
    page, room = pb.FoundScans(total=len(rows)), PAGE_BYTES * 4
    for place, fields in enumerate(describe(view, rows[request.offset :][:size])):
        fields["similarity"] = None if similarities is None else similarities[place]
        page.scans.append(scan := to_message(fields, pb.LoggedScan))
        if (room := room - scan.ByteSize()) < 0:
            break
    yield page
    packed = view.position[rows].astype("<i8", copy=False).tobytes() if request.with_positions else b""
    for start in range(0, len(packed), PAGE_BYTES):
        yield pb.FoundScans(total=len(rows), positions=packed[start : start + PAGE_BYTES])


@rpc(Role.READER, heavy=True)
def read_scans(engine: Engine, request: pb.ReadScansRequest, call: Call) -> Iterator[spectrum_pb2.Stack]:
    view = engine.scans(call.check_running)
    for stack in scan_spectra.stacks_of(view, select(view, request.filter), request.raw):
        call.check_running()
        yield stack_message(stack)


@rpc(Role.READER, heavy=True)
def trace_scans(engine: Engine, request: pb.TraceScansRequest, call: Call) -> pb.Trend:
    view, band = engine.scans(call.check_running), (request.band.low, request.band.high)
    asked = request.of or "score", band if request.HasField("band") else None
    return to_message(scan_spectra.trend_of(view, select(view, request.filter), *asked, call.check_running), pb.Trend)


@rpc(Role.CURATOR)
def amend_scans(engine: Engine, request: pb.AmendScansRequest, call: Call) -> pb.AmendedScans:
    edits = {**dict.fromkeys(request.remove), **sorted_map(request.metadata)}
    count = amend.amend(engine, request.positions, request.text, edits, request.void, request.key, call)
    return pb.AmendedScans(scans=count)


@rpc(Role.CURATOR, heavy=True)
def reidentify(engine: Engine, request: pb.ScanFilter, call: Call) -> Iterator[pb.ReidentifyProgress]:
    engine.require_writable()
    rows = select(view := engine.scans(call.check_running), request)
    yield pb.ReidentifyProgress(total=len(rows))
    for done, changed in amend.reidentify(engine, view, rows, call.actor):
        call.check_running()
        yield pb.ReidentifyProgress(done=done, total=len(rows), changed=changed)


@rpc(Role.READER)
def list_questions(engine: Engine, request: pb.ListQuestionsRequest, call: Call) -> pb.Questions:
    if not engine.writer.state.observations:  # then a large library need not be read
        return pb.Questions()
    view, limit = engine.scans(call.check_running), optional(request, "limit", DEFAULT_QUESTIONS)
    listed = list(questions.list_questions(view, page_size(limit))) if limit else []
    return to_message({"questions": listed, **questions.naming_figures(view)}, pb.Questions)
