import dataclasses
import inspect

import numpy as np
import pytest

from ramandb_spectra.core import Cancelled, FormatError, InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.core.axis import shift_to_nm
from ramandb_spectra.peaks.fitting import fit_peaks
from ramandb_spectra.peaks.request import FitOptions
from ramandb_spectra.peaks.start import Parameter, PeakStart, Start
from tests.measured import needs_data
from tests.peak_data import AXIS, gaussian, lorentzian, polystyrene, simulated, voigt

PAIR = [(580, 100, 20), (610, 60, 25)]
SPECTRUM = simulated(PAIR)
OFF = [PeakStart(575, 70, 15), PeakStart(616, 80, 32)]


def figures(fit):
    return np.array([(peak.center, peak.height, peak.fwhm) for peak in fit.peaks])


@pytest.mark.parametrize(("shape", "plain"), [("gaussian", gaussian), ("lorentzian", lorentzian)])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e30])
def test_exact_data_are_recovered_on_any_scale(shape, plain, scale):
    exact = simulated(PAIR, plain, noise=0)
    fit = fit_peaks(Spectrum(AXIS[::-1], scale * exact.y[::-1]), shape, "constant")
    assert figures(fit) == pytest.approx(np.array(PAIR) * [1, scale, 1], rel=1e-7)
    assert fit.components().sum(axis=0) + fit.baseline == pytest.approx(fit.fitted)
    assert not fit.warnings


@pytest.mark.parametrize("method", ["gauss-newton", "grid,marquardt", "gradient,gauss-newton"])
def test_the_optimisers_reach_one_minimum(method):
    best = fit_peaks(SPECTRUM, start=OFF)
    fit = fit_peaks(SPECTRUM, start=OFF, method=method)
    assert fit.converged
    assert figures(fit) == pytest.approx(figures(best), rel=1e-5)


@pytest.mark.parametrize(("method", "wings"), [("grid", None), ("peak-gradient", None), ("peak-gradient", 3)])
def test_fitting_peak_by_peak_converges_and_says_so(method, wings):
    best, fit = fit_peaks(SPECTRUM, start=OFF), fit_peaks(SPECTRUM, start=OFF, method=method, wings=wings)
    assert fit.converged and not fit.warnings
    assert fit.chi_square - best.chi_square < 0.05 * best.reduced_chi_square


def test_limited_wings_need_a_method_that_uses_them():
    with pytest.raises(InvalidInput, match="grid and peak-gradient"):
        fit_peaks(SPECTRUM, wings=3)


@pytest.mark.parametrize("method", ["grid", "gradient"])
def test_a_rough_stage_gets_near_and_never_spoils_a_fit(method):
    best = fit_peaks(SPECTRUM, start=OFF)
    assert figures(fit_peaks(SPECTRUM, start=OFF, method=method)) == pytest.approx(figures(best), rel=0.1)
    assert fit_peaks(SPECTRUM, start=best, method=method).chi_square <= best.chi_square * (1 + 1e-12)


@pytest.mark.parametrize("method", ["marquardt", "gauss-newton", "gradient", "grid", "peak-gradient"])
def test_fixed_and_bounded_parameters(method):
    peaks = [PeakStart(Parameter(580.5, fixed=True)), PeakStart(610, fwhm=Parameter(max=22))]
    start = Start(peaks, "constant", {"c0": Parameter(50, fixed=True)})
    fit = fit_peaks(SPECTRUM, start=start, method=method)
    assert (fit.peaks[0].center, fit.peaks[0].center_error) == (580.5, 0)
    assert 21.9 < fit.peaks[1].fwhm <= 22
    assert (fit.background_parameters, fit.degrees_of_freedom) == ({"c0": 50}, len(AXIS) - 5)


