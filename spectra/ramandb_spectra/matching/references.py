"""What the matcher needs of a library, and how its kernels read that."""

from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ramandb_index.kernel import Bytes, read_only
from ramandb_spectra.core import Flags, Ids, Singles
from ramandb_spectra.matching.families import Family
from ramandb_spectra.matching.profile import CELL, GAP, NOISE_SLOT, Geometry, Levels, pack_signal, unpack_signal
from ramandb_spectra.matching.scans import Scans, padded, spans_of
from ramandb_spectra.signal.vectors import count_below, fill, in_place, numeric

NAMED, PROVISIONAL, COMPONENT = range(3)  # a component is a learnt contaminant: foreign bands that kept recurring


class SubstanceLookup(NamedTuple):
    """The substance of each row, and the other arrays by substance, whose ids count from 1. All are read-only."""

    substances: Ids
    tiers: Ids  # NAMED, PROVISIONAL or COMPONENT
    groups: Ids  # a number that the substances of one group share, or -1
    fouled: Flags  # whether a curator has given its name to a scan under foreign bands

    def substances_of(self, rows: Ids) -> Ids:
        """0 for padding."""
        return self.substances.take(rows) * (rows >= 0) if len(self.substances) else np.zeros_like(rows)

    def tiers_of(self, rows: Ids) -> Ids:
        return self.tiers[self.substances_of(rows)]


class ReferenceArrays(NamedTuple):
    """Stored rows, read in place: the `older` ones, and after them the `newer`. All are read-only.

    If it is a copy of only some of the library's rows, `rows` has their numbers in ascending order.
    """

    older: Bytes
    newer: Bytes
    spans: NDArray[np.int32]
    rows: Ids

    @classmethod
    def of(cls, older: Bytes, spans: NDArray[np.int32], newer: Any = None, rows: Ids | None = None) -> Self:
        parts = older, older[:0] if newer is None else newer, spans, np.empty(0, np.int64) if rows is None else rows
        return cls(*map(read_only, parts))


class References(Protocol):
    """The references that a search may use, by row."""

    geometry: Geometry
    catalogue: SubstanceLookup

    @property
    def substance_count(self) -> int: ...

    def nearest(self, scans: Scans, k: int, besides: Ids | None = None) -> Ids:
        """For each scan, up to k rows by code distance, leaving out the substances of its rows in `besides`."""

    def table(self, rows: Ids, part: str) -> ReferenceArrays:
        """The "profile" or the "signal" of at least these rows. A row of -1 is padding."""

    def family_of(self, substance: int) -> Family | None:
        """The close substances that a discriminant tells this one from, if there are any."""


class HeldReferences:
    """A few prepared scans as `References`, all of which are near to any scan."""

    def __init__(self, held: Scans, geometry: Geometry, substances: Ids, tier: int) -> None:
        self._spans = spans_of(held)
        signals = np.array(list(map(pack_signal, held.signal)), np.uint8).reshape(held.signal.shape)
        self._parts = {"profile": held.profile.view(np.uint8), "signal": signals}
        self.geometry, self.substance_count = geometry, len(set(substances.tolist()))
        by_substance = (np.full(substances.max(initial=0) + 1, value) for value in (tier, -1, False))
        self.catalogue = SubstanceLookup(*map(read_only, (substances, *by_substance)))

    def nearest(self, scans: Scans, k: int, besides: Ids | None = None) -> Ids:
        return padded(np.where(scans.keep.any(axis=1, keepdims=True), np.arange(len(self._spans)), -1), k)

    def table(self, rows: Ids, part: str) -> ReferenceArrays:
        return ReferenceArrays.of(self._parts[part], self._spans)

    def family_of(self, substance: int) -> Family | None:
        return None


@in_place
def place_in(rows: Ids, row: int) -> int:
    """Where a row is in a table that has these `rows`."""
    return count_below(rows, row) if len(rows) else row


@numeric
def _stored(table: ReferenceArrays, row: int) -> Bytes:
    place = place_in(table.rows, row)
    return table.older[place] if place < len(table.older) else table.newer[place - len(table.older)]


@in_place
def span_of(table: ReferenceArrays, row: int) -> tuple[int, int]:
    place, points = place_in(table.rows, row), table.newer.shape[1]
    return min(max(table.spans[place, 0], 0), points), min(max(table.spans[place, 1], 0), points)


@numeric
def profile_of(profiles: ReferenceArrays, row: int) -> Levels:
    return _stored(profiles, row).view(np.int8)


@in_place
def read_signal(signals: ReferenceArrays, row: int, low: int, out: Singles) -> None:
    """Fill `out` with a reference's signal from grid point `low` on, with its top at 1, and 0 off the grid."""
    place = place_in(signals.rows, row)
    stored = signals.older[place] if place < len(signals.older) else signals.newer[place - len(signals.older)]
    fill(out, 0.0)
    unpack_signal(stored[max(low, 0) :], out[max(-low, 0) :])


@numeric
def measured_of(profiles: ReferenceArrays, row: int, low: int, high: int) -> Singles:
    """For the grid points from `low` to `high`, 1 at those that a reference has measured and 0 at the others."""
    (first, last), start = span_of(profiles, row), low // CELL * CELL
    measured = np.empty(high - start, np.float32)
    measured_points(profile_of(profiles, row)[start:], first - start, last - start, measured)
    return measured[low - start :]


@in_place
def measured_points(profile: Levels, low: int, high: int, out: Singles) -> None:
    """Write 1 at the points of a profile's span that are in no gap, and 0 at the others."""
    low, high = max(low, 0), min(max(high, 0), len(out))
    fill(out, 0.0)
    fill(out[low:high], 1.0)
    bytes_, gaps = profile[low : (high + CELL - 1) // CELL * CELL], False
    for i in range(len(bytes_)):
        gaps |= bytes_[i] == GAP
    for first in range(low // CELL * CELL, high if gaps else 0, CELL):
        if profile[first + NOISE_SLOT] == GAP:
            fill(out[first : first + CELL], 0.0)
