import numpy as np
import pytest
from scipy.optimize import differential_evolution
from scipy.signal import savgol_filter

from ramandb_spectra.analysis.unmix import papers
from ramandb_spectra.core import InvalidInput
from tests.blends import Listed, blend, found, unmix
from tests.measured import load, needs_data
from tests.simulated import references

LIBRARY = Listed(references(8))


def bends(spectrum):
    return savgol_filter(np.interp(np.arange(300, 1701), spectrum.x, spectrum.y), 21, 2, deriv=2)


def test_the_distance_is_canberras_and_two_zeros_add_nothing():
    templates, sample = np.array([[1.0, -1, 0, 1], [0, 0, 0, 1]]), np.array([1.0, 5, 0, 1])
    assert papers.canberra_distance(np.array([1.0, 2]), templates, sample) == 0 + 1 + 0 + 0.5


@pytest.mark.parametrize("chosen", [[1], [5], [1, 2], [1, 5], [1, 2, 3]])
def test_the_search_reaches_scipys_minimum(chosen):
    sample, templates = bends(blend({1: 1.0, 2: 0.6, 3: 0.3})), np.array([bends(LIBRARY.spectra[i]) for i in chosen])
    bounds = [(0, papers.MAX_COEFFICIENT)] * len(chosen)
    theirs = differential_evolution(papers.canberra_distance, bounds, (templates, sample), seed=0, tol=1e-3)
    assert papers.minimise_canberra(templates, sample, lambda: None)[1] <= theirs.fun * 1.001


def test_canberras_rounds_are_the_papers_tables_and_are_repeatable():
    sample = blend({1: 1.0, 2: 0.6})
    result = unmix(sample, LIBRARY, "canberra")
    first, second, last = result.rounds
    assert [len(one.trials) for one in result.rounds] == [8, 7, 6] and result == unmix(sample, LIBRARY, "canberra")
    assert (first.stop, second.stop, first.trials[0].carried) == ("", "", None) and last.stop
    assert second.trials[0].carried > 0
    distances = [trial.distance for trial in second.trials]
    assert distances == sorted(distances) and distances[-1] <= 1401
    assert [t.difference for t in second.trials] == pytest.approx([100 * (d / distances[-1] - 1) for d in distances])
    winner = bends(LIBRARY.spectra[first.trials[0].reference_id - 1])
    scanned = min(
        papers.canberra_distance(np.array([c]), winner[None], bends(sample)) for c in np.linspace(0.01, 3, 1500)
    )
    assert first.trials[0].distance == pytest.approx(scanned, rel=1e-3)


@pytest.mark.parametrize(("method", "spread"), [("canberra", "2.4 %"), ("nnls", "11 %")])
def test_both_stop_rules(method, spread):
    faint = unmix(
        blend({1: 1.0, 2: 0.03}, noise=0), Listed([blend({n: 1.0}, noise=0, name=f"s {n}") for n in range(6)]), method
    )
    assert found(faint) == [1] and "less than 0.04" in faint.rounds[-1].stop
    assert f"less than {spread}" in unmix(blend({1: 1.0, 60: 0.3}, noise=10), LIBRARY, method).rounds[-1].stop


def test_the_stop_thresholds_are_parameters():
    sample = blend({1: 1.0, 4: 0.3})
    for method, strict in (("nnls", {"min_spread": 100}), ("canberra", {"min_coefficient": 0.9})):
        assert found(unmix(sample, LIBRARY, method)) == [1, 4]
        assert found(unmix(sample, LIBRARY, method, **strict)) == [1]
    for method, paper in (("best", {"factors": 4}), ("pls", {"factors": 0})):
        with pytest.raises(InvalidInput, match="factors is"):
            unmix(sample, LIBRARY, method, **paper)


@needs_data
def test_validation_spares_pls_most_of_the_papers_false_components():
    library, mixtures = Listed(load("mixtures/solvents-38/library")), load("mixtures/solvents-38/mixtures")[::14]

    def errors(**paper):
        results = [unmix(mixture, library, "pls", **paper) for mixture in mixtures]
        assert all(result.factors == paper.get("factors", result.factors) for result in results)
        names = ({part.name for part in result.components} for result in results)
        return sum(len(own ^ set(mixture.name.split(";"))) for own, mixture in zip(names, mixtures, strict=True))

    assert errors() <= errors(min_coefficient=0.04, factors=4) / 2
