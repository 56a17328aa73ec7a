import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.signal.baseline import whittaker_baseline
from ramandb_spectra.signal.filters import gaussian_blur, resample_by_cell_means
from ramandb_spectra.signal.noise import noise_by_fourth_differences


@pytest.mark.parametrize("sigma", [0.6, 2, 5.9, 7, 12.6, 23, 70])
def test_blur_is_a_gaussian_at_any_width(sigma):
    values = np.zeros(1001, np.float32)
    values[480:520] = 1
    expected = gaussian_filter1d(values, sigma)
    assert np.abs(gaussian_blur(values, sigma) - expected).max() < 0.02 * expected.max()


@pytest.mark.parametrize(("points", "sigma"), [(1, 1), (3, 50), (64, 2000), (67, 7)])
def test_blur_keeps_a_constant_to_the_ends(points, sigma):
    assert gaussian_blur(np.ones(points, np.float32), sigma) == pytest.approx(1, abs=1e-5)


def test_resampling_keeps_the_area_of_a_band_narrower_than_a_step():
    x, axis = np.arange(0, 100, 0.1), np.arange(10.0, 90, 2)
    y = np.exp(-(((x - 50.9) / 0.3) ** 2))
    assert resample_by_cell_means(x, y, axis, 2).sum() * 2 == pytest.approx(y.sum() * 0.1, rel=1e-5)


def test_noise_is_followed_along_the_scan_and_bands_do_not_count():
    x = np.arange(4000.0)
    sigma = 1 + x / 1000
    y = np.random.default_rng(0).normal(0, sigma) + sum(500 / (1 + ((x - at) / 4) ** 2) for at in (500, 1700, 3100))
    assert noise_by_fourth_differences(y, 1, 400)[600:-600] == pytest.approx(sigma[600:-600], rel=0.2)


def test_the_baseline_runs_under_the_bands():
    x = np.arange(200, 3000, 1.75)
    glow = 5 * np.exp(-(((x - 1500) / 900) ** 2))
    y = glow + np.exp(-(((x - 1000) / 8) ** 2)) + np.exp(-(((x - 2000) / 40) ** 2))
    found = whittaker_baseline(y.astype(np.float32), np.full(len(x), 0.01, np.float32), 1.75)
    assert np.abs(found - glow).max() < 0.05
