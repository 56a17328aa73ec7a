"""Copy events into a log, checking each against the chain."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

from ramandb_server.log.events import StoredEvent, unseal
from ramandb_server.log.gaps import Unaccounted
from ramandb_server.log.store import EventLog
from ramandb_spectra.core.errors import StorageError
from ramandb_spectra.core.files import scratch_folder
from ramandb_spectra.core.progress import Interrupt, never

COMMIT_BYTES = 16 * 2**20  # enough to make the fsyncs a small part of the time
COMMIT_EVENTS = 2_000  # each receipt dirties a page of its own, whose old copy stays in the file as free space


def unseal_following(values: Sequence[bytes], log: EventLog) -> list[StoredEvent]:
    """The events in values that are to follow the log's last one. Raises StorageError unless they do."""
    events, previous = [], log.last_hash
    for position, value in enumerate(values, log.position + 1):
        events.append(unseal(position, value, previous))
        previous = events[-1].hash
    return events


def fill(log: EventLog, values: Iterable[bytes], interrupt: Interrupt = never) -> Unaccounted:
    """Append the values, and give the gaps that they leave unaccounted for."""
    unaccounted = Unaccounted()
    for batch in _batches(iter(values)):
        interrupt()
        log.append(events := unseal_following(batch, log), batch)
        for event in events:
            unaccounted.see(event)
    return unaccounted


def rewrite(
    log: EventLog,
    exclusively: Callable[[Callable[[], None]], None] = lambda finish: finish(),
    interrupt: Interrupt = never,
) -> None:
    """Replace the log's file by a new copy, which has nothing that was erased and no room to spare.

    Appends may go on, except while `exclusively` runs the last step. A kill or a failure leaves the old file.
    """
    try:
        with scratch_folder(log.path.resolve().parent) as scratch, contextlib.closing(EventLog(scratch)) as copy:

            def finish() -> None:
                fill(copy, log.values(log.position, after=copy.position))
                log.take_over(copy)

            for _ in range(2):  # the second round takes what came during the first, so that the last step is short
                fill(copy, log.values(log.position, after=copy.position), interrupt)
            exclusively(finish)
    except (OSError, StorageError) as error:
        if isinstance(error, StorageError) and not error.retryable:
            raise
        if isinstance(error, PermissionError):
            raise StorageError(f"{log.path} cannot be copied ({error}); check the folder's permissions") from error
        raise StorageError(
            f"{log.path} cannot be copied, probably for want of room; free as much as it takes", retryable=True
        ) from error


def _batches(values: Iterator[bytes]) -> Iterator[list[bytes]]:
    for first in values:
        batch, size = [], 0
        for value in itertools.chain([first], values):
            batch.append(value)
            if (size := size + len(value)) >= COMMIT_BYTES or len(batch) >= COMMIT_EVENTS:
                break
        yield batch
