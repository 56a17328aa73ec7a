"""Nothing treats the stretch between two measured windows as measured. The spectra are simulated."""

import numpy as np
import pytest

from ramandb.plots.figure import figure, fill_measured
from ramandb_spectra.core import InvalidInput, Spectrum
from ramandb_spectra.peaks.fitting import fit_peaks
from ramandb_spectra.peaks.search import find_peaks
from ramandb_spectra.processing import operations
from ramandb_spectra.processing.steps import parse_step
from ramandb_spectra.standardization.difference import shifted_excitation, subtract
from ramandb_spectra.standardization.scans import average_replicates
from tests.standardizing import standardize

BANDS = (620, 800, 1001, 1050, 1450, 1600, 2850, 2910, 3055)
MEASURED = [band for band in BANDS if not 1100 < band < 2700]


def scan(x, shift=0.0):
    """The level is far higher past 2,000, so whatever reaches across a gap there shows."""
    bands = sum(1000 / (1 + ((x - shift - band) / 6) ** 2) for band in BANDS)
    return Spectrum(
        x, bands + 100 + 400 / (1 + np.exp((2000 - x) / 60)) + np.random.default_rng(0).normal(0, 2, len(x))
    )


WINDOWS = np.arange(500.0, 1101, 2), np.arange(2700.0, 3201, 2)
TWO, WHOLE = scan(np.concatenate(WINDOWS)), scan(np.arange(500.0, 3201))


def in_gap(x):
    return ((np.asarray(x) > 1110) & (np.asarray(x) < 2690)).any()


@pytest.mark.parametrize(
    "text", ["resample:1", "resample:10", "smooth:20", "smooth:20,gaussian", "derivative:2", "background"]
)
def test_step_gives_what_it_gives_for_each_window_alone(text):
    step = parse_step(text, None)
    apart = [step(operations.crop(TWO, window[0], window[-1])) for window in WINDOWS]
    assert np.array_equal(step(TWO).x, np.concatenate([each.x for each in apart]))
    assert np.allclose(step(TWO).y, np.concatenate([each.y for each in apart]))


def test_results_have_no_points_in_either_operands_gap():
    results = [
        parse_step("subtract:two", lambda _: TWO)(WHOLE),
        operations.average([WHOLE, TWO]),
        average_replicates([scan(np.arange(500.0, 3201, 2)[np.r_[:500, 1000:1351]]), TWO]).spectrum,
        subtract(WHOLE, TWO).spectrum,
        shifted_excitation(TWO, scan(WHOLE.x, 10), -10).reconstructed,
    ]
    assert [in_gap(each.x) for each in results] == [False] * len(results)


def test_no_band_is_said_to_move_in_a_gap():
    assert [round(band.center) for band in subtract(TWO, WHOLE).bands] == MEASURED


def test_area_of_a_gap_is_not_counted():
    areas = [operations.integrate(TWO, window[0], window[-1]) for window in WINDOWS]
    assert operations.integral(TWO).y[-1] == pytest.approx(sum(areas))
    with pytest.raises(InvalidInput, match="1100 to 2700 was not measured"):
        operations.integrate(TWO, 1000, 2900)


def test_glue_fills_a_gap_with_measured_points():
    middle = operations.crop(WHOLE, 1050, 1700)
    glued = operations.glue([TWO, middle], "none")
    assert np.array_equal(operations.crop(glued, 1101, 2699).y, operations.crop(middle, 1101, 1700).y)


def test_edge_of_a_gap_is_no_peak():
    assert [peak.center for peak in find_peaks(TWO)] == pytest.approx(MEASURED, abs=1)
    fit = fit_peaks(TWO, shape="lorentzian", background="arpls", shoulders=False)
    assert [peak.center for peak in fit.peaks] == pytest.approx(MEASURED, abs=1)


@pytest.mark.parametrize("method", ["best", "mwfft"])
def test_standardizing_invents_nothing(method):
    result = standardize([scan(TWO.x, 4)], WHOLE, method)
    x, y = result.spectrum.x, result.spectrum.y
    assert result.passed and not in_gap(x) and x[abs(x - 1001) < 20][y[abs(x - 1001) < 20].argmax()] == 1001


def test_reference_with_a_gap_takes_nothing_from_the_scan():
    assert np.diff(standardize([scan(WHOLE.x, 4)], TWO).spectrum.x).max() < 3


def test_plots_lift_the_pen(tmp_path):
    with figure(tmp_path / "a.svg", (2, 2)) as drawing:
        panel = drawing.subplots()
        (line,) = panel.plot(TWO.x, TWO.y)
        fill_measured(panel, TWO.x, 0, TWO.y)
    assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [len(WINDOWS[0])]
    assert len(panel.collections[0].get_paths()) == 2
