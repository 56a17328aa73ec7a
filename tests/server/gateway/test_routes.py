"""The /v1 routes over real HTTP, as a program calls them."""

import io
import json
import zipfile

import httpx
import jsonschema
import numpy as np
import pytest
from google.protobuf import json_format

import ramandb
from ramandb_proto.convert import from_message, spectrum_message
from ramandb_proto.protocol import MAX_MESSAGE_BYTES, methods
from ramandb_proto.values.identifier import Identification
from ramandb_server import service
from ramandb_server.access.call import Role, Slots, rpc
from ramandb_server.gateway import http, routes
from ramandb_server.gateway.messages import plain_fields, protobuf_fields
from ramandb_server.service import ServiceLimits
from tests import simulated
from tests.browsing import console_of
from tests.serving import eventually

LINES = {"accept": http.NDJSON}


def points(spectrum):
    return {"x": spectrum.x.tolist(), "y": spectrum.y.tolist()}


def text_of(*spectra):
    np.savetxt(text := io.BytesIO(), np.column_stack([spectra[0].x, *(each.y for each in spectra)]))
    return text.getvalue()


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    with console_of(tmp_path_factory.mktemp("gateway"), limits=ServiceLimits(streams=2, heavy_jobs=1)) as running:
        running.db.add(simulated.references(3))
        yield running


@pytest.fixture
def web(console):
    with httpx.Client(base_url=f"{console.url}/v1", trust_env=False, verify=False, timeout=60) as client:
        yield client


def test_the_answer_is_the_sdks_in_protobufs_json_form(console, web):
    scan = simulated.scan(1, 1, laser_nm=785, metadata={"lot": "7"})
    reply = web.post("/Identify", json={"spectrum": json_format.MessageToDict(spectrum_message(scan)), "k": 2}).json()
    assert (reply["verdict"], reply["hits"][0]["referenceId"], reply["components"]) == ("VERDICT_MATCHED", "2", [])
    message = json_format.ParseDict(reply, methods()["Identify"].response())
    assert from_message(message, Identification) == console.db.identify(scan, k=2)
    plain = web.post("/Identify?form=plain", json={"spectrum": points(scan)}).json()
    assert (plain["verdict"], plain["hits"][0]["reference_id"], plain["group"]) == ("matched", 2, None)


def test_what_labview_and_matlab_write_is_read(web):
    good, faulty = ({"spectrum": points(simulated.scan(2, 1))} for _ in range(2))
    faulty["spectrum"]["y"][:2] = None, float("nan")
    replies = web.post("/IdentifyMany", content="\ufeff" + json.dumps([faulty, good])).json()
    assert [found["verdict"] for found in replies] == ["VERDICT_REJECTED", "VERDICT_MATCHED"]
    assert web.post("/IdentifyMany", json=good).json() == replies[1:]  # a list of one as its item
    assert web.post("/GetStatus").status_code == 200


@pytest.mark.parametrize("form", ["protobuf", "plain"])
def test_the_openapi_document_has_every_rpc_and_fits_the_replies(web, form):
    document = web.get("/openapi.json", params={"form": form}).json()
    assert {f"/v1/{name}" for name in [*methods(), "Identify/file", "scan", "scan/file"]} <= document["paths"].keys()
    assert document["paths"]["/v1/Identify"]["post"]["description"].startswith("Names one scan. Writes nothing.")
    assert "5 if absent" in document["components"]["schemas"]["IdentifyRequest"]["properties"]["k"]["description"]

    def tighten(schema):
        """From OpenAPI's dialect to JSON Schema's, and no field may be undescribed."""
        schema |= {"additionalProperties": False} if "properties" in schema else {}
        return {"anyOf": [schema, {"type": "null"}]} if schema.get("nullable") else schema

    document = json.loads(json.dumps(document), object_hook=tighten)
    request = {"spectrum": {"x": simulated.AXIS[::4].tolist(), "y": simulated.scan(0).y[::4].tolist()}}
    for name, body in {"Identify": request, "IdentifyMany": [request], "Code": request, "ReadLog": {}}.items():
        operation = document["paths"][f"/v1/{name}"]["post"]
        reply = web.post(f"/{name}", json=body, params={"form": form}).json()
        for value, part in ((body, operation["requestBody"]), (reply, operation["responses"]["200"])):
            schema = part["content"]["application/json"]["schema"] | {"components": document["components"]}
            jsonschema.Draft4Validator(schema).validate(value)


def test_a_keyed_scan_is_logged_once(console, web):
    before, scan = console.db.status().observations, simulated.scan(0, 1)
    first, again = (web.post("/scan", json={"spectrum": points(scan), "key": "run 1"}).json() for _ in range(2))
    assert (first["name"], first["repeated"]) == ("substance 0", False) and again == first | {"repeated": True}
    as_file = web.post("/scan/file", params={"key": "run 1"}, content=text_of(scan)).json()
    (by_sdk,) = console.db.stream([ramandb.Scan(scan, "run 1")])
    assert first["position"] == as_file["position"] == str(by_sdk.position)
    for fault in ({}, {"key": "run 2", "k": 0}):
        assert web.post("/scan", json={"spectrum": points(scan), **fault}).status_code == 400
    assert console.db.status().observations == before + 1


