"""Close substances that their labelled scans tell apart. The grades are simulated."""

import threading

import numpy as np
import pytest

import ramandb
from ramandb import Spectrum
from ramandb_spectra.matching import families
from tests.measured import DATA, load, needs_data
from tests.serving import eventually, replica_of, served
from tests.simulated import AXIS, bands, grade, grades, references, scan, signal

NEW = grades(range(100, 110), 1)


@pytest.fixture
def local(tmp_path):
    with ramandb.open(tmp_path / "local") as db:
        yield db


def shares_matched(db, scans=NEW):
    """Rightly and wrongly."""
    named = [(found.name, each.name) for found, each in zip(db.identify_many(scans), scans, strict=True)]
    return np.mean([(ours == theirs, ours not in (None, theirs)) for ours, theirs in named], axis=0).tolist()


def chances(db, **options):
    return [[(hit.name, hit.probability) for hit in found.hits] for found in db.identify_many(NEW, **options)]


@pytest.mark.parametrize("keyed", [True, False])
def test_labelled_scans_teach_without_a_command(db, keyed):
    db.add(grades(range(2), keyed=keyed))
    assert shares_matched(db)[0] < 0.2
    db.add(grades(range(2, 8), keyed=keyed))
    right, wrong = shares_matched(db)
    assert (right >= 0.9, wrong) == (True, 0) and "labelled scans" in db.identify(NEW[0]).reason
    assert db.identify_many(NEW) == [db.identify(each) for each in NEW]
    assert [seen.name for seen in db.stream(NEW)] == [found.name for found in db.identify_many(NEW)]


@pytest.mark.parametrize("keyed", [True, False])
def test_replicates_do_not_prove_that_classes_differ(local, keyed):
    local.add(grades(range(3), 12, apart=0, keyed=keyed))
    local.group(["grade 0", "grade 1"], "resin")
    found = local.identify_many(grades(range(100, 110), 1, apart=0))
    assert {(each.verdict, each.group) for each in found} == {("ambiguous", "resin")}


def test_a_scan_unlike_the_labelled_ones_is_not_forced_into_a_class(local):
    local.add(grades())
    coated = Spectrum(AXIS, grade(1, 100).y + 2 * signal(5))
    dark = Spectrum(AXIS, np.random.default_rng(0).normal(300, 12, len(AXIS)))
    found = local.identify_many([scan(7), coated, dark])
    assert [each.verdict for each in found] == ["unknown", "ambiguous", "rejected"]


@pytest.mark.parametrize("glow", [30, 300, 3000])
def test_a_background_that_no_labelled_scan_had_does_not_choose_the_class(local, glow):
    local.add(grades())
    right, wrong = shares_matched(local, [each.replace(y=each.y + glow * np.exp(-AXIS / 900)) for each in NEW])
    assert (right >= 0.9, wrong) == (True, 0)


def test_a_scan_too_weak_for_one_reference_is_named_by_many(local):
    def weak(number, take):
        y = 0.025 * bands([600, 1100, 1400], 60) + 0.012 * number * bands([850], 60)
        return Spectrum(AXIS, y + np.random.default_rng([number, take]).normal(300, 10, len(AXIS)), name=str(number))

    new = [weak(number, take) for number in (0, 1) for take in range(100, 110)]
    assert {found.verdict for found in local.identify_many(new)} == {"rejected"}
    local.add(weak(number, take) for number in (0, 1) for take in range(40))
    found = local.identify_many(new)
    assert "rejected" not in {each.verdict for each in found}
    assert [each.hits[0].name for each in found] == [each.name for each in new]
    dark, named = local.stream([Spectrum(AXIS, np.random.default_rng(0).normal(300, 10, len(AXIS))), new[0]])
    assert (dark.verdict, local.confirm(named.position).name) == ("rejected", new[0].name)
    assert local.correct(dark.position, "0").example


def test_a_family_is_found_among_many_substances_with_enough_scans(local, monkeypatch):
    others = [scan(number, take, name=f"other {number}") for number in range(1, 25) for take in range(8)]
    local.add([*others[:96], *grades(), *others[96:]])
    among_all = chances(local)
    monkeypatch.setattr(families, "COMPARED", 24)
    local.add(scan(99, name="new"))
    local.undo()
    assert chances(local) == among_all and shares_matched(local)[0] >= 0.9


