import numpy as np
import pytest

from ramandb_spectra.analysis.unmix.result import METHODS
from ramandb_spectra.core import Cancelled, InvalidInput, Spectrum
from tests.blends import Listed, blend, found, unmix
from tests.simulated import AXIS, references, scan, signal

LIBRARY = Listed(references(12))
each_method = pytest.mark.parametrize("method", METHODS)


@each_method
def test_a_blend_gives_its_substances_and_curves_that_add_up(method):
    result = unmix(blend({1: 1.0, 4: 0.6, 7: 0.4}), LIBRARY, method)
    assert found(result) == [1, 4, 7] and result.method == method
    assert [part.reference_id for part in result.components] == [2, 5, 8]
    assert sum(part.fraction for part in result.components) == pytest.approx(1)
    assert result.fit == pytest.approx(sum(part.curve for part in result.components))
    assert result.measured == pytest.approx(result.fit + result.residual)
    assert result.explained == pytest.approx(1 - np.sum(result.residual**2) / np.sum(result.measured**2))
    assert result.explained > 0.97 and not result.warnings


@each_method
def test_a_pure_sample_gives_one_component(method):
    for sample in (scan(3), LIBRARY.spectra[3]):
        (part,) = unmix(sample, LIBRARY, method).components
        assert (part.name, part.fraction, part.coefficient) == ("substance 3", 1, pytest.approx(1, abs=0.06))


@each_method
def test_noise_gives_none(method):
    result = unmix(Spectrum(AXIS, np.random.default_rng(0).normal(1000, 5, len(AXIS))), LIBRARY, method)
    assert (result.components, result.explained) == ((), 0) and "unusable" in result.warnings[0]


@each_method
def test_several_references_of_a_substance_give_one_component(method):
    library = Listed([*references(6), scan(1, 5, shift=1, name="substance 1"), scan(1, 6, name="substance 1")])
    assert found(unmix(blend({1: 1.0, 2: 0.7}), library, method)) == [1, 2]


@each_method
def test_all_of_two_candidates_can_be_found(method):
    assert found(unmix(blend({0: 1.0, 1: 0.7}), Listed(references(2)), method)) == [0, 1]


@each_method
def test_an_interrupt_stops_the_work(method):
    calls = []

    def interrupt():
        calls.append(None)
        if len(calls) == 2:
            raise Cancelled("the call was cancelled")

    with pytest.raises(Cancelled):
        unmix(blend({1: 1.0, 4: 0.6}), LIBRARY, method, interrupt=interrupt)
    assert len(calls) == 2


@each_method
def test_references_outside_the_range_are_passed_over(method):
    far = Spectrum(AXIS + 2000, signal(1), name="substance 99")
    assert found(unmix(scan(1), Listed([far, *references(3)]), method)) == [1]
    assert "no reference fits" in unmix(scan(1), Listed([far]), method).warnings[0]


def test_the_range_is_the_methods_own_unless_a_region_is_given():
    ends = [
        unmix(scan(1), LIBRARY, *options).x[[0, -1]].tolist() for options in (["best"], ["nnls"], ["nnls", (500, 900)])
    ]
    assert ends == [[200, 1800], [300, 1700], [500, 900]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "best, canberra, nnls, pls"),
        ({"region": (900, 500)}, "lower shift first"),
        ({"region": (np.nan, 500)}, "is empty"),
        ({"region": (1790, 3000)}, "widen the region"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InvalidInput, match=message):
        unmix(scan(1), LIBRARY, **options)