def test_equal_scans_of_one_file_are_each_logged_once(web):
    scan, query = simulated.scan(1, 2), {"key": "day 1", "y_column": "all", "instrument": "probe", "enrol": "false"}
    first, again = (web.post("/Stream/file", params=query, content=text_of(scan, scan)).json() for _ in range(2))
    assert [(seen["repeated"], seen["instrument"]) for seen in first] == [(False, "probe")] * 2
    assert again == [seen | {"repeated": True} for seen in first]
    assert "holds 2 spectra" in web.post("/scan/file", params=query, content=text_of(scan, scan)).json()["message"]


def test_a_named_file_is_logged_once_without_a_key(web):
    scans, query = text_of(*[simulated.scan(1, 3)] * 2), {"filename": "monday.txt", "y_column": "all"}
    first, again = (web.post("/Stream/file", params=query, content=scans).json() for _ in range(2))
    assert [seen["repeated"] for seen in first + again] == [False, False, True, True]


def test_a_file_is_read_with_options_and_a_zip_goes_on_past_a_bad_member(web):
    scan = simulated.scan(2, 1)
    in_nm = text_of(scan.replace(x=1e7 / (1e7 / 532 - scan.x)))
    query = {"unit": "nm", "laser_nm": 532, "k": 1, "request": '{"regions": [{"low": 300, "high": 1500}]}'}
    found = web.post("/Identify/file", params=query, content=in_nm).json()
    assert [hit["name"] for hit in found["hits"]] == ["substance 2"] and found["compared"]["high"] < 1510
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.txt", "no numbers here")
        archive.writestr("b.txt", text_of(scan))
    good, bad = web.post("/IdentifyMany/file?filename=day.zip", content=packed.getvalue()).json()
    assert (good["source"], good["verdict"]) == ("day.zip/b.txt", "VERDICT_MATCHED")
    assert (bad["source"], bad["error"]["kind"]) == ("day.zip/a.txt", "FormatError")


def test_a_reference_is_named_by_its_file_or_not_at_all(web):
    def add(**query):
        return web.post("/Add/file", params={"dry_run": True, **query}, content=text_of(simulated.scan(8))).json()[0]

    assert [add(filename="talc.txt")["name"], add(filename="1.txt", name="talc")["name"]] == ["talc", "talc"]
    assert add()["outcome"] == "OUTCOME_FAILED"


def test_errors_are_the_sdks(console, web):
    with pytest.raises(ramandb.NotFound) as raised:
        console.db.rename("absent", "other")
    reply = web.post("/Rename", json={"substance": "absent", "name": "other"})
    said = {"code": "NOT_FOUND", "kind": "NotFound", "message": str(raised.value), "retryable": False}
    assert (reply.status_code, reply.json()) == (404, said)
    assert web.post("/History", json={"substance": "absent"}, headers=LINES).status_code == 404


@pytest.mark.parametrize(
    ("route", "body", "status"),
    [
        ("Identify", b"not json", 400),
        ("Identify", b"[" * 100_000, 400),
        ("Identify", b"[]", 400),
        ("Identify", b'{"hits": 3}', 400),
        ("Identify", b'{"k": 1e400}', 400),
        ("Identify", b'{"spectrum": []}', 400),
        ("Identify", b'{"spectrum": {"x": [[1]], "y": ["a"]}}', 400),
        ("Identify", b'{"spectrum": {"name": "\\ud800"}}', 400),
        ("Identify", b'{"k": 101}', 413),
        ("Identify", b" " * (MAX_MESSAGE_BYTES + 1), 413),
        ("Identify?k=3", b"{}", 400),
        ("Identify?form=xml", b"{}", 400),
        ("IdentifyMany", b"[{}, 3]", 400),
        ("IdentifyMany", b"[" + b"0," * routes.MAX_REQUESTS + b"0]", 413),
        ("Identify/file", b"", 400),
        ("Identify/file?laser=785", b"1 2", 400),
        ("Identify/file?k=many", b"1 2", 400),
        ("Identify/file?request=3", b"1 2", 400),
        ("GetStatus/file", b"1 2", 404),
        ("identify", b"{}", 404),
        ("Identify/more/still", b"{}", 404),
        ("openapi.json", b"{}", 404),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_request_gets_its_cause_and_remedy(web, route, body, status):
    reply = web.post(f"/{route}", content=body)
    assert reply.status_code == status and ";" in reply.json()["message"]


def test_the_wrong_method_form_or_body_is_explained(web):
    assert (reply := web.get("/GetStatus")).status_code == 405 and "POST" in reply.json()["message"]
    assert web.get("/openapi.json?form=xml").status_code == 400
    assert "--data-binary" in web.post("/Identify/file", files={"file": b"1 2"}).json()["message"]


def test_an_error_has_the_option_that_would_mend_it(web):
    reply = web.post("/Identify/file?y_column=9", content=text_of(simulated.scan(0)))
    assert reply.json()["option"] == "y_column"


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "http://elsewhere.test"},
        {"origin": "null"},
        {"referer": "http://elsewhere.test/"},
        {"sec-fetch-site": "cross-site"},
        {"host": "elsewhere.test"},
    ],
)
def test_a_page_of_another_origin_cannot_call(web, headers):
    for route in ("/GetStatus", "/Identify/file"):
        assert web.post(route, headers=headers).json()["code"] == "PERMISSION_DENIED"
    asked = web.options("/GetStatus", headers=headers | {"access-control-request-method": "POST"})
    assert asked.status_code == 403 and "access-control-allow-origin" not in asked.headers


