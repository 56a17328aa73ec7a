"""The index of the scans is only ever a copy of what the log says. The spectra are simulated."""

import shutil

import pytest

import ramandb
from ramandb_server.projections import scans
from ramandb_server.projections.catalogue import tag_of
from tests.fixtures.make_database import FIXTURES, damage
from tests.serving import eventually, replica_of, served
from tests.simulated import references, scan

SECRET = "Jane Roe's biopsy"


@pytest.fixture(autouse=True)
def _saved_at_once(monkeypatch):
    monkeypatch.setattr(scans, "SAVED_EVENTS", 1)
    monkeypatch.setattr(scans, "PROGRESS_EVENTS", 4)


def fill(db):
    db.add(references(2))
    positions = [seen.position for seen in db.stream(scan(at % 4, at, metadata={"lot": at % 3}) for at in range(1, 13))]
    db.note(positions[0], "moved", metadata={"lot": 0})
    db.correct(positions[1], "salt")
    db.reidentify()
    return positions


def answers(db):
    return list(db.scans(where={"lot": 0})), list(db.scans(like=scan(3))), db.questions()


@pytest.mark.parametrize("fate", ["kept", "deleted", "torn", "replayed"])
def test_it_gives_the_same_after_a_restart(tmp_path, fate):
    with ramandb.open(tmp_path) as db:
        fill(db)
        before, folder, steps = answers(db), tmp_path / "projections/scans-index", []
    if fate == "deleted":
        shutil.rmtree(folder)
    elif fate == "torn":
        (folder / "tags.rows").write_bytes(b"torn")
    with ramandb.open(tmp_path) as db:
        if fate == "replayed":
            db.replay()
        db.scans(progress=lambda done, total: steps.append(done))
        assert answers(db) == before and steps[:2] == ([] if fate == "kept" else [4, 8])


def test_a_replica_gives_the_same_and_refuses_changes(tmp_path):
    with served(tmp_path / "primary") as address, ramandb.connect(address) as db:
        first = fill(db)[0]
        with replica_of(address, tmp_path / "replica") as copy:
            eventually(lambda: copy.status() == db.status())
            assert answers(copy) == answers(db)
            for change in (lambda: copy.note(first, "x"), copy.reidentify, lambda: copy.confirm(first)):
                with pytest.raises(ramandb.Conflict, match="replica"):
                    change()


def test_an_erasure_reaches_its_bytes_and_the_notes(tmp_path):
    def holding(mark):
        return [path.name for path in tmp_path.rglob("*") if path.is_file() and mark in path.read_bytes()]

    with ramandb.open(tmp_path) as db:
        fill(db)
        (seen,) = db.stream([scan(20, metadata={"donor": SECRET})], enrol=False)
        db.note(seen.position, SECRET, metadata={"ward": SECRET, "date": "1999-09-09"})
        code = int(db.code(scan(20), as_indexed=True).bits[64:576], 2).to_bytes(64, "big")
        marks = [tag.to_bytes(8, "little") for tag in (tag_of("donor", SECRET), tag_of("ward", SECRET) >> 1)]
        assert len(db.scans(where={"ward": SECRET})) == 1 and all(map(holding, [*marks, code]))
        db.erase(seen.position)
        assert not any(map(holding, [*marks, code, SECRET.encode(), b"1999-09-09"]))
        assert len(db.scans(where={"donor": SECRET})) == len(db.scans(until="2000-01-01")) == 0
        assert seen.position not in db.scans(like=scan(20)).positions and SECRET not in repr(db.scans()[-1])
        assert not any(map(holding, [*marks, code])) and db.verify().ok


def test_a_damaged_event_hides_no_other_scan(tmp_path):
    with ramandb.open(tmp_path) as db:
        positions = [seen.position for seen in db.stream(scan(0, take) for take in range(9))]
    damage(tmp_path, positions.pop(4), at=2)
    with ramandb.open(tmp_path) as db:
        assert set(positions) <= {each.position for each in db.scans()}


@pytest.mark.parametrize("fixture", ["format-1", "format-2"])
def test_an_old_database_gets_it_at_first_use(tmp_path, fixture):
    with ramandb.open(shutil.copytree(FIXTURES / fixture, tmp_path / "db")) as db:
        logged = [event.position for event in db.log() if event.observation]
        assert [each.position for each in db.scans()] == logged and db.scans()[0].labelled_by == "fixture"
        assert db.questions().recent == len(logged)
        db.reidentify()
        assert db.reidentify() == 0 and db.verify().ok
