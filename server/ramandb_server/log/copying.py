"""Copy events, checking each against the hash chain: into another log, or to and from the portable log.

The portable log is JSON lines that give back the stored bytes exactly. docs/reference/storage.md defines it.
"""

import base64
import contextlib
import gzip
import json
import math
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import msgpack

from ramandb_proto.values.operations import Copy
from ramandb_server.log.events import FIELDS, HASH_BYTES, NO_HASH, StoredEvent, UnlistedGaps, decode_chain, follows
from ramandb_server.log.store import EventLog
from ramandb_spectra.core import Conflict, FormatError, Interrupt, StorageError, never
from ramandb_spectra.core.files import PRIVATE, scratch_folder, writing

COMMIT_BYTES = 16 * 2**20  # enough to make the fsyncs a small part of the time
COMMIT_EVENTS = 2_000  # each receipt dirties a page of its own, whose old copy stays in the file as free space
PORTABLE_NAME, PORTABLE_VERSION = "ramandb-log", 1
MAX_LINE_BYTES = 64 * 2**20  # several times the largest event
_GZIP_START = b"\x1f\x8b"


def append_all(log: EventLog, values: Iterable[bytes], interrupt: Interrupt = never) -> UnlistedGaps:
    """Append stored values, which must continue the log's chain. Gives the gaps among them that no erasure lists."""
    unlisted, batch, size = UnlistedGaps(), list[StoredEvent](), 0
    for event in unlisted.watch(decode_chain(values, log.position, log.last_hash)):
        batch.append(event)
        if (size := size + len(event.value)) >= COMMIT_BYTES or len(batch) >= COMMIT_EVENTS:
            interrupt()
            log.append(batch)
            batch, size = [], 0
    if batch:
        interrupt()
        log.append(batch)
    return unlisted


def rewrite(
    log: EventLog,
    exclusively: Callable[[Callable[[], None]], None] = lambda finish: finish(),
    interrupt: Interrupt = never,
) -> None:
    """Replace the log's file by a compact copy, whose free pages hold no erased bytes.

    Appends may go on, except while `exclusively` runs the last step. A kill or a failure leaves the old file.
    """
    try:
        with scratch_folder(log.path.resolve().parent) as scratch, contextlib.closing(EventLog(scratch)) as copy:

            def finish() -> None:
                append_all(copy, log.values(log.position, after=copy.position))
                log.replace_file(copy)

            for _ in range(2):  # the second round takes what came during the first, so that the last step is short
                append_all(copy, log.values(log.position, after=copy.position), interrupt)
            exclusively(finish)
    except (OSError, StorageError) as error:
        if isinstance(error, StorageError) and not error.retryable:
            raise
        if isinstance(error, PermissionError):
            raise StorageError(f"{log.path} cannot be copied ({error}); check the folder's permissions") from error
        raise StorageError(
            f"{log.path} cannot be copied, probably for want of room; free as much as it takes", retryable=True
        ) from error


def write_portable(values: Iterable[bytes], path: Path) -> Copy:
    """Compressed if the name ends in .gz. Like the database's folder, only its owner may read it."""
    if path.exists():
        raise Conflict(f"{path} is there already, and is never replaced; name a new file")
    position, last_hash, unlisted = 0, NO_HASH.hex(), UnlistedGaps()
    with writing(path, PRIVATE, failure=StorageError) as raw, contextlib.ExitStack() as stack:
        file: Any = stack.enter_context(gzip.GzipFile("", "wb", 1, raw)) if path.suffix == ".gz" else raw
        file.write(_line({"format": PORTABLE_NAME, "version": PORTABLE_VERSION}))
        for event in unlisted.watch(decode_chain(values)):
            position, last_hash = event.position, event.hash.hex()
            file.write(_line({"position": position, **as_json(msgpack.unpackb(event.value)), "hash": last_hash}))
        unlisted.require_none()
        file.write(_line({"end": position, "hash": last_hash}))
    return Copy(str(path), position, last_hash)


def read_portable(path: Path) -> Iterator[bytes]:
    """The stored values. Raises FormatError at the first line that is wrong, or if the end is missing."""
    lines = _lines(path)
    _, head = next(lines, (0, {}))
    if head.get("format") != PORTABLE_NAME:
        raise FormatError(f"{path} is not a portable log; give a file that `ramandb export-log` wrote")
    if (version := head.get("version")) != PORTABLE_VERSION:
        raise FormatError(
            f"{path} has portable format {version} and this ramandb reads format {PORTABLE_VERSION}; upgrade ramandb"
        )
    position, previous = 0, NO_HASH
    for number, line in lines:
        if "end" in line:
            if (line["end"], line.get("hash")) != (position, previous.hex()) or next(lines, None):
                raise _altered(path, number, "is not the end of these events")
            return
        position += 1
        try:
            stored = {name: from_json(line[name]) for name in FIELDS + ("seal",) * ("seal" in line)}
            value = msgpack.packb({**stored, "hash": bytes.fromhex(line["hash"])})
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError, struct.error):
            raise _altered(path, number, f"is not event {position}") from None
        if line.get("position") != position or not follows(previous, position, value):
            raise _altered(path, number, f"should be event {position}, and does not match its hash")
        previous = value[-HASH_BYTES:]
        yield value
    raise FormatError(f"{path} stops after event {position} without its last line, so it was cut short; copy it again")


def as_json(value: Any) -> Any:
    """Bytes and non-finite floats become an object with one key that begins with $. So does a map of that shape."""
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
