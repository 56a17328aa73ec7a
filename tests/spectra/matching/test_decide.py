from types import SimpleNamespace

import numpy as np
import pytest

from ramandb_spectra.core import Grid, InvalidInput, Spectrum
from ramandb_spectra.matching.decide import decide, verdicts_of
from ramandb_spectra.matching.learning import Lesson, lessons_of
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.reasons import reasons_of
from ramandb_spectra.matching.references import NAMED, PROVISIONAL
from ramandb_spectra.matching.verdict import Thresholds
from tests.held import held
from tests.simulated import AXIS, references, scan, signal
from tests.spectra.matching.restricting import restrict

GRID = Grid()


def decide_among(query, library, substances=None, *, tier=NAMED, grid=GRID, keep=None, **thresholds):
    asked, references, limits = prepare(query, grid), held(library, grid, substances, tier), Thresholds(**thresholds)
    decisions = decide((asked if keep is None else restrict(asked, keep)).block, references, limits, 100)
    return SimpleNamespace(
        verdict=verdicts_of(decisions)[0],
        reason=reasons_of(decisions, asked.block, references.catalogue, limits, str, str)[0],
        hits=decisions.hits[decisions.hits["row"] >= 0].view(np.recarray),
        lesson=lessons_of(asked.block, references, decisions)[0],
    )


def is_better(query, library, substances=None):
    return decide_among(query, library, substances, tier=PROVISIONAL).lesson == Lesson.BETTER_REFERENCE


@pytest.mark.parametrize("size", [1, 5, 60])
@pytest.mark.parametrize("damage", [{}, {"noise": 70}, {"shift": 4}, {"x": np.arange(500, 1500, 3.5)}], ids=list)
def test_another_scan_matches_in_a_library_of_any_size(size, damage):
    decision = decide_among(scan(0, **damage), references(size))
    assert (decision.verdict, decision.hits[0].row) == ("matched", 0)
    for column in zip(*((hit.score, hit.probability) for hit in decision.hits), strict=True):
        assert list(column) == sorted(column, reverse=True)


@pytest.mark.parametrize("size", [0, 1, 5, 60])
def test_a_new_substance_is_unknown(size):
    assert decide_among(scan(99), references(size)).verdict == "unknown"


@pytest.mark.parametrize("grid", [Grid(0, 0.5, 4096), Grid(200, 8, 256)], ids=str)
def test_other_grids_work(grid):
    assert decide_among(scan(2), references(4), grid=grid).verdict == "matched"
    assert decide_among(scan(9), references(4), grid=grid).verdict == "unknown"


def test_the_same_measurement_scores_one():
    assert decide_among(scan(1), [scan(0), scan(1)]).hits[0].score == pytest.approx(1)


@pytest.mark.parametrize("noise", [0.001, 0.01, 0.04])
def test_one_band_in_a_long_empty_scan_is_enough(noise):
    x, rng = np.linspace(150, 3150, 2000), np.random.default_rng(0)
    silicon, again, diamond = (
        Spectrum(x, 1 / (1 + ((x - at) / 3) ** 2) + rng.normal(0, noise, len(x))) for at in (520, 520, 1332)
    )
    assert decide_among(again, [silicon]).verdict == "matched"
    assert decide_among(diamond, [silicon]).verdict == "unknown"


def test_two_names_for_one_spectrum_are_ambiguous_and_two_references_of_one_name_are_not():
    twins = [scan(0, 1), scan(0, 2), scan(1)]
    decision = decide_among(scan(0), twins)
    assert decision.verdict == "ambiguous"
    assert "next substance" in decision.reason
    assert decide_among(scan(0), twins, [7, 7, 8]).verdict == "matched"


def test_noisy_references_of_one_substance_score_better_together():
    noisy = [scan(0, take, noise=80) for take in range(1, 7)]
    assert decide_among(scan(0), noisy, [0] * 6).hits[0].score > decide_among(scan(0), noisy).hits[0].score + 0.02


def test_a_reference_that_covers_one_band_does_not_win_by_it():
    top = AXIS[signal(0).argmax()]
    sliver = scan(0, x=np.arange(top - 60, top + 60))
    assert decide_among(scan(0), [sliver, scan(0, 1, noise=40)]).hits[0].row == 1


def test_a_region_leaves_a_contaminant_out():
    dirty = Spectrum(AXIS, scan(0).y + 3 * (signal(5) + signal(6)) * np.clip((AXIS - 1100) / 100, 0, 1))
    whole, part = (decide_among(dirty, references(3), keep=keep) for keep in (None, GRID.axis < 1000))
    assert (part.verdict, part.hits[0].row) == ("matched", 0)
    assert part.hits[0].score > 0.9 > whole.hits[0].score


def junk():
    rng = np.random.default_rng(0)
    for smoothing in (1, 5, 15) * 10:
        yield np.convolve(rng.normal(1000, 5, len(AXIS) + smoothing - 1), np.ones(smoothing), "valid")
    for shape in ([1], [1, 1], [0.5, 1, 0.4], [1, 0.4, 0.15]):
        y = rng.normal(1000, 5, len(AXIS))
        y[300 : 300 + len(shape)] += 4000 * np.array(shape)
        yield y
    yield 1e4 * np.exp(-AXIS / 2000) * (1 + 0.004 * np.sin(AXIS / 12)) + rng.normal(0, 4, len(AXIS))


@pytest.mark.parametrize("size", [0, 5])
def test_dark_frames_spikes_and_fringes_are_rejected(size):
    assert {decide_among(Spectrum(AXIS, y), references(size)).verdict for y in junk()} == {"rejected"}


def test_a_weak_scan_of_something_new_is_not_called_new():
    decision = decide_among(scan(99, noise=40), references(3), signal_to_noise=100)
    assert decision.verdict == "ambiguous"
    assert "measure for longer" in decision.reason


def test_only_a_much_better_scan_improves():
    noisy, narrow = scan(0, 1, noise=60), scan(0, 1, x=np.arange(400.0, 1200))
    assert is_better(scan(0), [noisy])
    assert is_better(scan(0), [narrow])
    assert not is_better(scan(0, noise=50), [noisy])
    assert not is_better(scan(0), [noisy, scan(0, 2)], [0, 0])


@pytest.mark.parametrize("stricter", [{"match": 0.9999}, {"lead": 0.99}])
def test_thresholds_move_the_verdict(stricter):
    assert decide_among(scan(0), references(3), **stricter).verdict == "ambiguous"


@pytest.mark.parametrize("fields", [{"match": 1.5}, {"lead": -1}, {"fit": "high"}, {"signal_to_noise": float("inf")}])
def test_thresholds_check_themselves(fields):
    with pytest.raises(InvalidInput, match=next(iter(fields))):
        Thresholds(**fields)
