"""A library in memory for the matcher's own tests."""

import numpy as np

from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.profile import geometry_of
from ramandb_spectra.matching.references import NAMED, HeldReferences


def held(library, grid, substances=None, tier=NAMED):
    """By default each reference is a substance of its own."""
    substances = np.arange(len(library)) if substances is None else np.array(substances)
    return HeldReferences(prepare_block(library, grid)[0], geometry_of(grid), substances + 1, tier)
