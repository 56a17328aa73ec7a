"""What the matcher needs of a library, and how its kernels read that."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ramandb_index.kernel import read_only
from ramandb_spectra.core import Flags, Ids, Singles
from ramandb_spectra.matching.profile import CELL, Geometry, Levels, measured_points, signal_from_bytes
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.signal.vectors import copy, count_below, in_place, numeric


class SubstanceLookup(NamedTuple):
    """The substance of each row, and the other arrays by substance. All are read-only."""

    substances: Ids
    provisional: Flags
    components: Flags  # learnt contaminants: foreign bands that kept recurring, and not whole samples
    groups: Ids  # a number that the substances of one group share, or -1


class ReferenceArrays(NamedTuple):
    """Stored rows, read in place: the `older` ones, and after them the `newer`. All are read-only.

    If it is a copy of only some of the library's rows, `rows` has their numbers in ascending order.
    """

    older: NDArray[np.uint8]
    newer: NDArray[np.uint8]
    spans: NDArray[np.int32]
    rows: Ids

    @classmethod
    def of(
        cls, older: NDArray[np.uint8], spans: NDArray[np.int32], newer: Any = None, rows: Ids | None = None
    ) -> "ReferenceArrays":
        parts = older, older[:0] if newer is None else newer, spans, np.empty(0, np.int64) if rows is None else rows
        return cls(*map(read_only, parts))


class References(Protocol):
    """The references that a search may use, by row."""

    @property
    def geometry(self) -> Geometry: ...

    @property
    def catalogue(self) -> SubstanceLookup: ...

    def nearest(self, scans: Scans, k: int, besides: Ids | None = None) -> Ids:
        """For each scan, up to k rows by code distance, leaving out the substances of its rows in `besides`."""

    def profiles(self, rows: Ids) -> ReferenceArrays:
        """A table that has at least these rows. A row of -1 is padding."""

    def signals(self, rows: Ids) -> ReferenceArrays: ...


def flags_of(rows: Ids, by_substance: Flags, catalogue: SubstanceLookup) -> Flags:
    """A flag of each row's substance; False for padding."""
    return _flags_of(rows.flatten(), by_substance, catalogue.substances).reshape(rows.shape)


@numeric
def _flags_of(rows: Ids, by_substance: Flags, substances: Ids) -> Flags:
    flags = np.empty(len(rows), np.bool_)
    for i in range(len(rows)):
        flags[i] = rows[i] >= 0 and by_substance[substances[rows[i]]]
    return flags


@numeric
def number_substances(rows: Ids, substances: Ids) -> tuple[Ids, int]:
    """Each row's substance, numbered from 0 in the order in which they first appear, and how many there are."""
    size = 16
    while size < 4 * len(rows):
        size *= 2
    seen, numbers, count = np.zeros((size, 2), np.int32), np.empty(len(rows), np.int64), 0  # a hash table
    for i in range(len(rows)):
        key = substances[rows[i]] + 1
        slot = (key * 0x9E3779B1 >> 12) & (size - 1)
        while seen[slot, 0] and seen[slot, 0] != key:
            slot = (slot + 1) & (size - 1)
        if not seen[slot, 0]:
            seen[slot, 0], seen[slot, 1], count = key, count, count + 1
        numbers[i] = seen[slot, 1]
    return numbers, count


@in_place
def place_in(rows: Ids, row: int) -> int:
    """Where a row is in a table that has these `rows`."""
    return count_below(rows, row) if len(rows) else row


@numeric
def _stored(table: ReferenceArrays, row: int) -> NDArray[np.uint8]:
    place = place_in(table.rows, row)
    return table.older[place] if place < len(table.older) else table.newer[place - len(table.older)]


@in_place
def span_of(table: ReferenceArrays, row: int) -> tuple[int, int]:
    place, points = place_in(table.rows, row), table.newer.shape[1]
    return min(max(table.spans[place, 0], 0), points), min(max(table.spans[place, 1], 0), points)


@numeric
def profile_of(profiles: ReferenceArrays, row: int) -> Levels:
    stored = _stored(profiles, row)
    profile = np.empty(len(stored), np.int8)
    copy(stored, profile)
    return profile


@numeric
def signal_of(signals: ReferenceArrays, row: int, low: int, high: int) -> Singles:
    """A reference's signal from grid point `low` to `high`, with its strongest band at 1."""
    return signal_from_bytes(_stored(signals, row)[low:high])


@numeric
def measured_of(profiles: ReferenceArrays, row: int, low: int, high: int) -> Singles:
    """For the grid points from `low` to `high`, 1 at those that a reference has measured and 0 at the others."""
    (first, last), start = span_of(profiles, row), low // CELL * CELL
    measured = np.empty(high - start, np.float32)
    measured_points(_stored(profiles, row)[start:].view(np.int8), first - start, last - start, measured)
    return measured[low - start :]
