import numpy as np
import pytest
from scipy.integrate import quad

from ramandb_spectra.peaks.backgrounds import Exponential, Polynomial, Segments
from ramandb_spectra.peaks.shapes import GAUSSIAN, LORENTZIAN, VOIGT, Measured
from tests.peak_data import AXIS, gaussian, lorentzian, voigt

CASES = [
    (GAUSSIAN, gaussian, [600.3, 7, 20]),
    (LORENTZIAN, lorentzian, [600.3, 7, 20]),
    (VOIGT, voigt, [600.3, 7, 12, 9]),
    (VOIGT, voigt, [600.3, 7, 0.5, 20]),
    (VOIGT, voigt, [600.3, 7, 20, 0.01]),
]


@pytest.mark.parametrize(("shape", "plain", "values"), CASES)
def test_a_shape_and_its_figures_agree_with_the_plain_formula(shape, plain, values):
    values = np.array(values, dtype=float)
    assert shape.evaluate(AXIS, values[None]) == pytest.approx(plain(AXIS, *values), abs=1e-8)
    assert plain(values[0] + shape.fwhm(values) / 2, *values) == pytest.approx(values[1] / 2)
    assert shape.area(values) == pytest.approx(2 * quad(plain, values[0], np.inf, args=tuple(values))[0], rel=1e-6)


@pytest.mark.parametrize(
    ("curve", "values"),
    [
        *((shape, values) for shape, _, values in CASES),
        (Measured(AXIS, gaussian(AXIS, 550, 3, 20)), [600.3, 7]),
        (Polynomial(2, 400, 800), [1, 2, 3]),
        (Segments((400, 500, 800)), [1, 5, 3]),
        (Exponential(400), [5, 0.01, 400]),
    ],
)
def test_analytic_derivatives_match_differences(curve, values):
    rows, slopes = np.array([values], dtype=float), np.empty((1, len(values), len(AXIS)))
    curve.evaluate(AXIS, rows, slopes)
    for name, nudge, slope in zip(curve.names, 1e-6 * np.eye(len(values)), slopes[0], strict=True):
        if name != "origin":
            difference = (curve.evaluate(AXIS, rows + nudge) - curve.evaluate(AXIS, rows - nudge)) / 2e-6
            assert slope == pytest.approx(difference, abs=1e-4 * np.abs(difference).max()), name
