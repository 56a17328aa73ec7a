import numpy as np
import pytest

from ramandb_spectra.signal.spikes import despike
from tests.simulated import AXIS, scan


@pytest.mark.parametrize("shape", [[1], [1, 0.6], [1, 1, 0.9], [-1]], ids=str)
@pytest.mark.parametrize("at", [17, 400, 990])
def test_a_spike_or_a_dead_pixel_is_bridged(shape, at):
    clean = scan(1).y
    struck = clean.copy()
    struck[at : at + len(shape)] += 20_000 * np.array(shape)
    mended, count = despike(AXIS, struck)
    assert count == 1
    assert np.abs(mended - clean).max() < 0.1 * np.ptp(clean)


def test_spikes_at_the_ends_and_behind_a_huge_one_are_found():
    struck = scan(1).y.copy()
    struck[[0, 300, -1]] += [5000, 5e7, 5000]
    mended, count = despike(AXIS, struck)
    assert count == 3
    assert mended.max() < 2000


@pytest.mark.parametrize("points_wide", [1.5, 2, 3])
@pytest.mark.parametrize("noise", [0, 0.002])
def test_a_sharp_real_band_is_left_alone_wherever_it_falls(points_wide, noise):
    x, rng = np.arange(500.0), np.random.default_rng(0)
    for centre in np.linspace(250, 251, 11):
        away = (2 * (x - centre) / points_wide) ** 2
        for band in (0.5**away, 1 / (1 + away)):
            assert despike(x, band + rng.normal(0, noise, len(x)))[1] == 0


def test_on_a_coarse_axis_one_point_can_be_a_band():
    x = np.arange(200.0, 2000, 10)
    assert despike(x, (x == 1330) * 1.0)[1] == 0
