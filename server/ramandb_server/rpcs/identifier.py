"""The Identifier service."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

from ramandb_index import workers
from ramandb_proto.convert import optional, spectrum_of, stack_of, to_message
from ramandb_proto.v1 import identifier_pb2 as pb
from ramandb_proto.values.identifier import Region
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.changes.assay import Assay
from ramandb_server.changes.observe import Logged, Observer, StreamedScan
from ramandb_server.database.engine import Engine
from ramandb_server.database.streams import each_of, future_of, read_ahead, read_in_blocks, read_in_runs
from ramandb_server.projections.library import Library
from ramandb_server.queries.identify import SearchOptions, answer, answer_in_columns, answer_many
from ramandb_server.rpcs._event_messages import observation_message
from ramandb_spectra.core import InvalidInput, LimitExceeded

T = TypeVar("T")
MAX_STACK_HITS = 25_600  # scans times k in one request, so that the reply fits in a message
Search = pb.IdentifyRequest | pb.IdentifyStackRequest


def _is_heavy(request: Search) -> bool:
    return request.HasField("as_of") or (isinstance(request, pb.IdentifyRequest) and request.HasField("band"))


def _search_options(request: Search) -> SearchOptions:
    given = {field.name: value for field, value in request.ListFields() if field.name in ("k", "metric", "band")}
    return SearchOptions(
        regions=tuple(Region(region.low, region.high) for region in request.regions),
        excluded=tuple(Region(region.low, region.high) for region in request.excluded),
        where=dict(request.where),
        explain=not request.brief,
        **given,
    )


def _library_for(engine: Engine, request: Search, call: Call) -> Library:
    return engine.library_as_of(request.as_of, call.check) if request.HasField("as_of") else engine.library


@rpc(Role.READER, heavy=_is_heavy)
def identify(engine: Engine, request: pb.IdentifyRequest, call: Call) -> pb.Identification:
    options = _search_options(request)
    found = answer(_library_for(engine, request, call), spectrum_of(request.spectrum), options)
    return to_message(found.identification, pb.Identification)


class _Searches:
    """Starts the searches of one stream. Ordinary ones go to the worker threads.

    Each heavy one takes a slot. The first is refused if there is none; later ones wait, so that the batch finishes.
    """

    def __init__(self, call: Call) -> None:
        self._call, self._admitted = call, False

    def start(self, request: Search, search: Callable[[], T]) -> Future[T]:
        def unless_cancelled() -> T:
            self._call.check()
            return search()

        if not _is_heavy(request):
            return workers.submit(unless_cancelled)
        slots = self._call.heavy_jobs
        with slots.awaited(self._call.check_running) if self._admitted else slots:
            self._admitted = True
            return future_of(search())


@rpc(Role.READER)
def identify_many(engine: Engine, requests: Iterable[pb.IdentifyRequest], call: Call) -> Iterator[pb.Identification]:
    searches = _Searches(call)

    def search(alike: list[pb.IdentifyRequest]) -> list[pb.Identification]:
        try:
            options, library = _search_options(alike[0]), _library_for(engine, alike[0], call)
        except (InvalidInput, LimitExceeded) as fault:
            return [_refusal(str(fault))] * len(alike)
        spectra = [spectrum_of(request.spectrum) for request in alike]
        return [to_message(found, pb.Identification) for found in answer_many(library, spectra, options)]

    def start(block: list[pb.IdentifyRequest], more: bool) -> Iterator[Future[pb.Identification]]:
        for _, same in itertools.groupby(block, _shared_fields):
            alike = list(same)
            for part in [[each] for each in alike] if _is_heavy(alike[0]) else [alike]:
                yield from each_of(last := searches.start(part[0], functools.partial(search, part)), len(part))
        if not more:  # let requests gather meanwhile, or a steady sender's would be searched one by one
            last.exception()

    return read_in_blocks(requests, start, call)


def _shared_fields(request: pb.IdentifyRequest) -> list[tuple[int, Any]]:
    return [(field.number, value) for field, value in request.ListFields() if field.name != "spectrum"]


@rpc(Role.READER)
def identify_stack(
    engine: Engine, requests: Iterable[pb.IdentifyStackRequest], call: Call
) -> Iterator[pb.AnswerColumns]:
    searches = _Searches(call)

    def search(request: pb.IdentifyStackRequest) -> pb.AnswerColumns:
        stack, options, reply = stack_of(request.stack), _search_options(request), pb.AnswerColumns()
        if len(stack) > (most := MAX_STACK_HITS // max(options.k, SearchOptions.k)):
            raise LimitExceeded(f"a request with this k may hold {most:,} scans, not {len(stack):,}; send it in parts")
        for columns in answer_in_columns(_library_for(engine, request, call), stack, options):
            reply.MergeFrom(to_message(columns, pb.AnswerColumns))
            call.check()
        return reply

    return read_ahead(requests, lambda request, _: searches.start(request, functools.partial(search, request)), call)


@rpc(Role.INSTRUMENT)
def stream(engine: Engine, requests: Iterable[pb.Scan], call: Call) -> Iterator[pb.Observation]:
    for run in _observe(engine, requests, call):
        yield from run


@rpc(Role.INSTRUMENT)
def stream_blocks(engine: Engine, requests: Iterable[pb.ScanBlock], call: Call) -> Iterator[pb.ObservationBlock]:
    for run in _observe(engine, (scan for block in requests for scan in block.scans), call):
        yield pb.ObservationBlock(observations=run)


def _observe(engine: Engine, requests: Iterable[pb.Scan], call: Call) -> Iterator[list[pb.Observation]]:
    """A scan with a bad field is not logged, so that it can be corrected and sent again with the same key."""
    observer = Observer(engine)

    def scan_of(request: pb.Scan) -> StreamedScan | pb.Observation:
        try:
            options, enrol = SearchOptions(k=optional(request, "k", SearchOptions.k)), optional(request, "enrol", True)
            assay = Assay(request.expect, request.model) if request.expect or request.model else None
            spectrum = spectrum_of(request.spectrum)
            return StreamedScan(spectrum, options, request.key, enrol, call.actor, assay, request.former_key)
        except (InvalidInput, LimitExceeded) as fault:
            return pb.Observation(identification=_refusal(f"not logged: {fault}"))

    def start(block: list[pb.Scan], more: bool) -> Iterator[Future[Any]]:
        scans = list(map(scan_of, block))
        logged = observer.observe([scan for scan in scans if isinstance(scan, StreamedScan)], more)
        return (next(logged) if isinstance(scan, StreamedScan) else future_of(scan) for scan in scans)

    def reply_to(done: Logged | pb.Observation) -> pb.Observation:
        if isinstance(done, Logged):
            return observation_message(done.event, repeated=done.repeated, again=done.again)
        return done

    for run in read_in_runs(requests, start, call):
        yield list(map(reply_to, run))


def _refusal(reason: str) -> pb.Identification:
    """The reply to a request that was not searched for, as its `library_position` of 0 shows."""
    return pb.Identification(verdict=pb.VERDICT_REJECTED, reason=reason)
