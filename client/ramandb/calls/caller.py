"""How the methods of `Database` make calls, and turn their common arguments into the fields of a request."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ramandb.transports.exchange import Exchange
from ramandb.transports.transport import Transport
from ramandb_proto.convert import to_message
from ramandb_proto.protocol import methods
from ramandb_spectra.core import InvalidInput, Progress, Spectrum

Regions = Sequence[float] | Sequence[Sequence[float]] | None
ProgressCallback = Callable[[int, int], object] | None


class Caller:
    """An RPC is called by its name, with the fields of its request. Fields that are None are left out."""

    _transport: Transport
    timeout: float | None
    _original: Any = None  # in the async client, the database of which this is a copy for one call

    def _call(self, rpc: str, /, **fields: Any) -> Any:
        """One request, one reply."""
        method = methods()[rpc]
        return self._transport.unary(method, to_message(fields, method.request), self.timeout)

    def _replies(self, rpc: str, /, **fields: Any) -> Iterator[Any]:
        """One request, and replies for as long as they come."""
        yield from self._until_done(rpc, to_message(fields, methods()[rpc].request))

    def _result(self, rpc: str, progress: Progress, /, **fields: Any) -> Any:
        """One request, whose replies report progress until the last one brings the result."""
        for reply in self._replies(rpc, **fields):
            progress(getattr(reply, "stage", ""), reply.done, reply.total)
        return reply.result

    def _pages(self, rpc: str, /, **fields: Any) -> Iterator[Any]:
        """Each page of a listing, asked for when the one before has been read."""
        after = 0
        while True:
            yield (page := self._call(rpc, after=after, **fields))
            if not (after := page.next_after):
                return

    def _until_done(self, rpc: str, request: Any) -> Iterator[Any]:
        """The replies to a request message, or to an iterator of them. There is no deadline."""
        replies = self._transport.stream(methods()[rpc], request, None)
        try:
            yield from replies.messages
        finally:
            replies.close()

    def _exchange(self, rpc: str, requests: Iterable[Mapping[str, Any]]) -> Iterator[Any]:
        """A reply for each request, in order, across broken connections."""
        method = methods()[rpc]
        kind = methods()["Stream"].request if rpc == "StreamBlocks" else method.request
        messages = (to_message(fields, kind) for fields in requests)
        return iter(Exchange(self._transport, method, messages, self.timeout))


def as_progress(callback: Callable[..., object] | None, takes: Sequence[str] = ("done", "total")) -> Progress:
    """A method's documented `progress` argument, which `takes` these arguments in this order, as a `Progress`."""

    def report(stage: str, done: int, total: int | None) -> None:
        arguments = {"stage": stage, "done": done, "total": total}
        if callback:
            callback(*(arguments[name] for name in takes))

    return report


def one_or_many(spectra: Any) -> Iterable[Any]:
    """Let a lone spectrum stand for a list of one. A lone path would otherwise be taken letter by letter."""
    return spectra if isinstance(spectra, Iterable) and not isinstance(spectra, Spectrum | str) else [spectra]


def as_text(values: Mapping[str, object] | None) -> dict[str, str]:
    """Metadata or settings as a message carries them; 785.0 is written as 785."""
    return {
        key: str(int(value) if isinstance(value, float) and value.is_integer() else value)
        for key, value in (values or {}).items()
    }


def edit_fields(metadata: Mapping[str, object] | None) -> dict[str, Any]:
    """The metadata to set, and the keys to remove, which are those whose value is None."""
    kept = {key: value for key, value in (metadata or {}).items() if value is not None}
    return {"metadata": as_text(kept), "remove": [key for key in metadata or {} if key not in kept]}


def region_fields(regions: Regions) -> list[dict[str, float]]:
    if regions is None:
        return []
    try:
        pairs = np.atleast_2d(np.asarray(regions, dtype=float))
        return [{"low": low, "high": high} for low, high in pairs.tolist()] if pairs.size else []
    except (TypeError, ValueError):
        raise InvalidInput(f"{regions!r} is not a region; give (low, high) in cm-1, or a list of those") from None


def one_region(region: Regions, taker: str) -> dict[str, float] | None:
    """The field of a call that takes one region at most. `taker` names that call in the error."""
    regions = region_fields(region)
    if len(regions) > 1:
        raise InvalidInput(f"{len(regions)} regions are given, and {taker} takes one; give (low, high) in cm-1")
    return regions[0] if regions else None
