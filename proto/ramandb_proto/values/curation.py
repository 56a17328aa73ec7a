"""What undoing and auditing give back. curation.proto defines the fields."""

from dataclasses import dataclass

from ramandb_proto.values.log import Event
from ramandb_spectra.core import Shown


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
