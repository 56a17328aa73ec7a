import numpy as np

from ramandb_spectra.analysis.band_search import match_bands
from ramandb_spectra.matching.bands import Bands

BANDS = Bands(np.array([1000.0, 500.0, 700.0]), np.arange(3), np.array([1.0, 1.0, 0.1]), np.ones(3, bool))


def score(*positions):
    return match_bands(np.array(positions, float), BANDS, 5)[0]


def test_a_blank_matches_nothing():
    total, partners = match_bands(np.array([500.0]), Bands(*[np.empty(0)] * 4), 5)
    assert (total, partners.tolist()) == (0, [-1])


def test_the_score_falls_for_a_shifted_a_weak_and_a_missing_band():
    assert 1 == score(500, 1000) > score(503, 1000) > score(700, 1000) > score(505.1, 1000) > score(300) == 0


def test_one_band_serves_only_the_nearer_of_two_positions():
    assert match_bands(np.array([497.0, 501.0]), BANDS, 5)[1].tolist() == [-1, 1]
