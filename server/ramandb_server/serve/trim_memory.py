"""Give freed memory back to the system.

glibc gives threads arenas of their own and keeps the peak of each, so every burst of work on another thread would add
to the server's memory. Only its first arena can be trimmed fully.
"""

import contextlib
import ctypes
import sys
import threading
from collections.abc import Iterator

TRIM_SECONDS = 10.0  # rare enough that paging the memory in again costs little
_M_ARENA_MAX = -8  # from malloc.h


@contextlib.contextmanager
def trimming() -> Iterator[None]:
    """Enter it before threads start; they share one arena from then on. Without glibc it does nothing."""
    over = threading.Event()

    def keep_trimming() -> None:
        while not over.wait(TRIM_SECONDS):
            libc.malloc_trim(ctypes.c_size_t(0))

    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.mallopt(_M_ARENA_MAX, 1)
        threading.Thread(target=keep_trimming, name="ramandb-trim", daemon=True).start()
    try:
        yield
    finally:
        over.set()
