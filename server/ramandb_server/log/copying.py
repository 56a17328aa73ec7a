"""Copy events into a log, checking each against the chain.

The log as JSON lines, which give back the stored bytes exactly. docs/reference/storage.md defines the form.
"""

import base64
import contextlib
import gzip
import itertools
import json
import math
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import msgpack

from ramandb_proto.values.operations import Copy
from ramandb_server.log.events import HASH_BYTES, NO_HASH, StoredEvent, UnlistedGaps, decode_event, follows
from ramandb_server.log.store import EventLog
from ramandb_spectra.core.errors import Conflict, FormatError, StorageError
from ramandb_spectra.core.files import PRIVATE, scratch_folder, writing
from ramandb_spectra.core.progress import Interrupt, never

COMMIT_BYTES = 16 * 2**20  # enough to make the fsyncs a small part of the time
COMMIT_EVENTS = 2_000  # each receipt dirties a page of its own, whose old copy stays in the file as free space


def unseal_following(values: Sequence[bytes], log: EventLog) -> list[StoredEvent]:
    """The events in values that are to follow the log's last one. Raises StorageError unless they do."""
    events, previous = [], log.last_hash
    for position, value in enumerate(values, log.position + 1):
        events.append(decode_event(position, value, previous))
        previous = events[-1].hash
    return events


def fill(log: EventLog, values: Iterable[bytes], interrupt: Interrupt = never) -> UnlistedGaps:
    """Append the values, and give the gaps that they leave unaccounted for."""
    unaccounted = UnlistedGaps()
    for batch in _batches(iter(values)):
        interrupt()
        log.append(events := unseal_following(batch, log), batch)
        for event in events:
            unaccounted.see(event)
    return unaccounted


def rewrite(
    log: EventLog,
    exclusively: Callable[[Callable[[], None]], None] = lambda finish: finish(),
    interrupt: Interrupt = never,
) -> None:
    """Replace the log's file by a new copy, which has nothing that was erased and no room to spare.

    Appends may go on, except while `exclusively` runs the last step. A kill or a failure leaves the old file.
    """
    try:
        with scratch_folder(log.path.resolve().parent) as scratch, contextlib.closing(EventLog(scratch)) as copy:

            def finish() -> None:
                fill(copy, log.values(log.position, after=copy.position))
                log.take_over(copy)

            for _ in range(2):  # the second round takes what came during the first, so that the last step is short
                fill(copy, log.values(log.position, after=copy.position), interrupt)
            exclusively(finish)
    except (OSError, StorageError) as error:
        if isinstance(error, StorageError) and not error.retryable:
            raise
        if isinstance(error, PermissionError):
            raise StorageError(f"{log.path} cannot be copied ({error}); check the folder's permissions") from error
        raise StorageError(
            f"{log.path} cannot be copied, probably for want of room; free as much as it takes", retryable=True
        ) from error


def _batches(values: Iterator[bytes]) -> Iterator[list[bytes]]:
    for first in values:
        batch, size = [], 0
        for value in itertools.chain([first], values):
            batch.append(value)
            if (size := size + len(value)) >= COMMIT_BYTES or len(batch) >= COMMIT_EVENTS:
                break
        yield batch


NAME, VERSION = "ramandb-log", 1
MAX_LINE_BYTES = 64 * 2**20  # several times the largest event
_FIELDS = ("type", "version", "time", "actor", "body")
_GZIP_START = b"\x1f\x8b"


def write_portable(values: Iterable[bytes], path: Path) -> Copy:
    """Compressed if the name ends in .gz. Only its owner may read it, as the database's folder."""
    if path.exists():
        raise Conflict(f"{path} is there already, and is never replaced; name a new file")
    position, previous, unaccounted = 0, NO_HASH, UnlistedGaps()
    with writing(path, PRIVATE, failure=StorageError) as raw, contextlib.ExitStack() as stack:
        file: Any = stack.enter_context(gzip.GzipFile("", "wb", 1, raw)) if path.suffix == ".gz" else raw
        file.write(_line({"format": NAME, "version": VERSION}))
        for position, value in enumerate(values, 1):
            unaccounted.see(event := decode_event(position, value, previous))
            previous = event.hash
            file.write(_line({"position": position, **as_json(msgpack.unpackb(value)), "hash": previous.hex()}))
        unaccounted.require_none()
        file.write(_line({"end": position, "hash": previous.hex()}))
    return Copy(str(path), position, previous.hex())


def read_portable(path: Path) -> Iterator[bytes]:
    """The stored values. Raises FormatError at the first line that is wrong, or if the end is missing."""
    lines = _lines(path)
    _, head = next(lines, (0, {}))
    if head.get("format") != NAME:
        raise FormatError(f"{path} is not a portable log; give a file that `ramandb export-log` wrote")
    if head.get("version") != VERSION:
        raise FormatError(
            f"{path} has portable format {head.get('version')} and this ramandb reads format {VERSION}; upgrade ramandb"
        )
    position, previous = 0, NO_HASH
    for number, line in lines:
        if "end" in line:
            if (line["end"], line.get("hash")) != (position, previous.hex()) or next(lines, None):
                raise _altered(path, number, "is not the end of these events")
            return
        position += 1
        try:
            stored = {name: from_json(line[name]) for name in _FIELDS + ("seal",) * ("seal" in line)}
            value = msgpack.packb({**stored, "hash": bytes.fromhex(line["hash"])})
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError, struct.error):
            raise _altered(path, number, f"is not event {position}") from None
        if line.get("position") != position or not follows(previous, position, value):
            raise _altered(path, number, f"should be event {position}, and does not match its hash")
        previous = value[-HASH_BYTES:]
        yield value
    raise FormatError(f"{path} stops after event {position} without its last line, so it was cut short; copy it again")


def as_json(value: Any) -> Any:
    """What JSON lacks is an object with one key that begins with $. A real map of that shape is wrapped too."""
    if isinstance(value, dict):
        entries = {key: as_json(item) for key, item in value.items()}
        return {"$map": entries} if _tag(value) else entries
    if isinstance(value, list):
        return [as_json(item) for item in value]
    if isinstance(value, bytes):
        return {"$base64": base64.b64encode(value).decode()}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": struct.pack(">d", value).hex()}
    return value


def from_json(value: Any) -> Any:
    if isinstance(value, list):
        return [from_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    match _tag(value):
        case "$base64":
            return base64.b64decode(value["$base64"], validate=True)
        case "$float":
            return struct.unpack(">d", bytes.fromhex(value["$float"]))[0]
        case "$map":
            value = dict(value["$map"])
    return {key: from_json(item) for key, item in value.items()}


def _tag(entries: dict[str, Any]) -> str | None:
    return key if len(entries) == 1 and (key := next(iter(entries))).startswith("$") else None


def _line(entries: dict[str, Any]) -> bytes:
    return json.dumps(entries, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def _lines(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    with path.open("rb") as raw:
        file: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP_START) else raw
        number = 1
        try:
            while text := file.readline(MAX_LINE_BYTES):
                if text.strip():
                    yield number, {**json.loads(text)}
                number += 1
        except (ValueError, TypeError, RecursionError, EOFError, zlib.error, gzip.BadGzipFile):
            if number > 1:
                raise _altered(path, number, "cannot be read") from None


def _altered(path: Path, number: int, fault: str) -> FormatError:
    return FormatError(f"{path}: line {number} {fault}, so the file is damaged or was altered; export it again")
