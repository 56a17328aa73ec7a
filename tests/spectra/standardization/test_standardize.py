import numpy as np
import pytest

from ramandb_spectra.core import InvalidInput, Spectrum
from ramandb_spectra.core.axis import shift_to_nm
from ramandb_spectra.formats.reading import read_file
from ramandb_spectra.standardization.standards import BANDS
from tests.measured import DATA, load, needs_data
from tests.simulated_instrument import AXIS, band_position, bend, scan
from tests.standardizing import standardize

REFERENCE = scan("acetaminophen", seed=1)


def measured(instrument, substance="polystyrene"):
    return read_file(DATA / f"instruments/{instrument}/{substance}.csv")[0]


@pytest.mark.parametrize("width", [4.5, 11.0])
def test_best_matches_shift_resolution_and_response(width):
    result = standardize([scan("acetaminophen", off=bend, width=width, gain=lambda x: 2 - x / 1300)], REFERENCE)
    assert result.correlation_before < 0.85 and result.correlation_after > 0.99 and result.passed
    assert result.distance_after < result.distance_before / 3
    x = result.spectrum.x
    assert (np.diff(x) > 0).all()
    assert np.abs(result.shift_profile + bend(x - result.shift_profile))[(x > 330) & (x < 1650)].max() < 0.2


def test_a_spectrum_is_its_own_standard():
    result = standardize([REFERENCE], REFERENCE)
    np.testing.assert_allclose(np.interp(AXIS, result.spectrum.x, result.spectrum.y), REFERENCE.y, rtol=1e-3)


@pytest.mark.parametrize("method", ["best", "mwfft", "standard"])
def test_another_substance_comes_back_unchanged(method):
    other = scan("naphthalene")
    result = standardize([other], REFERENCE, method, "acetaminophen")
    assert result.spectrum == other and not result.corrected and result.passed is False
    assert "unchanged" in result.warnings[0] and not result.shift_profile.any()
    assert result.correlation_after == result.correlation_before


@pytest.mark.parametrize("method", ["best", "mwfft", "standard"])
def test_noise_and_a_shift_past_the_bound_are_left_alone(method):
    noise = Spectrum(AXIS, np.random.default_rng(0).normal(size=len(AXIS)))
    for spectrum in (noise, Spectrum(AXIS, AXIS), scan("acetaminophen", off=45)):
        assert not standardize([spectrum], REFERENCE, method, "acetaminophen").corrected


def test_a_lone_band_is_not_dragged_onto_another():
    def lone(center):
        return Spectrum(AXIS, 1 / (1 + ((AXIS - center) / 4) ** 2))

    assert standardize([lone(523)], lone(520)).corrected
    assert not standardize([lone(540)], lone(520)).corrected


def test_order_unit_scale_and_spikes_do_not_matter():
    plain = scan("acetaminophen", off=bend)
    y = plain.y * 1e-12
    y[700] *= 300
    awkward = Spectrum(shift_to_nm(plain.x[::-1], 785), y[::-1], unit="nm", laser_nm=785)
    expected, result = standardize([plain], REFERENCE), standardize([awkward], REFERENCE)
    np.testing.assert_allclose(result.shift_profile, expected.shift_profile, atol=0.05)


def test_the_result_cannot_be_corrected_twice_by_its_instrument():
    spectrum = standardize([scan("acetaminophen", off=2, instrument="probe", name="pill")], REFERENCE).spectrum
    assert (spectrum.name, spectrum.instrument, spectrum.metadata["standardized_from"]) == ("pill", None, "probe")


def test_replicates_are_averaged_without_the_outliers():
    scans = [scan("acetaminophen", off=3, noise=0.02, seed=seed) for seed in range(5)]
    scans[1], scans[3] = scan("naphthalene"), Spectrum(AXIS, AXIS * np.nan)
    result = standardize(scans, REFERENCE, "mwfft")
    assert result.dropped == (1, 3) and result.passed and "replicate 4" in result.warnings[0]
    assert "disagree" in standardize(scans[:2], REFERENCE).warnings[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([], REFERENCE, "best", None), "no spectrum"),
        (([REFERENCE], REFERENCE, "magic", None), "best, mwfft, linear, standard"),
        (([REFERENCE], None, "standard", "chalk"), "polystyrene"),
        (([REFERENCE.replace(x=AXIS + 2000)], REFERENCE, "best", None), "share less"),
        (([REFERENCE.replace(unit="pixel")], REFERENCE, "best", None), "calibrate it first"),
    ],
)
def test_bad_input_is_explained(arguments, words):
    scans, reference, method, standard = arguments
    with pytest.raises(InvalidInput, match=words):
        standardize(scans, reference, method, standard)


@needs_data
@pytest.mark.parametrize("instrument", ["bwtek532-a", "horiba785-a", "horiba785-b", "horiba785-c", "invia532"])
def test_measured_polystyrene_passes(instrument):
    assert standardize([measured(instrument)], measured("primary")).passed


@needs_data
def test_a_known_warp_of_a_measured_spectrum_is_recovered():
    reference = measured("invia532")
    warped = reference.replace(y=np.interp(reference.x - bend(reference.x), reference.x, reference.y))
    result = standardize([warped], reference).spectrum
    for band in BANDS["polystyrene"]:
        assert band_position(result, band) == pytest.approx(band_position(reference, band), abs=0.3)


@needs_data
def test_similar_measured_chemicals_are_not_made_alike():
    chemicals = {spectrum.name: spectrum for spectrum in load("chemicals")}
    for one, other in [("toluene", "polystyrene"), ("glucose", "sucrose"), ("ethanol", "methanol")]:
        assert not standardize([chemicals[one]], chemicals[other]).corrected
