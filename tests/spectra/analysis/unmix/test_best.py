import csv

import numpy as np
import pytest

from ramandb_spectra.core import Spectrum
from tests.blends import Listed, blend, found, unmix
from tests.measured import DATA, load, needs_data
from tests.simulated import AXIS, references, scan, signal

LIBRARY = Listed(references(20))
AMOUNTS = {2: 1.0, 9: 0.5, 15: 0.1}


@pytest.mark.parametrize(
    "change", [{"noise": 0}, {"shift": 6}, {"shift": -6}, {"blur": 4}, {"glow": 30_000}, {"noise": 15}], ids=str
)
def test_shares_bear_shift_resolution_fluorescence_and_noise(change):
    result = unmix(blend(AMOUNTS, **change), LIBRARY)
    areas = np.array([amount * signal(substance).sum() for substance, amount in AMOUNTS.items()])
    assert found(result) == list(AMOUNTS) and not result.warnings
    assert [part.fraction for part in result.components] == pytest.approx(areas / areas.sum(), abs=0.03)
    assert result.components[0].shift == pytest.approx(change.get("shift", 0), abs=0.5)


def test_a_sample_may_be_sharper_than_its_references():
    library = Listed([blend({number: 1.0}, blur=3.5, name=f"substance {number}") for number in range(20)])
    result = unmix(blend(AMOUNTS), library)
    assert found(result) == list(AMOUNTS) and result.explained > 0.98


def test_eight_components():
    amounts = {number: 1 - 0.04 * number for number in range(1, 17, 2)}
    result = unmix(blend(amounts, shift=2, glow=3000), LIBRARY)
    assert found(result) == list(amounts) and result.explained > 0.98


def test_the_unit_of_intensity_does_not_matter():
    sample = blend(AMOUNTS)
    tiny, huge = (unmix(sample.replace(y=sample.y * scale), LIBRARY) for scale in (1e-200, 1e90))
    assert found(tiny) == found(huge) == list(AMOUNTS) and tiny.explained == pytest.approx(huge.explained, abs=1e-5)
    assert huge.fit.max() == pytest.approx(1e90 * signal(2).max(), rel=0.2)


def test_an_unlisted_component_is_warned_of_with_its_bands():
    result = unmix(blend({2: 1.0, 50: 0.4}), LIBRARY)
    assert found(result) == [2] and "unlisted component" in result.warnings[0]
    assert result.unexplained_bands and (signal(50, np.array(result.unexplained_bands)) > 200).all()


def test_an_unlisted_band_that_is_only_a_shoulder_is_warned_of():
    def band(center, width):
        return np.exp(-(((AXIS - center) / width) ** 2))

    listed = Spectrum(AXIS, 1000 * band(900, 12) + 600 * band(1300, 8) + 500 * band(600, 8), name="substance 99")
    noise = np.random.default_rng(0).normal(200, 2, len(AXIS))
    result = unmix(Spectrum(AXIS, listed.y + 500 * band(918, 10) + noise), Listed([listed, *references(4)]))
    assert found(result) == [99] and "unlisted component" in result.warnings[0]
    assert result.unexplained_bands == pytest.approx((918,), abs=2)


def test_a_stranger_gives_no_component():
    result = unmix(scan(50), LIBRARY)
    assert result.components == () and "unlisted" in result.warnings[0]


def test_a_cosmic_spike_is_not_a_component():
    one_band = Spectrum(AXIS, np.exp(-(((AXIS - AXIS[500]) / 5) ** 2)), name="substance 99")
    spiked = scan(2).y + 5000 * (np.arange(len(AXIS)) == 500)
    assert found(unmix(Spectrum(AXIS, spiked), Listed([one_band, *references(4)]))) == [2]


def test_bands_past_the_end_of_a_reference_are_not_blamed_on_another():
    short = [scan(number, x=AXIS[:550], name=f"substance {number}") for number in range(3)]
    result = unmix(blend({1: 1.0, 2: 0.6}), Listed([*short, *references(10)[3:]]))
    assert found(result) == [1, 2] and result.x[-1] <= AXIS[550] and not result.warnings


@needs_data
@pytest.mark.parametrize(
    ("name", "every", "bar"), [("solvents-38", 4, 0.03), ("solvents-13", 1, 0), ("through-hdpe", 1, 0.13)]
)
def test_measured_mixtures(name, every, bar):
    library, mixtures = Listed(load(f"mixtures/{name}/library")), load(f"mixtures/{name}/mixtures")[::every]
    pairs = [(set(m.name.split(";")), {part.name for part in unmix(m, library).components}) for m in mixtures]
    assert sum(len(true ^ named) for true, named in pairs) <= bar * sum(len(true) for true, _ in pairs)


@needs_data
def test_shares_follow_the_amounts_in_clay():
    folder = "mixtures/amino-acids-in-clay"
    library, mixtures = Listed(load(f"{folder}/library")), load(f"{folder}/mixtures")
    with (DATA / folder / "amounts.csv").open(encoding="utf-8") as table:
        amounts = {row["sample"]: row for row in csv.DictReader(table)}
    shares = [{part.name: part.fraction for part in unmix(mixture, library).components} for mixture in mixtures]
    for name in (reference.name for reference in library.spectra):
        true = [float(amounts[mixture.metadata["specimen"]][name]) for mixture in mixtures]
        assert np.corrcoef(true, [share.get(name, 0) for share in shares])[0, 1] >= 0.9
