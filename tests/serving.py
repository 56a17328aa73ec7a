"""Real servers on 127.0.0.1, for tests and for the soak and load scripts."""

import contextlib
import signal
import socket
import subprocess
import sys
import time
from unittest import mock

import ramandb
from ramandb.replica import connect_primary
from ramandb_proto.protocol import methods
from ramandb_server.database.engine import Engine
from ramandb_server.serve import run
from ramandb_server.serve.grpc_server import GrpcServer
from ramandb_server.service import Service


@contextlib.contextmanager
def served(folder, port=0, limits=None, listen=None):
    """A server in this process; gives its address."""
    with contextlib.closing(Service(Engine(folder), limits)) as service:
        server = GrpcServer(service, listen, port)
        try:
            yield server.address
        finally:
            server.stop()


@contextlib.contextmanager
def replica_of(address, folder):
    """Serves a folder as a replica in this process; gives a connection to it."""
    with (
        connect_primary(address) as primary,
        mock.patch.object(run, "warm_up"),
        run.serving(run.ServerConfig(folder, primary=primary)) as running,
        ramandb.connect(running.address) as db,
    ):
        yield db


def stoppable(command, **popen):
    """A process that `stop` can end cleanly."""
    return subprocess.Popen(command, creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0), **popen)


def stop(process):
    """As a service manager would. On Windows, `terminate` kills."""
    process.send_signal(getattr(signal, "CTRL_BREAK_EVENT", signal.SIGTERM))


@contextlib.contextmanager
def launched(folder, *flags, port=0, **popen):
    """`ramandb serve` in a process of its own, which may still be starting; gives the process."""
    command = [sys.executable, "-m", "ramandb", "serve", "--db", str(folder), "--port", str(port), *map(str, flags)]
    with stoppable(command, stdout=subprocess.PIPE, text=True, **popen) as process:
        try:
            yield process
        finally:
            stop(process)
            try:
                process.wait(30)
            finally:
                process.kill()


@contextlib.contextmanager
def server_process(folder, *flags, port=0, **popen):
    """As `launched`, once it serves; gives the process and its address."""
    with launched(folder, *flags, port=port, **popen) as process:
        first_line = process.stdout.readline()
        assert first_line.startswith("Serving"), "the server did not start"
        yield process, first_line.split()[-1]


def raw(channel, rpc):
    """The RPC without the SDK's window and resending."""
    method = methods()[rpc]
    return getattr(channel, method.shape)(method.path, method.request.SerializeToString, method.response.FromString)


def free_port():
    """For a server that must come back on the same port."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(condition, seconds=60):
    """Wait until the condition gives something true, and give that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return result
