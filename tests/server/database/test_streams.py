import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from ramandb_server.access.call import Call
from ramandb_server.database.streams import WORKING, Batcher, future_of, read_ahead, with_progress
from tests.serving import eventually


def test_only_a_request_with_another_behind_it_is_told_that_more_come():
    all_sent = threading.Event()

    def requests():
        yield from range(3)
        all_sent.set()

    def start(request, more):
        all_sent.wait(60)
        return future_of((request, more))

    assert list(read_ahead(requests(), start, Call("tester")))[1:] == [(1, True), (2, False)]


def test_those_who_wait_share_a_block_and_each_gets_its_own_results():
    blocks, go = [], threading.Event()

    def work(factor, items):
        blocks.append(items)
        go.wait()
        return [factor * item for item in items]

    batcher = Batcher(work, 100)
    with ThreadPoolExecutor(WORKING + 4) as pool:
        futures = []
        for number, factor in enumerate([1] * WORKING + [2, 2, 2, 3]):
            futures.append((factor * number, pool.submit(batcher, factor, [number, number])))
            eventually(lambda: len(blocks) + len(batcher._waiting) == len(futures))
        go.set()
    assert all(future.result() == [expected] * 2 for expected, future in futures)
    assert sorted(map(len, blocks)) == [2] * (WORKING + 1) + [6]


def test_a_failure_in_a_shared_block_reaches_only_its_own_caller():
    go = threading.Event()
    batcher = Batcher(lambda key, items: go.wait() and [1 / item for item in items], 100)
    with ThreadPoolExecutor(WORKING + 2) as pool:
        futures = []
        for item in [1] * WORKING + [0, 2]:
            futures.append(pool.submit(batcher, None, [item]))
            eventually(lambda: batcher._working + len(batcher._waiting) == len(futures))
        go.set()
    assert isinstance(futures[-2].exception(), ZeroDivisionError)
    assert futures[-1].result() == [0.5]


def test_work_keeps_in_step_with_its_reader_and_has_ended_once_the_stream_is_closed():
    passed = []

    def work(progress):
        try:
            for done in range(3):
                progress("counting", done, 3)
                passed.append(done)
        finally:
            passed.append("ended")

    reports = with_progress(work, lambda *report: report)
    assert [next(reports), next(reports)] == [("counting", 0, 3), ("counting", 1, 3)]
    reports.close()
    assert passed == [0, "ended"]


def test_the_result_or_the_error_of_the_work_reaches_its_reader():
    with pytest.raises(StopIteration, match="the result"):
        next(with_progress(lambda progress: "the result", str))
    with pytest.raises(ZeroDivisionError):
        next(with_progress(lambda progress: 1 / 0, str))
