"""Fits that are given no starting values, or only rough centers."""

import numpy as np
import pytest

from ramandb_spectra.peaks.backgrounds import background_term, move_broad_peaks_to_background
from ramandb_spectra.peaks.estimate import new_peak
from ramandb_spectra.peaks.fitting import fit_peaks
from ramandb_spectra.peaks.model import GAUSSIAN, FitPoints
from ramandb_spectra.peaks.start import PeakStart, Start
from ramandb_spectra.processing.baseline import Background
from tests import peak_data as data
from tests.measured import needs_data
from tests.peak_data import lorentzian, simulated


def centers(fit):
    return [peak.center for peak in fit.peaks]


@needs_data
@pytest.mark.parametrize("name", ["Gauss1", "Gauss2"])
@pytest.mark.parametrize("method", ["marquardt", "gauss-newton"])
def test_nist_certified_values(name, method):
    spectrum, values, errors = data.nist(name)
    ours, our_errors = data.as_nist(fit_peaks(spectrum, method=method))
    assert ours == pytest.approx(values, rel=1e-6)
    assert our_errors == pytest.approx(errors, rel=1e-3)


@needs_data
@pytest.mark.system
def test_polystyrene_gives_the_main_astm_bands():
    fit = fit_peaks(data.polystyrene("primary"))
    assert all(abs(data.band_offset(fit, band)) < 1.5 for band in data.MAIN_BANDS)
    assert max(peak.fwhm for peak in fit.peaks) < 150 and "hump1_fwhm" in fit.background_parameters


@needs_data
def test_given_centers_stay_on_their_bands_among_unfitted_ones():
    fit = fit_peaks(data.polystyrene("primary"), centers=[618, 1004, 1030, 1585, 1600])
    assert centers(fit) == pytest.approx([620.9, 1001.4, 1031.8, 1583.1, 1602.3], abs=1.5)


@pytest.mark.parametrize("separation", [36, 22])
@pytest.mark.parametrize("rough", [None, [100, 160], [125, 126], [60, 200]])
def test_a_blend_reaches_the_fit_that_starts_from_the_truth(separation, rough):
    spectrum, peaks = data.blend(separation, seed=1)
    best = fit_peaks(spectrum, start=[PeakStart(*peak) for peak in peaks])
    assert centers(fit_peaks(spectrum, centers=rough)) == pytest.approx(centers(best), rel=1e-5)


def test_noise_has_no_peaks():
    fits = [fit_peaks(simulated([], seed=seed)) for seed in range(8)]
    assert not any(fit.peaks for fit in fits)
    assert "no peak" in fits[0].warnings[0]


def test_a_wide_peak_below_the_search_threshold_is_found_in_the_residual():
    assert centers(fit_peaks(simulated([(450, 100, 5), (650, 2, 60)]))) == pytest.approx([450, 650], abs=6)


def test_a_band_of_another_shape_stays_one_peak():
    fit = fit_peaks(simulated([(600, 1000, 15)], lorentzian), "gaussian")
    assert centers(fit) == pytest.approx([600], abs=0.1)
    assert "times the noise" in fit.warnings[0]


def test_smoothed_noise_is_not_taken_for_peaks():
    clean = simulated([(500, 300, 15), (900, 500, 20)], noise=0, x=np.arange(400.0, 1400))
    noise = np.convolve(np.random.default_rng(0).normal(0, 1, 1000), np.ones(4), "same")
    fit = fit_peaks(clean.replace(y=clean.y + noise))
    assert centers(fit) == pytest.approx([500, 900], abs=0.5)
    assert "smoothed" in fit.warnings[0]


def test_peaks_are_added_to_given_ones_only_on_request():
    spectrum = simulated([(500, 100, 12), (600, 60, 20), (700, 30, 10)])
    assert centers(fit_peaks(spectrum, centers=[603])) == pytest.approx([600], abs=0.5)
    assert centers(fit_peaks(spectrum, centers=[603], add_peaks=True)) == pytest.approx([500, 600, 700], abs=0.5)
    assert centers(fit_peaks(spectrum, min_height=45)) == pytest.approx([500, 600], abs=0.5)
    capped = fit_peaks(spectrum, max_peaks=1)
    assert len(capped.peaks) == 1
    assert "max_peaks" in capped.warnings[0]


@needs_data
@pytest.mark.parametrize("instrument", ["primary", "invia532", "bwtek532-a"])
def test_a_lopsided_peak_finds_the_top_of_polystyrene_1450(instrument):
    fit = fit_peaks(data.polystyrene(instrument), "lopsided", "linear", [1450], region=(1420, 1480))
    assert abs(data.band_offset(fit, 1450.5)) < 1.5


def test_a_fano_band_is_found_with_its_q():
    (peak,) = fit_peaks(simulated([(600, 200, 12, -5)], data.fano), "fano", "constant").peaks
    assert (peak.center, 1 / peak.asymmetry) == pytest.approx((600 - 12 / 5, -5), abs=0.1)


def test_a_broad_peak_joins_the_background_only_if_it_is_a_pedestal_or_a_swell():
    points = FitPoints(np.arange(4000.0), np.ones(4000), np.ones(4000), lambda: None)
    bands = [(at, 1000, 8) for at in (600, 1000, 1030, 1200, 1600)]
    water, pedestal, swell = (3400, 300, 400), (1010, 200, 150), (2400, 10, 300)
    peaks = [new_peak(points, GAUSSIAN, *peak) for peak in (*bands, water, pedestal, swell)]
    base, *left = move_broad_peaks_to_background(points, [background_term(points, Background("none"), {}), *peaks])
    assert left == peaks[:6] and base.values.tolist() == [*pedestal, *swell]


def test_humps_are_fitted_with_the_background_and_start_the_next_fit():
    spectrum = simulated([(560, 1000, 7)], background=50 + data.gaussian(data.AXIS, 600, 250, 170))
    hump = {"hump1_center": 580, "hump1_height": 100, "hump1_fwhm": 140}
    fit = fit_peaks(spectrum, start=fit_peaks(spectrum, start=Start([PeakStart(560, fwhm=8)], "constant", hump)))
    assert centers(fit) == pytest.approx([560], abs=0.1) and "broad humps" in fit.warnings[0]
    assert list(fit.background_parameters.values()) == pytest.approx([50, 600, 250, 170], rel=0.01)
