import numpy as np
import pytest
from scipy.optimize import nnls

from ramandb_spectra.analysis.maps.components import fit_amounts
from ramandb_spectra.analysis.maps.traces import band_weights


def test_amounts_are_those_of_non_negative_least_squares():
    rng = np.random.default_rng(0)
    templates, values = rng.random((4, 30), np.float32), rng.normal(0.3, 1, (50, 30)).astype(np.float32)
    expected = [nnls(templates.T, row)[0] for row in values]
    assert fit_amounts(values, templates, lambda: None) == pytest.approx(np.array(expected), abs=2e-3)


def test_a_bands_area_ignores_a_sloping_baseline_on_an_uneven_axis():
    x = np.linspace(20, 40, 400) ** 2
    points, weights = band_weights(x, (900, 1100))
    y = 500 + 3 * x + np.exp(-0.5 * ((x - 1000) / 10) ** 2)
    assert y[points] @ weights == pytest.approx(10 * np.sqrt(2 * np.pi), rel=0.01)
