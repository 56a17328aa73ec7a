"""End the streams whose handlers cannot notice that they should end, because they wait for a client to read."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

from ramandb_server.access.call import UNREAD_SECONDS, Call
from ramandb_spectra.core.errors import Unauthenticated

SWEEP_SECONDS = 0.5


class StalledStreams:
    """Cancels a stalled stream whose token was revoked, and a heavy one that has stalled for long."""

    def __init__(self) -> None:
        self._waiting: dict[int, tuple[Call, Callable[[], object], bool, float]] = {}
        self._over = threading.Event()
        threading.Thread(target=self._sweep, name="ramandb-stalled", daemon=True).start()

    @contextlib.contextmanager
    def waiting(self, call: Call, cancel: Callable[[], object], *, heavy: bool = False) -> Iterator[None]:
        """Inside the block, the call waits for its client."""
        self._waiting[id(call)] = call, cancel, heavy, time.monotonic()
        try:
            yield
        finally:
            del self._waiting[id(call)]

    def stop(self) -> None:
        self._over.set()

    def _sweep(self) -> None:
        while not self._over.wait(SWEEP_SECONDS):
            for call, cancel, heavy, since in self._waiting.copy().values():
                waited = time.monotonic() - since
                # A handler that is not stalled ends by itself, with a status that says why.
                if (waited > SWEEP_SECONDS and _is_revoked(call)) or (heavy and waited > UNREAD_SECONDS):
                    cancel()


def _is_revoked(call: Call) -> bool:
    try:
        call.still_admitted()
    except Unauthenticated:
        return True
    return False
