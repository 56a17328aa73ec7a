from dataclasses import replace

import numpy as np
import pytest

import ramandb
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.standardization.lamp import fit_lamp
from ramandb_spectra.standardization.pipeline import Pipeline
from ramandb_spectra.standardization.standard_bands import find_single_band
from tests.measured import DATA, needs_data
from tests.simulated_instrument import AXIS, band_position, scan
from tests.simulated_lamp import hide_lines, spectrograph, with_axis_error


@pytest.mark.parametrize(
    ("gas", "laser", "unit", "high"),
    [("neon", 532, "pixel", 3400), ("argon", 785, "nm", 2600), ("neon", 632.8, "cm-1", 2400)],
)
def test_a_simulated_axis_laser_and_resolution_are_recovered_with_no_first_guess(gas, laser, unit, high):
    rng = np.random.default_rng(3)
    made = spectrograph(rng, laser, unit, high=high, pixels=2048, error=80)
    lamp = made.lamp(rng, gas, peak=150_000, strays=3, spikes=2).replace(laser_nm=laser)
    fit = fit_lamp(lamp, made.sample(rng, [520.7], [1]).replace(laser_nm=laser), laser)
    true = np.sort(made.shifts)
    assert np.abs(Pipeline(shift=fit.correction).apply(lamp).x - true)[(true > 400) & (true < 1800)].max() < 1
    assert fit.lamp == gas and fit.laser_nm == pytest.approx(made.laser_nm, abs=0.05)
    assert fit.resolution == pytest.approx(made.width * np.diff(true).mean(), rel=0.25)


def calibrated(laser, unit, off, *, peak=30_000, silicon=520.7):
    """The fit for a simulated axis that is `off`, and the errors that it leaves from 400 to 1800 cm⁻¹."""
    rng = np.random.default_rng(2)
    made = replace(spectrograph(rng, laser, unit, high=4000 if laser < 600 else 3200), tail=0, width=2.5)
    made = with_axis_error(made, off(made.shifts))
    lamp, wafer = made.lamp(rng, "neon", peak=peak), made.sample(rng, [silicon], [1])
    fit = fit_lamp(lamp.replace(laser_nm=laser), wafer.replace(laser_nm=laser), laser)
    errors = Pipeline(shift=fit.correction).apply(lamp).x - made.shifts
    return fit, np.abs(errors[(made.shifts > 400) & (made.shifts < 1800)])


@pytest.mark.parametrize("unit", ["cm-1", "nm"])
def test_an_axis_is_corrected_where_there_are_lines_and_kept_where_there_are_none(unit):
    fit, errors = calibrated(532, unit, lambda x: 3 * (np.maximum(x - 1500, 0) / 2500) ** 2, peak=4000)
    assert fit.bands[0].expected > 1400 and fit.sure and errors.max() < 0.5
    assert max(abs(band.residual) for band in fit.bands if band.width) < 0.5


@pytest.mark.parametrize("laser", [532, 632.8, 785])
def test_a_good_axis_does_not_follow_the_error_of_silicon(laser):
    assert calibrated(laser, "cm-1", np.zeros_like, silicon=521.4)[1].max() < 0.3


@pytest.mark.parametrize("off", [3, -32, 90])
def test_silicon_alone_carries_the_offset_of_a_well_shaped_axis(off):
    assert calibrated(785, "cm-1", lambda x: off)[1].max() < 0.5


def test_a_bad_axis_with_no_low_lines_is_corrected_but_not_called_sure():
    fit, errors = calibrated(532, "cm-1", lambda x: 20 + 8 * np.sin(x / 700), peak=4000)
    assert errors.max() < 6 and not fit.sure and "too few lines" in fit.warnings[0]


