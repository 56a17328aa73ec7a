import threading
from concurrent.futures import ThreadPoolExecutor

from ramandb_server.database.batching import WORKING, Batcher
from tests.serving import eventually


def test_those_who_wait_share_a_block_and_each_gets_its_own_results():
    blocks, go = [], threading.Event()

    def work(factor, items):
        blocks.append(items)
        go.wait()
        return [factor * item for item in items]

    gathering = Batcher(work, 100)
    with ThreadPoolExecutor(WORKING + 4) as pool:
        futures = []
        for number, factor in enumerate([1] * WORKING + [2, 2, 2, 3]):
            futures.append((factor * number, pool.submit(gathering, factor, [number, number])))
            eventually(lambda: len(blocks) + len(gathering._waiting) == len(futures))
        go.set()
    assert all(future.result() == [expected] * 2 for expected, future in futures)
    assert sorted(map(len, blocks)) == [2] * (WORKING + 1) + [6]


def test_a_failure_in_a_shared_block_reaches_only_its_own_caller():
    go = threading.Event()
    gathering = Batcher(lambda key, items: go.wait() and [1 / item for item in items], 100)
    with ThreadPoolExecutor(WORKING + 2) as pool:
        futures = []
        for item in [1] * WORKING + [0, 2]:
            futures.append(pool.submit(gathering, None, [item]))
            eventually(lambda: gathering._working + len(gathering._waiting) == len(futures))
        go.set()
    assert isinstance(futures[-2].exception(), ZeroDivisionError)
    assert futures[-1].result() == [0.5]
