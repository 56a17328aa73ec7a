"""Keep BLAS to one thread during a fit.

NumPy and SciPy each bring a BLAS with a pool of spinning threads. A fit alternates between the two on small matrices,
and the pools then fight over the cores, with each other and with a server's streams.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator

import scipy.linalg  # noqa: F401  its BLAS must be loaded before the controller looks for it
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = contextlib.ExitStack()
_holders = 0
_controller = functools.cache(ThreadpoolController)  # it takes milliseconds to find the libraries


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. The limit is the whole process's, so it is lifted only when the last holder leaves."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
