"""Send a stream's scans several to a message. Each message costs gRPC about half as much as naming a scan."""

from collections.abc import Generator, Iterable, Iterator
from typing import Any

from ramandb.transports.transport import Replies, Transport, UnknownRpc
from ramandb_proto.methods import Method, methods
from ramandb_spectra.core.errors import Unavailable

BUNDLE, BUNDLE_POINTS = 32, 2**17  # scans and their points, at which a message is sent
BUNDLED_WINDOW = 6 * BUNDLE  # unanswered scans; enough for the server to search one block while it writes another


class Bundling:
    """Stands in for a transport in an `Exchange` of Stream, and calls StreamBlocks.

    A scan waits for its bundle to fill, so this is for scans that are all at hand.
    """

    def __init__(self, transport: Transport) -> None:
        self._transport, self._served = transport, True

    @property
    def reconnects(self) -> bool:
        return self._transport.reconnects

    def stream(self, method: Method, request: Any, timeout: float | None) -> Replies:
        if not self._served:
            return self._transport.stream(method, request, timeout)
        blocks = methods()["StreamBlocks"]
        replies = self._transport.stream(blocks, _bundle(request, blocks.request), timeout)
        return Replies(self._unbundle(replies), replies.cancel)

    def _unbundle(self, replies: Replies) -> Generator[Any, None, None]:
        try:
            for block in replies.messages:
                yield from block.observations
        except UnknownRpc:
            self._served = False
            raise Unavailable("the server is older, and takes one scan to a message") from None
        finally:
            replies.close()


def _bundle(scans: Iterable[Any], kind: Any) -> Iterator[Any]:
    waiting, points = [], 0
    for scan in scans:
        waiting.append(scan)
        points += len(scan.spectrum.x) + len(scan.spectrum.y)
        if len(waiting) == BUNDLE or points >= 2 * BUNDLE_POINTS:
            yield kind(scans=waiting)
            waiting, points = [], 0
    if waiting:
        yield kind(scans=waiting)
