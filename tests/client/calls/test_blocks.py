"""However scans are grouped, each gets the answer that it would get alone."""

import dataclasses
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ramandb
from ramandb.transports.exchange import BLOCK_SCANS
from ramandb_server.changes import observe
from ramandb_server.database import writer
from ramandb_server.log.bodies import Kind
from ramandb_server.projections import index
from ramandb_server.queries.identify import SearchOptions
from ramandb_spectra.core.axis import shift_to_nm
from ramandb_spectra.formats.inputs import MIN_STACKED
from tests.simulated import AXIS, coated, references, scan, signal


def of_every_kind():
    rng = np.random.default_rng(0)
    known = [scan(number, noise=noise).y for number in range(4) for noise in (4, 120)]
    odd = [scan(0).y + signal(1), scan(2, shift=13).y, coated(3).y, scan(90).y, np.minimum(scan(4).y, 900)]
    odd += [scan(7, shift=-160).y, scan(8, shift=70).y]
    padded, spiked = np.where(AXIS < 400, 0, scan(5).y), scan(6).y + 9000 * (np.arange(len(AXIS)) == 77)
    faulty = [rng.normal(900, 5, len(AXIS)), np.ones(len(AXIS)), np.where(AXIS > 900, np.nan, scan(1).y)]
    return np.array([*known, *odd, padded, spiked, *faulty])


@pytest.fixture
def held(db):
    db.add(references(12))
    return db


def test_a_stack_and_a_list_are_answered_as_single_scans_are(held):
    rows = of_every_kind()
    order = np.random.default_rng(1).integers(len(rows), size=300)  # more than one request
    alone = [held.identify(ramandb.Spectrum(AXIS, y)) for y in rows]
    assert held.identify_many(ramandb.Stack(AXIS, rows[order])) == [alone[row] for row in order]
    assert list(held.identify_each(list(ramandb.Stack(AXIS, rows)))) == alone
    assert {found.verdict for found in alone} == set(ramandb.Verdict)
    assert any(found.components for found in alone) and any("axis looks off" in found.reason for found in alone)


def test_a_long_list_keeps_its_order_its_faults_and_its_labels(held):
    run, first = [scan(take % 12, take).replace(name=str(take)) for take in range(MIN_STACKED + 1)], scan(0)
    faulty = [first.replace(name="n" * 999), first.replace(metadata={"technique": "infrared"}), first.replace(y=[1])]
    scans = [*run, *faulty, *run, *(each.replace(x=each.x + 400) for each in run[:2])]
    answers = held.identify_many(scans)
    assert answers == list(held.identify_each(scans))
    assert [found.verdict for found in answers[len(run) :][:3]] == ["rejected"] * 3
    assert list(ramandb.to_frame(answers)["source"][: len(run)]) == [each.name for each in run]


def test_a_scan_that_ends_early_finds_the_same_rows_by_the_prefixes_of_the_codes(held, monkeypatch):
    short = ramandb.Stack(AXIS[AXIS < 1800], of_every_kind()[:, AXIS < 1800])
    for more in (references(13)[12:], references(30)[13:]):  # the copy is extended, and then outgrown
        held.identify(short[0])
        held.add(more)
        answers = held.identify_many(short), held.identify(short[8])
        with monkeypatch.context() as whole:
            whole.setattr(index, "PREFIX_BYTES", 256)
            assert (held.identify_many(short), held.identify(short[8])) == answers
        assert held.identify(more[-1], region=(0, 1800)).name == more[-1].name


@pytest.mark.parametrize(
    ("x", "fields"),
    [
        (AXIS[::-1], {}),
        (np.round(AXIS / 3) * 3, {}),
        (AXIS + 200 * (AXIS > 1000), {}),
        (shift_to_nm(AXIS, 785), {"unit": "nm", "laser_nm": 785}),
        (AXIS, {"unit": "nm"}),
        (AXIS + 9000, {}),
    ],
    ids=["descending", "repeats", "gap", "nm", "no laser", "off the grid"],
)
def test_a_stack_may_have_any_axis(tmp_path, x, fields):
    stack = ramandb.Stack(x, of_every_kind()[[0, 3, 8, -1]].astype(np.float32), **fields)
    with ramandb.open(tmp_path / "db") as db:
        db.add(references(3))
        assert db.identify_many(stack) == [db.identify(spectrum) for spectrum in stack]


def test_a_stack_takes_the_options_of_a_search(held):
    stack, position = ramandb.Stack(AXIS, of_every_kind()[[0, 2, 8]]), held.status().position
    for options in ({"k": 2, "region": (400, 1200)}, {"metric": "hamming"}, {"as_of": position - 10}):
        assert held.identify_many(stack, **options) == [held.identify(spectrum, **options) for spectrum in stack]
    with pytest.raises(ramandb.InvalidInput, match="k is 0"):
        held.identify_many(stack, k=0)
    assert held.identify_many(stack[:0]) == []


