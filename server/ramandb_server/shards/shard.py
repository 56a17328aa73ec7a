"""What runs in each actor: the single machine's index, over every Nth reference."""

import tempfile
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ramandb_server.projections.index import LocalIndex, Scope
from ramandb_server.projections.rows import Bytes, delete_rows, discard_rows


@dataclass(frozen=True)
class Behind:
    """A shard's reply when it lacks rows that a call needs, as it does after a restart."""

    held: int


class Shard:
    """Holds a part of each index, by the index's name: two while a replay runs. Row numbers here are its own.

    Its files are scratch space on its own node. It starts empty, and is filled by RPC.
    """

    def __init__(self, scratch_name: str) -> None:
        self._folder = Path(tempfile.gettempdir()) / scratch_name
        discard_rows(self._folder)  # left by an earlier run on this node
        self._folder.mkdir(mode=0o700)
        self._indexes: dict[str, LocalIndex] = {}
        self._appending = threading.Lock()

    def append(self, name: str, widths: Mapping[str, int], first: int, rows: list[Mapping[str, bytes]]) -> int:
        """Take rows from number `first` on, and say how many it holds. It skips those it has, and leaves no gap."""
        with self._appending:
            if name not in self._indexes:
                self._indexes[name] = LocalIndex(self._folder / name, widths)
            index = self._indexes[name]
            if first <= index.count:
                for row in rows[index.count - first :]:
                    index.append(row)
            return index.count

    def search(self, name: str, count: int, method: str, allowed: Bytes | None, *arguments: Any) -> Any:
        """Run one of the searches over the first `count` rows. `allowed` is a bit for each."""
        if behind := self._behind(name, count):
            return behind
        scope = Scope(count, None if allowed is None else np.unpackbits(allowed, -1, count).view(bool))
        return getattr(self._indexes[name], method)(scope, *arguments)

    def take(self, name: str, count: int, rows: np.ndarray, *parts: str) -> list[Bytes] | Behind:
        return self._behind(name, count) or self._indexes[name].take(rows, *parts)

    def drop(self, name: str) -> None:
        with self._appending:
            self._indexes.pop(name, None)
        delete_rows(self._folder / name)

    def clear(self) -> None:
        discard_rows(self._folder)

    def _behind(self, name: str, count: int) -> Behind | None:
        held = self._indexes[name].count if name in self._indexes else 0
        return Behind(held) if held < count else None
