"""The state on disk, so that a restart replays only the tail of the log.

The file is a 16-byte checksum and then msgpack. It names the index's row files with their checksums, and the event
that it was taken at with that event's hash. Nothing is flushed: whatever a crash tears is noticed and rebuilt.
"""

import logging
from pathlib import Path
from typing import Any

import msgpack
import xxhash

from ramandb_server.log.checker import checked_events
from ramandb_server.log.store import EventLog
from ramandb_server.projections.index import Indexes, LocalIndex
from ramandb_server.projections.rows import close_rows, try_deleting_rows
from ramandb_server.projections.state import MissingHistory, State

LAYOUT = 5  # raise it when any projection's saved form changes
FOLDER_NAME = "projections"
FILE_NAME = "checkpoint"
_CHECKSUM_BYTES = 16

logger = logging.getLogger("ramandb")


class OtherLayout(ValueError):
    """The checkpoint is sound, but from before or after an upgrade. It is rebuilt without complaint."""


def write_checkpoint(folder: Path, state: State) -> None:
    """A failure costs only time at the next start, so it is reported and not raised."""
    try:
        packed = msgpack.packb({"layout": LAYOUT, "state": state.save()})
        folder.mkdir(0o770, exist_ok=True)
        scratch = folder / f"{FILE_NAME}.new"
        with scratch.open("wb") as file:
            file.write(xxhash.xxh3_128_digest(packed))
            file.write(packed)
        scratch.replace(folder / FILE_NAME)
    except OSError as error:
        logger.warning("no checkpoint was written (%s); the next start will replay more of the log", error)


def saved_state(folder: Path) -> dict[str, Any]:
    """What `State.save` gave. Raises ValueError, LookupError or OSError if it is missing or damaged."""
    saved = _read(folder)
    if saved["layout"] != LAYOUT:
        raise OtherLayout("another release wrote it")
    return dict(saved["state"])


def taken_at(folder: Path) -> tuple[int, bytes] | None:
    """The position and hash that a sound checkpoint of any release was taken at."""
    try:
        state = _read(folder)["state"]
        return state["position"], state["hash"]
    except (ValueError, LookupError, OSError):
        return None


def _read(folder: Path) -> Any:
    stored = memoryview((folder / FILE_NAME).read_bytes())
    if xxhash.xxh3_128_digest(stored[_CHECKSUM_BYTES:]) != stored[:_CHECKSUM_BYTES]:
        raise ValueError("it does not match its checksum")
    return msgpack.unpackb(stored[_CHECKSUM_BYTES:])


def read_checkpoint(folder: Path, log: EventLog, indexes: Indexes) -> State:
    """The saved state. Raises as `saved_state` does, and also if its rows are damaged or it is of another log."""
    saved = saved_state(folder)
    if saved["position"] > log.position or log.hash_at(saved["position"]) != saved["hash"]:
        raise ValueError("it is not of this log")
    return State(indexes, saved)


def restore_state(folder: Path, log: EventLog, indexes: Indexes) -> tuple[State, int]:
    """The state at the end of the log, and the position of the checkpoint that it came from, or 0."""
    try:
        state = read_checkpoint(folder, log, indexes)
    except (ValueError, LookupError, OSError) as error:
        if (folder / FILE_NAME).exists() and not isinstance(error, OtherLayout):
            logger.warning("the checkpoint cannot be used (%s); rebuilding it from the log", error)
    else:
        start = state.position
        try:
            return catch_up(state, log), start
        except MissingHistory as error:
            logger.warning("%s; rebuilding it from the log", error)
    close_rows(folder)  # those that were loaded before the fault showed
    remove_unused(folder, None)
    return catch_up(State(indexes), log), 0


def catch_up(state: State, log: EventLog, until: int | None = None) -> State:
    with checked_events(log, state.position, log.position if until is None else min(until, log.position)) as events:
        for event in events:
            state.apply(event)
    return state


def discard(folder: Path) -> None:
    """Delete the checkpoint and its row files, and nothing else that the folder holds."""
    for name in (FILE_NAME, f"{FILE_NAME}.new"):
        (folder / name).unlink(missing_ok=True)
    remove_unused(folder, None)


def remove_unused(folder: Path, state: State | None) -> list[Path]:
    """Delete the row files that the state does not use. Searches that still have them mapped go on unharmed.

    Gives the folders that are left, as some may be on Windows.
    """
    codings = [coded for coded in (state.coded, state.recoded) if coded] if state else []
    used = {coded.index.folder for coded in codings if isinstance(coded.index, LocalIndex)}
    unused = set(folder.glob("index-" + "[0-9a-f]" * 32)) - used
    return [path for path in unused if not try_deleting_rows(path)]
