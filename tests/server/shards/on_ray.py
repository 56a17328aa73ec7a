"""Tests on a real Ray cluster. test_shards.py runs them in a network namespace of their own."""

import contextlib
import itertools
import os
import shutil
import signal

import numpy as np
import pytest
import ray

import ramandb
from ramandb.database import Database
from ramandb.transports.embedded import Embedded
from ramandb_server.database.engine import Engine
from ramandb_server.service import Service
from ramandb_server.shards import cluster
from ramandb_server.shards.cluster import RayIndexes
from ramandb_spectra.matching import families
from tests.ray_cluster import local_cluster
from tests.serving import server_process
from tests.simulated import AXIS, grades, references, scan


@pytest.fixture(scope="module")
def address():
    with local_cluster() as found:
        yield found


@pytest.fixture
def folders(tmp_path):
    """Two copies of one library, in which six references tie exactly."""
    with ramandb.open(tmp_path / "single") as db:
        db.add(each.replace(metadata={"lot": number % 3}) for number, each in enumerate(references(40)))
        db.add(ramandb.Spectrum(AXIS, scan(50).y * 2**power, name=f"twin {power}") for power in range(6))
        db.retire(8)
    return tmp_path / "single", shutil.copytree(tmp_path / "single", tmp_path / "sharded")


@contextlib.contextmanager
def sharded(folder, address, shards):
    engine = Engine(folder, indexes=lambda log: RayIndexes(log, address, shards))
    with contextlib.closing(engine.indexes), Database(Embedded(Service(engine), "tester"), "shards", 120) as db:
        yield db, engine.indexes.actors


def pid_of(actor):
    return ray.get(actor.__ray_call__.remote(lambda _: os.getpid()))


def answers(db):
    """Each metric meets each query and each option."""
    queries = scan(3), scan(7), scan(50, 1)
    options = {}, {"where": {"lot": 0}}, {"region": (400, 1500), "exclude": (800, 900)}
    found = [
        db.identify(query, k=8, metric=metric, **options[(turn + place) % 3])
        for turn, metric in enumerate(("best", "hamming", "levenshtein", "damerau", "pearson"))
        for place, query in enumerate(queries)
    ]
    logged = db.questions(), [(each.position, each.name, each.similarity) for each in db.scans(like=scan(3))]
    return found, db.identify_many(ramandb.Stack(AXIS, [query.y for query in queries])), db.review(), logged


def test_serve_gives_one_machines_answers_and_a_new_number_of_shards_is_a_replay(folders, address):
    positions = np.mgrid[:8, :8].reshape(2, -1).T
    inside = (abs(positions - 3.5) < 2).all(axis=1)
    noise = np.random.default_rng(0).normal(100, 4, (len(positions), len(AXIS)))
    particles = ramandb.Stack(AXIS, noise + np.outer(inside, scan(4).y), positions)
    blend = ramandb.Spectrum(AXIS, scan(1).y + scan(2).y)
    with (
        ramandb.open(folders[0]) as single,
        server_process(folders[1], "--ray", address, "--shards", "3") as (_, served),
        ramandb.connect(served) as db,
    ):
        for each in (single, db):
            seen = list(each.stream([scan(60), scan(60, 1), blend, scan(5, shift=-60)]))
            assert [one.verdict for one in seen] == ["unknown", "matched", "ambiguous", "ambiguous"]
            assert "axis looks off" in seen[-1].reason
        assert answers(db) == answers(single)
        twins = db.identify(scan(50, 1), k=6, metric="hamming").hits
        assert len({hit.score for hit in twins}) == 1 and [hit.reference_id for hit in twins] == list(range(41, 47))
        assert db.unmix(blend).components == single.unmix(blend).components != ()
        assert db.check(blend, "substance 1").found == single.check(blend, "substance 1").found != ()
        assert db.map(particles).particles[0].hits == single.map(particles).particles[0].hits != ()
        assert db.audit() == single.audit() != []
        assert db.undo().effect == single.undo().effect
        assert db.replay(coder="cvsd").digest == single.replay(coder="cvsd").digest
        assert db.erase(references=4).reference_ids == single.erase(references=4).reference_ids == (4,)
        expected = answers(single)
        assert answers(db) == expected
    with sharded(folders[1], address, 2) as (db, _):
        assert answers(db) == expected
    with ramandb.open(folders[1]) as db:
        assert answers(db) == expected


def test_a_restart_sends_the_shards_only_the_tail_of_the_log(folders, address, monkeypatch):
    with sharded(folders[1], address, 2) as (db, _):
        db.add(scan(60, name="new"))
        expected = answers(db)
    sent, read = [], cluster.Feed._rows
    monkeypatch.setattr(cluster.Feed, "_rows", lambda feed, first: sent.extend(rows := read(feed, first)) or rows)
    with sharded(folders[1], address, 2) as (db, _):
        assert answers(db) == expected
        db.add(scan(61, name="newer"))
        assert db.identify(scan(61, 1)).name == "newer"
        assert not db.verify().problems
    assert len(sent) == 1


def test_shards_learn_the_same_from_labelled_scans(folders, address, monkeypatch):
    monkeypatch.setattr(families, "COMPARED", 16)  # so that the family is sought by its codes
    new = grades(range(100, 104), 1)
    with ramandb.open(folders[0]) as single, sharded(folders[1], address, 2) as (db, _):
        for each in (single, db):
            each.retire(1)
            each.add([*grades(), *(scan(n, take, name=f"other {n}") for n in range(60, 76) for take in range(8))])
        assert db.identify_many(new) == single.identify_many(new)
        assert [found.name for found in db.identify_many(new)] == [each.name for each in new]


def test_a_shard_that_dies_mid_stream_changes_no_answer_and_a_missing_one_gives_none(folders, address, monkeypatch):
    scans = [scan(number % 50, number) for number in range(120)]
    with ramandb.open(folders[0]) as single:
        expected, digest = [(str(seen), seen.hits) for seen in single.stream(scans)], single.status().digest
    with sharded(folders[1], address, 2) as (db, actors):
        stream, first_life = db.stream(iter(scans)), pid_of(actors[1])
        seen = list(itertools.islice(stream, 30))
        os.kill(first_life, signal.SIGKILL)
        seen += stream
        assert [(str(each), each.hits) for each in seen] == expected and db.status().digest == digest
        assert pid_of(actors[1]) != first_life

        monkeypatch.setattr(cluster, "WAIT_SECONDS", 1.0)
        before = db.status()
        ray.kill(actors[0], no_restart=True)
        with pytest.raises(ramandb.Unavailable, match="shard 0"):
            while True:  # the kill takes a moment
                assert db.identify(scan(2)).hits[0].name == "substance 2"
        with pytest.raises(ramandb.Unavailable, match="nothing was decided"):
            list(db.stream([scan(2, 999)]))
        assert db.status() == before


@pytest.mark.parametrize(("given", "words"), [("local", "running cluster"), ("127.0.0.1:1", "start it first")])
def test_it_never_starts_a_cluster(tmp_path, given, words):
    with pytest.raises(ramandb.Error, match=words):
        Engine(tmp_path, indexes=lambda log: RayIndexes(log, given, 2))
