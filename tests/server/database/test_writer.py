import contextlib
import threading
import weakref

import pytest

from ramandb_server.changes import curate
from ramandb_server.changes.add import ReferenceAdder
from ramandb_server.changes.observe import Observer, StreamedScan
from ramandb_server.database.engine import Engine
from ramandb_server.database.writer import in_series
from ramandb_server.queries.identify import SearchOptions
from ramandb_spectra.core import NotFound, StorageError
from ramandb_spectra.formats.pack import Entry
from tests.serving import eventually
from tests.simulated import references, scan


def add(engine, spectrum):
    return next(ReferenceAdder(engine, "tester").add([Entry(spectrum)]))


@pytest.fixture
def engine(tmp_path):
    with contextlib.closing(Engine(tmp_path)) as opened:
        yield opened


@contextlib.contextmanager
def held(engine):
    """Keep the writer busy, so that jobs wait."""
    release = threading.Event()
    engine.write(lambda _: release.wait(60))
    try:
        yield
    finally:
        release.set()


def test_waiting_requests_share_a_commit_and_are_answered_only_after_it(engine, monkeypatch):
    commits, append = [], engine.log.append

    def spy(events):
        append(events)
        commits.append((len(events), sum(future.done() for future in futures)))

    monkeypatch.setattr(engine.log, "append", spy)
    with held(engine):
        futures = [add(engine, each) for each in references(10)]
        futures += Observer(engine).observe(
            [StreamedScan(scan(3, n), SearchOptions(), "", False, "tester") for n in range(5)]
        )
    results = [future.result() for future in futures]
    assert commits == [(10, 0), (5, 10)]
    assert [logged.event.body["name"] for logged in results[10:]] == ["substance 3"] * 5


def test_a_failing_job_does_not_spoil_its_group(engine):
    with held(engine):
        before = add(engine, scan(1, name="a"))
        failing = engine.write(lambda txn: txn.library.find("nobody"))
        after = add(engine, scan(2, name="b"))
    assert isinstance(failing.exception(), NotFound)
    assert [future.result().reference_id for future in (before, after)] == [1, 2]


def test_an_idle_writer_does_not_keep_its_last_job_alive(engine):
    def job(txn):
        pass

    engine.write(job).result()
    job = weakref.ref(job)
    eventually(lambda: job() is None)


def test_a_view_of_the_library_never_changes(engine):
    for each in references(3):
        add(engine, each).result()
    view = engine.library
    engine.write(lambda txn: curate.rename(txn, "substance 0", "zero", "tester", "")).result()
    engine.write(lambda txn: curate.merge(txn, ["substance 1"], "zero", "tester", "")).result()
    engine.write(lambda txn: curate.set_active(txn, 3, False, "tester", "")).result()
    assert (view.names[1], view.substance.tolist(), view.active.all()) == ("substance 0", [1, 2, 3], True)
    assert (engine.library.names[1], engine.library.substance.tolist()) == ("zero", [1, 1, 3])


def test_no_job_of_a_series_is_logged_behind_one_that_failed(engine, monkeypatch):
    append, faults = engine.log.append, [StorageError("the disk is full")]

    def fail_once(*commit):
        if faults:
            raise faults.pop()
        append(*commit)

    monkeypatch.setattr(engine.log, "append", fail_once)
    with in_series():
        failures = [add(engine, each).exception() for each in references(3)]
    assert list(map(str, failures)) == ["the disk is full"] * 3 and engine.library.count == 0
    assert add(engine, references(1)[0]).result().reference_id == 1


def test_a_scan_that_was_logged_before_is_answered_even_if_its_commit_fails(engine, monkeypatch):
    def send(take):
        return next(
            Observer(engine).observe([StreamedScan(scan(0, take), SearchOptions(), f"key {take}", False, "tester")])
        )

    def fail(*_):
        raise StorageError("the disk is full")

    first = send(0).result()
    monkeypatch.setattr(engine.log, "append", fail)
    with held(engine):
        new, again, new_again = send(1), send(0), send(1)
    assert again.result().event == first.event
    assert new.exception() and new_again.exception()