@pytest.mark.parametrize(("off", "stated", "left"), [(0, 785, 0.3), (5, 784.71, 0.3), (-40, 785, 5)])
def test_without_silicon_the_rounding_of_the_laser_does_not_move_the_axis(off, stated, left):
    rng = np.random.default_rng(0)
    made = replace(spectrograph(rng, 785, "cm-1", high=2400), laser_nm=784.71, tail=0)
    lamp = with_axis_error(made, off).lamp(rng, "neon")
    assert np.abs(fit_lamp(lamp, None, stated).correction.shifts(lamp.x) - made.shifts).max() < left


@pytest.mark.system
def test_what_does_not_surely_fix_the_axis_is_refused():
    rng = np.random.default_rng(0)
    made = spectrograph(rng, 785, "cm-1", high=2400, error=2)
    neon, other_gas = made.lamp(rng, "neon"), made.record(rng, rng.uniform(800, 960, 25), rng.lognormal(0, 1, 25))
    green = spectrograph(rng, 532, "pixel", low=400, high=2800)
    for arguments, message in [
        ((other_gas, None, 785), "not surely the lines"),
        ((made.sample(rng, [520.7], [1]), None, 785), "at least 5"),
        ((neon, None, 785, "argon"), "lines of neon, not of argon"),
        ((neon, None, 778), "the laser may not be at 778"),
        ((neon, made.sample(rng, [513.8, 763.8], [1, 1]), 785), "no lone band"),
        ((green.lamp(rng, "neon", peak=3000), None, 532), "leave the axis unsure"),
        ((neon, green.sample(rng, [520.7], [1]), 785), "one kind of axis"),
        ((neon, None, 785, "xenon"), "neon or argon"),
        ((neon, None, float("nan")), "give it in nm"),
    ]:
        with pytest.raises(InvalidInput, match=message):
            fit_lamp(*arguments)


@needs_data
@pytest.mark.parametrize(
    ("instrument", "unit", "ceiling"), [("bwtek-532", "pixel", np.inf), ("horiba-a-785", "cm-1", 3000)]
)
def test_measured_neon_and_silicon_put_polystyrene_right(instrument, unit, ceiling):
    scans = [ramandb.read(DATA / f"lamps/{instrument}/{name}.txt")[0] for name in ("neon", "silicon", "polystyrene")]
    neon, silicon, plastic = (s.replace(x=np.arange(len(s.x)), unit=unit) if unit == "pixel" else s for s in scans)
    neon = neon.replace(y=neon.y.clip(max=ceiling))
    corrected = Pipeline(shift=fit_lamp(neon, silicon, float(instrument[-3:])).correction).apply(plastic)
    assert np.mean([abs(band_position(corrected, at) - at) for at in (620.9, 1001.4, 1602.3)]) < 1


@needs_data
@pytest.mark.parametrize("instrument", ["bwtek-532", "horiba-c-785"])
def test_a_measured_axis_once_corrected_stays_put_with_its_low_lines_hidden(instrument):
    neon, silicon = (ramandb.read(DATA / f"lamps/{instrument}/{name}.txt")[0] for name in ("neon", "silicon"))
    laser = float(instrument[-3:])
    first = Pipeline(shift=fit_lamp(neon, silicon, laser).correction)
    second = fit_lamp(hide_lines(first.apply(neon), 1680), first.apply(silicon), laser)
    moves = second.correction.true - second.correction.measured
    assert second.sure and np.abs(moves[second.correction.measured < 1800]).max() < 0.3


def test_one_band_is_taken_only_from_its_own_crystal():
    def crystal(*bands):
        return AXIS, sum(height / (1 + ((AXIS - at) / 3) ** 2) for at, height in bands)

    calcite, dolomite = crystal((285, 0.3), (716, 0.1), (1090, 1)), crystal((300, 0.3), (725, 0.1), (1098, 1))
    assert find_single_band(calcite, "calcite").measured == pytest.approx([1090], abs=0.1)
    assert find_single_band(dolomite, "calcite") is None
    assert find_single_band((AXIS, scan("naphthalene").y), "silicon") is None
