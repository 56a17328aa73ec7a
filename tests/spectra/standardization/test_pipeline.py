import msgpack
import numpy as np
import pytest

from ramandb_spectra.core import InvalidInput, Spectrum
from ramandb_spectra.core.axis import nm_to_wavenumber, shift_to_nm
from ramandb_spectra.standardization.calibrate import black_body, find_periods, fit_intensity
from ramandb_spectra.standardization.pipeline import KINDS, Blank, Correction, Intensity, Pipeline, Ripple, pack, unpack
from ramandb_spectra.standardization.results import ShiftOptions
from ramandb_spectra.standardization.standardize import fit_spectra
from tests.simulated_instrument import AXIS, band_position, bands_at, bend, pixel_scan, scan

GLOW = 2000 * np.exp(-(((AXIS - 900) / 1200) ** 2))


def test_a_fit_to_two_substances_corrects_a_third():
    items = [(scan(name, off=bend, width=9), scan(name, seed=1), None) for name in ("polystyrene", "cyclohexane")]
    pipeline = Pipeline(shift=fit_spectra(items, ShiftOptions("best"), Pipeline()).correction)
    corrected = pipeline.apply(scan("naphthalene", off=bend, width=9))
    for band in (513.8, 763.8, 1382.2):
        assert band_position(corrected, band) == pytest.approx(band, abs=0.2)


def test_a_reference_refines_a_pixel_calibration():
    raw = pixel_scan("polystyrene", reverse=True)
    first = Pipeline(shift=fit_spectra([(raw, None, "polystyrene")], ShiftOptions("standard"), Pipeline()).correction)
    second = Pipeline(
        shift=fit_spectra([(raw, scan("polystyrene", off=2), None)], ShiftOptions("best"), first).correction
    )
    assert band_position(second.apply(pixel_scan("naphthalene", reverse=True)), 1384) == pytest.approx(1384.2, abs=0.4)
    with pytest.raises(InvalidInput, match="axis in pixel"):
        second.apply(scan("polystyrene"))


def test_steps_survive_the_log():
    pipeline = Pipeline(
        Blank(AXIS, GLOW, scale=0.5),
        Ripple((30.0,)),
        Intensity(AXIS, 1 + AXIS / 1000),
        Correction(AXIS, AXIS - bend(AXIS), resolution=(0.2, -0.1, 0.0), gain=AXIS / 1000),
    )
    again = Pipeline(**{k: unpack(k, msgpack.unpackb(msgpack.packb(pack(getattr(pipeline, k))))) for k in KINDS})
    assert again.apply(scan("polystyrene")) == pipeline.apply(scan("polystyrene"))


