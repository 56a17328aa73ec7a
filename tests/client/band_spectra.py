import numpy as np

import ramandb
from tests.simulated import AXIS


def with_bands(name, bands, x=AXIS, take=0, **fields):
    """A simulated spectrum with these heights by position."""
    y = sum(1000 * height / (1 + ((x - at) / 5) ** 2) for at, height in bands.items())
    return ramandb.Spectrum(x, y + 100 + np.random.default_rng(take).normal(0, 2, len(x)), name=name, **fields)
