"""Models of amounts, on simulated solutions and on measured ones."""

from types import SimpleNamespace

import numpy as np
import pytest

from ramandb_spectra.analysis.amounts.model import calibrate, predict
from ramandb_spectra.analysis.amounts.result import Amount
from ramandb_spectra.analysis.amounts.standards import KnownAmounts, Standards
from ramandb_spectra.core import InvalidInput, Spectrum, Stack, never
from tests.measured import DATA, needs_data
from tests.simulated import bands
from tests.standards import AXIS, solution, standards


def fit(scans, known, groups=()):
    amounts = [KnownAmounts(name, "g/L", np.array(values, float)) for name, values in known.items()]
    given = Standards(scans, amounts, groups)
    model, warnings = calibrate(given, never)
    return SimpleNamespace(model=model, analytes=model.analytes, warnings=warnings, samples=len(set(given.samples)))


@pytest.fixture(scope="module")
def made():
    return fit(*standards(12))


def test_the_stated_errors_hold_on_new_samples(made):
    truth = np.random.default_rng(0).uniform((0, 0), (9, 3), (40, 2))
    found = [predict(made.model, solution(*both, take), "m", 1) for take, both in enumerate(truth)]
    values, errors = np.array([[(a.value, a.error) for a in each.amounts.values()] for each in found]).T
    assert 0.5 < np.sqrt(np.mean(((values - truth.T) / errors) ** 2)) < 1.4
    assert errors[0].max() < 0.4 and sum(each.outside for each in found) <= 1
    assert made.warnings == [] and made.samples == 12


def test_a_blank_is_not_detected_and_twice_the_limit_is(made):
    limit = made.analytes[0].detection_limit
    for sugar, detected in ((0, False), (2 * limit, True)):
        assert predict(made.model, solution(sugar, 1), "m", 1).amounts["sugar"].detected is detected


@pytest.mark.parametrize(
    ("scan", "why"),
    [
        (solution(14, 1), "sugar is above the standards' 0 to 9 g/L"),
        (solution(4, 1).replace(y=solution(4, 1).y + 0.05 * bands([1250], 8, AXIS)), "unlike the standards"),
        (solution(4, 1).replace(y=solution(4, 1).y[::-1]), "unlike the standards"),
        (Spectrum(AXIS, np.random.default_rng(0).normal(size=len(AXIS))), "unlike the standards"),
    ],
)
def test_what_the_standards_do_not_cover_is_flagged(made, scan, why):
    found = predict(made.model, scan, "m", 1)
    assert found.outside and why in found.reason


def test_a_spike_or_another_axis_changes_little_and_a_short_scan_is_refused(made):
    scan, fine = solution(4, 1), np.arange(1795, 399, -1.0)
    plain = predict(made.model, scan, "m", 1).amounts["salt"]
    for other in (scan.replace(y=scan.y + 5000 * (AXIS == 700)), Spectrum(fine, np.interp(fine, AXIS, scan.y))):
        found = predict(made.model, other, "m", 1)
        assert not found.outside and found.amounts["salt"].value == pytest.approx(plain.value, abs=plain.error)
    with pytest.raises(InvalidInput, match="covers 400 to 1395 cm-1 and the model needs 406"):
        predict(made.model, Spectrum(AXIS[:200], scan.y[:200]), "m", 1)


def test_replicates_cannot_vouch_for_each_other():
    """The amounts have nothing to do with the scans, and each sample has a mark that its replicates share."""
    rng = np.random.default_rng(0)
    marks, amounts = rng.normal(0, 20, (10, len(AXIS))).repeat(3, axis=0), rng.uniform(0, 9, 10).repeat(3)
    made = fit([solution(0, 0, at).replace(y=solution(0, 0, at).y + y) for at, y in enumerate(marks)], {"a": amounts})
    assert made.analytes[0].explained < 0.5 and "measured poorly" in made.warnings[0]


def test_a_mislabelled_standard_and_tied_analytes_are_pointed_out():
    scans, known = standards(12, 1)
    sugar = known["sugar"] + 7 * (np.arange(12) == 2)
    warnings = " ".join(fit(scans, {"sugar": sugar, "twin": 2 * sugar}).warnings)
    assert "standard 3 reads" in warnings and "sugar and twin vary together" in warnings


@pytest.mark.parametrize(
    ("known", "groups", "error"),
    [
        ({"a": [1, 1, 2, 2, 3, 4]}, (), "4 different compositions, and a model needs at least 5"),
        ({"a": range(6), "b": [0, 1] * 3}, (), "b has 2 different amounts"),
        ({"a": range(5)}, (), "5 amounts for 6 scans"),
        ({"a": [0, 1, np.nan, 3, 4, 5]}, (), "a is nan in standard 3"),
        ({"a": range(6), "A": range(6)}, (), "one name"),
        ({"a": range(6)}, "xxxyyy", "2 samples or groups"),
        ({"a": range(6)}, "xyz", "3 groups for 6 scans"),
        ({}, (), "no analyte"),
    ],
)
def test_standards_that_can_make_no_model_are_refused(known, groups, error):
    with pytest.raises(InvalidInput, match=error):
        fit(standards(6, 1)[0], known, list(groups))


def test_an_amount_is_shown_to_the_digits_of_its_error():
    assert str(Amount(4.12345, 0.0567, "g/L", True, True)) == "4.123 ± 0.057 g/L"
    assert str(Amount(-0.001, 25.0, "", False, True)) == "0 ± 25"


@needs_data
def test_measured_glucose_is_found_in_solutions_of_other_days():
    with np.load(DATA / "amounts/dig4bio-timegate.npz") as stored:
        scans, glucose, groups = Stack(stored["x"], stored["Y"]), stored["targets"][:, 0], stored["groups"]
    unseen = groups == groups[0]
    model = fit(scans[~unseen], {"glucose": glucose[~unseen]}, list(map(str, groups[~unseen]))).model
    values = [predict(model, scan, "m", 1).amounts["glucose"].value for scan in scans[unseen]]
    assert np.std(values - glucose[unseen]) < 0.4 * glucose.std()


def test_scans_with_nothing_to_scale_by_are_left_unscaled():
    noise = np.random.default_rng(0).normal(0, 3, (8, len(AXIS)))
    made = fit([Spectrum(AXIS, at * bands([980], 12, AXIS) + y) for at, y in enumerate(noise)], {"a": range(8)})
    assert made.analytes[0].error < 0.05 and {term.scale for term in made.model.curves[0].terms} == {"unscaled"}
