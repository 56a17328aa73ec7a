"""The console's routes over real HTTP, without a browser."""

import contextlib
import io
import ssl
import zipfile

import httpx
import numpy as np
import pytest
import trustme

import ramandb
from ramandb_server.access.listen import Listen
from ramandb_server.access.tokens import Access
from ramandb_server.console.api import Forgotten, Uploads
from ramandb_server.console.curves import MAX_DRAWN, curves_of
from ramandb_server.gateway import files
from ramandb_server.serve.http_server import ConsoleServer
from ramandb_server.service import ServiceLimits
from ramandb_spectra.core import Grid
from ramandb_spectra.formats.header import Options
from tests import simulated
from tests.browsing import console_of


def client_of(console, verify=False):
    """It waits long, since the first search may have to compile its kernels."""
    headers = {"origin": console.url}
    return httpx.Client(base_url=console.url, headers=headers, trust_env=False, verify=verify, timeout=300)


def text_of(spectrum):
    return "\n".join(f"{x} {y}" for x, y in zip(spectrum.x, spectrum.y, strict=True)).encode()


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    """No test changes this one."""
    with console_of(tmp_path_factory.mktemp("console"), limits=ServiceLimits(heavy_jobs=1)) as running:
        running.db.add(simulated.references(3))
        yield running


@pytest.fixture
def web(console):
    with client_of(console) as client:
        yield client


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "http://elsewhere.test"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"origin": ""},
        {"sec-fetch-site": "same-site"},
        {"host": "elsewhere.test", "origin": "http://elsewhere.test"},
        {"host": "127.0.0.1.elsewhere.test", "origin": "http://127.0.0.1.elsewhere.test"},
        {"host": "elsewhere.test", "origin": "https://elsewhere.test", "x-forwarded-proto": "https"},
    ],
)
def test_another_site_can_neither_read_nor_write(console, web, headers):
    position = console.db.status().position
    for rpc, request in {"GetStatus": {}, "Rename": {"substance": "substance 0", "name": "taken"}}.items():
        assert web.post(f"/api/call/{rpc}", json=request, headers=headers).status_code == 403
    assert console.db.status().position == position


def test_only_the_servers_own_names_are_answered(web):
    assert web.get("/", headers={"host": "elsewhere.test"}).status_code == 403
    for host in ("localhost:9", "[::1]:9"):  # as through a tunnel
        assert web.post("/api/session", headers={"host": host, "origin": f"http://{host}"}).status_code == 200


def test_data_is_never_given_to_a_get_and_pages_carry_a_strict_policy(web):
    assert web.get("/api/call/GetStatus").status_code == 405
    for path in ("/", "/static/vendor/plotly-basic.min.js", "/static/scripts/app.js"):
        reply = web.head(path)
        policy = reply.headers["content-security-policy"]
        assert reply.status_code == 200 and "frame-ancestors 'none'" in policy
        assert policy.startswith("default-src 'none'; script-src 'self';") and policy.count("unsafe") == 1
        assert "access-control-allow-origin" not in reply.headers
    kept = {"if-none-match": web.head("/static/vendor/plotly-basic.min.js").headers["etag"]}
    assert web.get("/static/vendor/plotly-basic.min.js", headers=kept).status_code == 304
    assert web.get("/static/%2e%2e/server.py").status_code == 404


def test_an_error_is_the_one_that_the_sdk_raises(console, web):
    with pytest.raises(ramandb.Error) as raised:
        console.db.rename("absent", "other")
    reply = web.post("/api/call/Rename", json={"substance": "absent", "name": "other"})
    assert (reply.status_code, reply.json()["message"]) == (404, str(raised.value))


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("call/Identify", b"not json"),
        ("call/Identify", b"[" * 100_000),
        ("call/Identify", b"[]"),
        ("call/Identify", b'{"k": "many"}'),
        ("call/Identify", b'{"\\ud800": 1}'),
        ("call/Identify", b'{"spectrum": {"x": [1]}}'),
        ("call/Identify", b'{"spectrum": {"reference": 100000000000000000000}}'),
        ("call/GetStatus", b'{"spectrum": {"reference": 1}}'),
        ("call/Rename", b'{"substance": "\\ud800"}'),
        ("curves", b"3"),
        ("csv", b"{}"),
        ("csv", b'{"table": "answers", "results": [["a.txt", {"hits": 1}]]}'),
        ("csv", b'{"table": "pixels", "results": [[null, {"positions": "", "axes": []}]]}'),
        ("upload?laser_nm=green", b"1 2"),
        ("upload?name=empty.txt", b""),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_a_malformed_request_gets_a_message(web, route, body):
    reply = web.post(f"/api/{route}", content=body)
    assert reply.status_code == 400 and ";" in reply.json()["message"]


def test_a_download_keeps_text_from_being_a_formula_and_has_a_limit(web, monkeypatch):
    table = {"header": ["=name", "score"], "rows": [["@é", -0.5], ["plain", None]]}
    assert web.post("/api/csv", json=table).content == "'=name,score\n'@é,-0.5\nplain,\n".encode("utf-8-sig")
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 15)
    assert web.post("/api/csv", json=table).status_code == 413


def test_a_scan_that_a_batch_has_not_reached_has_an_empty_row(web):
    request = {"table": "answers", "results": [["a.txt", {"identification": None, "x": 5}]]}
    assert web.post("/api/csv", json=request).text.splitlines()[1] == "a.txt" + "," * 13 + "5,,,"


