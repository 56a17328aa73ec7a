import numpy as np
import pytest

from ramandb_spectra.axis import find_gaps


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
