"""The programs in examples/."""

import json
import os
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib import pyplot

import ramandb
from ramandb_server.serve.grpc_server import GrpcServer
from tests import simulated
from tests.browsing import console_of

pytestmark = pytest.mark.system
EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run_python(tmp_path, monkeypatch, capsys):
    """Runs an example in a folder that has two references, and scans of one of them and of a stranger."""
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    for name, number in {"refs/quartz": 0, "refs/calcite": 1, "scans/a": 1, "scans/b": 7}.items():
        simulated.write(tmp_path / f"{name}.txt", simulated.scan(number, len(name)))

    def run(name, *words):
        monkeypatch.setattr("sys.argv", [name, *words])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    yield run
    pyplot.close("all")


def test_a_folder_is_sorted(run_python, tmp_path):
    *_, first, second = map(str.split, run_python("sort_a_folder.py", "refs", "scans").splitlines())
    assert (first[1:3], second[1]) == (["matched", "calcite"], "unknown")
    assert {"answers.html", "doubtful-2.png"} <= {path.name for path in tmp_path.iterdir()}


def test_a_band_is_followed(run_python, tmp_path):
    assert "moves by -0.05 cm-1" in run_python("follow_a_band.py") and (tmp_path / "band.png").exists()


def test_a_substance_is_learnt(run_python):
    assert "talc: references 1" in run_python("learn_from_a_stream.py", "refs", "scans", "talc")


@pytest.fixture
def forgetful(tmp_path, monkeypatch):
    """A server that wants a token, and that fails once between logging a scan and answering it."""
    with console_of(tmp_path / "db") as console:
        console.db.add(simulated.references(3))
        monkeypatch.setenv("RAMANDB_TOKEN", console.token("probe", "instrument"))
        monkeypatch.setenv("no_proxy", "*")
        stream, failures = console.service.stream, [ramandb.Unavailable("the server is stopping")]

        def lose_a_reply(method, request, call):
            for reply in stream(method, request, call):
                if failures and getattr(reply, "name", None) == "substance 1":
                    raise failures.pop()
                yield reply

        monkeypatch.setattr(console.service, "stream", lose_a_reply)
        yield console
        assert not failures


def run(*words, **variables):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True, env=os.environ | variables)


@pytest.mark.skipif(not (shutil.which("sh") and shutil.which("curl")), reason="the example needs sh and curl")
def test_curl_sends_again_and_the_scan_is_logged_once(forgetful, tmp_path):
    words = "sh", EXAMPLES / "log_scan.sh", forgetful.url, simulated.write(tmp_path / "a & b.txt", simulated.scan(1, 1))
    seen = json.loads(run(*words, "run 1&2").stdout)
    assert (seen["name"], seen["label"], seen["repeated"]) == ("substance 1", "a & b", True)
    refused = run(*words, "run 3", RAMANDB_TOKEN="wrong")
    assert (refused.returncode, "does not know that token" in refused.stderr) == (1, True)
    assert forgetful.db.status().observations == 1


@pytest.mark.skipif(not (EXAMPLES / "node/node_modules").exists(), reason="run `npm install` in examples/node")
def test_node_sends_again_and_each_scan_is_logged_once(forgetful, tmp_path):
    files = [simulated.write(tmp_path / f"{number}.txt", simulated.scan(number, 1)) for number in range(3)]
    server = GrpcServer(forgetful.service)
    try:
        ran = run("node", EXAMPLES / "node/stream.js", server.address, *files)
        assert forgetful.db.status().observations == 3, ran.stderr
    finally:
        server.stop()
    rows = [line.split("\t") for line in ran.stdout.splitlines()]
    assert [(row[0], row[3]) for row in rows] == [(f"{n}.txt", f"substance {n}") for n in range(3)]
