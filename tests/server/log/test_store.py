import contextlib
import hashlib
import mmap
import subprocess
import sys

import lmdb
import msgpack
import pytest

from ramandb_server.database.folder import Folder, announced_server
from ramandb_server.log import events, store
from ramandb_server.log.bodies import Kind
from ramandb_server.log.events import key_of, new_event
from ramandb_server.log.store import EventLog
from ramandb_server.log.tables import FIRST_MAP_BYTES
from ramandb_spectra.core import Conflict, StorageError


def opened(folder):
    return contextlib.closing(EventLog(folder))


def append(log, body):
    log.append([new_event(log.last_hash, log.position + 1, Kind.SETTINGS_CHANGED, "tester", body)])


@contextlib.contextmanager
def raw(folder, table):
    with lmdb.open(str(folder / "events.lmdb"), subdir=False, max_dbs=8) as env:
        handle = env.open_db(table)
        with env.begin(handle, write=True) as txn:
            yield txn


def test_the_stored_form_is_as_documented(tmp_path):
    with opened(tmp_path) as log:
        for number in range(3):
            append(log, {"number": number})
    previous = bytes(32)
    with raw(tmp_path, b"events") as txn:
        for position, (key, value) in enumerate(txn.cursor(), 1):
            stored = msgpack.unpackb(value)
            assert key == position.to_bytes(8, "big") and stored["body"] == {"number": position - 1}
            assert list(stored) == ["type", "version", "time", "actor", "body", "hash"]
            assert stored["hash"] == hashlib.sha256(previous + key + value[:-32]).digest()
            previous = stored["hash"]
    assert position == 3


def test_the_map_grows_while_a_reader_is_part_way(tmp_path):
    with opened(tmp_path) as log:
        for _ in range(4):
            append(log, {"bulk": bytes(FIRST_MAP_BYTES // 8)})
        reader = log.events()
        next(reader)
        append(log, {"bulk": bytes(3 * FIRST_MAP_BYTES)})
        assert [event.position for event in reader] == [2, 3, 4]
    with opened(tmp_path) as log:
        assert len(log.event(5).body["bulk"]) == 3 * FIRST_MAP_BYTES


@pytest.mark.parametrize("fault", ["altered", "removed"])
def test_tampering_is_noticed_at_the_event(tmp_path, fault):
    with opened(tmp_path) as log:
        for name in ("one", "two", "three"):
            append(log, {"name": name})
    with raw(tmp_path, b"events") as txn:
        txn.delete(key_of(2)) if fault == "removed" else txn.put(key_of(2), txn.get(key_of(2)).replace(b"two", b"TWO"))
    with opened(tmp_path) as log, pytest.raises(StorageError, match="event 2 "):
        list(log.events())


@pytest.mark.system
@pytest.mark.parametrize("after", [0, 1])
def test_a_long_replay_is_checked_by_another_process(tmp_path, monkeypatch, after):
    monkeypatch.setattr(store, "CHECKER_EVENTS", 1)
    with opened(tmp_path) as log:
        for name in ("one", "two", "three"):
            append(log, {"name": name})
        with monkeypatch.context() as not_here:
            not_here.delattr(EventLog, "events")
            with log.replaying(after, 3) as read:
                assert [event.body["name"] for event in read] == ["one", "two", "three"][after:]
    with raw(tmp_path, b"events") as txn:
        txn.put(key_of(2), txn.get(key_of(2)).replace(b"two", b"TWO"))
    for apply in (str, lambda event: {"one": 1, "two": 2, "three": 3}[event.body["name"]]):
        with (
            opened(tmp_path) as log,
            pytest.raises(StorageError, match="event 2 does not match"),
            log.replaying(after, 3) as read,
        ):
            list(map(apply, read))


def test_old_versions_are_upcast_and_newer_ones_refused(tmp_path, monkeypatch):
    with opened(tmp_path) as log:
        append(log, {"old": 1})
        with monkeypatch.context() as later_release:
            later_release.setitem(events.UPCASTS, "settings_changed", [lambda body: {"new": body["old"]}])
            append(log, {"new": 2})
            assert [(event.version, event.body) for event in log.events()] == [(2, {"new": 1}), (2, {"new": 2})]
        with pytest.raises(StorageError, match="newer ramandb"):
            log.event(2)


def test_a_folder_has_one_holder_and_a_stale_notice_is_ignored(tmp_path):
    with contextlib.closing(Folder(tmp_path)) as folder:
        folder.announce({"address": "127.0.0.1:1"})
        assert announced_server(tmp_path) == {"address": "127.0.0.1:1"}
        with pytest.raises(Conflict, match="already open"):
            Folder(tmp_path)
    (tmp_path / "server.json").write_text('{"address": "127.0.0.1:1"}')
    assert announced_server(tmp_path) is None


@pytest.mark.system
def test_a_reader_that_was_killed_does_not_stop_the_reuse_of_pages(tmp_path):
    script = "import lmdb, os, sys; txn = lmdb.open(sys.argv[1], subdir=False, readonly=True).begin(); os._exit(0)"
    with opened(tmp_path) as log:
        append(log, {})
        subprocess.run([sys.executable, "-c", script, log.path], check=True)
        for number in range(100):
            append(log, {"number": number})
        assert log.path.stat().st_size < 40 * mmap.PAGESIZE  # and not several pages for each commit
