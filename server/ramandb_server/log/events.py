"""Events, their bytes, the hash chain, and the gaps that erasures leave in it.

An event's value is a msgpack map of type, version, time, actor, body and hash, in that order. So the hash is the
value's last 32 bytes: the SHA-256 of the previous event's hash, the 8-byte key, and the value up to the hash.

A gap is what an erasure leaves of an event. It keeps the event's position and hash, so the chain runs through it. That
hash no longer covers its contents, so a `seal` before the hash does, and the erasure's own event lists the seal.
"""

import builtins
import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, TypeVar, cast

import msgpack

from ramandb_server.log.bodies import BODY_TYPES, Erasure, Kind, StoredGap, StoredReference, StoredSpectrum
from ramandb_spectra.core import StorageError

B = TypeVar("B")
HASH_BYTES = 32
NO_HASH = bytes(HASH_BYTES)  # what the first event chains to
SEAL_BYTES = 16
FIELDS = ("type", "version", "time", "actor", "body")  # the keys of a value before its seal and hash
_BUFFER_BYTES = 2**16  # holds most events; msgpack's default buffer is so large that allocating it is slow
_GAP_START = 0x87  # a msgpack map of seven keys
_SEAL_END = -len(msgpack.packb({"hash": NO_HASH})) + 1
_SEAL_START = _SEAL_END - SEAL_BYTES

# To change a body, append a function that turns the last version into the new one. Version = length + 1.
UPCASTS: dict[str, list[Callable[[Any], Any]]] = {kind: [] for kind in BODY_TYPES}


@dataclass(frozen=True, slots=True)
class StoredEvent:
    """Read `body` through its type, with `body_as` or `body_if`. The properties are for keys that types share."""

    position: int
    type: str
    version: int
    time: str
    actor: str
    body: Mapping[str, Any]
    hash: bytes = NO_HASH
    value: bytes = field(default=b"", repr=False)  # its bytes in the log

    def body_if(self, body_type: builtins.type[B]) -> B | None:
        """The body, if it is of this type."""
        return cast(B, self.body) if BODY_TYPES[self.type] is body_type else None

    def body_as(self, body_type: builtins.type[B]) -> B:
        if BODY_TYPES[self.type] is not body_type:
            raise TypeError(f"event {self.position} is {self.type}, which has no {body_type.__name__} body")
        return cast(B, self.body)

    @property
    def seal(self) -> bytes | None:
        return seal_of(self.value)

    @property
    def reference(self) -> StoredReference | None:
        """The reference that the event adds to the library."""
        return self.body.get("reference")

    @property
    def spectrum(self) -> StoredSpectrum | None:
        return self.body.get("spectrum")

    @property
    def calibration(self) -> int | None:
        """The position of the calibration that was in force for its spectrum."""
        return self.body.get("calibration")

    @property
    def receipt(self) -> bytes | None:
        return self.body.get("receipt")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def key_of(position: int) -> bytes:
    return position.to_bytes(8, "big")


def new_event(previous: bytes, position: int, kind: Kind, actor: str, body: Mapping[str, Any]) -> StoredEvent:
    """An event, dated now, that follows the hash `previous`."""
    head: dict[str, Any] = {"type": str(kind), "version": len(UPCASTS[kind]) + 1, "time": now(), "actor": actor}
    unhashed = msgpack.packb({**head, "body": body, "hash": NO_HASH}, buf_size=_BUFFER_BYTES)
    digest = chained_hash(previous, position, unhashed)
    value = b"".join((memoryview(unhashed)[:-HASH_BYTES], digest))
    return StoredEvent(position, **head, body=body, hash=digest, value=value)


def decode_event(position: int, value: bytes) -> StoredEvent:
    """The event in a stored value, upcast to the present version. Its hash is not checked."""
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
        return StoredEvent(position, kind, len(steps) + 1, stored["time"], stored["actor"], body, stored["hash"], value)
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(position, "cannot be decoded") from error


def decode_chain(values: Iterable[bytes], after: int = 0, previous: bytes = NO_HASH) -> Iterator[StoredEvent]:
    """The events that follow the position `after`, whose hash is `previous`. Raises StorageError at a broken link."""
    for position, value in enumerate(values, after + 1):
        if not follows(previous, position, value):
            raise damaged(position, "does not match its hash")
        yield decode_event(position, value)
        previous = value[-HASH_BYTES:]


def chained_hash(previous: bytes, position: int, value: bytes) -> bytes:
    """The hash that the value must end with, to follow the event whose hash is `previous`."""
    digest = hashlib.sha256(previous + key_of(position))
    digest.update(memoryview(value)[:-HASH_BYTES])
    return digest.digest()


def follows(previous: bytes, position: int, value: bytes) -> bool:
    """Whether the value is undamaged and comes after the hash `previous`. For a gap, see also `UnlistedGaps`."""
    if seal := seal_of(value):
        return _seal_over(previous, position, value) == seal
    return chained_hash(previous, position, value) == value[-HASH_BYTES:]


