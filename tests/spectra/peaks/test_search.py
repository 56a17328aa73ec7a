import numpy as np
import pytest

from ramandb_spectra.core import InvalidInput
from ramandb_spectra.peaks.search import find_peaks
from tests.peak_data import simulated

SHOULDERED = simulated([(500, 100, 12), (600, 400, 20), (621, 180, 20)])


def test_maxima_and_shoulders_come_with_rough_sizes():
    alone, strong, shoulder = find_peaks(SHOULDERED)
    assert (alone.center, alone.height, alone.fwhm) == pytest.approx((500, 100, 12), rel=0.3)
    assert [alone.center, strong.center, shoulder.center] == pytest.approx([500, 600, 620], abs=4)
    assert [alone.shoulder, strong.shoulder, shoulder.shoulder] == [False, False, True]


def test_shoulders_and_low_peaks_can_be_left_out():
    assert len(find_peaks(SHOULDERED, shoulders=False)) == 2
    assert [round(peak.center, -1) for peak in find_peaks(SHOULDERED, min_height=250)] == [600]


def test_a_wide_window_merges_close_peaks():
    pair = simulated([(600, 100, 6), (610, 100, 6)])
    assert len(find_peaks(pair)) == 2
    assert len(find_peaks(pair, window=41, shoulders=False, min_height=30)) == 1


def test_the_defaults_follow_the_noise():
    assert sum(len(find_peaks(simulated([], seed=seed))) for seed in range(20)) <= 1
    for noise in (0, 0.01, 8):
        assert [peak.center for peak in find_peaks(simulated([(600, 100, 25)], noise=noise))] == pytest.approx(
            [600], abs=3
        )


@pytest.mark.parametrize("options", [{"window": 0}, {"min_height": np.nan}, {"window": "wide"}])
def test_bad_settings_are_named(options):
    with pytest.raises(InvalidInput, match=next(iter(options))):
        find_peaks(SHOULDERED, **options)
