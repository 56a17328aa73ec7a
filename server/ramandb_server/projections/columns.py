"""What projections are made of: growing columns, a saved form, and the numbering of references."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

_Numbers = TypeVar("_Numbers", int, np.ndarray)


def row_of(reference_id: _Numbers) -> _Numbers:
    """Users and events know a reference by its id, from 1. Columns and indexes know it by its row, from 0."""
    return reference_id - 1


def id_of(row: _Numbers) -> _Numbers:
    return row + 1


class Projection:
    """State that the checkpoint holds: every attribute that is not `UNSAVED`. msgpack gives tuples back as lists."""

    UNSAVED: tuple[str, ...] = ()

    def save(self) -> dict[str, Any]:
        parts = {name: part for name, part in vars(self).items() if name not in self.UNSAVED}
        return {name: part.save() if isinstance(part, Projection | Column) else part for name, part in parts.items()}

    def load(self, saved: Mapping[str, Any]) -> None:
        for name, part in vars(self).items():
            if isinstance(part, Projection | Column):
                part.load(saved[name])
            elif name not in self.UNSAVED:
                setattr(self, name, saved[name])


class Column:
    """A growing array. One writer appends and edits, and readers keep their views: an edit copies a viewed array."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._own(np.empty(0, dtype))
        self._length = 0

    def save(self) -> bytes:
        return self.live().tobytes()

    def load(self, saved: bytes) -> None:
        self._own(np.frombuffer(saved, self._values.dtype).copy())
        self._length = len(self._values)

    def _own(self, values: NDArray[Any]) -> None:
        self._values, self._viewed = values, False
        self._cells = values.data  # a memoryview reads and writes single values several times as fast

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
        """A snapshot of the values, which never changes. Only the writer may call this."""
        self._viewed = True
        return self.live()
