import contextlib
import functools
import shutil

import pytest

import ramandb
from ramandb_server.database import engine, replay
from ramandb_server.database.engine import Engine
from ramandb_server.database.streams import with_progress
from ramandb_server.database.verify import verify_folder
from ramandb_server.projections import checkpoint, index
from ramandb_server.projections.state import State
from tests.simulated import references, scan


def observed(folder):
    with ramandb.open(folder) as db:
        return db.status(), list(db.substances()), db.identify(scan(2), where={"lot": "b"}), db.history("zero")


@pytest.fixture
def folder(tmp_path):
    with ramandb.open(tmp_path / "db") as db:
        db.add(each.replace(metadata={"lot": "ab"[number > 1]}) for number, each in enumerate(references(5)))
        list(db.stream([scan(9), scan(9, 1), scan(0)]))
        db.alias("substance 0", "zero")
        db.merge("unknown-6", "zero")
        db.retire(4)
    return tmp_path / "db"


@pytest.fixture
def applied(monkeypatch):
    """The positions of the events that are applied from now on."""
    positions, apply = [], State.apply
    monkeypatch.setattr(State, "apply", lambda self, event: (positions.append(event.position), apply(self, event)))
    return positions


def test_a_restart_replays_only_the_tail(folder, tmp_path, applied):
    shutil.copytree(folder / "projections", tmp_path / "earlier")
    with ramandb.open(folder) as db:
        assert applied == []
        db.add([scan(7, name="seven", metadata={"lot": "b"})])
    expected = observed(folder)
    shutil.copy(tmp_path / "earlier/checkpoint", folder / "projections")
    applied.clear()
    assert observed(folder) == expected and applied == [13]


@pytest.mark.parametrize("file", ["checkpoint", "*/code.rows", "*/profile.rows", "*/signal.rows", "*/span.rows"])
@pytest.mark.parametrize("fault", ["flipped", "cut", "deleted"])
def test_a_damaged_checkpoint_is_rebuilt(folder, applied, file, fault):
    expected = observed(folder)
    (path,) = (folder / "projections").glob(file)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.unlink() if fault == "deleted" else path.write_bytes(data if fault == "flipped" else data[:10])
    assert observed(folder) == expected and applied == list(range(1, 13))
    assert len(list((folder / "projections").glob("index-*"))) == 1


@pytest.mark.parametrize("size", [2, 20])
def test_another_logs_checkpoint_is_not_trusted(folder, tmp_path, size, caplog):
    expected = observed(folder)
    with ramandb.open(tmp_path / "other") as other:
        other.add(references(size))
    shutil.copytree(tmp_path / "other/projections", folder / "projections", dirs_exist_ok=True)
    assert observed(folder) == expected and "not of this log" in caplog.text


@pytest.mark.parametrize("metric", ["best", "hamming", "pearson"])
def test_rows_in_the_file_and_in_memory_search_as_one(tmp_path, monkeypatch, metric):
    with ramandb.open(tmp_path / "whole") as db:
        db.add(references(30))
        expected = db.identify(scan(27), k=30, metric=metric)
    monkeypatch.setattr(index, "SPILL_ROWS", 8)
    monkeypatch.setattr(index, "SCAN_ROWS", 7)
    with ramandb.open(tmp_path / "split") as db:
        db.add(references(30))
        assert db.identify(scan(27), k=30, metric=metric) == expected


def test_a_checkpoint_taken_while_recoding_is_safe_to_crash_after(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "RECODE_BYTES", 1)
    monkeypatch.setattr(engine, "CHECKPOINT_EVENTS", 1)

    def copy_midway(stage, done, total):
        if (stage, done) == ("coding", 1):
            opened.writer.submit(lambda _: shutil.copytree(folder / "projections", tmp_path / "midway")).result()

    with contextlib.closing(Engine(folder)) as opened:
        replayed = replay.replay(opened, {"coder": "cvsd"}, "tester", copy_midway)
    shutil.rmtree(folder / "projections")
    shutil.copytree(tmp_path / "midway", folder / "projections")
    assert observed(folder)[0] == replayed.status


def test_an_abandoned_recoding_leaves_the_old_recipe(folder, monkeypatch):
    before = observed(folder)[0]
    monkeypatch.setattr(replay, "RECODE_BYTES", 1)
    with contextlib.closing(Engine(folder)) as open_engine:
        work = functools.partial(replay.replay, open_engine, {"coder": "cvsd"}, "tester")
        steps = with_progress(work, lambda *report: report)
        next(steps)
        steps.close()
    with ramandb.open(folder) as db:
        assert db.status().digest == db.replay().digest == before.digest
        assert db.replay(coder="cfdm").status.recipe.coder == "cfdm"


def test_another_releases_checkpoint_is_no_fault(folder, monkeypatch, caplog):
    before = observed(folder)
    monkeypatch.setattr(checkpoint, "LAYOUT", checkpoint.LAYOUT + 1)
    assert verify_folder(folder).ok
    assert observed(folder) == before and not caplog.records