def damaged(position: int, fault: str) -> StorageError:
    return StorageError(
        f"event {position} {fault}, so the log is damaged or was altered; restore a backup, or copy all that is "
        "sound with `ramandb replay --rescue --into NEW_FOLDER`"
    )


def seal_of(value: bytes) -> bytes | None:
    """None unless the value is a gap."""
    return value[_SEAL_START:_SEAL_END] if value and value[0] == _GAP_START else None


def encode_gap(previous: bytes, position: int, stored: Mapping[str, Any]) -> bytes:
    """The value of a gap, from the `FIELDS` and the hash in `stored`."""
    value = msgpack.packb({**{key: stored[key] for key in FIELDS}, "seal": bytes(SEAL_BYTES), "hash": stored["hash"]})
    return value[:_SEAL_START] + _seal_over(previous, position, value) + value[_SEAL_END:]


def _seal_over(previous: bytes, position: int, value: bytes) -> bytes:
    return hashlib.sha256(previous + key_of(position) + value[:_SEAL_START] + value[_SEAL_END:]).digest()[:SEAL_BYTES]


def erase_value(
    kind: str, position: int, value: bytes, previous: bytes, items: Sequence[int], parts: Sequence[str] = ()
) -> bytes:
    """The gap that an erasure of this kind leaves. Replicas must get the same bytes, so this is part of the format.

    `items` and `parts` are as in `StoredGap`.
    """
    stored = msgpack.unpackb(value)
    body = stored["body"]
    if kind == Kind.SCANS_PRUNED:
        if "spectrum" in body:
            body["spectrum"] = without_points(body["spectrum"])
    elif stored["type"] == Kind.REFERENCES_RECODED:
        for item in items:
            body["rows"][item] = _zeroed(body["rows"][item])
    elif stored["type"] == Kind.INSTRUMENT_CALIBRATED:
        spectra = body["scans"] + body["references"]
        spectra = [_emptied(each) if item in items else each for item, each in enumerate(spectra)]
        body["scans"], body["references"] = spectra[: len(body["scans"])], spectra[len(body["scans"]) :]
        if "text" in parts:
            body["report"] |= {"summary": "made from data that was erased", "warnings": []}
        if "curve" in parts:
            body["step"] = {"unit": body["step"]["unit"]}
    elif stored["type"] == Kind.AMOUNTS_CALIBRATED:
        for item in items:
            body["standards"][item] |= {"spectrum": _emptied(body["standards"][item]["spectrum"]), "group": None}
        if "text" in parts:
            body["warnings"] = ["some of its standards were erased, and with them its warnings"]
    elif stored["type"] == Kind.SCAN_AMENDED:
        body |= {"note": "", "metadata": {}, "dated": None}
    else:
        if body.get("spectrum"):
            body["spectrum"] = _emptied(body["spectrum"])
        if "description" in body:
            body |= {"description": _emptied(body["description"]), "was": {}}
        if reference := body.get("reference"):
            reference |= {"fingerprint": bytes(len(reference["fingerprint"])), "row": _zeroed(reference["row"])}
        if found := body.get("identification"):  # a scan's receipt stays, so that resending it does not bring it back
            found |= {"agreeing_bands": [], "unexplained_bands": []}
            body |= {"code": None, "span": None, "key": ""}
        body.pop("fingerprint", None)
    return encode_gap(previous, position, stored)


def without_points(spectrum: Mapping[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in spectrum.items() if key not in ("x", "y")}


def _emptied(spectrum: Mapping[str, Any]) -> dict[str, Any]:
    return without_points(spectrum) | {"name": None, "metadata": {}}


def _zeroed(row: Mapping[str, bytes]) -> dict[str, bytes]:
    return {part: bytes(len(data)) for part, data in row.items()}


class UnlistedGaps(dict[int, bytes]):
    """By position, the seals of the gaps seen so far that no erasure has listed. Any that remain mean tampering."""

    def watch(self, events: Iterable[StoredEvent]) -> Iterator[StoredEvent]:
        """The same events, each noted as it passes."""
        for event in events:
            if seal := event.seal:
                self[event.position] = seal
            for gap in event.body.get("gaps", ()):
                if self.get(gap["position"]) == gap["seal"]:
                    del self[gap["position"]]
            yield event

    def require_none(self) -> None:
        if self:
            raise damaged(min(self), "has a gap that no logged erasure accounts for")


def with_gaps_accepted(values: Iterable[bytes], actor: str, reason: str) -> Iterator[bytes]:
    """The values of a log and then, if it has unlisted gaps, an event that lists them."""
    unlisted = UnlistedGaps()
    for event in unlisted.watch(decode_chain(values)):
        yield event.value
    if unlisted:
        gaps = [StoredGap(position=position, seal=seal, items=[]) for position, seal in unlisted.items()]
        body = Erasure(gaps=gaps, reference_ids=[], reason=reason)
        yield new_event(event.hash, event.position + 1, Kind.GAPS_ACCEPTED, actor, body).value
