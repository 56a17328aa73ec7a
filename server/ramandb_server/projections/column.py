"""A growing array whose views never change."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Column:
    """One writer appends and edits while readers keep the views that they took: an edit copies a viewed array first."""

    def __init__(self, dtype: DTypeLike, stored: bytes = b"") -> None:
        self._values = np.frombuffer(stored, dtype).copy()
        self._length = len(self._values)
        self._viewed = False

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int) -> Any:
        return self._values[index].item()

    def __setitem__(self, index: Any, value: Any) -> None:
        if self._viewed:
            self._values, self._viewed = self._values.copy(), False
        self._values[: self._length][index] = value

    def append(self, value: Any) -> None:
        if self._length == len(self._values):
            self._values = np.concatenate([self._values, np.zeros(self._length // 2 + 64, self._values.dtype)])
            self._viewed = False
        self._values[self._length] = value
        self._length += 1

    def live(self) -> NDArray[Any]:
        """The values, which a later edit may change."""
        length = self._length
        return self._values[:length]

    def view(self) -> NDArray[Any]:
        """The values as they are now, for ever. Only the writer may call this."""
        self._viewed = True
        return self.live()