def test_a_zip_goes_on_past_a_bad_member(web):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("a.txt", "no numbers here")
        archive.writestr("b.txt", text_of(simulated.scan(2)))
    upload = web.post("/api/upload?name=day.zip", content=packed.getvalue()).json()
    assert [each["label"] for each in upload["spectra"]] == ["day.zip/b.txt"]
    assert len(upload["errors"]) == 1 and upload["errors"][0].startswith("day.zip/a.txt: ")
    (found,) = web.post("/api/call/IdentifyMany", json=[{"spectrum": {"upload": upload["key"], "index": 0}}]).json()
    assert (found["verdict"], found["hits"][0]["name"]) == ("matched", "substance 2")


def test_an_npz_is_one_file_and_not_a_zip_of_many():
    np.savez(packed := io.BytesIO(), wavenumber=simulated.AXIS, spectra=[simulated.scan(n).y for n in range(2)])
    upload = files.read_upload(packed.getvalue(), "a.npz", Options(), {}, lambda: None)
    assert (upload.labels, upload.errors) == (["a.npz#1", "a.npz#2"], [])


def test_reading_stops_once_an_upload_is_past_the_room(monkeypatch):
    block = "##TITLE=a\n##JCAMP-DX=5.01\n##XUNITS=1/CM\n##FIRSTX=100\n##LASTX=3000\n##NPOINTS=1000\n"
    block += "##XYDATA=(X++(Y..Y))\n100 AS000\n##END=\n"  # one value, repeated
    monkeypatch.setattr(files, "MAX_HELD_BYTES", 2_500 * files.POINT_BYTES)
    with pytest.raises(ramandb.LimitExceeded, match="values or more and the limit is 2,500"):
        files.read_upload((block * 50).encode(), "a.jdx", Options(), {}, lambda: None)


def test_limits_apply(console, web, monkeypatch):
    data = text_of(simulated.scan(0))
    with console.service.heavy_jobs:
        assert "heavy jobs" in web.post("/api/upload", content=data).json()["message"]
    assert web.post("/api/call/ListReferences", json={"limit": 201}).status_code == 413
    monkeypatch.setattr(files, "MAX_FILE_BYTES", len(data) - 1)
    assert web.post("/api/upload", content=data).status_code == 413
    assert web.post("/api/upload", content=iter([data])).status_code == 413  # with no length given


def test_the_upload_that_was_used_longest_ago_makes_room():
    held = Uploads(room=25)
    first, second = (held.keep(files.Upload(spectra=[simulated.scan(n)], size=10)) for n in range(2))
    held.spectrum(first, 0)
    held.keep(files.Upload(spectra=[simulated.scan(2)], size=10))
    assert held.spectrum(first, 0) == simulated.scan(0)
    with pytest.raises(Forgotten):
        held.spectrum(second, 0)


def test_a_long_or_faulty_scan_is_drawn_without_losing_a_spike():
    x, y = np.linspace(500, 600, 150_001), np.zeros(150_001)
    y[[777, 90_001]] = np.nan, 9.0
    curves = curves_of(ramandb.Spectrum(x, y, unit="nm"), Grid())
    assert (curves["unit"], curves["processed"], max(curves["raw"]["y"])) == ("nm", None, 9.0)
    assert len(curves["raw"]["x"]) <= MAX_DRAWN


def test_tokens_and_roles_apply(tmp_path):
    with console_of(tmp_path) as console, client_of(console) as web:
        console.db.add(simulated.references(1))
        reader, curator = (
            {"authorization": f"Bearer {console.token(name, role)}", "ramandb-actor": "somebody else"}
            for name, role in (("rita", "reader"), ("carl", "curator"))
        )
        for route in ("session", "upload", "curves", "csv", "call/GetStatus"):
            assert web.post(f"/api/{route}", json={"reference": 1}).status_code == 401
        assert web.post("/api/session", headers=reader).json()["folder"] is None
        renaming = {"substance": "substance 0", "name": "quartz"}
        assert web.post("/api/call/Rename", json=renaming, headers=reader).status_code == 403
        assert web.post("/api/call/Add", json=[{"spectrum": {"reference": 1}}], headers=reader).status_code == 403
        assert web.post("/api/call/Rename", json=renaming, headers=curator).status_code == 200
        assert list(console.db.history("quartz"))[-1].actor == "carl"
        console.service.engine.folder.tokens.revoke("carl", "tester")
        assert web.post("/api/session", headers=curator).status_code == 401


def test_tls_and_client_certificates_apply(tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(context)
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem := tmp_path / "server.pem")
    with console_of(tmp_path / "db", Listen(cert=pem, key=pem, client_ca=ca)) as console:
        assert console.url.startswith("https://")
        with client_of(console, context) as web, pytest.raises(httpx.TransportError):
            web.post("/api/session")
        authority.issue_cert("bench.test").configure_cert(context)
        with client_of(console, context) as web:
            assert web.post("/api/session").json()["role"] == "admin"


def test_a_port_in_use_is_refused(console):
    with pytest.raises(ramandb.Error, match=r"web.port"), contextlib.ExitStack() as started:
        started.callback(ConsoleServer(console.service, Access(None), Listen(), httpx.URL(console.url).port).stop)
