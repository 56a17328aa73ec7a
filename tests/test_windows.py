"""What Windows and macOS do otherwise, imitated where the tests run on Linux."""

import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import ramandb
from ramandb_server.projections import index, rows
from ramandb_spectra.core import files as durable
from tests import simulated
from tests.serving import stop, stoppable
from tests.windows_rules.sitecustomize import open_files

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it imitates another system on Linux")


@pytest.fixture
def mapped(tmp_path):
    """A database whose rows lie in mapped files."""
    with ramandb.open(tmp_path / "db") as db:
        db.add(simulated.references(3))
    with ramandb.open(tmp_path / "db") as db:
        yield db


@on_linux
@pytest.mark.system
def test_the_suite_and_its_subprocesses_run_under_the_rule_for_open_files(tmp_path):
    (folder := tmp_path / "folder").mkdir()
    with (folder / "held").open("w"):
        for change in ((folder / "held").unlink, lambda: folder.rename(tmp_path / "other")):
            with pytest.raises(PermissionError, match="Windows would refuse"):
                change()
    assert b"guard" in subprocess.check_output([sys.executable, "-c", "import os; print(os.unlink.__code__.co_name)"])


@on_linux
def test_a_closed_database_holds_no_file(mapped, tmp_path):
    library = mapped._transport.service.engine.library
    assert any(path.endswith(".rows") for path in open_files())
    mapped.close()
    assert not [path for path in open_files() if path.startswith(str(tmp_path))]
    with pytest.raises(ramandb.Unavailable, match="closed"):
        library.signals(np.arange(3))


@pytest.mark.parametrize("copied_bytes", [0, rows.COPIED_BYTES])
def test_an_erasure_deletes_the_old_rows_while_a_search_still_uses_them(mapped, tmp_path, monkeypatch, copied_bytes):
    monkeypatch.setattr(rows, "COPIED_BYTES", copied_bytes)
    (old,) = (tmp_path / "db/projections").glob("index-*")
    library = mapped._transport.service.engine.library
    before = library.signals(np.arange(3))[0]
    mapped.erase(references=[1], reason="a test")
    assert not old.exists() and (library.signals(np.arange(3))[0] == before).all()


def test_scratch_rows_are_deleted(mapped, tmp_path, cli, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    monkeypatch.setattr(index, "SPILL_ROWS", 1)
    assert mapped.identify(simulated.scan(0, 1), as_of=3).hits[0].name == "substance 0"
    assert list(scratch.rglob("*.rows"))
    mapped.close()
    assert cli("replay", "--db", tmp_path / "db", "--rescue", "--into", tmp_path / "rescued").code == 0
    assert not list(scratch.iterdir()) and list((tmp_path / "rescued").rglob("*.rows"))


def test_a_file_that_is_briefly_in_use_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(durable, "IN_USE_SECONDS", 30)
    threading.Timer(0.05, (tmp_path / "file").open("w").close).start()
    with durable.replacing(tmp_path / "file") as file:
        file.write(b"new")
    assert (tmp_path / "file").read_bytes() == b"new"


@on_linux
def test_the_logs_swap_waits_for_its_lock_file_and_names_what_stops_it(mapped, tmp_path, monkeypatch):
    unlink, refusals = Path.unlink, []

    def in_use(path, **options):
        if path == tmp_path / "db/events.lmdb-lock" and refusals:
            raise refusals.pop()
        unlink(path, **options)

    monkeypatch.setattr(Path, "unlink", in_use)
    refusals.append(PermissionError(13, "in use by another process"))
    with pytest.raises(ramandb.StorageError, match="other program") as refused:
        mapped.erase(references=1)
    assert "room" not in str(refused.value)
    monkeypatch.setattr(durable, "IN_USE_SECONDS", 30)
    refusals += [PermissionError(13, "in use by another process")] * 3
    mapped.erase(references=1)
    assert not refusals and mapped.verify().ok


def test_wildcards_are_expanded_in_paths_alone(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number in (10, 2):
        simulated.write(tmp_path / f"day [1]/PE_{number}.txt", simulated.scan(0, number))
    assert cli("add", "day [1]/*.txt", "--name-from", "{name}_*").code == 0
    answers = cli("identify", "**/PE_*.txt", "--json").json
    assert [(found["source"][8:], found["hits"][0]["name"]) for found in answers] == [
        ("PE_2.txt", "PE"),
        ("PE_10.txt", "PE"),
    ]
    assert cli("code", "day*/PE_?.txt").code == 0
    assert "*.spc" in cli("identify", "*.spc").err


@pytest.mark.parametrize("words", [("serve", "--port", "0"), ("ui", "--no-browser", "--web-port", "0")])
@pytest.mark.system
def test_ctrl_break_stops_a_server_cleanly(tmp_path, words):
    imitation = "import signal; signal.__dict__.setdefault('SIGBREAK', getattr(signal, 'SIGUSR1', 0))"
    script = f"{imitation}; import ramandb_server.serve.run as run; run.warm_up = int; import ramandb.__main__"
    command = [sys.executable, "-c", script, *words, "--db", tmp_path]
    with stoppable(command, stdout=subprocess.PIPE) as server:
        assert server.stdout.readline() and (tmp_path / "server.json").exists()
        stop(server) if sys.platform == "win32" else server.send_signal(signal.SIGUSR1)
        assert server.wait(60) == 0 and not (tmp_path / "server.json").exists()
