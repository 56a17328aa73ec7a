"""Check the hash chain on another core while a long replay applies the events.

Hashing is a third of a replay's work, and a thread would wait for the GIL after each event. The process that does it
runs ahead of the replay, so it also brings the file into the cache.
"""

import contextlib
import itertools
import sys
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from subprocess import DEVNULL, Popen

import lmdb

from ramandb_server.log.events import HASH_BYTES, StoredEvent, decode_event, follows
from ramandb_server.log.store import PAGE_EVENTS, EventLog
from ramandb_server.log.tables import Tables
from ramandb_spectra.core import Error

LEAST_EVENTS = 5_000  # fewer are hashed in the time that a process takes to start


@contextlib.contextmanager
def checked_events(log: EventLog, after: int, until: int) -> Iterator[Iterator[StoredEvent]]:
    """The events after one position up to another. They are known to be sound only once the block has ended.

    They are for the projections, and may lack their spectra's points.
    """
    checker = None
    if until - after >= LEAST_EVENTS and not getattr(sys, "frozen", False):  # a frozen application has no Python
        command = [sys.executable, "-P", "-m", __name__, str(log.path), str(after), str(until)]
        with contextlib.suppress(OSError):
            checker = Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
    if not checker:
        yield log.events(after, until)
        return
    try:
        yield itertools.starmap(decode_event, enumerate(log.skim(after, until), after + 1))
        if checker.wait():  # either the log is damaged or the checker failed, and checking here tells which
            deque(log.events(after, until), maxlen=0)
    except Exception as error:
        if not isinstance(error, Error):  # a damaged event can make whatever applies it fail; name that event
            deque(log.events(after, until), maxlen=0)
        raise
    finally:
        checker.kill()
        checker.wait()


def _chain_holds(path: Path, after: int, until: int) -> bool:
    with contextlib.closing(Tables(path, "read")) as tables:
        for start in range(after, until, PAGE_EVENTS):
            try:
                txn = tables.env.begin()
            except lmdb.MapResizedError:  # the server has grown the map
                tables.env.set_mapsize(0)
                txn = tables.env.begin()
            with txn:
                previous = tables.hash_at(txn, start)
                values = tables.skim(txn, start, min(start + PAGE_EVENTS, until), points=True)
                for position, value in enumerate(values, start + 1):
                    if not follows(previous, position, value):
                        return False
                    previous = value[-HASH_BYTES:]
    return True


if __name__ == "__main__":
    sys.exit(not _chain_holds(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])))
