"""A library in memory for the matcher's own tests."""

import numpy as np

from ramandb_index.kernel import read_only
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.profile import geometry_of, pack_signal
from ramandb_spectra.matching.references import ReferenceArrays, SubstanceLookup
from ramandb_spectra.matching.scans import padded


class Held:
    """A few references, all of which are near to any scan."""

    def __init__(self, library, grid, substances=None, provisional=False):
        held, count = prepare_block(library, grid)[0], 100
        self._spans = np.array([held.summary["low"], held.summary["high"]], np.int32).T
        signals = np.array([pack_signal(signal) for signal in held.signal], np.uint8).reshape(held.signal.shape)
        self._parts = {"profile": held.profile.view(np.uint8), "signal": signals}
        substances = np.arange(len(library)) if substances is None else np.array(substances)
        columns = substances, np.full(count, provisional), np.zeros(count, bool), np.full(count, -1)
        self.geometry, self.catalogue = geometry_of(grid), SubstanceLookup(*map(read_only, columns))

    def nearest(self, scans, k, besides=None):
        rows = np.where(scans.keep.any(axis=1)[:, None], np.arange(len(self.catalogue.substances)), -1)
        return padded(rows, k)

    def table(self, rows, part):
        return ReferenceArrays.of(self._parts[part], self._spans)