def test_unexplained_answers_lack_only_reasons_and_bands(held):
    stack = ramandb.Stack(AXIS, of_every_kind())
    for brief, full in zip(held.identify_many(stack, explain=False), held.identify_many(stack), strict=True):
        reason = "" if full.quality else full.reason
        assert brief == dataclasses.replace(full, reason=reason, agreeing_bands=(), unexplained_bands=())


def test_a_request_whose_reply_would_not_fit_is_refused(held):
    stack = ramandb.Stack(AXIS[:16], np.zeros((257, 16)))
    assert len(held.identify_many(stack, k=100)) == 257  # the SDK sends it in parts
    with pytest.raises(ramandb.LimitExceeded, match="may hold 256 scans"):
        list(held._exchange("IdentifyStack", [{"stack": stack, "k": 100}]))


def test_a_backlog_is_logged_as_if_scans_had_come_one_at_a_time(tmp_path):
    kinds = [0, 1, 50, 50, 2, 51, 0, 0, 1, 2, 3, 3, 0, 1, 52, 52, 51, 50] * 2
    scans = [scan(kind, take, noise=30 if take == 2 else 4) for take, kind in enumerate(kinds)]
    scans += [coated(take % 4, take) for take in range(8)]
    logs = []
    for number, batches in enumerate(([scans], [iter(scans)], [[each] for each in scans])):
        with ramandb.open(tmp_path / str(number)) as db:
            db.add(references(4))
            seen = [dataclasses.replace(each, time="") for batch in batches for each in db.stream(batch)]
            logs.append((seen, db.status().digest))
    assert logs[0] == logs[1] == logs[2]
    assert sum(each.enrolled for each in seen) >= 3 and any(each.warnings for each in seen)


def test_a_stack_can_be_added_and_streamed(db):
    stack = ramandb.Stack(AXIS, [scan(number, 1).y for number in range(3)], names=["a", "b", "c"])
    assert db.add(stack).added == 3
    assert [seen.name for seen in db.stream(stack.replace(Y=[scan(number).y for number in range(3)]))] == [
        "a",
        "b",
        "c",
    ]


def test_a_list_with_a_wrong_item_is_answered_up_to_there(held):
    seen = []
    with pytest.raises(ramandb.InvalidInput, match="got int"):
        seen.extend(held.stream([*(scan(0, take) for take in range(BLOCK_SCANS + 3)), 7, scan(1)]))
    assert len(seen) == held.status().observations == BLOCK_SCANS + 3


def test_a_failed_commit_leaves_no_scan_of_a_block_logged_and_unanswered(tmp_path, monkeypatch):
    with ramandb.open(tmp_path) as db:
        db.add(references(1))
        log, seen = db._transport.service.engine.log, []

        def until_full(*commit, append=log.append):
            if log.commits > commits:
                raise ramandb.StorageError("the disk is full")
            append(*commit)

        commits = log.commits
        monkeypatch.setattr(log, "append", until_full)
        monkeypatch.setattr(writer, "GROUP_JOBS", 5)
        with pytest.raises(ramandb.StorageError):
            seen.extend(db.stream([scan(0, take) for take in range(2 * BLOCK_SCANS)]))
        assert 0 < len(seen) == db.status().observations <= 5


def test_streams_at_once_get_the_answers_that_each_would_get_alone(held):
    scans = [scan(take % 12, take) for take in range(160)]
    with ThreadPoolExecutor(4) as pool:
        streams = pool.map(lambda first: list(held.stream(scans[first::4], k=2 + first % 2)), range(4))
        for first, seen in enumerate(streams):
            alone = held.identify_many(scans[first::4], k=2 + first % 2)
            assert [each.hits for each in seen] == [each.hits for each in alone]


def test_scans_that_wait_while_the_library_changes_are_searched_again_together(tmp_path, monkeypatch, request):
    db = ramandb.open(tmp_path)
    request.addfinalizer(db.close)
    db.add(references(4))
    engine, blocks, decide = db._transport.service.engine, [], observe._decide
    monkeypatch.setattr(observe, "_decide", lambda *given: blocks.append(len(given[1])) or decide(*given))
    observer, release = observe.Observer(engine), threading.Event()
    scans = [observe.StreamedScan(scan(3, take), SearchOptions(), "", False, "someone") for take in range(7)]
    retiring = {"reference_id": 4, "substance": 4, "name": "substance 3", "reason": ""}
    engine.write(lambda draft: release.wait() and draft.record(Kind.REFERENCE_RETIRED, "someone", retiring))
    futures = list(observer.observe(scans))
    release.set()
    assert [future.result().event.body["name"] for future in futures] == [None] * 7
    assert blocks == [1, 2, 4] * 2
