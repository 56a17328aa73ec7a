"""Events, and the bytes that stand for them.

A value is a msgpack map of type, version, time, actor, body and hash, in that order. So the hash is the value's last
32 bytes: the SHA-256 of the previous event's hash, the 8-byte key, and all of the value that comes before the hash.
What an erasure leaves of a value, a gap, has the same hash, and before it a `seal` over all the rest.

What an erasure leaves of an event, and the check that a logged erasure accounts for each such gap.

A gap keeps its event's place and hash, so the chain runs through it. That hash no longer covers what is left, so a
`seal` does: the erasure's own event lists it, and the chain covers that.
"""

import builtins
import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, TypeVar, cast

import msgpack

from ramandb_server.log.bodies import BODY_TYPES, Erasure, Kind, StoredGap, StoredReference, StoredSpectrum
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


def encode_gap(previous: bytes, position: int, stored: Mapping[str, Any]) -> bytes:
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


def decode_event(position: int, value: bytes, previous: bytes | None = None) -> StoredEvent:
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


_DERIVED = {"code": None, "span": None, "key": ""}  # of a scan


def erase_value(
    kind: str, position: int, value: bytes, previous: bytes, items: Sequence[int], parts: Sequence[str] = ()
) -> bytes:
    """The gap that an erasure of this kind leaves. Replicas must get the same bytes, so this is part of the format.

    `items` and `parts` are as in `StoredGap`.
    """
    stored = msgpack.unpackb(value)
    body = stored["body"]
    if kind == Kind.SCANS_PRUNED:
        body |= {"spectrum": _without_points(body["spectrum"])} if "spectrum" in body else {}
    elif stored["type"] == Kind.REFERENCES_RECODED:
        for item in items:
            body["rows"][item] = _zeroed(body["rows"][item])
    elif stored["type"] == Kind.INSTRUMENT_CALIBRATED:
        spectra = [
            _bare(each) if item in items else each for item, each in enumerate(body["scans"] + body["references"])
        ]
        body["scans"], body["references"] = spectra[: len(body["scans"])], spectra[len(body["scans"]) :]
        if "text" in parts:
            body["report"] |= {"summary": "made from data that was erased", "warnings": []}
        if "curve" in parts:
            body["step"] = {"unit": body["step"]["unit"]}
    elif stored["type"] == Kind.AMOUNTS_CALIBRATED:
        for item in items:
            body["standards"][item] |= {"spectrum": _bare(body["standards"][item]["spectrum"]), "group": None}
        if "text" in parts:
            body["warnings"] = ["some of its standards were erased, and with them its warnings"]
    else:
        _erase_measurement(body)
    return encode_gap(previous, position, stored)


def _erase_measurement(body: dict[str, Any]) -> None:
    """A scan's receipt stays, so that sending it again does not bring it back."""
    for key in ("spectrum", "description"):
        if body.get(key):
            body[key] = _bare(body[key])
    if "description" in body:
        body["was"] = {}
    if reference := body.get("reference"):
        reference |= {"fingerprint": bytes(len(reference["fingerprint"])), "row": _zeroed(reference["row"])}
    if found := body.get("identification"):
        found |= {"agreeing_bands": [], "unexplained_bands": []}
        body |= _DERIVED
    body.pop("fingerprint", None)


def _without_points(spectrum: Mapping[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in spectrum.items() if key not in ("x", "y")}


def _bare(spectrum: Mapping[str, Any]) -> dict[str, Any]:
    return _without_points(spectrum) | {"name": None, "metadata": {}}


def _zeroed(row: Mapping[str, bytes]) -> dict[str, bytes]:
    return {part: bytes(len(data)) for part, data in row.items()}


class UnlistedGaps:
    """The gaps among the events seen so far that no erasure among them lists."""

    def __init__(self) -> None:
        self.seals: dict[int, bytes] = {}

    def see(self, event: StoredEvent) -> None:
        if event.seal:
            self.seals[event.position] = event.seal
        for gap in event.body.get("gaps", ()):
            if self.seals.get(gap["position"]) == gap["seal"]:
                del self.seals[gap["position"]]

    def require_none(self) -> None:
        if self.seals:
            raise damaged(min(self.seals), "has a gap that no logged erasure accounts for")


def with_gaps_accepted(values: Iterable[bytes], actor: str, reason: str) -> Iterator[bytes]:
    """The values of a log and then, if it has gaps that it does not account for, an event that lists them."""
    unaccounted, position, previous = UnlistedGaps(), 0, NO_HASH
    for position, value in enumerate(values, 1):
        unaccounted.see(event := decode_event(position, value, previous))
        previous = event.hash
        yield value
    if seals := unaccounted.seals:
        gaps = [StoredGap(position=at, seal=sealed, items=[]) for at, sealed in seals.items()]
        body = Erasure(gaps=gaps, reference_ids=[], reason=reason)
        yield seal(previous, position + 1, Kind.GAPS_ACCEPTED, actor, body)[1]
