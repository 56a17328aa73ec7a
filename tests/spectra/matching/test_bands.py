import numpy as np
import pytest
from scipy.signal import savgol_filter

from ramandb_spectra.core import Grid, Spectrum
from ramandb_spectra.matching.bands import NONE, Bands, bands_of_scans, find_bands, split_bands
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.profile import geometry_of
from tests.spectra.matching.restricting import restrict

GRID = Grid()
WHOLE = (0, GRID.points)


def with_bands(centres, low=200, high=2000, width=5):
    x = np.arange(low, high, 1.0)
    noise = np.random.default_rng(len(centres)).normal(0, 0.01, len(x))
    return prepare(Spectrum(x, sum(1 / (1 + ((x - centre) / width) ** 2) for centre in centres) + noise), GRID)


def explained(scan, reference):
    fitted, compared = reference.signal * scan.signal.max() / reference.signal.max(), scan.keep & reference.measured
    return [bands.ascending() for bands in split_bands(scan, fitted, compared)]


def bands_of_scan(scan):
    bands = bands_of_scans(scan.block, geometry_of(GRID))
    return Bands.of(bands[bands["role"] != NONE])


def test_bands_are_placed_between_grid_points_and_noise_is_not_a_band():
    signal = sum(height * np.exp(-0.5 * ((GRID.axis - at) / 4) ** 2) for at, height in [(500.3, 0.3), (1001.4, 1)])
    noise = np.random.default_rng(0).normal(0, 0.01, GRID.points)
    found = find_bands((signal + noise).astype(np.float32), WHOLE, GRID)
    assert found.positions == pytest.approx([1001.4, 500.3], abs=0.4)
    assert found.heights == pytest.approx([1, 0.3], abs=0.03)


def test_a_blank_has_no_bands():
    assert find_bands(np.zeros(GRID.points, np.float32), WHOLE, GRID).ascending() == ()


def test_the_ripples_of_smoothed_noise_are_not_bands():
    x = np.arange(200, 3200, 2.0)
    y = 1 / (1 + ((x - 1001) / 8) ** 2) + np.random.default_rng(0).normal(0, 0.06, len(x))
    scan = prepare(Spectrum(x, savgol_filter(y, 13, 2)), GRID)
    assert scan.noise_length > 6
    found = bands_of_scan(scan).positions
    assert found[0] == pytest.approx(1001, abs=2) and len(found) <= 2  # of some sixty ripples


def test_a_hump_is_not_sharp():
    assert bands_of_scan(with_bands([1000], width=10)).sharp.tolist() == [True]
    assert bands_of_scan(with_bands([1000], width=90)).sharp.tolist() == [False]


def test_each_band_agrees_or_is_unexplained():
    agreeing, unexplained = explained(with_bands([400.6, 1000, 1025, 1300]), with_bands([403, 700, 1000, 1600]))
    assert agreeing == pytest.approx([400.6, 1000], abs=0.5)
    assert unexplained == pytest.approx([1025, 1300], abs=0.5)


def test_only_the_range_compared_is_explained():
    scan = restrict(with_bands([400, 1000, 1700]), GRID.axis > 600)
    agreeing, unexplained = explained(scan, with_bands([400, 1000], high=1500))
    assert (agreeing, unexplained) == (pytest.approx([1000], abs=0.5), ())
