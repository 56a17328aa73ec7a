import pytest

import ramandb
from tests.simulated import references, scan


def test_retired_data_is_added_again_but_is_never_in_use_twice(db):
    db.add(scan(0, name="wrong", metadata={"lot": 1}))
    db.retire(1)
    (again,) = db.add(scan(0, name="right", metadata={"lot": 2})).results
    assert (again.outcome, again.reference_id) == ("added", 2) and "retired as reference 1" in again.note
    with pytest.raises(ramandb.Conflict, match="in use twice"):
        db.restore(1)
    db.retire(2)
    with pytest.raises(ramandb.Conflict, match="in use twice"):
        db.edit_references([1, 2], retired=False)
    db.restore(1)
    assert db.add(scan(0, name="wrong")).results[0].reference_id == 1


def test_formulas_that_differ_in_case_stay_apart(db):
    with pytest.warns(UserWarning, match="different formulas"):
        added = db.add(scan(n, name=name) for n, name in enumerate(["PBS", "PbS", "PbS", "pbs"]))
    assert [each.name for each in added.results] == ["PBS", "PbS (not PBS)", "PbS (not PBS)", "PBS"]


@pytest.mark.parametrize("name", ["unknown-1", "component-3"])
def test_a_provisional_name_joins_only_within_one_call(db, name):
    db.add([scan(0, 1, name=name), scan(0, 2, name=name)])
    with pytest.warns(UserWarning, match="another name"):
        db.add(scan(1, name=name))
    assert [(each.provisional, each.references) for each in db.substances()] == [(True, 2), (True, 1)]


def test_a_dry_run_foretells_the_real_one(db):
    db.add(references(1))
    list(db.stream([scan(4)]))
    batch = [*references(2), scan(1, 10_000, name="twin"), scan(4, name="named at last"), scan(5)]
    before = db.status()
    foretold = list(db.add_each(batch, dry_run=True))
    assert db.status() == before
    assert [(each.outcome, each.name) for each in foretold[:3]] == [
        ("duplicate", "substance 0"),
        ("added", "substance 1"),
        ("duplicate", "substance 1"),
    ]
    assert list(db.add_each([batch[0], batch[3]], dry_run=True)) == list(db.add_each([batch[0], batch[3]]))


def test_an_entry_never_takes_a_name_or_changes_a_group(db):
    db.add([ramandb.Entry(scan(0, name="PE")), ramandb.Entry(scan(1, name="polyethylene"), group="ours")])
    (result,) = db.add(ramandb.Entry(scan(1, 1, name="polyethylene"), ("PE", "HDPE"), "theirs")).results
    assert "PE, which names another substance" in result.note
    assert (db.substance("HDPE").group, db.substance("PE").id) == ("ours", 1)
