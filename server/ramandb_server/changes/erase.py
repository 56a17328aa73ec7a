"""Erase scans and references, and prune the points of old routine scans."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime

from ramandb_proto.values.log import Erased
from ramandb_server.access.call import Call
from ramandb_server.changes import curate
from ramandb_server.changes.trail import Trail, gap_in
from ramandb_server.database.engine import Engine
from ramandb_server.database.purge import purge
from ramandb_server.database.writer import Draft, Turn
from ramandb_server.log.bodies import (
    Erasure,
    Kind,
    ScanObserved,
)
from ramandb_server.log.events import StoredEvent
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded, StorageError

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

    def record(draft: Draft, trail: Trail) -> None:
        trail.follow(lambda: None)  # a curator may have made another copy meanwhile
        trail.refuse_needed_curves(draft.library)
        if trail.gaps:
            body = Erasure(gaps=trail.gaps, reference_ids=trail.erased_ids, reason=reason)
            draft.record(Kind.DATA_ERASED, call.actor, body)

    with engine.rebuilding():
        (trail := Trail(library, named)).follow(call.check_running)
        trail.refuse_needed_curves(engine.library)
        freed = 0
        if not dry_run:
            freed = _freeing(
                engine, call, lambda: engine.write(lambda draft: record(draft, trail), Turn.ALONE).result()
            )
    return Erased(trail.scans, tuple(trail.erased_ids), tuple(trail.copies), freed, tuple(trail.calibrations))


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
            gaps = [gap for position in batch if (gap := gap_in(engine.log, Kind.SCANS_PRUNED, position))]
            _record(engine, call.actor, Erasure(gaps=gaps, reference_ids=[], reason=reason))
            scans += len(gaps)

    if dry_run:
        return Erased(sum(1 for _ in old_scans()), (), (), 0)
    engine.require_writable()  # a replica refuses, even with nothing to prune
    with engine.rebuilding():
        freed = _freeing(engine, call, record_all)
    return Erased(scans, (), (), freed)


def _record(engine: Engine, actor: str, pruned: Erasure) -> None:
    engine.write(lambda draft: draft.record(Kind.SCANS_PRUNED, actor, pruned)).result()


def _is_routine(event: StoredEvent) -> bool:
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
