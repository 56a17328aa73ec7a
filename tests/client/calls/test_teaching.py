"""Questions, and what a label becomes. The spectra are simulated, unless they come from `load`."""

import warnings

import numpy as np
import pytest

import ramandb
from tests.measured import load, needs_data
from tests.simulated import AXIS, bands, coated, grade, references, scan, signal


@pytest.fixture
def local(tmp_path):
    with ramandb.open(tmp_path / "db") as database:
        yield database


def log(db, scans, **options):
    return [seen.position for seen in db.stream(scans, **options)]


def test_the_commonest_unknown_is_asked_first_and_settled_ones_drop_out(db):
    assert db.questions() == [] and db.questions().recent == 0
    db.add(references(1))
    rare, common = log(db, [scan(5, 1)]), log(db, [scan(6, take) for take in range(3)])
    log(db, [scan(0, 1), ramandb.Spectrum(AXIS, np.random.default_rng(0).normal(300, 4, len(AXIS)))])
    first, second = asked = db.questions()
    assert ({first.position, *first.settles}, first.kind, first.provisional) == (set(common), "unknown", "unknown-3")
    assert (second.position, asked.named_now, asked.named_before, asked.waiting) == (rare[0], 1 / 6, None, 5)
    db.correct(first.position, "aspirin")
    assert [each.position for each in db.questions()] == rare
    assert (db.questions().named_now, db.questions().named_then) == (4 / 6, 1 / 6)
    assert list(db.scans(substance="aspirin").positions) == common
    db.undo()
    assert db.questions() == asked and db.scans()[1].labelled_by is None


def test_unsure_scans_are_asked_about_once_for_each_cluster(local):
    local.add(references(2))
    positions = log(local, [scan(number, take) for take in range(4) for number in (7, 8)], enrol=False)
    asked = local.questions()
    assert {each.kind for each in asked} == {"unsure"}
    assert sorted(sorted([each.position, *each.settles]) for each in asked) == [positions[::2], positions[1::2]]


def test_an_unknown_that_resembles_a_named_substance_is_proposed_as_that(local):
    (position,) = log(local, [ramandb.Spectrum(AXIS, scan(0, 1).y + 0.7 * signal(1))])
    local.add(references(1))
    (asked,) = local.questions()
    assert (asked.position, asked.kind, asked.candidates[0].name) == (position, "proposal", "substance 0")


def test_spot_checks_find_a_second_class_inside_a_named_one(local):
    sent = [grade(take % 2, take, apart=0.15) for take in range(60)]
    truth = dict(zip(log(local, [each.replace(name=None) for each in sent]), sent, strict=True))
    kinds = []
    for _ in range(20):
        for question in local.questions(1):
            kinds.append(question.kind)
            local.correct(question.position, truth[question.position].name)
    new = [grade(take % 2, take, apart=0.15) for take in range(100, 120)]
    assert kinds[:2] == ["unknown", "spot check"]
    assert [each.name for each in local.identify_many(new)] == [each.name for each in new]


def test_many_labels_are_one_command(db):
    db.add(references(1))
    positions = log(db, [scan(4, take) for take in (1, 2, 3, 3)], enrol=False)
    kept = db.correct(db.scans(), "salt")
    assert [each.id for each in kept] == [2, 3, 4, 4] and len(db.confirm(positions[:2])) == 2
    db.undo()
    assert len(db.scans(substance="salt")) == 4
    db.undo()
    assert len(db.scans(verdict="unknown")) == 4 and db.status().references == 1
    with pytest.raises(ramandb.InvalidInput, match="not a scan"):
        db.correct([*positions, 1], "salt")
    assert db.status().references == 1


def test_a_fouled_scan_is_no_reference_but_teaches_that_fouling_is_usual(local):
    local.add(references(3))
    (position,) = log(local, [coated(0, 1, 0.6)], enrol=False)
    assert local.identify(coated(0, 2, 0.6)).verdict == "ambiguous"
    kept = local.correct(position, "substance 0")
    assert kept.example and local.substance("substance 0").references == 1
    answers = [local.identify(each).name for each in (coated(0, 2, 0.6), coated(1, 2, 0.8), coated(0, 2, 9))]
    assert answers == ["substance 0", None, None]
    local.undo()
    assert local.identify(coated(0, 2, 0.6)).verdict == "ambiguous"
    local.undo(local.status().position)
    assert local.reference(kept.id).example and local.replay().live_digest == local.status().digest
    local.retire(kept.id)
    assert local.identify(coated(0, 2, 0.6)).verdict == "ambiguous"
    assert not local.correct(position, "substance 0", reference=True).retired


def test_examples_train_the_discriminant_and_are_never_hits(local):
    local.add(grade(number, 0) for number in (0, 1))
    for number in (0, 1):
        positions = log(local, [grade(number, one, take) for one in range(1, 9) for take in range(3)], enrol=False)
        local.correct(positions, f"grade {number}", reference=False)
    new = [grade(take % 2, take) for take in range(100, 120)]
    found = local.identify_many(new)
    assert sum(each.name == true.name for each, true in zip(found, new, strict=True)) >= 16
    assert {hit.reference_id for each in found for hit in each.hits} == {1, 2}


def test_a_misfit_warns_before_it_is_filed_and_cannot_spoil_the_substance(db):
    db.add(references(2))
    (position,) = log(db, [scan(0, 1)])
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="unlike every reference"):
        db.correct(position, "substance 1")
    assert db.status().position == position
    with pytest.warns(UserWarning, match="only an example"):
        db.correct(position, "substance 1")
    assert (db.scans()[0].name, db.identify(scan(0, 2)).name) == ("substance 1", "substance 0")


def test_a_label_is_kept_without_points_and_follows_a_merge(db):
    db.add(references(2))
    (position,) = log(db, [scan(0, 1)])
    db.prune(0)
    assert db.correct(position, "new") is None
    db.merge("new", "substance 1")
    assert db.scans()[0].name == "substance 1" and db.replay().live_digest == db.status().digest
    db.undo()
    db.undo()
    assert db.scans()[0].name == "substance 0"


def test_classes_too_weak_for_one_reference_can_be_taught_by_labels(local):
    def weak(number, take):
        y = 0.025 * bands([600, 1100, 1400], 60) + 0.012 * number * bands([850], 60)
        return ramandb.Spectrum(AXIS, y + np.random.default_rng([number, take]).normal(300, 10, len(AXIS)))

    for number in (0, 1):
        local.correct(log(local, [weak(number, take) for take in range(40)]), str(number))
    found = local.identify_many(weak(number, 100) for number in (0, 1))
    assert [each.candidates[0].name for each in found] == ["0", "1"]


@needs_data
@pytest.mark.filterwarnings("ignore:scan .* is unlike")
def test_ten_answers_name_most_weathered_plastics(local):
    scans = load("plastics/known") + load("plastics/absent")
    sent = [scans[::2][at] for at in np.random.default_rng(0).permutation(len(scans[::2]))]
    truth = dict(zip(log(local, [each.replace(name=None) for each in sent]), sent, strict=True))
    for _ in range(10):
        position = local.questions(1)[0].position
        local.correct(position, truth[position].name)
    names = [(found.name, each.name) for found, each in zip(local.identify_many(scans[1::2]), scans[1::2], strict=True)]
    right, wrong = np.mean([(name == true, name not in (None, true)) for name, true in names], axis=0)
    assert right >= 0.8 and wrong <= 0.03
