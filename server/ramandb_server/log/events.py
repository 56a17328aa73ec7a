"""Events, and the bytes that stand for them.

A value is a msgpack map of type, version, time, actor, body and hash, in that order. So the hash is the value's last
32 bytes: the SHA-256 of the previous event's hash, the 8-byte key, and all of the value that comes before the hash.
What an erasure leaves of a value, a gap, has the same hash, and before it a `seal` over all the rest.
"""

import builtins
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, TypeVar, cast

import msgpack

from ramandb_server.log.bodies import BODY_TYPES, Kind, StoredReference, StoredSpectrum
from ramandb_spectra.core.errors import StorageError

B = TypeVar("B")
HASH_BYTES = 32
NO_HASH = bytes(HASH_BYTES)  # what the first event chains to
SEAL_BYTES = 16
_USUAL_BYTES = 2**16  # holds most events; msgpack's own first buffer is so large that allocating it shows
_GAP_START = 0x87  # a msgpack map of seven keys
_SEAL_END = -len(msgpack.packb({"hash": NO_HASH})) + 1
_SEAL_START = _SEAL_END - SEAL_BYTES


# To change a body, append a function that turns the last version into the new one. Version = length + 1.
UPCASTS: dict[str, list[Callable[[Any], Any]]] = {kind.value: [] for kind in Kind}


@dataclass(frozen=True, slots=True)
class StoredEvent:
    """Read `body` through its type, with `body_as` or `body_if`. The properties are for keys that types share."""

    position: int
    type: str
    version: int
    time: str
    actor: str
    body: Mapping[str, Any]
    hash: bytes
    seal: bytes | None = None  # only a gap has one

    def body_if(self, body_type: builtins.type[B]) -> B | None:
        """The body, if it is of this type."""
        return cast(B, self.body) if BODY_TYPES[self.type] is body_type else None

    def body_as(self, body_type: builtins.type[B]) -> B:
        if BODY_TYPES[self.type] is not body_type:
            raise TypeError(f"event {self.position} is {self.type}, which has no {body_type.__name__} body")
        return cast(B, self.body)

    @property
    def reference(self) -> StoredReference | None:
        """The reference that the event brings into the library."""
        return self.body.get("reference")

    @property
    def spectrum(self) -> StoredSpectrum | None:
        return self.body.get("spectrum")

    @property
    def calibration(self) -> int | None:
        """The position of the calibration that its spectrum came in under."""
        return self.body.get("calibration")

    @property
    def receipt(self) -> bytes | None:
        return self.body.get("receipt")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def key_of(position: int) -> bytes:
    return position.to_bytes(8, "big")


def chained_hash(previous: bytes, position: int, value: bytes | memoryview) -> bytes:
    """The hash that the value must end with, to follow the event whose hash is `previous`."""
    digest = hashlib.sha256(previous + key_of(position))
    digest.update(memoryview(value)[:-HASH_BYTES])
    return digest.digest()


def seal(previous: bytes, position: int, kind: Kind, actor: str, body: Mapping[str, Any]) -> tuple[StoredEvent, bytes]:
    """A new event that follows the hash `previous`, and its value on disk."""
    head: dict[str, Any] = {"type": kind.value, "version": len(UPCASTS[kind]) + 1, "time": now(), "actor": actor}
    value = msgpack.packb({**head, "body": body, "hash": NO_HASH}, buf_size=_USUAL_BYTES)
    digest = chained_hash(previous, position, value)
    return StoredEvent(position, **head, body=body, hash=digest), b"".join((memoryview(value)[:-HASH_BYTES], digest))


def seal_gap(previous: bytes, position: int, stored: Mapping[str, Any]) -> bytes:
    """The value of a gap with these entries, `hash` among them."""
    entries = {key: stored[key] for key in ("type", "version", "time", "actor", "body")}
    value = msgpack.packb({**entries, "seal": bytes(SEAL_BYTES), "hash": stored["hash"]})
    return value[:_SEAL_START] + _seal_over(previous, position, value) + value[_SEAL_END:]


def seal_of(value: bytes) -> bytes | None:
    return value[_SEAL_START:_SEAL_END] if value and value[0] == _GAP_START else None


def _seal_over(previous: bytes, position: int, value: bytes) -> bytes:
    return hashlib.sha256(previous + key_of(position) + value[:_SEAL_START] + value[_SEAL_END:]).digest()[:SEAL_BYTES]


def follows(previous: bytes, position: int, value: bytes) -> bool:
    """Whether the value is undamaged, and comes after the hash `previous`. That a gap is rightful is not checked."""
    if sealed := seal_of(value):
        return _seal_over(previous, position, value) == sealed
    return chained_hash(previous, position, value) == value[-HASH_BYTES:]


def unseal(position: int, value: bytes, previous: bytes | None = None) -> StoredEvent:
    """The event in a stored value, in today's version. With `previous`, its link in the chain is checked first."""
    if previous is not None and not follows(previous, position, value):
        raise damaged(position, "does not match its hash")
    try:
        stored = msgpack.unpackb(value)
        kind, version, body = stored["type"], stored["version"], stored["body"]
        steps = UPCASTS.get(kind)
        if steps is None or version > len(steps) + 1:
            raise StorageError(
                f"event {position} ({kind}, version {version}) is from a newer ramandb; upgrade this one"
            )
        for step in steps[version - 1 :]:
            body = step(body)
        return StoredEvent(
            position, kind, len(steps) + 1, stored["time"], stored["actor"], body, stored["hash"], seal_of(value)
        )
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(position, "cannot be decoded") from error


def damaged(position: int, fault: str) -> StorageError:
    return StorageError(
        f"event {position} {fault}, so the log is damaged or was altered; restore a backup, or copy all that is "
        "sound with `ramandb replay --rescue --into NEW_FOLDER`"
    )
