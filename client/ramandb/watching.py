"""Notice the files that an instrument saves in a folder, once they are complete.

The folder is polled, which also works on network shares. Nothing is remembered between runs: each spectrum has a key
made from its file's name, and the database logs a key with the same data only once.
"""

import itertools
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ramandb.calls.identifier import Scan
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.core.files import is_on_network
from ramandb_spectra.core.names import natural_key
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.inputs import file_key
from ramandb_spectra.formats.reading import Source, files_under, sources_in

SETTLE_SECONDS = 3.0  # without a change; longer than the pauses of a copy over a slow network
INCOMPLETE_FACTOR = 4  # times as long a wait for a file that is empty, or text that stops in the middle of a line
BATCH_FILES = 200  # then the folder is looked at again, so that new scans do not wait for a backlog


@dataclass
class _SeenFile:
    """A file as it was last seen."""

    stamp: tuple[int, int, int]  # size, time of the last write, and inode
    since: float
    backlog: bool  # it was there when the watching began
    taken: bool = False
    reported: bool = False


class Watcher:
    """Call `ready` again and again, and for each path that it gives `scans` and then `done`.

    `report` is told of each fault once. Files at or under the paths in `ignore` are never taken.
    """

    def __init__(
        self,
        folder: Path,
        options: Options,
        report: Callable[[object], None],
        *,
        settle: float = SETTLE_SECONDS,
        ignore: Iterable[Path] = (),
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        if not folder.is_dir():
            raise InvalidInput(f"{folder} is not a folder; give `watch` the instrument's folder", option="watch")
        self._folder, self._options, self._report, self._settle, self._clock = folder, options, report, settle, clock
        real = folder.resolve()
        inside = (path.resolve() for path in ignore)
        self._ignored = [folder / path.relative_to(real) for path in inside if path.is_relative_to(real)]
        if folder in self._ignored:
            raise InvalidInput(f"{folder} is the database's own folder; watch another one")
        self._seen: dict[Path, _SeenFile] = {}
        self._faults: set[str] = set()
        self._started = False

    def ready(self) -> list[Path]:
        """Complete files that have not been taken as they are now, oldest first."""
        now, seen, faults = self._clock(), {}, set()
        for found in files_under(self._folder):
            if isinstance(found, Source):
                faults.add(str(found.error))
            elif not any(map(found.is_relative_to, self._ignored)) and (stamp := _stamp(found)):
                known = self._seen.get(found)
                seen[found] = known if known and known.stamp == stamp else _SeenFile(stamp, now, not self._started)
        if not self._folder.is_dir():
            faults.add(f"{self._folder}: the folder is gone; waiting for it to come back")
        for fault in sorted(faults - self._faults):
            self._report(fault)
        self._seen, self._faults, self._started = seen, faults, True
        quiet = [path for path, state in seen.items() if not state.taken and now - state.since >= self._settle]
        quiet.sort(key=lambda path: (seen[path].backlog, seen[path].stamp[1], natural_key(str(path))))
        return list(itertools.islice((path for path in quiet if self._is_complete(path, now)), BATCH_FILES))

    def scans(self, path: Path) -> Iterator[tuple[str, Scan]]:
        """Each spectrum of the file with its label. It stops if the file changes, which then comes up again."""
        state, place = self._seen[path], path.relative_to(self._folder).as_posix()
        for source in sources_in(path, self._options):
            if _stamp(path) != state.stamp:
                return
            if source.error and not state.reported:
                self._report(source.error)
            for number, (label, spectrum) in enumerate(source.labelled(), 1):
                # Logs of format 2 also hold keys that count the folders below the watched one.
                key = file_key(label)
                former = file_key(f"{place}{source.label.removeprefix(str(path))}#{number}", whole_path=True)
                yield label, Scan(spectrum, key, former_key=former if former != key else "")
        state.reported = True

    def done(self, paths: Iterable[Path]) -> None:
        """The scans of these files are in the log."""
        for path in paths:
            self._seen[path].taken = True

    def _is_complete(self, path: Path, now: float) -> bool:
        state = self._seen[path]
        try:
            with path.open("rb") as file:
                if _open_for_writing(file.fileno()):
                    return False
                file.seek(max(0, state.stamp[0] - 64))
                end = file.read(64)
        except OSError as error:  # on Windows this is how a file that is still being written answers
            if not state.reported and now - state.since >= INCOMPLETE_FACTOR * self._settle:
                state.reported = True
                self._report(f"{path}: {error.strerror}; it is taken once it can be opened")
            return False
        cut_short = end.isascii() and b"\0" not in end and not end.endswith((b"\n", b"\r", b">"))
        return not cut_short or now - state.since >= INCOMPLETE_FACTOR * self._settle


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_size, status.st_mtime_ns, status.st_ino) if path.is_file() else None


def _open_for_writing(descriptor: int) -> bool:
    """Whether a program is known to hold the file open for writing. Linux tells by refusing a lease for reading."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # the default, SIGIO, would end this process
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except BlockingIOError:  # network file systems refuse with the same error, for reasons of their own
        return not is_on_network(Path(f"/proc/self/fd/{descriptor}"))
    except OSError:  # another user's file, or a file system without leases
        pass
    return False
