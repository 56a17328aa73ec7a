"""The state on disk, so that a restart replays only the tail of the log.

The file is a 16-byte checksum and then msgpack. It names the index's row files with their checksums, and the event
that it was taken at with that event's hash. Nothing is flushed: what a crash leaves torn is detected and rebuilt.
"""

import logging
import shutil
from pathlib import Path
from typing import Any

import msgpack
import xxhash

from ramandb_server.log.store import EventLog
from ramandb_server.projections.index import Indexes, LocalIndex
from ramandb_server.projections.rows import close_rows, try_deleting_rows
from ramandb_server.projections.state import MissingHistory, State

LAYOUT = 7  # raise it when any projection's saved form changes
FILE_NAME = "checkpoint"
SCANS_NAME = "scans-index"  # a folder with a checkpoint and row files of its own
UNUSABLE = ValueError, LookupError, OSError  # what reading a missing or damaged checkpoint raises
_CHECKSUM_BYTES = 16

logger = logging.getLogger("ramandb")


class OtherLayout(ValueError):
    """The checkpoint is sound, but from before or after an upgrade. It is rebuilt without complaint."""


def write_saved(folder: Path, saved: dict[str, Any]) -> None:
    packed = msgpack.packb({"layout": LAYOUT, "state": saved})
    folder.mkdir(0o770, exist_ok=True)
    scratch = folder / f"{FILE_NAME}.new"
    with scratch.open("wb") as file:
        file.write(xxhash.xxh3_128_digest(packed))
        file.write(packed)
    scratch.replace(folder / FILE_NAME)


def saved_state(folder: Path, *, any_layout: bool = False) -> dict[str, Any]:
    """What `State.save` gave. Every layout has the keys `position` and `hash`."""
    stored = memoryview((folder / FILE_NAME).read_bytes())
    if xxhash.xxh3_128_digest(stored[_CHECKSUM_BYTES:]) != stored[:_CHECKSUM_BYTES]:
        raise ValueError("it does not match its checksum")
    saved = msgpack.unpackb(stored[_CHECKSUM_BYTES:], strict_map_key=False)
    if saved["layout"] != LAYOUT and not any_layout:
        raise OtherLayout("another release wrote it")
    return saved["state"]


def saved_of_log(folder: Path, log: EventLog) -> dict[str, Any]:
    saved = saved_state(folder)
    if saved["position"] > log.position or log.hash_at(saved["position"]) != saved["hash"]:
        raise ValueError("it is not of this log")
    return saved


def restore_state(folder: Path, log: EventLog, indexes: Indexes) -> tuple[State, int]:
    """The state at the end of the log, and the position of the checkpoint that it came from, or 0."""
    try:
        state = State(indexes, saved := saved_of_log(folder, log))
    except UNUSABLE as error:
        if (folder / FILE_NAME).exists() and not isinstance(error, OtherLayout):
            logger.warning("the checkpoint cannot be used (%s); rebuilding it from the log", error)
    else:
        try:
            return state.catch_up(log), saved["position"]
        except MissingHistory as error:
            logger.warning("%s; rebuilding it from the log", error)
    close_rows(folder)  # those that were loaded before the fault showed
    remove_unused(folder, None)
    return State(indexes).catch_up(log), 0


def discard(folder: Path) -> None:
    """Delete the checkpoint and its row files, and nothing else that the folder holds."""
    for name in (FILE_NAME, f"{FILE_NAME}.new"):
        (folder / name).unlink(missing_ok=True)
    remove_unused(folder, None)
    discard_scans(folder)


def discard_scans(folder: Path) -> None:
    if (folder / SCANS_NAME).exists():
        shutil.rmtree(folder / SCANS_NAME)


def remove_unused(folder: Path, state: State | None) -> list[Path]:
    """Delete the row files that the state does not use. Searches that still have them mapped go on working.

    Gives the folders that are left, as some may be on Windows.
    """
    codings = [coded for coded in (state.coded, state.recoded) if coded] if state else []
    used = {coded.index.folder for coded in codings if isinstance(coded.index, LocalIndex)}
    unused = set(folder.glob("index-" + "[0-9a-f]" * 32)) - used
    return [path for path in unused if not try_deleting_rows(path)]
