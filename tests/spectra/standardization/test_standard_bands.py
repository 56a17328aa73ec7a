import numpy as np
import pytest

from ramandb_spectra.formats.reading import read_file
from ramandb_spectra.standardization.standards import BANDS, MARKERS, find_standard
from tests.measured import DATA, needs_data
from tests.simulated_instrument import band_position, bend, pixel_scan, pixel_shifts, scan
from tests.standardizing import standardize


@pytest.mark.parametrize("standard", BANDS)
def test_each_standard_corrects_a_bent_axis(standard):
    result = standardize([scan(standard, off=bend, x=np.arange(50.0, 3400, 1.3))], None, "standard", standard)
    assert [band.expected for band in result.bands] == list(BANDS[standard])
    assert max(abs(band.residual) for band in result.bands) < 0.6 and result.passed
    assert band_position(result.spectrum, MARKERS[standard]) == pytest.approx(MARKERS[standard], abs=0.3)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("standard", ["acetaminophen", "cyclohexane", "naphthalene", "polystyrene"])
def test_a_pixel_axis_becomes_shifts(standard, reverse):
    result = standardize([pixel_scan(standard, reverse=reverse)], None, "standard", standard)
    true = pixel_shifts(np.arange(1024.0))
    between = (true > result.bands[0].expected) & (true < result.bands[-1].expected)
    assert result.spectrum.unit == "cm-1" and np.abs(result.spectrum.x - true)[between].max() < 0.5


def test_the_wrong_standard_does_not_make_an_axis():
    result = standardize([pixel_scan("naphthalene")], None, "standard", "polystyrene")
    assert not result.corrected and result.spectrum.unit == "pixel"


def test_standards_go_by_their_usual_names():
    assert [find_standard(name) for name in ("Para cetamol", "SULPHUR", "chalk")] == ["acetaminophen", "sulfur", None]


@needs_data
@pytest.mark.parametrize("instrument", ["primary", "bwtek532-a", "horiba785-a"])
def test_a_measured_axis_is_found_again_from_pixels(instrument):
    spectrum = read_file(DATA / f"instruments/{instrument}/polystyrene.csv")[0]
    in_pixels = spectrum.replace(x=np.arange(len(spectrum.x)), unit="pixel")
    one, other = (standardize([s], None, "standard", "polystyrene").spectrum.x for s in (spectrum, in_pixels))
    assert np.abs(one - other)[(one > 620) & (one < 1600)].max() < 0.6 * np.diff(spectrum.x).max()  # of a pixel
