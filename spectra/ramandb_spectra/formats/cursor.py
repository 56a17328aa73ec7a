"""Read a binary file from front to back, never past its end."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.formats.limits import damaged


@dataclass
class Cursor:
    """A position in `data`. `order` is "<" for little-endian and ">" for big-endian."""

    data: bytes | memoryview
    at: int = 0
    order: str = "<"

    def take(self, size: int) -> memoryview:
        if size < 0 or self.at + size > len(self.data):
            raise damaged("it does not hold all that it announces")
        self.at += size
        return memoryview(self.data)[self.at - size : self.at]

    def unpack(self, codes: str) -> tuple[Any, ...]:
        """The next values, by `struct`'s codes."""
        return struct.unpack(self.order + codes, self.take(struct.calcsize(self.order + codes)))

    def array(self, kind: str, count: int) -> NDArray[Any]:
        """The next `count` numbers of a NumPy type such as "f4", without a copy."""
        dtype = np.dtype(self.order + kind)
        return np.frombuffer(self.take(count * dtype.itemsize), dtype)
