"""Give freed memory back to the system. glibc keeps each thread arena's peak, so every burst would add to the last."""

import contextlib
import ctypes
import sys
import threading
from collections.abc import Iterator

TRIM_SECONDS = 10.0  # rare enough that paging the memory in again costs nothing that shows


@contextlib.contextmanager
def trimming() -> Iterator[None]:
    """Trims inside the block. With another allocator it does nothing."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    over = threading.Event()

    def keep_trimming() -> None:
        while trim and not over.wait(TRIM_SECONDS):
            trim(ctypes.c_size_t(0))

    threading.Thread(target=keep_trimming, name="ramandb-trim", daemon=True).start()
    try:
        yield
    finally:
        over.set()
