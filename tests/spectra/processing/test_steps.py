import numpy as np
import pytest

from ramandb_spectra.core import InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.core.axis import nm_to_wavenumber
from ramandb_spectra.processing import operations
from ramandb_spectra.processing.baseline import PYBASELINES
from ramandb_spectra.processing.steps import parse_step
from tests.peak_data import AXIS, gaussian, simulated

BAND = simulated([(600, 100, 20)], noise=0, name="band")
UNEVEN = np.linspace(20, 28.2, 500) ** 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("add:5", BAND.y + 5),
        ("subtract:other,0.25", 0.75 * BAND.y),
        ("multiply:other", BAND.y**2),
        ("divide:2", BAND.y / 2),
        ("square", BAND.y**2),
        ("root", np.sqrt(BAND.y)),
        ("log", np.log(BAND.y)),
        ("log:10", np.log10(BAND.y)),
        ("inverse", 1 / BAND.y),
        ("normalize", BAND.y / 150),
        ("remove-background:segments:400,799", BAND.y - 50),
    ],
)
def test_steps_on_intensities(text, expected):
    result = parse_step(text, lambda name: BAND)(BAND)
    assert result.y == pytest.approx(expected, abs=1e-9)
    assert (result.name, result.metadata["processing"]) == ("band", text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("smoth:3", "did you mean smooth"),
        ("crop:400", "crop:LOW,HIGH"),
        ("root:2", "too many"),
        ("shift:far", "a number belongs"),
        ("shift:nan", "finite"),
        ("divide:0", "divisor is 0"),
        ("smooth:5000", "as wide as"),
        ("integrate:0,500", "between 400 and 799"),
        ("derivative:3", "1 or 2"),
    ],
)
def test_bad_steps_name_the_remedy(text, message):
    with pytest.raises(InvalidInput, match=message):
        parse_step(text, lambda name: BAND)(BAND)


def test_two_spectra_meet_on_the_first_axis_where_both_are_measured():
    other = simulated([(600, 100, 20)], noise=0, x=UNEVEN[UNEVEN > 500][::-1])
    difference = operations.subtract(BAND, other)
    assert (difference.x[0], difference.x[-1]) == (501, 795)
    assert np.abs(difference.y).max() < 1e-3
    with pytest.raises(InvalidInput, match="one unit"):
        operations.add(BAND, BAND.replace(unit="pixel"))


def test_shift_crop_and_resample():
    moved = operations.resample(operations.crop(operations.shift(BAND, 2.5), 500, 700), 0.25)
    assert (moved.x[0], moved.x[-1]) == (500.5, 699.5)
    assert moved.y == pytest.approx(50 + gaussian(moved.x, 602.5, 100, 20), abs=0.01)
    with pytest.raises(LimitExceeded):
        operations.resample(BAND, 1e-9)


def test_a_coarser_axis_keeps_the_area_of_a_narrow_line():
    line = simulated([(604, 100, 3)], background=0, noise=0)
    assert operations.integrate(operations.resample(line, 10)) == pytest.approx(operations.integrate(line), rel=1e-3)


def test_averaging_runs_lowers_the_noise():
    mean = operations.average(simulated([(600, 100, 20)], seed=seed) for seed in range(16))
    assert np.std(mean.y - BAND.y) == pytest.approx(0.25, rel=0.15)


@pytest.mark.parametrize(("join", "change"), [("offset", operations.add), ("scale", operations.multiply)])
def test_glued_regions_meet(join, change):
    glued = operations.glue([change(operations.crop(BAND, 580, 800), 3), operations.crop(BAND, 400, 620)], join)
    assert np.array_equal(glued.x, AXIS)
    assert glued.y == pytest.approx(BAND.y)


@pytest.mark.parametrize("method", operations.SMOOTHERS)
def test_smoothing_lowers_the_noise(method):
    assert np.std(operations.smooth(simulated([(600, 100, 20)], noise=5), 7, method).y - BAND.y) < 3.3


def test_derivatives_and_integrals_on_an_uneven_axis():
    parabola = Spectrum(UNEVEN, UNEVEN**2)
    assert operations.derivative(parabola).y == pytest.approx(2 * UNEVEN)
    assert operations.derivative(parabola, 2).y == pytest.approx(2)
    assert operations.integrate(parabola, 450.3, 700) == pytest.approx((700**3 - 450.3**3) / 3, rel=1e-5)
    assert operations.integral(parabola).y[-1] == pytest.approx(operations.integrate(parabola))
    assert operations.integrate(BAND, 540, 660, chord=True) == pytest.approx(100 * 20 * 1.064467)


@pytest.mark.parametrize("positions", [None, [450, 615]])
def test_plasma_lines_go_and_bands_stay(positions):
    lined = simulated([(600, 100, 20), (450, 300, 2), (615, 200, 2)], noise=0.5)
    assert operations.remove_plasma_lines(lined, positions).y == pytest.approx(BAND.y, abs=5)


def test_a_black_body_scan_takes_out_the_sensitivity():
    sensitivity, wavenumbers = 1 + 0.5 * np.sin(AXIS / 50), nm_to_wavenumber(785) - AXIS
    lamp = Spectrum(AXIS, sensitivity * wavenumbers**2 / np.expm1(1.438777 * wavenumbers / 2900), laser_nm=785)
    corrected = operations.correct_sensitivity(BAND.replace(y=BAND.y * sensitivity), lamp, 2900)
    assert corrected.y == pytest.approx(BAND.y * sensitivity.mean(), rel=1e-5)


def test_pearson_finds_the_background_of_a_crowded_spectrum():
    under = 100 + 2e-3 * (AXIS - 500) ** 2
    crowded = simulated([(center, 300, 12) for center in range(440, 780, 45)], background=under)
    assert operations.background(crowded, "pearson").y == pytest.approx(under, abs=2)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", PYBASELINES)
def test_each_method_of_pybaselines_leaves_the_band(method):
    assert operations.remove_background(simulated([(600, 100, 8)]), method).y[200] == pytest.approx(100, abs=15)
