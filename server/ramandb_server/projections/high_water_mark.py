"""How far the log is known to have reached, so that one that was emptied or swapped for an older copy is noticed.

The file is a position, that event's hash and a checksum. It is written after each commit and never flushed, so a
power cut can leave it behind the log or torn, but never ahead.
"""

import contextlib
import struct
from dataclasses import dataclass
from pathlib import Path

import xxhash

from ramandb_server.log.events import NO_HASH
from ramandb_server.log.store import EventLog
from ramandb_server.projections import checkpoint
from ramandb_spectra.core.files import flush_names, replacing

FILE_NAME = "events.reached"  # beside the log, since the projections may be deleted at will
_FORMER_PLACE = Path(checkpoint.FOLDER_NAME, "reached")
_FORM = struct.Struct(">Q32s8s")


@dataclass(frozen=True)
class HighWaterMark:
    """Without a `hash`, this is a position that a new replica must reach before it holds a whole library."""

    position: int
    hash: bytes = NO_HASH

    @property
    def awaited(self) -> bool:
        return self.hash == NO_HASH

    def is_in(self, log: EventLog) -> bool:
        return self.position <= log.position and (self.awaited or log.hash_at(self.position) == self.hash)

    def __bytes__(self) -> bytes:
        return _FORM.pack(self.position, self.hash, xxhash.xxh3_64_digest(b"%d" % self.position + self.hash))


def read_note(path: Path) -> HighWaterMark | None:
    """None if the file is missing, torn or not ours."""
    with contextlib.suppress(OSError, struct.error), path.open("rb") as file:
        reached = HighWaterMark(*_FORM.unpack(stored := file.read(_FORM.size + 1))[:2])
        if bytes(reached) == stored:
            return reached
    return None


def read_reached(folder: Path) -> HighWaterMark | None:
    """By the note or, failing that, by the checkpoint."""
    if note := read_note(folder / FILE_NAME) or read_note(folder / _FORMER_PLACE):
        return note
    return HighWaterMark(*taken) if (taken := checkpoint.taken_at(folder / checkpoint.FOLDER_NAME)) else None


def note_reached(folder: Path, log: EventLog) -> None:
    """A failure is no fault of the commit, and the next one tries again."""
    with contextlib.suppress(OSError):
        if not (path := folder / FILE_NAME).exists():
            path.touch(0o660)
        with path.open("r+b", buffering=0) as file:  # in place, which works on a full disk too
            file.write(bytes(HighWaterMark(log.position, log.last_hash)))


def note_awaited(folder: Path, position: int) -> None:
    with replacing(folder / FILE_NAME, 0o660) as file:
        file.write(bytes(HighWaterMark(position)))


def forget_reached(folder: Path) -> None:
    """Delete all that tells of the log as it was."""
    checkpoint.discard(folder / checkpoint.FOLDER_NAME)
    for note in (folder / _FORMER_PLACE, folder / FILE_NAME):
        note.unlink(missing_ok=True)
        flush_names(note.parent)
