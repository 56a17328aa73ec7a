import numpy as np
import pytest

from ramandb_spectra.standardization import mwfft
from ramandb_spectra.standardization.pipeline import Pipeline
from ramandb_spectra.standardization.results import ShiftOptions
from ramandb_spectra.standardization.scans import Average
from ramandb_spectra.standardization.standardize import standardize_by_related
from tests.simulated_instrument import bands_at, scan
from tests.standardizing import standardize


def test_the_fft_and_the_vote_equal_the_plain_method():
    rng, limit, window = np.random.default_rng(0), 12, 45
    sample, reference = rng.random((2, 200)) ** 8
    lags = mwfft.window_lags(sample, reference, limit, window)
    for start, lag in enumerate(lags):
        own, target = sample[start : start + window], reference[start : start + window]
        direct = np.correlate(own - own.mean(), target - target.mean(), "full")
        assert lag == direct[window - 1 - limit : window + limit].argmax() - limit
    for point, mode in enumerate(mwfft.column_votes(lags, limit, window).argmax(axis=1) - limit):
        assert mode == np.bincount(lags[max(point - window + 1, 0) : point + 1] + limit).argmax() - limit


def test_points_are_inserted_and_deleted_only_between_bands():
    steps = scan("polystyrene", off=lambda x: 1.3 * np.select([x < 900, x < 1300], [2, 5], 1))
    result = standardize([steps], scan("polystyrene", seed=1), "mwfft")
    x, profile = result.spectrum.x, result.shift_profile
    np.testing.assert_allclose(np.interp([621, 1001, 1602], x, profile), [-2.6, -6.5, -1.3], atol=1e-6)
    changes = x[1:][np.abs(np.diff(profile)) > 0.1]
    assert len(changes) and bands_at(changes, "polystyrene").max() < 0.02
    assert result.correlation_after > 0.98


def test_related_spectra_vote_on_the_shifts_of_a_scan_that_has_no_reference():
    def tablet(filler, off=0.0):
        return scan("acetaminophen").replace(y=scan("acetaminophen", off=off).y + 0.5 * scan(filler, off=off).y)

    kin = [tablet("naphthalene"), tablet("cyclohexane"), scan("polystyrene", x=np.arange(2700.0, 3200))]
    result = standardize_by_related(Average(tablet("benzonitrile", off=4)), kin, ShiftOptions("mwfft"), Pipeline())
    assert np.interp([858, 1001, 1648], result.spectrum.x, result.shift_profile) == pytest.approx([-4] * 3)
    assert "only 2 of the 3" in result.warnings[0]
