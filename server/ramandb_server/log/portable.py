"""The log as JSON lines, which give back the stored bytes exactly. docs/reference/storage.md defines the form."""

import base64
import contextlib
import gzip
import json
import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import msgpack

from ramandb_proto.values.operations import Copy
from ramandb_server.log.events import HASH_BYTES, NO_HASH, follows, unseal
from ramandb_server.log.gaps import Unaccounted
from ramandb_spectra.core.errors import Conflict, FormatError, StorageError
from ramandb_spectra.core.files import PRIVATE, writing

NAME, VERSION = "ramandb-log", 1
MAX_LINE_BYTES = 64 * 2**20  # several times the largest event
_FIELDS = ("type", "version", "time", "actor", "body")
_GZIP_START = b"\x1f\x8b"


def write_portable(values: Iterable[bytes], path: Path) -> Copy:
    """Compressed if the name ends in .gz. Only its owner may read it, as the database's folder."""
    if path.exists():
        raise Conflict(f"{path} is there already, and is never replaced; name a new file")
    position, previous, unaccounted = 0, NO_HASH, Unaccounted()
    with writing(path, PRIVATE, failure=StorageError) as raw, contextlib.ExitStack() as stack:
        file: Any = stack.enter_context(gzip.GzipFile("", "wb", 1, raw)) if path.suffix == ".gz" else raw
        file.write(_line({"format": NAME, "version": VERSION}))
        for position, value in enumerate(values, 1):
            unaccounted.see(event := unseal(position, value, previous))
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
