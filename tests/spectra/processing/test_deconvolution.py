import numpy as np
import pytest

from ramandb_spectra.core import LimitExceeded
from ramandb_spectra.processing.deconvolution import deconvolve
from tests.peak_data import AXIS, gaussian, simulated

TRUTH = 50 + gaussian(AXIS, 594, 1000, 8) + gaussian(AXIS, 606, 1000, 8)
WIDTH = np.hypot(8, 12)
LINE = simulated([(500, 7, 12)], noise=0, x=np.arange(460, 540, 0.5))


def blurred(noise):
    return simulated([(center, 1000 * 8 / WIDTH, WIDTH) for center in (594, 606)], noise=noise)


@pytest.mark.parametrize("instrument", [12, LINE])
def test_a_hidden_doublet_is_resolved_and_keeps_its_area(instrument):
    scan = blurred(0.5)
    sharp = deconvolve(scan, instrument).spectrum.y
    assert scan.y[200] > scan.y[194]
    assert sharp[200] < 0.7 * sharp[194]
    assert sharp.sum() == pytest.approx(scan.y.sum(), rel=1e-3)
    assert np.std(sharp - TRUTH) < 0.3 * np.std(scan.y - TRUTH)


def test_it_stops_sooner_on_a_noisier_scan_and_does_not_over_sharpen():
    quiet, noisy = (deconvolve(blurred(noise), 12, max_iterations=2000) for noise in (0.5, 15))
    assert noisy.iterations < quiet.iterations < 2000
    assert max(quiet.spectrum.y.max(), noisy.spectrum.y.max()) < 1.05 * TRUTH.max()
    assert np.std(noisy.spectrum.y[:150]) < 15


def test_limits():
    assert deconvolve(blurred(0.5), 12, max_iterations=3).stopped == "limit"
    with pytest.raises(LimitExceeded):
        deconvolve(simulated([], x=np.linspace(0, 100, 50_000)), 12)
