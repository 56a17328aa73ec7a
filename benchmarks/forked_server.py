"""`ramandb serve` in a process that is forked from a warm one, so that it starts in a fraction of a second."""

import contextlib
import multiprocessing
import os
import resource
import sys

from ramandb.cli.main import main
from ramandb_server.serve import run

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["benchmarks.warm_process"])


class ForkedServer:
    """Runs only between `start` and `kill`. Its disk is made full by a limit on the size of its files."""

    def __init__(self, folder, port, *flags):
        self.address, self._log_file = f"127.0.0.1:{port}", folder / "events.lmdb"
        self._words = ["serve", "--db", str(folder), "--port", str(port), "--log-level", "error", *flags]
        self._process, self._limit = None, resource.RLIM_INFINITY

    def start(self):
        """Unless it is running."""
        if not (self._process and self._process.is_alive()):
            self._process = _FORKS.Process(target=_serve, args=(self._words, self._limit), daemon=True)
            self._process.start()

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.join()

    def leave_room(self, size):
        """Let the log grow by so many bytes, or freely if None. This lasts across restarts."""
        known = size is not None and self._log_file.exists()
        self._limit = self._log_file.stat().st_size + size if known else resource.RLIM_INFINITY
        if self._process and self._process.is_alive():
            with contextlib.suppress(ProcessLookupError):
                resource.prlimit(self._process.pid, resource.RLIMIT_FSIZE, (self._limit, resource.RLIM_INFINITY))


def _serve(words, limit):
    sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    run.warm_up = lambda: None
    main(words)
