"""Events, and what undoing, replaying and erasing them gives. log.proto and curation.proto define the fields."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ramandb_proto.convert import from_message
from ramandb_proto.v1 import log_pb2
from ramandb_proto.values.identifier import Observation, answer_of
from ramandb_proto.values.library import Status
from ramandb_spectra.core import Shown, printable


@dataclass(frozen=True)
class Event(Shown):
    """One entry of the log. `details` is its body, less arrays and codes."""

    position: int
    type: str
    version: int
    time: str
    actor: str
    summary: str
    details: Mapping[str, Any]
    hash: str
    observation: Observation | None

    def __str__(self) -> str:
        return printable(f"#{self.position} {self.time} {self.actor}: {self.summary}")


@dataclass(frozen=True)
class Undone(Shown):
    """What `undo` reversed, or would reverse.

    `changes` counts the events, and `events` are the first 10 of them. `effect` is such as "3 references retired".
    Giving `positions` to `undo` asks for the same again, whatever has happened since a dry run.
    """

    changes: int
    events: tuple[Event, ...]
    effect: str
    positions: tuple[int, ...]

    def __str__(self) -> str:
        return self.effect


@dataclass(frozen=True)
class Replayed(Shown):
    """The state that `replay` rebuilt from the log. `live_digest` is the digest of the state that it replaced."""

    status: Status
    live_digest: str
    uncoded: tuple[int, ...]

    @property
    def digest(self) -> str:
        return self.status.digest


@dataclass(frozen=True)
class Erased(Shown):
    """What was erased or pruned.

    `copies` are the positions of events that are left, though they have the same intensities or were made from them.
    `calibrations` are those of the calibrations and models that spectra were erased from.
    """

    scans: int
    reference_ids: tuple[int, ...]
    copies: tuple[int, ...]
    freed_bytes: int
    calibrations: tuple[int, ...] = ()


def event_of(message: log_pb2.Event) -> Event:
    observation = answer_of(message.observation, Observation) if message.HasField("observation") else None
    return from_message(message, Event, details=json.loads(message.details_json), observation=observation)
