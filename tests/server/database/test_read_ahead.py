import threading

from ramandb_server.access.call import Call
from ramandb_server.database.streams import future_of, read_ahead


def test_only_a_request_with_another_behind_it_is_told_that_more_come():
    all_sent = threading.Event()

    def requests():
        yield from range(3)
        all_sent.set()

    def start(request, more):
        all_sent.wait(60)
        return future_of((request, more))

    assert list(read_ahead(requests(), start, Call("tester")))[1:] == [(1, True), (2, False)]
