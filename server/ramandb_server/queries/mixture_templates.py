"""The library as a source of templates for unmixing."""

import functools

import numpy as np

from ramandb_server.projections.columns import id_of, row_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_spectra.core.spectrum import Floats, Spectrum


class Templates:
    """The references in a scope, as measured. Searching them is one exact scan of their stored signals."""

    def __init__(self, library: Library, scope: Scope) -> None:
        self.library, self.scope = library, scope
        self.references = scope.count if scope.allowed is None else int(np.count_nonzero(scope.allowed))

    @functools.cached_property
    def substances(self) -> int:
        if self.scope.allowed is None:
            return int(np.count_nonzero(self.library.reference_counts))
        return int(np.count_nonzero(np.bincount(self.library.substance[self.scope.allowed])))

    def ids(self) -> list[int]:
        rows = np.arange(self.scope.count) if self.scope.allowed is None else np.flatnonzero(self.scope.allowed)
        return id_of(rows).tolist()

    def resembling(self, x: Floats, weights: Floats, k: int) -> list[int]:
        axis = self.library.grid.axis
        on_grid, keep = np.interp(axis, x, weights).astype(np.float32), (axis >= x[0]) & (axis <= x[-1])
        return id_of(self.library.index.correlate(self.scope, on_grid, keep, k)[0]).tolist()

    def name(self, reference_id: int) -> str:
        return self.library.name(row_of(reference_id))

    def spectrum(self, reference_id: int) -> Spectrum:
        return self.library.spectrum(row_of(reference_id))
