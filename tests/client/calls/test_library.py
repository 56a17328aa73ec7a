import pytest

import ramandb
from tests.simulated import references, scan


def test_names_match_whatever_their_case_or_spacing(db):
    db.add([scan(1, 1, name="Calcium  carbonate "), scan(1, 2, name="CALCIUMCARBONATE")])
    db.add(scan(1, 3, name="calcium carbonate"))
    (substance,) = db.substances()
    assert (substance.name, substance.references) == ("Calcium carbonate", 3)


def test_the_same_data_is_added_once(db):
    assert str(db.add([*references(3), references(1)[0]])) == "3 added, 1 already there, 0 failed"
    before = db.status()
    again = db.add([*references(3), references(1)[0].replace(name="other")])
    assert again.duplicates == 4 and "already reference 1 of substance 0" in again.results[3].note
    assert db.status() == before


def test_adding_an_enrolled_scan_under_a_name_names_it(db):
    db.add([scan(2, 9, name="known")])
    list(db.stream([scan(1), scan(3)]))
    db.add([scan(1, name="new"), scan(3, name="known")])
    assert [(each.name, each.references) for each in db.substances()] == [("known", 2), ("new", 1)]
    assert db.status().provisional == 0


def test_a_reference_comes_back_as_it_was_received(db):
    sent = scan(1, name="näme", laser_nm=532.1, instrument="probe", metadata={"lot": 7})
    db.add([sent])
    got = db.reference(1)
    assert got.spectrum == sent and (got.actor, got.metadata, got.instrument) == ("tester", {"lot": "7"}, "probe")
    with pytest.raises(ramandb.NotFound, match="no reference 2"):
        db.reference(2)


def test_listings_page_and_filter(db):
    db.add(scan(1, take, name=f"item {take}", metadata={"odd": take % 2}) for take in range(230))
    assert [each.id for each in db.references()] == list(range(1, 231))
    assert len(list(db.substances())) == 230
    assert [each.name for each in db.references("EM 22", where={"odd": 1})] == [f"item {n}" for n in range(221, 230, 2)]
    assert [each.id for each in db.references(substance="item 22")] == [23]


def test_each_result_comes_as_it_is_ready_and_a_failure_does_not_warn(db, recwarn):
    results = db.add_each([*references(1), *references(1), scan(2).replace(name=None)])
    assert db.status().references == 0
    assert [result.outcome for result in results] == ["added", "duplicate", "failed"]
    assert not [warning for warning in recwarn if "not added" in str(warning.message)]
