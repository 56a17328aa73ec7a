"""Which command each change came from, and which changes have been undone."""

import functools
from collections.abc import Iterator
from datetime import datetime

import numpy as np
import xxhash

from ramandb_server.log.bodies import Kind
from ramandb_server.log.events import StoredEvent
from ramandb_server.projections.columns import Column, Projection

RUN_SECONDS = 2.0  # old additions name no command; they count as one if they came closer together than this
_UPKEEP = Kind.RECODING_STARTED, Kind.REFERENCES_RECODED, Kind.SCANS_PRUNED, Kind.GAPS_ACCEPTED, Kind.EVENT_LOST
_NOT_UNDONE = *_UPKEEP, Kind.MAP_ANALYSED, Kind.ACCESS_CHANGED, Kind.SCAN_REIDENTIFIED


@functools.lru_cache(maxsize=256)
def _hash_of(*texts: str) -> int:
    return xxhash.xxh3_64_intdigest("\n".join(texts).encode())


class Journal(Projection):
    """An entry for each change, in the log's order. Only the writer changes it."""

    def __init__(self) -> None:
        self.position, self.undoes, self.undone = Column("<i8"), Column("<i8"), Column("?")
        self.command, self.actor = Column("<u8"), Column("<u8")  # as hashes
        self._run_end = 0.0  # the time of the last entry, if that is an addition without a command

    def apply(self, event: StoredEvent) -> None:
        only_a_scan = event.type == Kind.SCAN_OBSERVED and not event.reference
        if only_a_scan or event.position == 1 or event.type in _NOT_UNDONE:  # nobody could want these undone
            return
        self.command.append(self._command_of(event))
        self.position.append(event.position)
        self.actor.append(_hash_of(event.actor))
        self.undoes.append(target := event.body.get("undoes", 0))
        self.undone.append(False)
        undone = True
        while target and (entry := self.entry(target)) is not None:  # undoing an undo puts the change back
            self.undone[entry] = undone
            target, undone = self.undoes[entry], not undone

    def _command_of(self, event: StoredEvent) -> int:
        run_end, self._run_end = self._run_end, 0.0
        if key := event.body.get("command"):
            return _hash_of(event.actor, key)
        if event.type == Kind.REFERENCE_ADDED and not event.body["reference"]["provisional"]:
            self._run_end, last = datetime.fromisoformat(event.time).timestamp(), len(self.position) - 1
            if abs(self._run_end - run_end) < RUN_SECONDS and self.actor[last] == _hash_of(event.actor):
                return self.command[last]
        return event.position

    def entry(self, position: int) -> int | None:
        """The entry of the event at a position, if that is a change."""
        entry = int(self.position.live().searchsorted(position))
        return entry if entry < len(self.position) and self.position[entry] == position else None

    def was_undone(self, position: int) -> bool:
        return (entry := self.entry(position)) is not None and self.undone[entry]

    def command_at(self, entry: int) -> list[int]:
        """The positions of the changes that came from one command with this one, and are not undone."""
        same = self.command.live() == np.uint64(self.command[entry])
        return self.position.live()[same & ~self.undone.live()].tolist()

    def commands(self, actor: str | None = None) -> Iterator[list[int]]:
        """The positions of each command that is not undone, the latest first. An undo is not counted as a command."""
        left = ~self.undone.live() & (self.undoes.live() == 0)
        if actor is not None:
            left &= self.actor.live() == np.uint64(_hash_of(actor))
        while left.any():
            entry = int(np.flatnonzero(left)[-1])
            yield self.command_at(entry)
            left &= self.command.live() != np.uint64(self.command[entry])
