"""`ramandb serve`."""

import signal
import threading
from typing import Annotated

from typer import Option

from ramandb.cli import options
from ramandb.cli.output import say


def serve(
    db: options.Db = None,
    port: Annotated[int, Option(min=0, max=65535, help="The gRPC port; 0 picks a free one.")] = 50051,
) -> None:
    """Run the gRPC server on 127.0.0.1 until Ctrl-C."""
    from ramandb_server.engine import Engine
    from ramandb_server.grpc_server import GrpcServer
    from ramandb_server.service import Service

    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    service = Service(Engine(options.folder(db)))
    try:
        server = GrpcServer(service, port=port)
        service.engine.folder.announce({"address": server.address})
        say(f"Serving {service.engine.folder.path} on {server.address}")
        while not stop.wait(0.5):
            pass
        server.stop()
    finally:
        service.close()
