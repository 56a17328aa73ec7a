from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future

import numpy as np

from ramandb_proto.convert import from_message, to_message
from ramandb_proto.v1 import library_pb2 as pb
from ramandb_proto.values.library import Addition, Outcome
from ramandb_server.access.call import Call, Role, page_size, rpc
from ramandb_server.changes.add import ReferenceAdder
from ramandb_server.database.engine import Engine
from ramandb_server.database.streams import read_in_blocks
from ramandb_server.projections.columns import id_of
from ramandb_server.projections.library import Library
from ramandb_spectra.core import Error, Ids, Spectrum, StorageError
from ramandb_spectra.formats.pack import Entry


@rpc(Role.CURATOR)
def add(engine: Engine, requests: Iterable[pb.AddRequest], call: Call) -> Iterator[pb.Addition]:
    adder: ReferenceAdder | None = None

    def start(block: list[pb.AddRequest], more: bool) -> Iterator[Future[Addition]]:
        nonlocal adder
        adder = adder or ReferenceAdder(engine, call.actor, block[0].command, dry_run=block[0].dry_run)
        return adder.add([from_message(request, Entry) for request in block], more)

    ids = yield from _reply_with(read_in_blocks(requests, start, call))
    if adder:
        adder.finish(ids)


def _reply_with(additions: Iterable[Addition]) -> Generator[pb.Addition, None, list[int]]:
    """Gives the ids of their references."""
    ids = []
    for addition in additions:
        ids.append(addition.reference_id)
        yield to_message(addition, pb.Addition)
    return list(filter(None, ids))


@rpc(Role.READER)
def list_libraries(engine: Engine, request: pb.ListLibrariesRequest, call: Call) -> pb.LibraryList:
    from ramandb_spectra.libraries.public import libraries

    return to_message({"libraries": libraries()}, pb.LibraryList)


@rpc(Role.ADMIN, heavy=True)
def add_library(engine: Engine, request: pb.AddLibraryRequest, call: Call) -> Iterator[pb.Addition]:
    from ramandb_spectra.libraries.public import read_library

    engine.require_writable()  # a replica refuses before the download, not after
    unread: list[Error] = []
    entries = read_library(request.name, progress=lambda *_: call.check_running(), on_error=unread.append)
    adder = ReferenceAdder(engine, call.actor)
    adder.finish((yield from _reply_with(read_in_blocks(entries, adder.add, call))))
    for error in unread:
        yield to_message(Addition(Outcome.FAILED, "", note=str(error)), pb.Addition)


@rpc(Role.READER)
def get_reference(engine: Engine, request: pb.GetReferenceRequest, call: Call) -> pb.Reference:
    library = engine.library
    spectrum = library.spectrum(library.row(request.id), calibrated=request.calibrated)
    return reference_message(library, request.id, spectrum)


@rpc(Role.READER)
def list_references(engine: Engine, request: pb.ListReferencesRequest, call: Call) -> pb.ReferencePage:
    library = engine.library
    wanted = library.containing(request.name)[library.substance] & library.tagged(request.where)
    if request.substance:
        wanted &= library.substance == library.find(request.substance)
    if not request.retired:
        wanted &= library.active
    ids, paging = _page(id_of(np.flatnonzero(wanted)), request.after, request.limit)
    return pb.ReferencePage(references=[reference_message(library, id_) for id_ in ids], **paging)


@rpc(Role.READER)
def get_substance(engine: Engine, request: pb.GetSubstanceRequest, call: Call) -> pb.Substance:
    library = engine.library
    return substance_message(library, library.find(request.name))


@rpc(Role.READER)
def list_substances(engine: Engine, request: pb.ListSubstancesRequest, call: Call) -> pb.SubstancePage:
    library = engine.library
    wanted = library.containing(request.name) & (library.reference_counts > 0)
    ids, paging = _page(np.flatnonzero(wanted), request.after, request.limit)
    return pb.SubstancePage(substances=[substance_message(library, id_) for id_ in ids], **paging)


@rpc(Role.READER)
def get_status(engine: Engine, request: pb.GetStatusRequest, call: Call) -> pb.Status:
    return to_message(engine.status(), pb.Status)


def reference_message(library: Library, reference_id: int, spectrum: Spectrum | None = None) -> pb.Reference:
    row = library.row(reference_id)
    substance = int(library.substance[row])
    fields: dict[str, object] = {
        "id": reference_id,
        "name": library.names[substance],
        "substance_id": substance,
        "provisional": library.provisional[substance],
        "retired": not library.active[row],
        "example": library.example[row],
        "position": library.position[row],
        "spectrum": spectrum,
    }
    try:
        stored = library.description(row, event := library.event(row))
        fields |= {"time": event.time, "actor": event.actor, "instrument": stored["instrument"]}
        fields |= {"laser_nm": stored["laser_nm"], "metadata": stored["metadata"]}
    except StorageError as error:  # one bad event must not hide the other references
        fields["fault"] = str(error)
    return to_message(fields, pb.Reference)


def substance_message(library: Library, substance: int) -> pb.Substance:
    return pb.Substance(
        id=substance,
        name=library.names[substance],
        aliases=library.aliases.get(substance, ()),
        provisional=bool(library.provisional[substance]),
        references=int(library.reference_counts[substance]),
        times_seen=library.catalogue.times_seen[substance],
        group=library.groups.get(substance),
    )


def _page(ids: Ids, after: int, limit: int) -> tuple[list[int], dict[str, int]]:
    """One page of the ascending ids, and the paging fields of its reply."""
    size = page_size(limit, after)
    rest = ids[ids.searchsorted(after, "right") :]
    return rest[:size].tolist(), {"next_after": int(rest[size - 1]) if len(rest) > size else 0, "total": len(ids)}
