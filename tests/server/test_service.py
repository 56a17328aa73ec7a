"""Every repeated or map field of every request has a limit, however the request comes."""

import json
import re
from pathlib import Path

import grpc
import httpx
import pytest
from google.protobuf import json_format

import ramandb
from ramandb_proto.convert import is_map, to_message
from ramandb_proto.limits import check_request, limit_of
from ramandb_proto.protocol import methods
from ramandb_server.access.call import Call
from ramandb_server.projections.settings import MAX_CONTAINER
from ramandb_server.queries.identify import MAX_CONDITIONS
from ramandb_server.queries.standardize import MAX_RELATED
from ramandb_server.serve.grpc_server import GrpcServer
from ramandb_spectra.analysis.amounts.standards import MAX_ANALYTES, MAX_STANDARDS
from ramandb_spectra.analysis.maps.result import MAX_IMAGES
from ramandb_spectra.peaks.request import MAX_PEAKS
from ramandb_spectra.standardization.calibrate import MAX_PERIODS
from ramandb_spectra.standardization.scans import MAX_REPLICATES
from tests.browsing import console_of
from tests.serving import raw
from tests.simulated import references, scan


def paths_in(descriptor, above=()):
    for field in descriptor.fields:
        if field.is_repeated:
            yield (*above, field)
        if field.message_type and not is_map(field):
            yield from paths_in(field.message_type, (*above, field))


# Each field once, with an RPC that takes it and the fields that lead to it.
FIELDS = {
    path[-1].full_name.removeprefix("ramandb.v1."): (method, path)
    for method in methods().values()
    for path in paths_in(method.request.DESCRIPTOR)
}


def filled(method, path, count):
    part = request = method.request()
    for field in path[:-1]:
        part = getattr(part, field.name).add() if field.is_repeated else getattr(part, field.name)
    items, field = getattr(part, path[-1].name), path[-1]
    for number in range(count):
        if is_map(field):
            items[str(number)]  # reading makes the entry
        elif field.message_type:
            items.add()
        else:
            items.append("" if field.type == field.TYPE_STRING else 0)
    return request, items


@pytest.fixture(scope="module")
def ways(tmp_path_factory):
    """Each sends one request, and gives the replies or the error as text."""

    def embedded(method, request):
        call = console.service.stream if method.response_stream else console.service.unary
        try:
            return str(list(call(method, iter([request]) if method.request_stream else request, Call("tester"))))
        except ramandb.LimitExceeded as error:
            return str(error)

    def over_grpc(method, request):
        try:
            return str(list(raw(channel, method.name)(iter([request]) if method.request_stream else request)))
        except grpc.RpcError as error:
            assert error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
            return error.details()

    def over_http(method, request):
        body = json.dumps(json_format.MessageToDict(request))
        reply = web.post(f"/v1/{method.name}", content=body)
        assert reply.status_code in (200, 413)
        return reply.text

    with console_of(tmp_path_factory.mktemp("limits")) as console:
        console.db.add(references(1))
        server = GrpcServer(console.service)
        with (
            grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel,
            httpx.Client(base_url=console.url, trust_env=False, timeout=60) as web,
        ):
            yield embedded, over_grpc, over_http
        server.stop()


@pytest.mark.parametrize("name", FIELDS)
def test_a_field_is_taken_at_its_stated_limit_and_no_further(ways, name):
    method, path = FIELDS[name]
    limit = limit_of(path[-1])
    assert limit, "give the field a limit in ramandb_proto/limits.py"
    stated = (Path(__file__).parents[2] / "docs/reference/server.md").read_text("utf-8")
    assert re.search(rf"(?m)^\| {limit:,} \|.*`{path[-1].name}`", stated)
    request, items = filled(method, path, limit)
    assert check_request(request) and len(items) == limit
    request, items = filled(method, path, limit + 2)
    try:
        check_request(request)
    except ramandb.LimitExceeded:
        for send in ways:
            assert f"{name} has {limit + 2:,} items, and the limit is {limit:,}" in send(method, request)
    else:
        assert len(items) == limit + 1


@pytest.mark.parametrize(("rpc", "field"), [("Stream", "metadata"), ("Add", "metadata"), ("IdentifyMany", "where")])
def test_one_scans_excess_gets_a_reply_that_names_the_limit(ways, rpc, field):
    for send in ways:
        request = to_message({"spectrum": scan(0, name="a")}, methods()[rpc].request)
        items = request.where if field == "where" else request.spectrum.metadata
        items.update(dict.fromkeys(map(str, range(5_000)), ""))
        said = send(methods()[rpc], request)
        assert said.startswith("[") and " 64 " in said


def test_the_limits_agree_with_those_of_the_work_behind_them():
    behind = {
        "CheckRequest.container": MAX_CONTAINER,
        "IdentifyRequest.where": MAX_CONDITIONS,
        "StandardizeRequest.related": MAX_RELATED,
        "StandardizeRequest.spectra": MAX_REPLICATES,
        "CalibrateRippleRequest.periods": MAX_PERIODS,
        "CalibrateAmountsRequest.standards": MAX_STANDARDS,
        "CalibrateAmountsRequest.analytes": MAX_ANALYTES,
        "MapRequest.bands": MAX_IMAGES,
        "FitStart.peaks": MAX_PEAKS,
    }
    assert {name: limit_of(FIELDS[name][1][-1]) for name in behind} == behind
