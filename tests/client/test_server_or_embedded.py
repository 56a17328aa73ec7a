"""A folder whose server comes and goes, and a watcher that shares its folder."""

import asyncio
import contextlib
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import ramandb
import ramandb.aio
from ramandb.cli.commands.stream_watch import stream_watched
from ramandb.replica import connect_primary
from ramandb.transports import server_or_embedded
from ramandb.watching import Watcher
from ramandb_server.database.folder import Folder
from ramandb_server.serve import run
from ramandb_spectra.core import files
from ramandb_spectra.formats.header import Options
from tests.serving import eventually, served, server_process
from tests.simulated import references, scan, write

pytestmark = pytest.mark.system


@pytest.fixture
def serving(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "warm_up", lambda: None)
    monkeypatch.setattr(server_or_embedded, "TURN_SECONDS", 0.05)
    # A client thread may be reading the notice as the server deletes it. Under Windows's rule, retry as Windows does.
    monkeypatch.setattr(files, "IN_USE_SECONDS", 2.0)
    return lambda **plan: run.serving(run.ServerConfig(tmp_path / "db", **plan))


def is_free(folder, wait=0.0):
    with contextlib.suppress(ramandb.Conflict), contextlib.closing(Folder(folder, wait)):
        return True
    return False


def test_calls_go_on_here_and_then_with_the_next_server(serving, tmp_path, monkeypatch):
    monkeypatch.setattr(server_or_embedded, "IDLE_SECONDS", 1000)
    with serving():
        db = ramandb.open(tmp_path / "db", actor="ann")
        following = db.log(after=1, follow=True)
        db.add(references(1))
        assert db.remote and next(following).position == 2
    db.alias("substance 0", "nought")
    assert not db.remote and (next(following).actor, is_free(tmp_path / "db")) == ("ann", False)
    with serving():
        db.alias("substance 0", "zero")
        assert db.remote and next(following).position == 4
    db.close()
    for call in (db.status, lambda: next(following)):
        with pytest.raises((ramandb.Unavailable, ramandb.Cancelled)):
            call()
    assert is_free(tmp_path / "db")


def test_the_async_client_goes_on_after_a_kill_and_lets_an_idle_folder_go(tmp_path):
    async def main():
        with server_process(tmp_path) as (process, _):
            db = await ramandb.aio.open(tmp_path)
            process.kill()
            process.wait()
        assert [seen.position async for seen in db.stream([scan(0), scan(1)])] == [2, 3] and not db.remote
        eventually(lambda: is_free(tmp_path))
        assert (await db.status()).observations == 2
        await db.close()

    asyncio.run(main())


def test_a_stream_and_a_writer_outlast_restarts_and_log_each_thing_once(serving, tmp_path):
    over, seen, named = threading.Event(), [], []

    def stream():
        endless = (scan(0, take) for take in itertools.takewhile(lambda _: not over.is_set(), itertools.count()))
        for each in db.stream(endless):
            seen.append(each.position)

    def rename():
        while not over.wait(0.01):
            named.append(db.rename(f"name {len(named)}", f"name {len(named) + 1}"))

    def await_progress():
        counts = len(seen), len(named)
        eventually(lambda: any(job.done() for job in jobs) or (len(seen) > counts[0] + 64 and len(named) > counts[1]))

    with ThreadPoolExecutor() as pool, contextlib.ExitStack() as ending:
        ending.callback(over.set)
        with serving():
            db = ramandb.open(tmp_path / "db")
            db.add(scan(0, name="name 0"))
            jobs = [pool.submit(stream), pool.submit(rename)]
            await_progress()
        await_progress()
        with serving():
            await_progress()
        await_progress()
    with db:
        assert [job.result() for job in jobs] == [None, None]
        assert len(set(seen)) == len(seen) == db.status().observations
        assert db.status().position == 2 + len(seen) + len(named)


def test_a_job_that_cannot_be_resumed_keeps_the_folder_until_it_ends(serving, tmp_path):
    with serving():
        db = ramandb.open(tmp_path / "db")
    with db:
        next(events := db.stored_events())
        assert not is_free(tmp_path / "db", wait=0.6) and db.status().position == 1
        list(events)
        assert is_free(tmp_path / "db", wait=30)


def test_a_deleted_folder_is_not_made_again_and_a_stopped_replicas_stays_read_only(serving, tmp_path):
    with serving():
        db = ramandb.open(tmp_path / "db")
    (tmp_path / "db").rename(tmp_path / "primary")
    with db, pytest.raises(ramandb.NotFound):
        db.status()
    with served(tmp_path / "primary") as address, connect_primary(address) as primary, serving(primary=primary):
        db = ramandb.open(tmp_path / "db")
    with db, pytest.raises(ramandb.Conflict, match="read-only replica"):
        db.add(references(1))


def test_a_watcher_gives_way_inside_one_long_file_and_reports_each_scan_once(tmp_path):
    (tmp_path / "inbox").mkdir()
    write(tmp_path / "inbox/a.txt", scan(0))
    ramandb.write(tmp_path / "inbox/b.csv", [scan(0, take, name=f"take {take}") for take in range(1, 200)])
    watcher = Watcher(tmp_path / "inbox", Options(), print, settle=0)
    logged = stream_watched(watcher, lambda: ramandb.open(tmp_path / "db"), lambda spectrum: spectrum, True)
    with contextlib.closing(logged):
        first = list(itertools.islice(logged, 10))  # and nobody reads on, as when its output is blocked
        assert is_free(tmp_path / "db", wait=30)
        rest = list(itertools.islice(logged, 190))
    assert [seen.position for _, seen in first + rest] == list(range(2, 202))
