import pytest

from ramandb_spectra.core import Grid
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.standardization.drift import measure_shift
from tests.simulated_instrument import scan


def shift_of(spectrum):
    own, reference = prepare(spectrum, Grid()), prepare(scan("polystyrene", seed=1), Grid())
    return measure_shift(own.signal, own.span, reference.signal, reference.span, Grid())


@pytest.mark.parametrize("off", [-7.3, -0.4, 0.0, 2.2])
def test_the_shift_is_measured_to_a_fraction_of_a_point(off):
    assert shift_of(scan("polystyrene", off=off, width=10, noise=0.01)) == pytest.approx(off, abs=0.15)


def test_there_is_no_shift_between_different_substances():
    assert shift_of(scan("acetaminophen")) is None
