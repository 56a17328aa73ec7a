"""Erase scans and references, and prune the points of old routine scans."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime

from ramandb_proto.values.logged import Erased
from ramandb_server.access.call import Call
from ramandb_server.changes import curate
from ramandb_server.database.engine import Engine
from ramandb_server.database.purge import purge
from ramandb_server.database.writer import Draft, Turn
from ramandb_server.log.bodies import (
    AmountsCalibrated,
    Erasure,
    InstrumentCalibrated,
    Kind,
    ObservationLabelled,
    ReferencesRecoded,
    ScanObserved,
    StoredGap,
    StoredSpectrum,
)
from ramandb_server.log.events import Event, seal_of
from ramandb_server.log.gaps import blank
from ramandb_server.log.store import EventLog
from ramandb_spectra.errors import InvalidInput, LimitExceeded, StorageError

MAX_NAMED = 10_000  # scans and references in one erasure, which is one commit
PRUNE_SCANS = 1_000  # in one event; its commit holds up other writers for about a fifth of a second
DAY_SECONDS = 86_400


def erase(
    engine: Engine, positions: Sequence[int], reference_ids: Sequence[int], reason: str, dry_run: bool, call: Call
) -> Erased:
    if not positions and not reference_ids:
        raise InvalidInput("nothing is named; give the positions of scans, or the ids of references")
    if len(positions) + len(reference_ids) > MAX_NAMED:
        raise LimitExceeded(f"one erasure takes at most {MAX_NAMED:,} scans and references; do it in parts")
    library, reason = engine.library, curate.check_reason(reason)
    named = [*positions, *(int(library.position[library.row(id_)]) for id_ in reference_ids)]

    def record(draft: Draft, trail: _Trail) -> None:
        trail.follow(lambda: None)  # a curator may have made another copy meanwhile
        if trail.gaps:
            body = Erasure(gaps=trail.gaps, reference_ids=trail.erased_ids, reason=reason)
            draft.record(Kind.DATA_ERASED, call.actor, body)

    with engine.rebuilding():
        (trail := _Trail(engine.log, named)).follow(call.check_running)
        freed = 0
        if not dry_run:
            freed = _freeing(
                engine, call, lambda: engine.write(lambda draft: record(draft, trail), Turn.ALONE).result()
            )
    return Erased(trail.scans, tuple(trail.erased_ids), tuple(trail.copies), freed)


def prune(engine: Engine, days: float, reason: str, dry_run: bool, call: Call) -> Erased:
    if not 0 <= days < math.inf:
        raise InvalidInput(f"the age is {days:g} days; give 0 or more")
    reason, before, scans = curate.check_reason(reason), datetime.now(UTC).timestamp() - days * DAY_SECONDS, 0

    def old_scans() -> Iterator[int]:
        for event in engine.log.events():
            call.check_running()
            if _is_routine(event) and datetime.fromisoformat(event.time).timestamp() <= before:
                yield event.position

    def record_all() -> None:
        nonlocal scans
        found = old_scans()
        while batch := list(itertools.islice(found, PRUNE_SCANS)):
            gaps = [gap for position in batch if (gap := _gap(engine.log, Kind.SCANS_PRUNED, position))]
            _record(engine, call.actor, Erasure(gaps=gaps, reference_ids=[], reason=reason))
            scans += len(gaps)

    if dry_run:
        return Erased(sum(1 for _ in old_scans()), (), (), 0)
    engine.write(lambda _: None).result()  # a replica refuses, even with nothing to prune
    with engine.rebuilding():
        freed = _freeing(engine, call, record_all)
    return Erased(scans, (), (), freed)


def _record(engine: Engine, actor: str, pruned: Erasure) -> None:
    engine.write(lambda draft: draft.record(Kind.SCANS_PRUNED, actor, pruned)).result()


def _is_routine(event: Event) -> bool:
    """Whether it is a scan that matched a named substance, and still has its points. One that did not pass is kept."""
    scan = event.body_if(ScanObserved)
    if not scan or scan["reference"] or "y" not in (scan["spectrum"] or ()):
        return False
    found = scan["identification"]
    if "check" in scan and scan["check"]["outcome"] != "passed":
        return False
    return found["verdict"] == "matched" and not found["hits"][0]["provisional"]


def _freeing(engine: Engine, call: Call, record: Callable[[], None]) -> int:
    """Record erasures and purge the folder, even if the caller goes away. Gives the bytes by which the log shrank."""
    size = engine.log.path.stat().st_size
    try:
        record()
    finally:
        try:
            purge(engine, Call(call.actor, stopping=call.stopping).check_running)
        except StorageError as error:
            raise StorageError(
                f"the erasure is logged, but its bytes are still in the folder: {error}, and run this command again",
                retryable=error.retryable,
            ) from error
    return max(size - engine.log.path.stat().st_size, 0)


def _gap(log: EventLog, kind: Kind, position: int, items: Sequence[int] = ()) -> StoredGap | None:
    """None if there is nothing left to erase."""
    value, previous = log.sound_value(position)
    sealed = seal_of(blank(kind, position, value, previous, items))
    return StoredGap(position=position, seal=sealed, items=list(items)) if sealed and sealed != seal_of(value) else None


class _Trail:
    """The events that hold some measurements, or what was made of them.

    A scan and the reference that it became go together. `copies` are events that got the same points by themselves,
    and the component that was learnt from a scan, which is logged right after it.
    """

    def __init__(self, log: EventLog, positions: Iterable[int]) -> None:
        self.gaps: list[StoredGap] = []
        self.erased_ids: list[int] = []
        self.copies: list[int] = []
        self.scans = 0
        self._log, self._read_to, self._reference_ids = log, 0, set[int]()
        self._origins, self._points = set[int](), set[bytes]()
        for event in map(log.event, positions):
            labelled = event.body_if(ObservationLabelled)
            if not (labelled or event.reference or event.type == Kind.SCAN_OBSERVED):
                raise InvalidInput(
                    f"event {event.position} is {event.type}, not a scan or a reference; `ramandb log` shows positions"
                )
            self._origins.add(labelled["observation"] if labelled else event.position)
            self._note_points(log.event(labelled["observation"]) if labelled else event)

    def follow(self, interrupt: Callable[[], None]) -> None:
        """Read on to the end of the log."""
        for event in self._log.events(self._read_to):
            interrupt()
            self._read_to = event.position
            items = self._items_in(event)
            if items is not None and (gap := _gap(self._log, Kind.DATA_ERASED, event.position, items)):
                self.gaps.append(gap)
                self.scans += event.type == Kind.SCAN_OBSERVED
                self.erased_ids += [event.reference["id"]] if event.reference else []

    def _items_in(self, event: Event) -> list[int] | None:
        """What to erase of an event: None for nothing, and no items for all."""
        body = event.body
        if event.position in self._origins or (event.reference and body.get("observation") in self._origins):
            self._reference_ids |= {event.reference["id"]} if event.reference else set()
            self._note_points(event)
            return []
        if recoded := event.body_if(ReferencesRecoded):
            ids = enumerate(range(recoded["first"], recoded["first"] + len(recoded["rows"])))
            return [item for item, id_ in ids if id_ in self._reference_ids] or None
        if calibrated := event.body_if(InstrumentCalibrated):
            spectra = enumerate(calibrated["scans"] + calibrated["references"])
            return [item for item, spectrum in spectra if self._has_points(spectrum)] or None
        if model := event.body_if(AmountsCalibrated):
            standards = enumerate(model["standards"])
            return [item for item, standard in standards if self._has_points(standard["spectrum"])] or None
        if body.get("reference_id") in self._reference_ids and ("description" in body or "fingerprint" in body):
            return []
        learnt = event.spectrum and "learnt_from" in event.spectrum["metadata"] and event.position - 1 in self._origins
        if learnt or self._has_points(event.spectrum):
            self.copies.append(event.position)
        return None

    def _note_points(self, event: Event) -> None:
        if event.spectrum and "y" in event.spectrum:
            self._points.add(event.spectrum["y"]["data"])

    def _has_points(self, spectrum: StoredSpectrum | None) -> bool:
        return bool(spectrum and "y" in spectrum and spectrum["y"]["data"] in self._points)
