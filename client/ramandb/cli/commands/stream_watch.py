"""The endless loop of `ramandb stream --watch`, which outlasts a database that is away and a disk that is full."""

import contextlib
import dataclasses
import errno
import functools
import io
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

from ramandb.cli.inputs import send_labelled
from ramandb.cli.output import warn
from ramandb.database import Database
from ramandb.opening import release_when_idle
from ramandb.watching import Watcher
from ramandb_proto.tables import STREAM, ResultTable
from ramandb_proto.values.identifier import Observation
from ramandb_spectra.core import Spectrum, errors
from ramandb_spectra.formats.results import write_results

POLL_SECONDS = 0.25
RETRY_SECONDS = 2.0
POLL_SHARE = 0.1  # the most of the time to spend on polling, which is slow in a large folder
_TRANSIENT = errors.Unavailable, errors.DeadlineExceeded, errors.Conflict, errors.LimitExceeded, errors.StorageError
Seen = tuple[str, Observation]


def stream_watched(
    watcher: Watcher, connect: Callable[[], Database], amend: Callable[[Spectrum], Spectrum], enrol: bool, **asked: Any
) -> Generator[Seen, None, None]:
    """Each scan that is newly logged, without end. While the database is away or full, the files wait.

    `asked` are further arguments of `stream`. The database's folder is released to any other process that wants it,
    even in the middle of a file. A scan whose reply is lost then comes back as a repeat, at an unreported position.
    """
    database: Database | None = None
    reported, trouble = 0, ""
    try:
        while True:
            start = time.monotonic()
            if not (paths := watcher.ready()):
                time.sleep(max(POLL_SECONDS, (time.monotonic() - start) / POLL_SHARE))
                continue
            scans = (
                (label, dataclasses.replace(scan, spectrum=amend(scan.spectrum)))
                for path in paths
                for label, scan in watcher.scans(path)
            )
            try:
                database = database or release_when_idle(connect())
                reported = reported or database.status().position
                for label, seen in send_labelled(functools.partial(database.stream, enrol=enrol, **asked), scans):
                    if not seen.repeated or seen.position > reported:
                        reported = max(reported, seen.position)
                        yield label, seen
                watcher.done(paths)
                trouble = ""
            except _TRANSIENT as error:
                if str(error) != trouble:
                    warn(f"{(trouble := str(error))} (the files wait, and are sent again)")
                time.sleep(RETRY_SECONDS)
    finally:
        if database:
            database.close()


def append_patiently(results: Iterable[Seen], path: Path, table: ResultTable = STREAM) -> Iterator[Seen]:
    """Append each result to the CSV as it comes. On a full disk a row waits for room, and is never left in part."""
    _append(path, table, [])  # a path that cannot be written shows now
    for result in results:
        warned = False
        while True:
            size = path.stat().st_size if path.exists() else 0
            try:
                _append(path, table, [result])
                break
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                    raise
            with contextlib.suppress(FileNotFoundError):
                os.truncate(path, size)
            if not warned:
                warn(f"{path}: the disk is full; free some space (the files wait)")
            warned = True
            time.sleep(RETRY_SECONDS)
        yield result


def _append(path: Path, table: ResultTable, results: list[Seen]) -> None:
    """Below the rows of earlier runs, which must have had the same columns."""
    if path.is_file() and path.stat().st_size:
        write_results(header := io.StringIO(), table.header(), ())
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            if file.readline() != header.getvalue():
                raise errors.InvalidInput(f"{path} is not a table with this stream's columns; name a new file")
    else:
        table.write(path, [])
    with path.open("a", encoding="utf-8", errors="replace", newline="") as file:
        write_results(file, (), table.lines(results))