def test_a_saved_fit_starts_the_next_with_its_constraints(tmp_path):
    band = Spectrum(AXIS, lorentzian(AXIS, 700, 1, 10), name="solvent")
    start = [PeakStart(Parameter(580, fixed=True)), PeakStart(610, shape="voigt"), PeakStart(band=band)]
    fit = fit_peaks(SPECTRUM.replace(y=SPECTRUM.y + 40 * band.y), background="linear", start=start)
    fit.save(tmp_path / "fit.json")
    again = fit_peaks(Spectrum(AXIS, 2 * fit.y), start=tmp_path / "fit.json")
    assert (again.background, again.peaks[0].center, again.peaks[2].name) == ("linear", 580, "solvent")
    assert figures(again) == pytest.approx(figures(fit) * [1, 2, 1], rel=1e-3)


@pytest.mark.parametrize("text", ["", "[1]", '{"peaks": [{"centre": 1}]}', '{"peaks": [{"center": "x"}]}', "[" * 9999])
def test_a_bad_saved_fit_names_the_file(tmp_path, text):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(FormatError, match=r"bad\.json"):
        fit_peaks(SPECTRUM, start=tmp_path / "bad.json")


def test_a_measured_band_moves_and_scales():
    band = simulated([(500, 10, 12), (530, 4, 20)], background=0, noise=0)
    fit = fit_peaks(simulated([(503.4, 250, 12), (533.4, 100, 20)]), start=[PeakStart(band=band)])
    assert (fit.peaks[0].center, fit.peaks[0].scale) == pytest.approx((503.4, 25), abs=0.1)


@pytest.mark.parametrize(
    ("background", "remove"),
    [
        *((name, remove) for name in ("polynomial:2", "exponential", "segments:400,520,690,799") for remove in (0, 1)),
        *((name, 0) for name in ("pearson", "arpls:lam=1e7", "polynomial:2,400,500,700,799")),
    ],
)
def test_backgrounds(background, remove):
    under = 200 * np.exp(-(AXIS - 400) / 900)
    fit = fit_peaks(simulated(PAIR, background=under), "gaussian", background, [580, 610], remove_background=remove)
    assert fit.baseline == pytest.approx(under, abs=2)
    assert figures(fit) == pytest.approx(np.array(PAIR), rel=0.04)


@pytest.mark.parametrize("weights", ["poisson", "estimated"])
def test_weighted_intervals_cover_the_truth(weights):
    clean, rng = simulated([(600, 2000, 20)], background=20, noise=0), np.random.default_rng(0)
    truth = {"center": 600, "height": 2000, "fwhm": 20, "area": 2000 * 20 * 1.064467}
    fits = [
        fit_peaks(
            clean.replace(y=rng.poisson(clean.y)),
            "gaussian",
            "constant",
            start=[PeakStart(602, 1500, 25)],
            weights=weights,
        )
        for _ in range(50)
    ]
    covered = [
        abs(getattr(f.peaks[0], k) - v) < getattr(f.peaks[0], f"{k}_error") for f in fits for k, v in truth.items()
    ]
    assert 0.57 < np.mean(covered) < 0.79
    assert np.mean([fit.reduced_chi_square for fit in fits]) == pytest.approx(1, abs=0.06)


def test_analytic_deconvolution_keeps_the_area():
    fit = fit_peaks(simulated([(600, 100, 10)], noise=0.1), instrument_fwhm=6)
    (sharp,) = fit.deconvolved
    assert (sharp.fwhm, sharp.height, sharp.area) == pytest.approx((8, 125, fit.peaks[0].area), rel=2e-3)
    assert sharp.fwhm_error == pytest.approx(fit.peaks[0].fwhm_error * 10 / 8, rel=0.01)
    blurred = simulated([(600, 100, 6, 9)], voigt, noise=0.01)
    assert fit_peaks(blurred, "voigt", instrument_fwhm=6).deconvolved[0].fwhm == pytest.approx(9, rel=0.01)
    assert "no wider than the instrument" in fit_peaks(SPECTRUM, instrument_fwhm=22).warnings[-1]


