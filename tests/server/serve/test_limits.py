"""No stream escapes the limits, or holds them past its welcome."""

import contextlib
import itertools
import threading
from types import SimpleNamespace

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

import ramandb
from ramandb.transports.remote import CHANNEL_OPTIONS
from ramandb_proto.convert import to_message
from ramandb_proto.protocol import methods
from ramandb_proto.v1 import identifier_pb2, operations_pb2
from ramandb_server.database.engine import Engine
from ramandb_server.rpcs import operations
from ramandb_server.serve import grpc_server
from ramandb_server.serve.grpc_server import GrpcServer
from ramandb_server.service import Service, ServiceLimits
from tests.serving import eventually, raw, served
from tests.simulated import references, scan


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Room for two streams and one heavy job. `guest` are the headers of a token that `db` can revoke."""
    monkeypatch.setattr(grpc_server, "SWEEP_SECONDS", 0.05)
    with contextlib.ExitStack() as parts:
        service = parts.enter_context(contextlib.closing(Service(Engine(tmp_path), ServiceLimits(2, 1))))
        admin, guest = (service.engine.folder.tokens.create(name, "admin", "").secret for name in ("ann", "guest"))
        parts.callback((listening := GrpcServer(service)).stop)
        db = parts.enter_context(ramandb.connect(listening.address, token=admin))
        db.add(references(2))
        small_window = [*CHANNEL_OPTIONS, ("grpc.http2.bdp_probe", 0)]
        channel = parts.enter_context(grpc.insecure_channel(listening.address, small_window))
        yield SimpleNamespace(service=service, db=db, channel=channel, guest=[("authorization", f"Bearer {guest}")])


def requests(rpc, *fields):
    return (to_message({"spectrum": scan(0, take), **more}, methods()[rpc].request) for take, more in enumerate(fields))


def test_reflection_streams_count_and_end_with_their_token_as_health_watches_do(server):
    over = threading.Event()

    def reflect():
        def idle():
            yield reflection_pb2.ServerReflectionRequest(list_services="")
            over.wait(60)

        stub = reflection_pb2_grpc.ServerReflectionStub(server.channel)
        next(stream := stub.ServerReflectionInfo(idle(), metadata=server.guest))
        return stream

    streams = [reflect(), reflect()]
    with pytest.raises(grpc.RpcError, match="streams are open") as failure:
        reflect()
    assert ("ramandb-retryable", "true") in failure.value.trailing_metadata()
    watch = health_pb2_grpc.HealthStub(server.channel).Watch(health_pb2.HealthCheckRequest(), metadata=server.guest)
    assert next(watch).status == health_pb2.HealthCheckResponse.SERVING
    server.db.revoke_token("guest")
    assert [stream.code().name for stream in (*streams, watch)] == ["UNAUTHENTICATED", "UNAUTHENTICATED", "CANCELLED"]
    assert server.service.streams.taken == 0
    over.set()


@pytest.mark.parametrize("ended_by", ["revoking", "time"])
def test_an_unread_stream_gives_its_slots_back(server, monkeypatch, ended_by):
    endless = itertools.repeat(operations_pb2.VerifyProgress(result={"problems": ["x" * 100_000]}))
    monkeypatch.setattr(operations, "with_progress", lambda *_: endless)
    unread = raw(server.channel, "Verify")(operations_pb2.VerifyRequest(), metadata=server.guest)
    eventually(lambda: server.service.heavy_jobs.taken)
    threading.Event().wait(0.3)  # for the window to fill
    assert server.service.heavy_jobs.taken == 1
    if ended_by == "revoking":
        server.db.revoke_token("guest")
    else:
        monkeypatch.setattr("ramandb_server.access.call.UNREAD_SECONDS", 0)
    eventually(lambda: server.service.heavy_jobs.taken == server.service.streams.taken == 0, 20)
    unread.cancel()


def test_a_batch_as_of_the_past_is_a_heavy_job_and_once_begun_waits_its_turn(server):
    with server.service.heavy_jobs:
        assert server.db.identify_many([scan(0)])[0].verdict == "matched"
        with pytest.raises(ramandb.LimitExceeded, match="heavy jobs") as failure:
            server.db.identify_many([scan(0)], as_of=2)
        assert failure.value.retryable
    taken = threading.Event()

    def scans():
        yield scan(0)
        taken.wait(60)
        yield scan(1)

    answers = server.db.identify_each(scans(), as_of=3)
    assert next(answers).verdict == "matched"
    with server.service.heavy_jobs:
        taken.set()
        threading.Event().wait(0.1)
    assert next(answers).library_position == 3


def test_a_bad_field_gets_a_reply_of_its_own(server):
    bad = {"k": 0}, {"k": 101}
    *refused, taken = raw(server.channel, "Stream")(
        requests("Stream", *bad, {"key": "k" * 201}, {}), metadata=server.guest
    )
    assert [(reply.position, reply.identification.verdict) for reply in refused] == [
        (0, identifier_pb2.VERDICT_REJECTED)
    ] * 3
    assert "not logged: k is 0" in refused[0].identification.reason and taken.position == 5
    *refused, found = raw(server.channel, "IdentifyMany")(
        requests("IdentifyMany", *bad, {"as_of": 99}, {}), metadata=server.guest
    )
    assert "no position 99" in refused[2].reason and found.verdict == identifier_pb2.VERDICT_MATCHED


def test_the_sdk_raises_only_for_an_option_that_every_scan_shares(db):
    long_key, plain = db.stream([ramandb.Scan(scan(0), "k" * 201), scan(0)])
    assert (long_key.verdict, "key is longer" in long_key.reason, plain.position) == ("rejected", True, 2)
    for call in (db.identify_many, db.stream):
        with pytest.raises(ramandb.InvalidInput, match="k is 0"):
            list(call([scan(0)], k=0))


def test_a_server_with_no_worker_left_is_worth_another_try(tmp_path, monkeypatch):
    """gRPC says so only in words, which a release could change."""
    monkeypatch.setattr(grpc_server, "SPARE_WORKERS", 0)
    with served(tmp_path, limits=ServiceLimits(2, 1)) as address, ramandb.connect(address) as db:
        followers = [db.log(follow=True) for _ in range(2)]
        with pytest.raises(ramandb.LimitExceeded) as failure:
            [next(each) for each in followers], db.status()
        assert failure.value.retryable
