"""Check the hash chain on another core while a long replay applies the events.

Hashing is a third of a replay's work, and a thread would wait for the GIL after each event. The process that does it
runs ahead of the replay, so it also brings the file into the cache.
"""

import contextlib
import itertools
import subprocess
import sys
from collections import deque
from collections.abc import Iterator

import lmdb

from ramandb_server.log.events import HASH_BYTES, NO_HASH, Event, chained_hash, key_of, unseal
from ramandb_server.log.store import PAGE_EVENTS, EventLog
from ramandb_spectra.errors import Error

LEAST_EVENTS = 5_000  # fewer are hashed in the time that a process takes to start


@contextlib.contextmanager
def checked_events(log: EventLog, after: int, until: int) -> Iterator[Iterator[Event]]:
    """The events after one position up to another. Trust what was made of them only once the block has ended."""
    if until - after < LEAST_EVENTS or not (checker := _started(log, after, until)):
        yield log.events(after, until)
        return
    try:
        yield itertools.starmap(unseal, enumerate(log.values(until, after=after), after + 1))
        if checker.wait():  # a fault, or just a checker that failed: checking here tells which
            deque(log.events(after, until), maxlen=0)
    except Exception as error:
        if not isinstance(error, Error):  # a damaged event can trip up whatever applies it
            deque(log.events(after, until), maxlen=0)
        raise
    finally:
        checker.kill()
        checker.wait()


def _started(log: EventLog, after: int, until: int) -> subprocess.Popen[bytes] | None:
    if getattr(sys, "frozen", False):  # sys.executable is then the application itself
        return None
    command = [sys.executable, "-P", "-m", __name__, str(log.path), str(after), str(until)]
    with contextlib.suppress(OSError):
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return None


def _chain_holds(path: str, after: int, until: int) -> bool:
    with lmdb.open(path, subdir=False, readonly=True, max_dbs=8, max_spare_txns=0) as env:
        events, previous = env.open_db(b"events", create=False), NO_HASH
        for start in range(max(after, 1), until + 1, PAGE_EVENTS):
            try:
                txn = env.begin(events, buffers=True)
            except lmdb.MapResizedError:  # the server has grown the map
                env.set_mapsize(0)
                txn = env.begin(events, buffers=True)
            with txn:
                for position in range(start, min(start + PAGE_EVENTS, until + 1)):
                    value = txn.get(key_of(position)) or b""
                    stored = bytes(value[-HASH_BYTES:])
                    if position > after and chained_hash(previous, position, value) != stored:
                        return False
                    previous = stored
    return True


if __name__ == "__main__":
    sys.exit(not _chain_holds(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
