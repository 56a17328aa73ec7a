"""What runs in each actor: the single machine's index, over every Nth reference."""

import contextlib
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from platformdirs import user_cache_path

from ramandb_server.projections.index import LocalIndex, LocalIndexes, Scope
from ramandb_server.projections.rows import Bytes, delete_rows, discard_rows


@dataclass(frozen=True)
class Behind:
    """A shard's reply when it lacks rows that a call needs, as it does after a restart."""

    held: int


class Part(NamedTuple):
    """A shard's part of an index. The server's checkpoint keeps `saved`, which `Shard.save` last gave for it."""

    name: str
    widths: Mapping[str, int]
    saved: Mapping[str, Any] | None


class Shard:
    """Holds a part of each index, by the index's name: two while a replay runs. Row numbers here are its own.

    Its files stay in its node's cache folder. They are used again only if they match the checksums that were saved.
    """

    def __init__(self, database: str, number: int, of: int) -> None:
        (home := user_cache_path("ramandb", False) / "shards" / database).mkdir(0o700, parents=True, exist_ok=True)
        for stale in set(home.iterdir()) - set(home.glob(f"*-of-{of}")):
            discard_rows(stale)
        self._folder, self._saved = home / f"{number}-of-{of}", ""
        self._indexes: dict[str, LocalIndex] = {}
        self._appending = threading.Lock()

    def append(self, part: Part, first: int, rows: list[Mapping[str, bytes]]) -> int:
        """Take rows from number `first` on, and say how many it holds. It skips those it has, and leaves no gap."""
        with self._appending:
            if part.name not in self._indexes and part.saved:
                with contextlib.suppress(ValueError, OSError):
                    self._indexes[part.name] = LocalIndexes(self._folder).load(part.widths, None, part.saved)
                    self._saved = part.name
            index = self._indexes.setdefault(part.name, LocalIndex(self._folder / part.name, part.widths))
            for row in rows[index.count - first :] if first <= index.count else ():
                index.append(row)
            return index.count

    def save(self, name: str) -> Any:
        """Write one index's rows out, and delete those that an earlier run left, which may since have been erased."""
        with self._appending:
            self._saved = name
            for stale in set(self._folder.glob("*")) - {index.folder for index in self._indexes.values()}:
                discard_rows(stale)
            return self._indexes[name].save() if name in self._indexes else None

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
            if name != self._saved:
                delete_rows(self._folder / name)

    def _behind(self, name: str, count: int) -> Behind | None:
        held = self._indexes[name].count if name in self._indexes else 0
        return Behind(held) if held < count else None
