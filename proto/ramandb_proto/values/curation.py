"""What undoing and auditing give back. curation.proto defines the fields."""

from dataclasses import dataclass
from enum import StrEnum

from ramandb_proto.values.log import Event
from ramandb_spectra.core.display import Shown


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


class Fault(StrEnum):
    MISLABELLED = "mislabelled"
    SYNONYM = "synonym"
    POOR = "poor"


@dataclass(frozen=True)
class Finding(Shown):
    """Something to look at in the substance `name`: in one reference, or in all if `reference_id` is None.

    `other` is the substance that it fits. `remedy` has the words, after `ramandb`, of the command that mends it.
    """

    fault: Fault
    name: str
    reference_id: int | None
    other: str | None
    reason: str
    remedy: tuple[str, ...]
