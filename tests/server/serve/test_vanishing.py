"""A peer that goes silent without closing its connection, as when its cable is pulled."""

import contextlib
import select
import socket
import threading

import pytest

import ramandb
from ramandb.opening import DEFAULT_TIMEOUT
from ramandb.replica import connect_primary
from ramandb_proto.protocol import KEEPALIVE
from ramandb_server.database.engine import Engine
from ramandb_server.database.replica import Replica
from ramandb_server.serve.grpc_server import GrpcServer
from ramandb_server.service import Service
from tests.serving import eventually

pytestmark = pytest.mark.system


@contextlib.contextmanager
def relay(address):
    """Gives its own address, and the event that makes it pass nothing more on."""
    silent, others = threading.Event(), {}

    def pass_on():
        with contextlib.suppress(OSError):
            while not silent.is_set():
                for ready in select.select([listener, *others], [], [], 0.02)[0]:
                    if ready is listener:
                        near, far = listener.accept()[0], socket.create_connection(address.split(":"))
                        others.update({near: far, far: near})
                    else:
                        others[ready].sendall(ready.recv(2**16))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=pass_on)).start()
        try:
            yield f"127.0.0.1:{listener.getsockname()[1]}", silent
        finally:
            silent.set()
            thread.join()
            for each in others:
                each.close()


def test_a_client_a_replica_and_their_server_each_notice(tmp_path, monkeypatch):
    assert KEEPALIVE["grpc.keepalive_time_ms"] + KEEPALIVE["grpc.http2.ping_timeout_ms"] < 1000 * DEFAULT_TIMEOUT
    for name in [name for name in KEEPALIVE if name.endswith("_ms")]:
        monkeypatch.setitem(KEEPALIVE, name, KEEPALIVE[name] // 10)
    with contextlib.ExitStack() as parts:
        service = parts.enter_context(contextlib.closing(Service(Engine(tmp_path / "primary"))))
        parts.callback((server := GrpcServer(service)).stop)
        address, silent = parts.enter_context(relay(server.address))
        copy = parts.enter_context(contextlib.closing(Engine(tmp_path / "copy", follows=address)))
        parts.callback((replica := Replica(copy, parts.enter_context(connect_primary(address)).copy_log)).stop)
        next(events := parts.enter_context(ramandb.connect(address)).log(follow=True))
        eventually(lambda: replica.connected and service.streams.taken == 2)
        silent.set()
        eventually(lambda: not replica.connected and not service.streams.taken, 30)  # gRPC's own wait is a minute
        with pytest.raises(ramandb.Unavailable):
            next(events)
