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
        spans = np.array([held.facts["low"], held.facts["high"]], np.int32).T
        signals = np.array([pack_signal(signal) for signal in held.signal], np.uint8).reshape(held.signal.shape)
        self._profiles, self._signals = (
            ReferenceArrays.of(held.profile.view(np.uint8), spans),
            ReferenceArrays.of(signals, spans),
        )
        substances = np.arange(len(library)) if substances is None else np.array(substances)
        columns = substances, np.full(count, provisional), np.zeros(count, bool), np.full(count, -1)
        self.geometry, self.catalogue = geometry_of(grid), SubstanceLookup(*map(read_only, columns))

    def nearest(self, scans, k, besides=None):
        rows = np.where(scans.keep.any(axis=1)[:, None], np.arange(len(self.catalogue.substances)), -1)
        return padded(rows, k)

    def profiles(self, rows):
        return self._profiles

    def signals(self, rows):
        return self._signals
