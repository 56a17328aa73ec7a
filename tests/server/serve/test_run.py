import json
import signal
import socket
import ssl
import stat
import subprocess
import sys
import time
from http.client import HTTPConnection, HTTPSConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

import ramandb
from ramandb_server.access.listen import Listen
from ramandb_server.database.folder import announced_server
from ramandb_server.serve import http_server, run
from tests.certificates import certificates
from tests.serving import eventually, launched, served
from tests.simulated import references, scan


class Reached(Exception):
    """Holds the plan with which the server would have gone on to bind."""


@pytest.fixture
def plan_of(cli, monkeypatch):
    """Runs `serve` up to where it would open the database, so nothing is ever bound. Gives the plan, or the error."""

    def stop_here(plan, parts):
        raise Reached(plan)

    monkeypatch.setattr(run, "warm_up", lambda: None)
    monkeypatch.setattr(run, "_engine", stop_here)

    def plan_for(*flags):
        try:
            return cli("serve", *flags).err
        except Reached as reached:
            return reached.args[0]

    return plan_for


@pytest.fixture
def quick(monkeypatch):
    """`serving` without the warm-up."""
    monkeypatch.setattr(run, "warm_up", lambda: None)
    return lambda folder, **plan: run.serving(run.ServerConfig(folder, **plan))


def scrape(url, token=None, context=None):
    """The HTTP status, and the samples by name and label values."""
    port = urlsplit(url).port
    connection = HTTPSConnection("127.0.0.1", port, context=context) if context else HTTPConnection("127.0.0.1", port)
    connection.request("GET", "/metrics", headers={"Authorization": f"Bearer {token}"} if token else {})
    with connection.getresponse() as reply:
        families = text_string_to_metric_families(reply.read().decode()) if reply.status == 200 else []
        return reply.status, {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "lab.invalid", "127.0.0.1.lab.invalid"])
def test_listening_beyond_loopback_is_refused_before_anything_is_made(plan_of, tmp_path, host):
    assert "needs TLS (--tls-cert and --tls-key) and tokens" in plan_of("--host", host)
    assert not (tmp_path / "default").exists()


def test_beyond_loopback_takes_both_guards_or_the_flag(plan_of, cli, tmp_path):
    files = certificates(tmp_path)
    wide, tls = ("--host", "0.0.0.0"), ("--tls-cert", files.cert, "--tls-key", files.key)
    assert plan_of(*wide, "--allow-insecure").allow_insecure
    assert "needs tokens" in plan_of(*wide, *tls)
    cli("token", "create", "ann")
    assert "needs TLS" in plan_of(*wide)
    assert plan_of(*wide, *tls).listen.tls
    assert all(plan_of("--host", host).listen.loopback for host in ("localhost", "::1", "127.0.0.2"))


def test_a_flag_beats_the_environment_which_beats_the_file(plan_of, tmp_path, monkeypatch):
    config = tmp_path / "ramandb.toml"
    config.write_text('db = "lab"\nport = 1\nmax-streams = 2\nmax_heavy_jobs = 3\nallow-insecure = false\n')
    monkeypatch.delenv("RAMANDB_DB")
    monkeypatch.setenv("RAMANDB_PORT", "10")
    monkeypatch.setenv("RAMANDB_MAX_STREAMS", "20")
    plan = plan_of("--port", 100, "--config", config)
    assert (plan.port, plan.limits.streams, plan.limits.heavy_jobs) == (100, 20, 3)
    assert (plan.folder, plan.allow_insecure) == (tmp_path / "lab", False)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("prot = 1", "did you mean port?"), ("port = ", "not TOML"), ("port = [1]", "cannot be"), ("port = -1", "--port")],
)
def test_a_bad_config_file_is_refused(plan_of, tmp_path, text, complaint):
    (tmp_path / "bad.toml").write_text(text)
    assert complaint in plan_of("--config", tmp_path / "bad.toml")


def test_ray_needs_its_extra(plan_of, monkeypatch):
    assert "--ray" in plan_of("--shards", 2)
    monkeypatch.setattr(run, "find_spec", lambda name: None)
    assert "ramandb[ray]" in plan_of("--ray", "local")