@pytest.mark.parametrize(
    ("truth", "start", "warning"),
    [
        ((805, 100, 30), PeakStart(795, 80, 30), "left the fitted range"),
        ((500, 0, 10), PeakStart(Parameter(700, fixed=True), 5, Parameter(20, fixed=True)), "below the noise"),
        ((600, 50, 220), PeakStart(600), "widened into the background"),
        ((600, 90, 20), PeakStart(600, fwhm=Parameter(max=15)), "fwhm at a bound"),
    ],
)
def test_doubtful_peaks_are_flagged(truth, start, warning):
    fit = fit_peaks(simulated([truth]), background="constant", start=[start])
    assert warning in " ".join(fit.peaks[0].warnings)
    assert warning in " ".join(fit.warnings)


@needs_data
def test_a_bare_center_that_is_held_on_a_ripple_names_the_remedy():
    scan = polystyrene("horiba785-c")
    held, freed = (
        fit_peaks(scan, background="linear", start=[PeakStart(1450, fwhm=fwhm)], region=(1420, 1485)).peaks[0]
        for fwhm in (None, 5)
    )
    assert held.warnings[0].endswith("start it with a fwhm")
    assert freed.fwhm == pytest.approx(16, abs=1) and not freed.warnings


def test_a_negative_start_fits_a_dip():
    fit = fit_peaks(simulated([(600, -30, 20)]), start=[PeakStart(603, -10, 15)])
    assert figures(fit) == pytest.approx(np.array([[600, -30, 20]]), rel=0.05)
    assert not fit.warnings


def test_saturated_points_are_left_out():
    spectrum = simulated([(600, 1000, 30)])
    fit = fit_peaks(spectrum.replace(y=np.minimum(spectrum.y, 800)))
    assert figures(fit) == pytest.approx(np.array([[600, 1000, 30]]), rel=0.01)
    assert "saturated" in fit.warnings[0]


def test_wavelengths_become_shifts_only_with_a_laser():
    in_nm = Spectrum(shift_to_nm(AXIS, 532), SPECTRUM.y, unit="nm")
    assert figures(fit_peaks(in_nm.replace(laser_nm=532))) == pytest.approx(figures(fit_peaks(SPECTRUM)), rel=1e-5)
    assert fit_peaks(in_nm).unit == "nm"


def test_an_interrupt_ends_the_fit():
    calls = iter(range(30))

    def interrupt():
        if next(calls, None) is None:
            raise Cancelled

    with pytest.raises(Cancelled):
        fit_peaks(SPECTRUM, interrupt=interrupt)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shape": "round"}, "gaussian, lorentzian, voigt"),
        ({"background": "flat"}, "not known"),
        ({"background": "polynomial:99"}, "0 to 10"),
        ({"background": "segments:1,2"}, "outside the range"),
        ({"background": "arpls:p=0.1"}, "no option"),
        ({"centers": [5000]}, "outside the fitted range"),
        ({"centers": [np.nan]}, "finite"),
        ({"centers": 600}, "give a list"),
        ({"centers": np.linspace(410, 790, 150)}, "cannot determine"),
        ({"region": (0, 10)}, "runs from 400"),
        ({"method": "magic"}, "marquardt"),
        ({"widht": 3}, "no option 'widht'"),
        ({"start": [PeakStart(substance="water")]}, "database"),
        ({"start": [PeakStart(600, fwhm=Parameter(9, fixed=True), shape="voigt")]}, "gaussian_fwhm"),
    ],
)
def test_bad_arguments_name_the_remedy(arguments, message):
    with pytest.raises(InvalidInput, match=message):
        fit_peaks(SPECTRUM, **arguments)


def test_the_signature_lists_every_option_with_its_default():
    parameters = inspect.signature(fit_peaks).parameters
    assert all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters.values())
    defaults = dataclasses.asdict(FitOptions())
    assert {name: parameters[name].default for name in defaults} == defaults


@pytest.mark.parametrize(("points", "peaks"), [(400, 201), (50_001, 1), (40_000, 60)])
def test_limits(points, peaks):
    with pytest.raises(LimitExceeded):
        fit_peaks(simulated([], x=np.linspace(400, 800, points)), centers=np.linspace(410, 790, peaks))
