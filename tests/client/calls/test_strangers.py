"""What the library lacks, or has only learnt: it is enrolled, never named, and gives way to a name."""

import numpy as np
import pytest

import ramandb
from ramandb import Spectrum
from tests.measured import load, needs_data
from tests.simulated import AXIS, bands, references, scan, signal, write


@pytest.fixture
def local(tmp_path):
    with ramandb.open(tmp_path / "local") as db:
        yield db


def waiting(db):
    return [item.name for item in db.review()]


def test_a_provisional_substance_gives_way_to_an_added_name_until_that_is_undone(db):
    list(db.stream([scan(1), scan(2), scan(1, 1)]))
    db.add(scan(1, 2, name="calcite"))
    assert (waiting(db), db.identify(scan(1, 3)).name) == (["unknown-2"], "calcite")
    assert db.replay().status.digest == db.status().digest and db.verify().ok
    db.undo()
    assert (sorted(waiting(db)), db.identify(scan(1, 3)).name) == (["unknown-1", "unknown-2"], "unknown-1")


def test_the_command_says_so(cli, tmp_path):
    cli("stream", write(tmp_path / "first.txt", scan(1)))
    assert "1 provisional substance took a name" in cli("add", write(tmp_path / "calcite.txt", scan(1, 1))).out


def test_it_gives_way_to_a_twin_that_is_renamed(local):
    list(local.stream([scan(1)]))
    local.retire(1)
    list(local.stream([scan(1, 1)]))
    local.restore(1)
    local.rename("unknown-1", "calcite")
    assert (waiting(local), local.identify(scan(1, 3)).name) == ([], "calcite")


def test_it_stays_if_two_names_explain_it_or_the_add_is_a_dry_run(local):
    list(local.stream([scan(1)]))
    local.add(scan(1, 2, name="calcite"), dry_run=True)
    local.add([scan(1, 2, name="calcite"), scan(1, 3, name="chalk")])
    assert waiting(local) == ["unknown-1"]


def test_naming_a_scan_that_matched_a_provisional_substance_makes_no_twin(db):
    _, second = db.stream([scan(1), scan(1, 1)])
    db.correct(second.position, "calcite")
    assert (waiting(db), db.identify(scan(1, 3)).name) == ([], "calcite")
    db.undo()
    assert (waiting(db), db.identify(scan(1, 3)).name) == (["unknown-1"], "unknown-1")


def test_a_scan_that_equals_a_reference_is_no_blend(local):
    relatives = [Spectrum(AXIS, scan(1, n).y + 0.2 * signal(20 + n), name=f"relative {n}") for n in (1, 2)]
    local.add([scan(1, name="itself"), *relatives])
    found = local.identify(scan(1))
    assert (found.hits[0].name, found.components) == ("itself", ())


@pytest.mark.parametrize("noise", [1, 30])
def test_one_reference_does_not_claim_a_scan_without_a_band_in_its_range(local, noise):
    wide = np.arange(200.0, 3200, 1.6)
    local.add(scan(1, name="the only one"))
    y = bands([2850, 2920, 3050], 12, wide) + np.random.default_rng(0).normal(300, noise, len(wide))
    found = local.identify(Spectrum(wide, y))
    assert found.name is None and found.candidates == ()


def test_no_name_is_offered_at_a_few_per_cent(local):
    local.add(references(30))
    found = local.identify_many([scan(number, noise=noise) for number in range(100, 140) for noise in (4, 80)])
    assert min((each.candidates[0].probability for each in found if each.candidates), default=1) > 0.1
    assert not [each for each in found if "perhaps" in each.reason and not each.candidates]


def test_a_mixture_has_the_same_shares_in_identify_unmix_and_check(local):
    local.add(references(12))
    mixture = Spectrum(AXIS, scan(1).y + 0.5 * signal(2))
    lists = (
        local.identify(mixture).components,
        local.unmix(mixture).components,
        local.check(mixture, "substance 1").found,
    )
    shares = [next(part.fraction for part in parts if part.name == "substance 2") for parts in lists]
    assert shares == pytest.approx([0.5 * signal(2).sum() / (signal(1) + 0.5 * signal(2)).sum()] * 3, abs=0.02)
    assert np.ptp(shares) < 0.005


def test_a_reason_names_what_cost_most(local):
    local.add([*references(12), scan(3, 1, name="twin of 3")])
    local.configure(match=0.999)
    loose = Spectrum(AXIS + 4 * np.sin(AXIS / 60), scan(5).y)
    reasons = [found.reason for found in local.identify_many([scan(3), loose, scan(6, noise=150)])]
    assert ["fits nearly as well" in reasons[0], "only loosely" in reasons[1]] == [True, True], reasons
    local.configure(match=None, fit=1)
    assert "the setting `fit`" in local.identify(scan(6, 1).replace(y=scan(6).y + 0.1 * signal(50))).reason
    local.configure(unknown=0)
    (seen,) = local.stream([scan(99)])
    assert (seen.verdict, seen.enrolled, seen.candidates, "`unknown`" in seen.reason) == ("ambiguous", False, (), True)


@needs_data
def test_measured_methanol_is_enrolled_after_cyclohexane(local):
    solvents = {each.name.lower(): each.replace(name=None) for each in load("chemicals")}
    assert [seen.enrolled for seen in local.stream([solvents["cyclohexane"], solvents["methanol"]])] == [True, True]


@needs_data
def test_measured_mixtures_of_another_lab_are_not_matched(local):
    local.add(load("chemicals"))
    mixtures = load("mixtures/solvents-38/mixtures") + load("mixtures/solvents-13/mixtures")
    assert [found.name for found in local.identify_many(mixtures) if found.name] == []


@needs_data
def test_measured_scans_that_agree_are_not_proposed_for_a_split(local):
    scans = load("plastics/known")
    list(local.stream(scans[at].replace(name=None) for at in np.random.default_rng(0).permutation(len(scans))))
    assert {item.split_off for item in local.review()} == {()}


@needs_data
def test_a_measured_blank_is_not_learnt_even_as_the_first_scan(tmp_path):
    for number, blank in enumerate(load("field/openraman/blanks")):
        with ramandb.open(tmp_path / str(number)) as db:
            assert [seen.enrolled for seen in db.stream([blank])] == [False]
