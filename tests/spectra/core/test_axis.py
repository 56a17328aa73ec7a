import numpy as np
import pytest

from ramandb_spectra.core import Grid, InvalidInput, Spectrum
from ramandb_spectra.core.axis import find_gaps, nm_to_shift, nm_to_wavenumber, raman_shifts, shift_to_nm


def test_wavelengths_in_air_become_wavenumbers_in_vacuum():
    air, vacuum = np.array([585.2488, 837.7608]), np.array([585.4110, 837.9909])  # two lines of neon
    assert 1e7 / nm_to_wavenumber(air) == pytest.approx(vacuum, abs=3e-4)
    shifts = raman_shifts(Spectrum(np.linspace(*air, 16), np.arange(16), unit="nm", laser_nm=air[0]))[0]
    assert shifts[-1] == pytest.approx(1e7 / vacuum[0] - 1e7 / vacuum[1], abs=0.01)


def test_the_conversion_is_monotonic_and_has_an_inverse():
    nm = np.geomspace(1, 20_000, 5000)
    assert (np.diff(nm_to_wavenumber(nm)) < 0).all()
    np.testing.assert_allclose(shift_to_nm(nm_to_shift(nm, 785), 785), nm, rtol=1e-10)


def test_the_stretches_between_windows_are_gaps():
    x = np.r_[np.arange(600.0, 1101), np.arange(1500.0, 1601, 4), np.arange(2700.0, 3200, 0.5)]
    assert find_gaps(x) == [(1100, 1500), (1600, 2700)]
    assert find_gaps(np.r_[0.0, np.arange(100.0, 200)]) == [(0, 100)]


@pytest.mark.parametrize(
    "x",
    [
        np.r_[np.arange(100, 500, 0.1), np.arange(500, 3000, 4.0)],
        np.unique(np.r_[np.arange(100.0, 900), np.arange(700.01, 1500)]),
        np.delete(np.arange(100.0, 900), range(300, 304)),
        1e7 / 532 - 1e7 / np.linspace(533, 900, 1024),
        np.array([1.0, 2.0]),
    ],
    ids=["change of spacing", "overlapping windows", "dropped spike", "from wavelengths", "two points"],
)
def test_uneven_steps_are_no_gap(x):
    assert find_gaps(x) == []


def test_the_default_runs_from_lattice_modes_to_oh_stretches():
    axis = Grid().axis
    assert (len(axis), axis[0], axis[-1]) == (2048, 100, 3682.25)
    assert not axis.flags.writeable


@pytest.mark.parametrize(
    "fields",
    [{"points": 100}, {"points": 0}, {"points": 2**20}, {"points": 64.0}, {"step": 0}, {"start": float("nan")}],
    ids=str,
)
def test_an_unusable_grid_is_refused(fields):
    with pytest.raises(InvalidInput, match="grid"):
        Grid(**fields)
