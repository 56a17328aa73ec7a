"""What an erasure leaves of an event, and the check that a logged erasure accounts for each such gap.

A gap keeps its event's place and hash, so the chain runs through it. That hash no longer covers what is left, so a
`seal` does: the erasure's own event lists it, and the chain covers that.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import msgpack

from ramandb_server.log.bodies import Erasure, Kind, StoredGap
from ramandb_server.log.events import NO_HASH, StoredEvent, damaged, seal, seal_gap, unseal

_DERIVED = {"code": None, "span": None, "key": ""}  # of a scan


def blank(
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
    return seal_gap(previous, position, stored)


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


class Unaccounted:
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


def with_gaps_accounted(values: Iterable[bytes], actor: str, reason: str) -> Iterator[bytes]:
    """The values of a log and then, if it has gaps that it does not account for, an event that lists them."""
    unaccounted, position, previous = Unaccounted(), 0, NO_HASH
    for position, value in enumerate(values, 1):
        unaccounted.see(event := unseal(position, value, previous))
        previous = event.hash
        yield value
    if seals := unaccounted.seals:
        gaps = [StoredGap(position=at, seal=sealed, items=[]) for at, sealed in seals.items()]
        body = Erasure(gaps=gaps, reference_ids=[], reason=reason)
        yield seal(previous, position + 1, Kind.GAPS_ACCEPTED, actor, body)[1]
