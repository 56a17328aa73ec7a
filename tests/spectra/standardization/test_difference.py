import numpy as np
import pytest

from ramandb_spectra.core import InvalidInput, Spectrum
from ramandb_spectra.core.axis import nm_to_shift
from ramandb_spectra.standardization.difference import shifted_excitation, subtract
from tests.simulated_instrument import AXIS, bands_at, scan


@pytest.mark.parametrize("moved", [0.3, -6.0])
def test_only_the_band_that_moved_is_reported(moved):
    bound = scan("naphthalene", off=lambda x: moved * (np.abs(x - 764) < 100), gain=1.7)
    result = subtract(bound, scan("naphthalene", seed=1))
    (band,) = [band for band in result.bands if band.significant]
    assert (band.center, band.shift) == pytest.approx((763.8, moved), abs=0.1)
    assert len(result.bands) == 7 and result.scale == pytest.approx(1.7, abs=0.02)
    assert np.ptp(result.spectrum.y[result.spectrum.x > 900]) < 25


@pytest.mark.parametrize("named_lasers", [False, True])
def test_shifted_excitation_recovers_bands_under_fluorescence(named_lasers):
    apart = nm_to_shift(784.86, 784)
    glow = 30_000 * np.exp(-(((AXIS - 900) / 700) ** 2))
    first = Spectrum(AXIS, scan("acetaminophen", noise=0.01).y + glow)
    second = Spectrum(AXIS, scan("acetaminophen", off=apart, noise=0.01, seed=1).y + 0.95 * glow)
    if named_lasers:
        first, second = first.replace(laser_nm=784), second.replace(x=AXIS - apart, laser_nm=784.86)
    result = shifted_excitation(first, second)
    assert result.excitation_shift == pytest.approx(-apart, abs=0.2)
    assert np.median([band.shift for band in result.bands]) == pytest.approx(-apart, abs=0.2)
    assert np.corrcoef(result.reconstructed.y, bands_at(result.reconstructed.x, "acetaminophen"))[0, 1] > 0.97


def test_one_excitation_twice_is_refused():
    with pytest.raises(InvalidInput, match="apart"):
        shifted_excitation(scan("polystyrene"), scan("polystyrene", seed=1))
