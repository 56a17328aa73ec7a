import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.signal.smoothing import band_pass_reflecting_ends


def test_a_slope_makes_no_band_at_the_ends():
    assert band_pass_reflecting_ends(np.arange(200.0), 3, 14) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("order", "wide"), [(0, 10), (1, 0)])
def test_away_from_the_ends_each_row_gets_a_difference_of_gaussians(order, wide):
    rows = np.random.default_rng(0).normal(size=(3, 300))
    expected = gaussian_filter1d(rows, 2, order=order) - (gaussian_filter1d(rows, wide) if wide else 0)
    assert (band_pass_reflecting_ends(rows, 2, wide, order) == expected)[:, 50:-50].all()
