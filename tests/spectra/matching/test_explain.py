import numpy as np
import pytest

from ramandb_spectra.grid import Grid
from ramandb_spectra.matching.explain import compare_bands
from ramandb_spectra.matching.prepare import prepare, restrict
from ramandb_spectra.spectrum import Spectrum

GRID = Grid()


def with_bands(centres, low=200, high=2000):
    x = np.arange(low, high, 1.0)
    noise = np.random.default_rng(len(centres)).normal(0, 0.01, len(x))
    return prepare(Spectrum(x, sum(1 / (1 + ((x - centre) / 5) ** 2) for centre in centres) + noise), GRID)


def test_each_band_agrees_or_is_unexplained():
    reference = with_bands([403, 700, 1000, 1600])
    agreeing, unexplained = compare_bands(with_bands([400.6, 1000, 1025, 1300]), reference.signal, reference.span)
    assert agreeing == pytest.approx([400.6, 1000], abs=0.5)
    assert unexplained == pytest.approx([1025, 1300], abs=0.5)


def test_only_the_range_compared_is_explained():
    query, reference = with_bands([400, 1000, 1700]), with_bands([400, 1000], high=1500)
    agreeing, unexplained = compare_bands(restrict(query, GRID.axis > 600), reference.signal, reference.span)
    assert agreeing == pytest.approx([1000], abs=0.5)
    assert unexplained == ()
    assert compare_bands(query, reference.signal, (1500, 2000)) == ((), ())
