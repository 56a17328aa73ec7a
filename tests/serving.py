"""Real servers on 127.0.0.1, for tests."""

import contextlib
import subprocess
import sys
import time

from ramandb_server.engine import Engine
from ramandb_server.grpc_server import GrpcServer
from ramandb_server.log.folder import announced_server
from ramandb_server.service import Service


@contextlib.contextmanager
def served(folder, port=0, limits=None):
    """A server in this process; gives its address."""
    with contextlib.closing(Service(Engine(folder), limits)) as service:
        server = GrpcServer(service, port=port)
        try:
            yield server.address
        finally:
            server.stop()


@contextlib.contextmanager
def server_process(folder, *flags, port=0):
    """`ramandb serve` in a process of its own; gives the process and its address."""
    command = [sys.executable, "-m", "ramandb", "serve", "--db", str(folder), "--port", str(port), *flags]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    try:
        assert process.stdout.readline(), "the server did not start"
        while not (notice := announced_server(folder)):
            assert process.poll() is None, "the server stopped"
            time.sleep(0.02)
        yield process, notice["address"]
    finally:
        process.terminate()
        process.wait(30)
        process.stdout.close()
