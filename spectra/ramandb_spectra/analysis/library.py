"""What the analyses need of a library, which may be far too large to hold in memory."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core import Flags, Grid, Ids, Singles, Spectrum

if TYPE_CHECKING:
    from ramandb_spectra.matching.references import References


class ReferenceLibrary(Protocol):
    """The server's `Library`, which documents each method. A reference is known by its row, from 0 to `count`."""

    grid: Grid
    count: int
    substance: Ids  # by row
    active: Flags  # by row
    provisional: Flags  # by substance
    names: list[str]  # by substance

    @property
    def reference_counts(self) -> Ids: ...
    def id_of(self, row: int) -> int: ...
    def find(self, name: str) -> int: ...
    def name(self, row: int) -> str: ...
    def spectrum(self, row: int) -> Spectrum: ...
    def signals(self, rows: Ids) -> tuple[Singles, NDArray[np.int32]]: ...
    def rows_of(self, substance: int) -> Ids: ...
    def tagged(self, where: Mapping[str, str]) -> Flags: ...
    def common_group(self, substance_ids: Iterable[int]) -> str | None: ...
    def references(self, scope: Flags | None) -> "References": ...
    def most_correlated(self, allowed: Flags | None, signal: np.ndarray, keep: Flags, k: int) -> Ids: ...


def named_references(library: ReferenceLibrary) -> Flags:
    """The references in use, less those of provisional substances, since nobody has said what those are."""
    return library.active & ~library.provisional[library.substance]