ONE_TWO, ONE_TWO_STORED = np.array([1.0, 2.0]), bytes.fromhex("000000000000f03f 0000000000000040")
THREE_FOUR, THREE_FOUR_STORED = np.array([3.0, 4.0]), bytes.fromhex("0000000000000840 0000000000001040")
STORED_STEPS = {
    "blank": (
        Blank(ONE_TWO, THREE_FOUR, "pixel", 0.5),
        {"x": ONE_TWO_STORED, "y": THREE_FOUR_STORED, "unit": "pixel", "scale": 0.5},
    ),
    "ripple": (Ripple((30.0, 15.0), "pixel"), {"periods": [30.0, 15.0], "unit": "pixel"}),
    "intensity": (
        Intensity(ONE_TWO, THREE_FOUR, "pixel"),
        {"x": ONE_TWO_STORED, "factor": THREE_FOUR_STORED, "unit": "pixel"},
    ),
    "shift": (
        Correction(ONE_TWO, THREE_FOUR, "pixel", (0.2, -0.1, 0.0)),
        {
            "measured": ONE_TWO_STORED,
            "true": THREE_FOUR_STORED,
            "unit": "pixel",
            "resolution": [0.2, -0.1, 0.0],
            "gain": b"",
        },
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_stored_form_of_a_step_is_fixed(kind):
    step, stored = STORED_STEPS[kind]
    assert msgpack.packb(pack(step)) == msgpack.packb(stored)
    restored = unpack(kind, stored)
    assert type(restored) is KINDS[kind] is type(step)
    np.testing.assert_equal(vars(restored), vars(step))


@pytest.mark.parametrize("kind", ["blank", "intensity", "shift"])
def test_a_step_stored_on_an_air_axis_treats_a_scan_in_nm_as_it_did(kind):
    y = scan("polystyrene").y
    step = {
        "blank": Blank(AXIS, scan("cyclohexane").y, scale=1.0),
        "intensity": Intensity(AXIS, 2 + np.sin(AXIS / 10)),
        "shift": Correction(AXIS, AXIS - bend(AXIS), laser_nm=785.0),
    }[kind]
    stored = pack(step)
    assert stored.pop("vacuum") is True
    old = unpack(kind, stored)
    assert pack(old) == stored
    wanted = Pipeline(**{kind: step}).apply(Spectrum(AXIS, y))
    for one, nm in ((old, 1e7 / (1e7 / 785 - AXIS)), (step, shift_to_nm(AXIS, 785))):
        found = Pipeline(**{kind: one}).apply(Spectrum(nm, y, unit="nm", laser_nm=785))
        np.testing.assert_allclose(found.y, wanted.y, atol=1e-3)
        assert kind != "shift" or found.x == pytest.approx(wanted.x, abs=1e-5)
    assert Pipeline(**{kind: old}).apply(Spectrum(AXIS, y)) == wanted


@pytest.mark.parametrize("method", ["standard", "best"])
def test_a_few_bands_do_not_tilt_a_good_axis_far_from_them(method):
    x = np.arange(50.0, 3300, 1.3)
    sulfur = scan("sulfur", off=lambda x: 0.3 * np.tanh((x - 300) / 100), x=x)
    item = (sulfur, None, "sulfur") if method == "standard" else (sulfur, scan("sulfur", seed=1, x=x), None)
    assert np.abs(fit_spectra([item], ShiftOptions(method), Pipeline()).correction.shifts(x) - x).max() < 0.5


@pytest.mark.parametrize(("off", "least", "most"), [(0.7, 0.0, 0.3), (3.0, 2.8, 3.05), (38.0, 37.8, 38.05)])
def test_silicon_moves_an_axis_as_far_as_it_shows_an_error(off, least, most):
    wafer = Spectrum(AXIS, 1 / (1 + ((AXIS - 520.7 - off) / 4) ** 2))
    correction = fit_spectra([(wafer, None, "silicon")], ShiftOptions("standard"), Pipeline()).correction
    assert least < 1000 - correction.shifts(np.array([1000.0]))[0] < most


def test_a_spike_is_removed_before_the_filter_could_turn_it_into_a_band():
    y = np.array(scan("polystyrene").y)
    y[1300] += 5000
    blurred = Pipeline(shift=Correction(AXIS, AXIS, resolution=(1.0, 0.0, 0.0))).apply(Spectrum(AXIS, y))
    assert blurred.y[1290:1310].max() < 110


def test_a_blank_is_scaled_to_each_scan():
    blank = Blank(AXIS, scan("cyclohexane", seed=1).y)
    assert blank.scale_for(AXIS, scan("acetaminophen").y + 0.6 * blank.y + GLOW) == pytest.approx(0.6, abs=0.03)
    dark = Blank(AXIS, 500 + np.random.default_rng(0).normal(0, 3, len(AXIS)))
    np.testing.assert_allclose(dark.apply(AXIS, GLOW + dark.y), GLOW)


def test_ripple_is_found_and_removed_without_ringing():
    fringes, clean = 0.02 * GLOW * np.sin(2 * np.pi * AXIS / 23), scan("polystyrene").y + GLOW
    periods = find_periods(AXIS, GLOW + fringes + np.random.default_rng(0).normal(0, 2, len(AXIS)))
    assert periods == pytest.approx((23,), rel=0.005)
    assert np.std(Ripple(periods).apply(AXIS, clean + fringes) - clean) < 0.15 * np.std(fringes)
    with pytest.raises(InvalidInput, match="no ripple"):
        find_periods(AXIS, clean)


def test_planck_peaks_where_wien_says_for_photons():
    shifts = np.arange(0.0, 9000)
    assert nm_to_wavenumber(1064) - shifts[black_body(shifts, 1064, 3000).argmax()] == pytest.approx(
        1.10763 * 3000, abs=1
    )


def test_a_lamp_gives_the_true_band_heights():
    sensitivity, lamp = np.exp(-(((AXIS - 600) / 900) ** 2)), black_body(AXIS, 785, 2856)
    intensity = fit_intensity(AXIS, 40_000 * lamp * sensitivity, lamp, "cm-1")
    true = bands_at(AXIS, "polystyrene")
    ratio = (intensity.apply(AXIS, true * sensitivity) / true)[10:-10]
    assert np.ptp(ratio) < 0.002 * ratio.mean()
    with pytest.raises(InvalidInput, match="saturated"):
        fit_intensity(AXIS, np.minimum(sensitivity, 0.8), lamp, "cm-1")
    with pytest.raises(InvalidInput, match="sharp bands"):
        fit_intensity(AXIS, scan("acetaminophen").y, lamp, "cm-1")
