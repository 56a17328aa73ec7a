"""A growing array whose views never change.

Users and events know a reference by its id, which counts from 1. Columns and indexes know it by its row, from 0.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Column:
    """One writer appends and edits while readers keep the views that they took: an edit copies a viewed array first."""

    def __init__(self, dtype: DTypeLike, stored: bytes = b"") -> None:
        self._own(np.frombuffer(stored, dtype).copy())
        self._length = len(self._values)

    def _own(self, values: NDArray[Any]) -> None:
        self._values, self._viewed = values, False
        self._cells = values.data  # one value goes in or out of a memoryview several times as fast

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int) -> Any:
        return self._cells[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        if self._viewed:
            self._own(self._values.copy())
        self._values[: self._length][index] = value

    def append(self, value: Any) -> None:
        try:
            self._cells[self._length] = value
        except IndexError:
            self._own(np.concatenate([self._values, np.zeros(self._length // 2 + 64, self._values.dtype)]))
            self._cells[self._length] = value
        self._length += 1

    def live(self) -> NDArray[Any]:
        """The values, which a later edit may change."""
        length = self._length
        return self._values[:length]

    def view(self) -> NDArray[Any]:
        """The values as they are now, for ever. Only the writer may call this."""
        self._viewed = True
        return self.live()


_Numbers = TypeVar("_Numbers", int, np.ndarray)


def row_of(reference_id: _Numbers) -> _Numbers:
    return reference_id - 1


def id_of(row: _Numbers) -> _Numbers:
    return row + 1
