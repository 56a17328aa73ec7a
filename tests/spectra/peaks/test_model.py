import numpy as np
import pytest
from scipy.integrate import quad

from ramandb_spectra.peaks.backgrounds import Exponential, WithBroadBands, polynomial, segments
from ramandb_spectra.peaks.model import GAUSSIAN, LORENTZIAN, SHAPE_BY_NAME, VOIGT, Measured
from tests.peak_data import AXIS, fano, gaussian, lopsided, lorentzian, voigt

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


def test_the_asymmetric_shapes_agree_with_their_plain_formulas():
    values = np.array([600.3, 7, 20, -0.3, 0.4])
    assert SHAPE_BY_NAME["lopsided"].evaluate(AXIS, values[None]) == pytest.approx(lopsided(AXIS, *values))
    flanks = (quad(lopsided, *ends, args=tuple(values))[0] for ends in ((-np.inf, 600.3), (600.3, np.inf)))
    assert SHAPE_BY_NAME["lopsided"].area(values) == pytest.approx(sum(flanks))
    usual, values = (600, 8, 12, -4), np.array([600 - 12 / 4, 8 * 17 / 16, 24 * 17 / 15, -1 / 4])
    assert SHAPE_BY_NAME["fano"].evaluate(AXIS, values[None]) == pytest.approx(fano(AXIS, *usual))
    above_level = quad(lambda d: fano(600 + d, *usual) + fano(600 - d, *usual) - 2 * 8 / 16, 0, np.inf)[0]
    assert SHAPE_BY_NAME["fano"].area(values) == pytest.approx(above_level)


@pytest.mark.parametrize(
    ("curve", "values"),
    [
        *((shape, values) for shape, _, values in CASES),
        (Measured(AXIS, gaussian(AXIS, 550, 3, 20)), [600.3, 7]),
        (SHAPE_BY_NAME["lopsided"], [600.3, 7, 20, -0.3, 0.4]),
        (SHAPE_BY_NAME["fano"], [600.3, 7, 20, -0.3]),
        (WithBroadBands(polynomial(1, 400, 800), 2), [1, 2, 500, 3, 90, 700, 2, 150]),
        (polynomial(2, 400, 800), [1, 2, 3]),
        (segments((400, 500, 800)), [1, 5, 3]),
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
