"""A copy of the start of every code, for the many scans that end there.

A search of a large library waits for memory, and the processor reads rows that lie end to end twice as fast as the same
bytes of wider rows.
"""

import threading

from ramandb_index.comparison import aligned_bytes
from ramandb_server.projections.rows import Bytes

FRONT_BYTES = 128  # on the default grid, the fingerprint region: up to 1,890 cm⁻¹


class Fronts:
    """Searches fill it, so a library that gets no such scan never pays for it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._rows, self._filled = aligned_bytes(0).reshape(0, FRONT_BYTES), 0

    def of(self, codes: Bytes) -> Bytes:
        """`codes` are always the first rows of one table that only grows."""
        count = len(codes)
        with self._lock:
            if count > len(self._rows):  # the room to grow costs nothing until it is used
                self._rows, self._filled = aligned_bytes(2 * count * FRONT_BYTES).reshape(-1, FRONT_BYTES), 0
            if count > self._filled:
                self._rows[self._filled : count], self._filled = codes[self._filled :, :FRONT_BYTES], count
            return self._rows[:count]
