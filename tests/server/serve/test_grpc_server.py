"""The server as an integrator meets it: plain gRPC, with nothing of the SDK."""

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from ramandb_proto.protocol import methods
from ramandb_proto.v1 import identifier_pb2, library_pb2
from ramandb_server.service import handler_of
from tests.serving import served
from tests.simulated import AXIS, scan


@pytest.fixture
def channel(tmp_path):
    with served(tmp_path) as address, grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as opened:
        yield opened


def test_every_rpc_has_a_handler_with_a_role():
    assert all(handler_of(method).role for method in methods().values())


def test_health_and_reflection(channel):
    check = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service="ramandb.v1.Identifier"))
    assert check.status == health_pb2.HealthCheckResponse.SERVING
    requests = [
        reflection_pb2.ServerReflectionRequest(list_services=""),
        reflection_pb2.ServerReflectionRequest(file_containing_symbol="ramandb.v1.Identifier"),
    ]
    listed, described = reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo(iter(requests))
    assert {method.service for method in methods().values()} < {
        each.name for each in listed.list_services_response.service
    }
    assert described.file_descriptor_response.file_descriptor_proto


def test_a_scan_needs_only_its_points(channel):
    stream = channel.stream_stream(
        "/ramandb.v1.Identifier/Stream", identifier_pb2.Scan.SerializeToString, identifier_pb2.Observation.FromString
    )
    bare = identifier_pb2.Scan(spectrum={"x": AXIS.tolist(), "y": np.round(scan(1).y).tolist()})
    replies = list(stream(iter([bare, identifier_pb2.Scan(), bare])))
    verdicts = [identifier_pb2.Verdict.Name(reply.identification.verdict) for reply in replies]
    assert verdicts == ["VERDICT_UNKNOWN", "VERDICT_REJECTED", "VERDICT_MATCHED"] and replies[0].enrolled


def test_errors_have_their_status_codes(channel):
    get = channel.unary_unary("/ramandb.v1.Library/GetReference", library_pb2.GetReferenceRequest.SerializeToString)
    with pytest.raises(grpc.RpcError) as failure:
        get(library_pb2.GetReferenceRequest(id=7))
    assert failure.value.code() == grpc.StatusCode.NOT_FOUND and "no reference 7" in failure.value.details()


@pytest.mark.parametrize("nested", [False, True])
def test_a_field_that_the_server_does_not_know_is_refused(channel, nested):
    request = identifier_pb2.IdentifyRequest(spectrum={"x": AXIS.tolist(), "y": scan(1).y.tolist()})
    (request.spectrum if nested else request).MergeFromString(b"\x98\x06\x01")  # field 99 is 1
    one = channel.unary_unary("/ramandb.v1.Identifier/Identify", type(request).SerializeToString)
    many = channel.stream_stream("/ramandb.v1.Identifier/IdentifyMany", type(request).SerializeToString)
    for send in (lambda: one(request), lambda: list(many(iter([request])))):
        with pytest.raises(grpc.RpcError) as failure:
            send()
        assert failure.value.code() == grpc.StatusCode.INVALID_ARGUMENT and "field 99" in failure.value.details()
