"""A library as the matcher reads it."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from ramandb_index.hamming_spans import rows_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.recipe import delta_codes
from ramandb_spectra.core import Ids
from ramandb_spectra.matching.families import Families, Family
from ramandb_spectra.matching.profile import geometry_of
from ramandb_spectra.matching.references import ReferenceArrays
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.matching.verdict import JOINING_SCANS

if TYPE_CHECKING:
    from ramandb_server.projections.library import Library


class ScopedReferences:
    """The matcher's `References`: those of a library that are in a scope."""

    def __init__(self, library: "Library", scope: Scope) -> None:
        self._library, self._scope, self._whole = library, scope, dict[str, ReferenceArrays]()
        self.geometry, self.catalogue = geometry_of(library.grid), library.for_matching

    @functools.cached_property
    def substance_count(self) -> int:
        library, allowed = self._library, self._scope.allowed
        if allowed is None or allowed is library.active or allowed.ndim == 2:
            return int(np.count_nonzero(library.reference_counts))
        return int(np.count_nonzero(np.bincount(library.substance[allowed])))

    def nearest(self, scans: Scans, k: int, besides: Ids | None = None) -> Ids:
        library, count, allowed = self._library, self._scope.count, self._scope.allowed
        if allowed is not None and allowed.ndim == 2:
            allowed = allowed[scans.summary["number"]]
        if besides is not None:
            others = np.ones((len(besides), len(library.provisional)), bool)
            np.put_along_axis(others, library.substance[besides], False, axis=1)
            others = others.take(library.substance, axis=1)
            allowed = others if allowed is None else others & allowed
        codes = delta_codes(scans, library.recipe, for_search=True)
        return rows_of(library.index.shortlist(Scope(count, allowed), codes, scans.keep, k))

    def table(self, rows: Ids, part: str) -> ReferenceArrays:
        table = self._whole.get(part) or self._library.index.table(rows, part)
        if len(table.spans) > len(table.rows):  # it has all the rows, so it serves later calls too
            self._whole[part] = table
        return table

    def family_of(self, substance: int) -> Family | None:
        return self._families.of(substance) if self._library.label_counts[substance] >= JOINING_SCANS else None

    @functools.cached_property
    def _families(self) -> Families:
        allowed = self._scope.allowed
        if allowed is not None and allowed.ndim == 2:  # a discriminant may learn only what every scan may see
            allowed = np.logical_and.reduce(allowed) if self._scope.taught is None else self._scope.taught
        return self._library.families(allowed)