def test_it_is_a_function_of_the_log(tmp_path):
    with served(tmp_path / "primary") as address, ramandb.connect(address) as db:
        db.add(grades(range(5)))
        earlier, position = chances(db), db.status().position
        db.add(grades(range(5, 8)))
        later = chances(db)
        assert later != earlier == chances(db, as_of=position)
        with replica_of(address, tmp_path / "replica") as replica:
            eventually(lambda: replica.status() == db.status())
            assert chances(replica) == later
        db.replay()
        assert chances(db) == later
        db.undo()
        assert chances(db) == earlier
    with ramandb.open(tmp_path / "primary") as db:
        assert chances(db) == earlier


def test_erasure_and_a_new_label_reach_it(local):
    local.add(grades(range(5)))
    earlier, ids = chances(local), [added.reference_id for added in local.add(grades(range(5, 8))).results]
    assert chances(local) != earlier
    local.erase(references=ids)
    assert chances(local) == earlier
    (seen,) = local.stream([grade(0, 50)])
    local.correct(seen.position, "grade 1")
    assert chances(local) != earlier


def test_the_writer_never_trains(local, monkeypatch):
    threads, train = [], families.Families._train
    monkeypatch.setattr(
        families.Families, "_train", lambda *given: threads.append(threading.current_thread().name) or train(*given)
    )
    local.add(grades())
    adding = threading.Thread(target=lambda: [local.add(grade(0, specimen)) for specimen in range(20, 30)])
    adding.start()
    seen = list(local.stream(each for number in range(10) for each in (scan(number + 1), *NEW)))
    adding.join()
    assert any(name.startswith("ramandb-writer") for name in (each.name for each in threading.enumerate()))
    assert threads and not [name for name in threads if name.startswith("ramandb-writer")]
    assert sum(each.enrolled for each in seen) == 10


def test_a_check_fails_the_other_grade(db):
    db.add(grades())
    own, other = db.check(grade(0, 100), "grade 0"), db.check(grade(1, 100), "grade 0")
    assert (own.outcome, other.outcome, [part.name for part in other.found]) == ("passed", "failed", ["grade 1"])


def test_an_audit_calls_synonyms_only_what_cannot_be_told_apart(tmp_path):
    kinds = {}
    for apart in (0, 0.06):
        with ramandb.open(tmp_path / str(apart)) as db:
            db.add(grades(apart=apart))
            kinds[apart] = {finding.fault for finding in db.audit()}
    assert "synonym" in kinds[0] and not kinds[0.06]


def test_an_evaluation_shows_the_close_pair_and_the_band_that_parts_it(db):
    db.add([*grades(), *references(3)[1:]])
    result = db.evaluate()
    assert (result.top1, {result.closest.first, result.closest.second}) == (1, {"grade 0", "grade 1"})
    assert result.closest.bands[0] == pytest.approx(1210, abs=6)


def test_an_evaluation_does_not_learn_from_the_specimen_that_it_tries(local):
    local.add(grades(range(6), 6, apart=0))
    assert local.evaluate().matched_right < 0.1


@needs_data
def test_measured_milks_are_matched(local):
    every = load("classes/milk-species")
    tested = set(sorted({each.metadata["specimen"] for each in every})[::3])
    local.add(each for each in every if each.metadata["specimen"] not in tested)
    right, wrong = shares_matched(local, [each for each in every if each.metadata["specimen"] in tested])
    assert right > 0.8 and wrong < 0.01


@needs_data
def test_measured_weak_tablets_do_not_pass_as_strong_ones(tmp_path):
    data, outcomes = np.load(DATA / "amounts/tablets.npz"), {"5.5 %": [], "8 %": []}
    tablets = [
        Spectrum(data["x"], y, name="8 %" if amount > 7 else "5.5 %", metadata={"specimen": batch})
        for y, amount, batch in zip(data["Y"], data["targets"].ravel(), data["groups"].tolist(), strict=True)
    ]
    for fold in range(3):
        tested = {each.metadata["specimen"] for each in tablets if each.name == "5.5 %"}
        tested = {sorted(tested)[fold], *sorted(set(data["groups"].tolist()) - tested)[fold::3]}
        with ramandb.open(tmp_path / str(fold)) as db:
            db.add(each for each in tablets if each.metadata["specimen"] not in tested)
            for each in (each for each in tablets if each.metadata["specimen"] in tested):
                outcomes[each.name].append(db.check(each, "8 %").passed)
    assert np.mean(outcomes["5.5 %"]) < 0.05 and np.mean(outcomes["8 %"]) > 0.65
