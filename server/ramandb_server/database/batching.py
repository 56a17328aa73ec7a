"""Let threads that want the same work done at about the same time have it done in one block."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Generic, NamedTuple, TypeVar

from ramandb_index.workers import cores

K = TypeVar("K")
Q = TypeVar("Q")
T = TypeVar("T")
WORKING = max(cores() - 1, 1)  # callers at a time; a core is left to whoever takes their results


class _BatchRequest(NamedTuple, Generic[K, Q, T]):
    key: K
    items: Sequence[Q]
    results: Future[list[T]]


class Batcher(Generic[K, Q, T]):
    """A caller that gets to work does it for those that wait with an equal key too.

    So blocks grow with the load, and no caller waits when there is none. `work` gives a result for each item.
    Once a block has `enough` items, no other caller's join it.
    """

    def __init__(self, work: Callable[[K, list[Q]], list[T]], enough: int) -> None:
        self._work, self._enough, self._working = work, enough, 0
        self._changed = threading.Condition()
        self._waiting: deque[_BatchRequest[K, Q, T]] = deque()

    def __call__(self, key: K, items: Sequence[Q]) -> list[T]:
        wish: _BatchRequest[K, Q, T] = _BatchRequest(key, items, Future())
        self._waiting.append(wish)
        while wishes := self._take_turn(wish):
            try:
                self._fulfil(wishes)
            finally:
                with self._changed:
                    self._working -= 1
                    self._changed.notify_all()
        return wish.results.result()

    def _fulfil(self, wishes: list[_BatchRequest[K, Q, T]]) -> None:
        try:
            results = iter(self._work(wishes[0].key, [item for each in wishes for item in each.items]))
        except BaseException as error:
            if len(wishes) == 1:
                wishes[0].results.set_exception(error)
                return
            for each in wishes:  # so that it fails only the caller whose item it comes from
                self._fulfil([each])
        else:
            for each in wishes:
                each.results.set_result(list(itertools.islice(results, len(each.items))))

    def _take_turn(self, own: _BatchRequest[K, Q, T]) -> list[_BatchRequest[K, Q, T]]:
        """The oldest wishes, to be worked on by this thread; none once its own is fulfilled."""
        with self._changed:
            self._changed.wait_for(lambda: own.results.done() or (self._waiting and self._working < WORKING))
            if own.results.done():
                return []
            self._working += 1
            wishes = [self._waiting.popleft()]
            while self._waiting and self._waiting[0].key == wishes[0].key:
                if sum(len(each.items) for each in wishes) >= self._enough:
                    break
                wishes.append(self._waiting.popleft())
            return wishes
