"""How the methods of `Database` make calls.

Turn the arguments that several calls take into the fields of a request.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ramandb.transports.exchange import Exchange
from ramandb.transports.transport import Transport, UnknownRpc
from ramandb_proto.convert import to_message
from ramandb_proto.protocol import methods
from ramandb_spectra.core.errors import Error, InvalidInput
from ramandb_spectra.core.spectrum import Spectrum


class Caller:
    """An RPC goes by its name, and its request by its fields, of which None ones are left out."""

    _transport: Transport
    timeout: float | None
    _lasting: Any = None  # the database that this one stands in for, if it lasts for only one call

    def _call(self, rpc: str, /, **fields: Any) -> Any:
        """One request, one reply."""
        method = methods()[rpc]
        return self._transport.unary(method, to_message(fields, method.request), self.timeout)

    def _replies(self, rpc: str, /, **fields: Any) -> Iterator[Any]:
        """One request, and replies for as long as they come."""
        method = methods()[rpc]
        yield from self._until_done(rpc, to_message(fields, method.request))

    def _until_done(self, rpc: str, request: Any) -> Iterator[Any]:
        """The replies to a request message, or to an iterator of them. There is no deadline."""
        replies = self._transport.stream(methods()[rpc], request, None)
        try:
            yield from replies.messages
        finally:
            replies.close()

    def _serves(self, rpc: str) -> bool:
        """Whether the server has this two-way RPC, as an older one may not. Other faults are left to the real call."""
        try:
            list(self._transport.stream(methods()[rpc], iter(()), self.timeout).messages)
        except Error as error:
            return not isinstance(error, UnknownRpc)
        return True

    def _exchange(self, rpc: str, requests: Iterable[Mapping[str, Any]], *, bundled: bool = False) -> Iterator[Any]:
        """A reply for each request, in order, across broken connections."""
        method = methods()[rpc]
        messages = (to_message(fields, method.request) for fields in requests)
        return iter(Exchange(self._transport, method, messages, self.timeout, bundled))


Regions = Sequence[float] | Sequence[Sequence[float]] | None


def one_or_many(spectra: Any) -> Iterable[Any]:
    """Let a lone spectrum stand for a list of one. A lone path would otherwise be taken letter by letter."""
    return spectra if isinstance(spectra, Iterable) and not isinstance(spectra, Spectrum | str) else [spectra]


def as_text(values: Mapping[str, object] | None) -> dict[str, str]:
    """Metadata or settings as a message carries them; 785.0 is written as 785."""
    return {
        key: str(int(value) if isinstance(value, float) and value.is_integer() else value)
        for key, value in (values or {}).items()
    }


def region_fields(regions: Regions) -> list[dict[str, float]]:
    if regions is None:
        return []
    try:
        pairs = np.atleast_2d(np.asarray(regions, dtype=float))
        return [{"low": low, "high": high} for low, high in pairs.tolist()] if pairs.size else []
    except (TypeError, ValueError):
        raise InvalidInput(f"{regions!r} is not a region; give (low, high) in cm-1, or a list of those") from None
