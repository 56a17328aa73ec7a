import itertools
import threading

import pytest

from ramandb_index import workers


def test_results_come_in_order_and_an_endless_source_is_read_only_a_little_ahead():
    source = itertools.count()
    squares = workers.map_in_order(lambda number: number**2, source)
    assert list(itertools.islice(squares, 50)) == [number**2 for number in range(50)]
    assert next(source) <= 51 + workers.cores()


def test_what_a_worker_submits_runs_in_that_worker():
    def nested(_):
        return {threading.get_ident(), *workers.map_in_order(lambda _: threading.get_ident(), range(5))}

    assert {len(threads) for threads in workers.map_in_order(nested, range(4 * workers.cores()))} == {1}


def test_an_error_reaches_the_reader():
    with pytest.raises(ZeroDivisionError):
        list(workers.map_in_order(lambda number: 1 / number, [2, 1, 0]))
