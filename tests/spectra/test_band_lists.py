import numpy as np
import pytest

from ramandb_spectra.band_lists import Bands, bands_by_prominence, match_bands
from ramandb_spectra.grid import Grid

GRID = Grid()
WHOLE = (0, GRID.points)
BANDS = Bands(np.array([1000.0, 500.0, 700.0]), np.array([1.0, 1.0, 0.1]))


def score(*positions):
    return match_bands(np.array(positions, float), BANDS, 5)[0]


def test_bands_are_placed_between_grid_points_and_noise_is_not_a_band():
    signal = sum(height * np.exp(-0.5 * ((GRID.axis - at) / 4) ** 2) for at, height in [(500.3, 0.3), (1001.4, 1)])
    noise = np.random.default_rng(0).normal(0, 0.01, GRID.points)
    found = bands_by_prominence((signal + noise).astype(np.float32), WHOLE, GRID)
    assert found.positions == pytest.approx([1001.4, 500.3], abs=0.4)
    assert found.heights == pytest.approx([1, 0.3], abs=0.03)


def test_a_blank_has_no_bands_and_matches_nothing():
    blank = bands_by_prominence(np.zeros(GRID.points, np.float32), WHOLE, GRID)
    total, partners = match_bands(np.array([500.0]), blank, 5)
    assert (total, partners.tolist()) == (0, [-1])


def test_the_score_falls_for_a_shifted_a_weak_and_a_missing_band():
    assert 1 == score(500, 1000) > score(503, 1000) > score(700, 1000) > score(505.1, 1000) > score(300) == 0


def test_one_band_serves_only_the_nearer_of_two_positions():
    assert match_bands(np.array([497.0, 501.0]), BANDS, 5)[1].tolist() == [-1, 1]
