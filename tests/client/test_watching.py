import contextlib
import errno
import json
import os
import subprocess
import sys

import pytest

import ramandb
from ramandb.cli.commands import stream_watch
from ramandb.watching import INCOMPLETE_FACTOR, Watcher
from ramandb_server.log.store import EventLog
from ramandb_spectra.formats.header import Options
from tests.serving import free_port, served
from tests.simulated import scan, write


class Rig:
    """A watcher whose clock the test moves."""

    def __init__(self, folder, **options):
        self.now, self.faults = 0.0, []
        self.watcher = Watcher(folder, Options(), self.faults.append, settle=1, clock=lambda: self.now, **options)

    def take(self, after=1.0):
        self.watcher.ready()
        self.now += after
        paths = self.watcher.ready()
        scans = [keyed for path in paths for _, keyed in self.watcher.scans(path)]
        self.watcher.done(paths)
        return scans


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


def test_file_is_taken_once_when_it_has_stopped_growing(inbox):
    text = write(inbox / "a.txt", scan(1)).read_text()
    rig = Rig(inbox)
    for end in (0, 5000, 20_000):
        (inbox / "a.txt").write_text(text[:end])
        assert not rig.take(after=0.9)
    (inbox / "a.txt").write_text(text[:30_007])
    assert not rig.take(after=2)  # it stops in the middle of a line
    (inbox / "a.txt").write_text(text)
    assert [len(taken.spectrum.x) for taken in rig.take()] == [1000]
    assert not rig.take(after=100) and not rig.faults


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells that a file is open for writing")
def test_file_that_is_open_for_writing_waits_however_long_it_pauses(inbox):
    rig = Rig(inbox)
    with write(inbox / "a.txt", scan(1)).open("a"):
        assert not rig.take(after=100)
    assert rig.take()


def test_bad_file_is_reported_once_and_taken_when_mended(inbox):
    (inbox / "a.txt").write_text("no numbers")
    write(inbox / "deeper/b.txt", scan(2))
    write(inbox / "results.csv", scan(3))
    write(inbox / "c.txt.part", scan(3))
    rig = Rig(inbox, ignore=[inbox / "results.csv"])
    assert [taken.spectrum.name for taken in rig.take(after=INCOMPLETE_FACTOR) + rig.take()] == ["b"]
    write(inbox / "a.txt", scan(1))
    assert len(rig.take()) == 1
    assert len(rig.faults) == 1 and "a.txt" in str(rig.faults[0])


def test_restart_logs_only_what_is_new(inbox, db):
    def logged():
        return [seen.label for seen in db.stream(Rig(inbox).take()) if not seen.repeated]

    write(inbox / "a.txt", scan(1))
    ramandb.write(inbox / "series.csv", [scan(2, name="first")])
    assert logged() == ["a", "first"]
    assert logged() == []
    write(inbox / "a.txt", scan(1, take=1))
    ramandb.write(inbox / "series.csv", [scan(2, name="first"), scan(2, take=1, name="second")])
    assert logged() == ["a", "second"]


@contextlib.contextmanager
def watching(folder, *flags):
    command = [sys.executable, "-m", "ramandb", "stream", "--watch", folder, "--settle", "0.1", "--json", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM")
@pytest.mark.system
def test_command_takes_each_file_once_across_a_kill_and_a_server_restart(inbox, tmp_path):
    port, table = free_port(), tmp_path / "seen.csv"
    flags = "--server", f"127.0.0.1:{port}", "--csv", table, "--meta", "line=2"
    write(inbox / "a.txt", scan(1))
    with contextlib.ExitStack() as running:
        with served(tmp_path / "db", port):
            with watching(inbox, *flags) as first:
                assert json.loads(first.stdout.readline())["label"] == "a"
            write(inbox / "b.txt", scan(2))
            second = running.enter_context(watching(inbox, *flags))
            assert json.loads(second.stdout.readline())["label"] == "b"
        write(inbox / "c.txt", scan(3))
        with served(tmp_path / "db", port) as address, ramandb.connect(address) as database:
            assert json.loads(second.stdout.readline())["label"] == "c"
            second.terminate()
            assert second.wait(30) == 0
            assert len(list(database.references(where={"line": "2"}))) == database.status().references == 3
    assert table.read_text(encoding="utf-8-sig").count("source,verdict") == 1


def test_files_of_one_moment_are_taken_in_natural_order(inbox):
    paths = [write(inbox / f"scan{number}.txt", scan(1)) for number in (2, 10)]
    for path in paths:
        os.utime(path, (1, 1))
    assert Watcher(inbox, Options(), print, settle=0).ready() == paths


def test_files_wait_while_the_disk_is_full(inbox, db, monkeypatch):
    commit, faults = EventLog._commit, [OSError(errno.ENOSPC, "No space left on device")] * 2

    def commit_unless_full(*arguments):
        if faults:
            raise faults.pop()
        commit(*arguments)

    monkeypatch.setattr(EventLog, "_commit", commit_unless_full)
    monkeypatch.setattr(stream_watch, "RETRY_SECONDS", 0)
    monkeypatch.setattr(db, "close", lambda: None)
    write(inbox / "a.txt", scan(1))
    watcher = Watcher(inbox, Options(), print, settle=0)
    _, seen = next(stream_watch.stream_watched(watcher, lambda: db, lambda spectrum: spectrum, True))
    assert (faults, seen.position, db.status().observations) == ([], 2, 1)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
def test_a_row_of_the_table_waits_for_room_and_is_written_once(tmp_path, monkeypatch):
    import resource

    with ramandb.open(tmp_path / "db") as db:
        results = [("first", seen) for seen in db.stream([scan(0), scan(1)])]
    rows, limits = (
        stream_watch.append_patiently(results, tmp_path / "seen.csv"),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    next(rows)
    waits = []
    monkeypatch.setattr(stream_watch, "warn", waits.append)
    monkeypatch.setattr(stream_watch.time, "sleep", lambda _: resource.setrlimit(resource.RLIMIT_FSIZE, limits))
    resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "seen.csv").stat().st_size + 8, limits[1]))
    try:
        next(rows)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (len(waits), (tmp_path / "seen.csv").read_text().count("first,")) == (1, 2)


def test_mistakes_are_named(cli, inbox):
    assert "not a folder" in cli("stream", "--watch", inbox / "absent").err
    assert "not both" in cli("stream", "a.txt", "--watch", inbox).err