@pytest.mark.system
def test_a_guarded_server_with_its_owner_metrics_and_log_lines(cli, tmp_path, monkeypatch):
    folder, files = tmp_path / "db", certificates(tmp_path / "tls")
    secret = cli("token", "create", "probe", "--role", "instrument", "--db", folder).out.strip()
    flags = "--tls-cert", files.cert, "--tls-key", files.key, "--client-ca", files.ca, "--metrics-port", 0, "--json"
    with launched(folder, *flags, stderr=subprocess.PIPE) as process:
        running = json.loads(process.stdout.readline())
        assert stat.S_IMODE((folder / "server.json").stat().st_mode) == 0o600 or sys.platform == "win32"
        with ramandb.open(folder, actor="owner") as db:  # no certificate and no token
            db.add(references(2))
        with pytest.raises(ramandb.Unauthenticated):  # the owner's port is no way round the certificates
            ramandb.connect(announced_server(folder)["address"], token=secret)

        for name, value in {
            "TOKEN": secret,
            "CA": files.ca,
            "CERT": files.client_cert,
            "KEY": files.client_key,
        }.items():
            monkeypatch.setenv(f"RAMANDB_{name}", str(value))
        assert cli("status", "--server", running["address"], "--json").json["references"] == 2
        with ramandb.connect(running["address"]) as db:
            list(db.stream([ramandb.Scan(scan(0), "twice")] * 2 + [scan(9)]))
            with pytest.raises(ramandb.PermissionDenied):
                db.rename("substance 0", "x")

        context = ssl.create_default_context(cafile=files.ca)
        with pytest.raises(OSError):
            scrape(running["metrics"], secret, context)
        context.load_cert_chain(files.client_cert, files.client_key)
        assert scrape(running["metrics"], None, context)[0] == 401
        _, metrics = scrape(running["metrics"], secret, context)
        process.send_signal(getattr(signal, "CTRL_BREAK_EVENT", signal.SIGINT))
        text = process.communicate()[1]
    expected = {
        ("ramandb_scans_total", "matched"): 1,
        ("ramandb_scans_total", "unknown"): 1,
        ("ramandb_repeated_scans_total",): 1,
        ("ramandb_reply_seconds_count", "Stream"): 3,
        ("ramandb_calls_total", "PERMISSION_DENIED", "Rename"): 1,
        ("ramandb_refused_callers_total",): 2,
        ("ramandb_log_position",): 6,
        ("ramandb_references",): 3,
    }
    assert {key: metrics[key] for key in expected} == expected
    lines = [json.loads(line) for line in text.splitlines()]
    assert (process.returncode, lines[0]["message"], lines[-1]["message"]) == (0, "serving", "stopped")
    (denied,) = (line for line in lines if line.get("method") == "Rename")
    assert (denied["level"], denied["actor"], denied["code"]) == ("warning", "probe", "PERMISSION_DENIED")
    assert "rdb_" not in text


@pytest.mark.system
@pytest.mark.parametrize("tls", [False, True])
def test_silent_connections_to_the_metrics_port_are_few_and_soon_dropped(quick, tmp_path, monkeypatch, tls):
    """With TLS, the silent peer never begins its handshake."""
    monkeypatch.setattr(http_server, "MAX_SCRAPERS", 1)
    monkeypatch.setattr(http_server, "SCRAPE_SECONDS", 2.0)
    files = certificates(tmp_path / "tls")
    listen = Listen(cert=files.cert, key=files.key) if tls else Listen()
    context = ssl.create_default_context(cafile=files.ca) if tls else None
    with quick(tmp_path / "db", listen=listen, metrics_port=0) as running:
        with socket.create_connection(("127.0.0.1", urlsplit(running.metrics).port), 15) as silent:
            with pytest.raises(OSError):
                scrape(running.metrics, context=context)
            assert silent.recv(1) == b""
        time.sleep(0.5)  # for the server to close its end
        status, metrics = scrape(running.metrics, context=context)
        assert (status, metrics["ramandb_log_position",]) == (200, 1)


def test_the_owners_stream_finds_a_server_that_came_back_with_a_new_key_and_port(quick, tmp_path):
    with ramandb.open(tmp_path) as db:
        db.create_token("ann", "reader")
    with quick(tmp_path):
        db = ramandb.open(tmp_path)
    with quick(tmp_path), db:
        assert [seen.position for seen in db.stream([scan(0)])] == [3]


def test_a_taken_port_or_folder_is_refused_and_nothing_stays_held(quick, tmp_path):
    with served(tmp_path / "first") as address:
        port = int(address.rpartition(":")[2])
        for taken in ({"port": port}, {"metrics_port": port}):
            with pytest.raises(ramandb.Conflict, match="pass another"), quick(tmp_path / "second", **taken):
                pass
    with quick(tmp_path / "second") as running:
        with pytest.raises(ramandb.Conflict, match="already holds"), quick(tmp_path / "second"):
            pass
        assert eventually(lambda: announced_server(tmp_path / "second"))["address"] == running.address


def test_the_sample_settings_are_understood(plan_of):
    sample = Path(__file__).parents[3] / "deploy" / "ramandb.toml"
    assert "0.0.0.0, so serving there needs tokens" in plan_of("--config", sample)
