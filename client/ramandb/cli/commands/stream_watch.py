"""The loop behind `ramandb stream --watch`."""

import contextlib
import dataclasses
import errno
import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ramandb import Scan
from ramandb.cli.output import warn
from ramandb.cli.reports.assay import AssayColumns
from ramandb.cli.reports.identifier import Seen, append_observations
from ramandb.database import Database
from ramandb.opening import release_when_idle
from ramandb.watching import Watcher
from ramandb_proto.values.identifier import Observation
from ramandb_spectra.core.errors import Conflict, DeadlineExceeded, LimitExceeded, StorageError, Unavailable
from ramandb_spectra.core.spectrum import Spectrum

POLL_SECONDS = 0.25
RETRY_SECONDS = 2.0
IDLE_SHARE = 0.1  # the most of the time to spend on polling, which is slow in a large folder
NO_COLUMNS = AssayColumns()
_TRANSIENT_ERRORS = Unavailable, DeadlineExceeded, Conflict, LimitExceeded, StorageError


def stream_watched(
    watcher: Watcher, connect: Callable[[], Database], amend: Callable[[Spectrum], Spectrum], enrol: bool, **asked: Any
) -> Generator[tuple[str, Observation], None, None]:
    """Each scan that is newly logged, without end. While the database is away or full, the files wait.

    `asked` are further arguments of `stream`. A folder is given up to any other process that wants it, even in the
    middle of a file. A scan whose reply is lost by that comes back as a repeat, at a position not yet reported.
    """
    database: Database | None = None
    reported, trouble = 0, ""
    try:
        while True:
            start = time.monotonic()
            if not (paths := watcher.ready()):
                time.sleep(max(POLL_SECONDS, (time.monotonic() - start) / IDLE_SHARE))
                continue
            try:
                database = database or release_when_idle(connect())
                reported = reported or database.status().position
                for label, seen in _send(watcher, paths, database, amend, enrol, asked):
                    if not seen.repeated or seen.position > reported:
                        reported = max(reported, seen.position)
                        yield label, seen
                trouble = ""
            except _TRANSIENT_ERRORS as error:
                if str(error) != trouble:
                    warn(f"{(trouble := str(error))} (the files wait, and are sent again)")
                time.sleep(RETRY_SECONDS)
    finally:
        if database:
            database.close()


def _send(
    watcher: Watcher,
    paths: list[Path],
    database: Database,
    amend: Callable[[Spectrum], Spectrum],
    enrol: bool,
    asked: Mapping[str, Any],
) -> Iterator[tuple[str, Observation]]:
    labels: deque[str] = deque()

    def scans() -> Iterator[Scan]:
        for path in paths:
            for label, scan in watcher.scans(path):
                labels.append(label)
                yield dataclasses.replace(scan, spectrum=amend(scan.spectrum))

    for seen in database.stream(scans(), enrol=enrol, **asked):
        yield labels.popleft(), seen
    watcher.done(paths)


def append_patiently(results: Iterable[Seen], table: Path | None, more: AssayColumns = NO_COLUMNS) -> Iterator[Seen]:
    """As `append_observations`, but a row that finds the disk full waits for room, and is never left in part."""
    yield from append_observations((), table, more)  # a path that cannot be written shows now
    for result in results:
        warned = False
        while table:
            size = table.stat().st_size if table.exists() else 0
            try:
                list(append_observations([result], table, more))
                break
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                    raise
            with contextlib.suppress(FileNotFoundError):
                os.truncate(table, size)
            if not warned:
                warn(f"{table}: the disk is full; free some space (the files wait)")
            warned = True
            time.sleep(RETRY_SECONDS)
        yield result
