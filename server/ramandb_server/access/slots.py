"""Room for a number of calls of one kind."""

import contextlib
import threading
from collections.abc import Iterator

from ramandb_spectra.core.errors import LimitExceeded
from ramandb_spectra.core.progress import Interrupt

WAIT_SECONDS = 0.2  # between checks of a call that waits for room


class Slots:
    """Entering takes a slot, or raises if there is none."""

    def __init__(self, limit: int, busy: str) -> None:
        self.taken, self._limit, self._busy = 0, limit, busy
        self._freed = threading.Condition()

    def __enter__(self) -> None:
        with self._freed:
            if self.taken >= self._limit:
                raise LimitExceeded(
                    f"{self._limit} {self._busy}, which is the server's limit; try again when one has ended",
                    retryable=True,
                )
            self.taken += 1

    def __exit__(self, *failure: object) -> None:
        with self._freed:
            self.taken -= 1
            self._freed.notify()

    @contextlib.contextmanager
    def awaited(self, interrupt: Interrupt) -> Iterator[None]:
        """Take a slot once there is one."""
        with contextlib.ExitStack() as held:
            with self._freed:
                while not self._freed.wait_for(lambda: self.taken < self._limit, WAIT_SECONDS):
                    interrupt()
                held.enter_context(self)
            yield