def test_a_busy_server_says_to_try_again(console, web):
    with console.service.heavy_jobs:
        reply = web.post("/Unmix/file", content=text_of(simulated.scan(0)))
        assert (reply.status_code, reply.json()["retryable"], reply.headers["retry-after"]) == (503, True, "1")
        assert web.post("/Identify/file", content=text_of(simulated.scan(0))).status_code == 200


def test_a_long_stream_comes_as_lines_and_a_failure_keeps_what_came_before(web, monkeypatch):
    monkeypatch.setattr(http, "MAX_ARRAY_BYTES", 1)
    batch = [{"spectrum": points(simulated.scan(number))} for number in range(3)]
    reply = web.post("/IdentifyMany", json=batch)
    assert (reply.status_code, len(reply.json()["replies"])) == (413, 1)
    lines = web.post("/IdentifyMany", json=batch, headers=LINES).text.splitlines()
    assert [json.loads(line)["hits"][0]["name"] for line in lines] == [f"substance {n}" for n in range(3)]


def test_a_follower_gets_new_events_and_frees_its_place_by_hanging_up(console, web):
    with web.stream("POST", "/FollowLog", json={"after": console.db.status().position - 1}) as followed:
        lines = map(json.loads, followed.iter_lines())
        next(lines)
        console.db.alias("substance 0", "nought")
        assert "nought" in next(lines)["summary"] and console.service.streams.taken == 1
    eventually(lambda: not console.service.streams.taken)


def test_a_heavy_job_whose_lines_are_not_read_loses_its_place(console, web, monkeypatch):
    def endless(engine, request, call):
        while True:
            yield methods()["Cluster"].response(metric="x" * 2**20)

    monkeypatch.setattr("ramandb_server.access.call.UNREAD_SECONDS", 0)
    monkeypatch.setattr(service, "handler_of", lambda method: rpc(Role.READER, heavy=True)(endless))
    with web.stream("POST", "/Cluster", headers=LINES) as unread:
        eventually(lambda: not console.service.heavy_jobs.taken)
        *_, last = unread.iter_lines()
    assert json.loads(last)["error"]["code"] == "CANCELLED"


def test_tokens_and_roles_apply(tmp_path):
    with console_of(tmp_path) as console, httpx.Client(base_url=f"{console.url}/v1", trust_env=False) as web:
        reader, probe = ({"authorization": f"Bearer {console.token(role, role)}"} for role in ("reader", "instrument"))
        scan = {"params": {"key": "1"}, "content": text_of(simulated.scan(0))}
        statuses = [web.post("/scan/file", headers=who, **scan).status_code for who in ({}, reader, probe)]
        assert statuses == [401, 403, 200] and list(console.db.log())[-1].actor == "instrument"
        with web.stream("POST", "/FollowLog", json={"after": 0}, headers=reader) as followed:
            console.service.engine.folder.tokens.revoke("reader", "tester")
            *_, last = followed.iter_lines()
        assert json.loads(last)["error"]["code"] == "UNAUTHENTICATED"


def test_a_large_file_takes_one_slot_and_gives_it_back(web, monkeypatch):
    """There is one slot, and the file passes the size both as it arrives and once it is read."""
    taken, enter = [], Slots.__enter__
    monkeypatch.setattr(routes, "MAX_MESSAGE_BYTES", 1)
    monkeypatch.setattr(Slots, "__enter__", lambda slots: taken.append(slots._busy) or enter(slots))
    for _ in range(2):
        assert web.post("/Identify/file", content=text_of(simulated.scan(0))).status_code == 200
    assert sum("large files" in busy for busy in taken) == 2


@pytest.mark.parametrize("form", [protobuf_fields, plain_fields])
def test_maps_are_sorted_by_key_at_any_depth(form):
    metadata = dict.fromkeys("qwertyuiop", "text")
    reply = form(methods()["GetReference"].response(metadata=metadata, spectrum={"metadata": metadata}))
    assert list(reply["metadata"]) == list(reply["spectrum"]["metadata"]) == sorted(metadata)
