"""A replica's connection to its primary. The server takes it from here, since it has no gRPC client of its own."""

import contextlib
from collections.abc import Iterator

from ramandb.transports.remote import Remote
from ramandb_proto.protocol import methods
from ramandb_server.serve.run import Primary


@contextlib.contextmanager
def connect_primary(address: str) -> Iterator[Primary]:
    """Unlike `ramandb.connect`, this asks the server nothing yet, so a replica can start while its primary is down."""
    with contextlib.closing(Remote(address, "replica")) as remote:
        yield Primary(address, lambda request: remote.stream(methods()["CopyLog"], request, None))
