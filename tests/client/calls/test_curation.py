import pytest

import ramandb
from tests.simulated import references, scan


def test_review_lists_the_most_seen_first_with_named_neighbours(db):
    db.add(references(4))
    list(db.stream([scan(20), scan(21), scan(21, 1)]))
    first, second = db.review()
    assert (first.name, first.times_seen, first.reference_ids, second.times_seen) == ("unknown-6", 2, (6,), 1)
    assert len(first.neighbours) == 3 and not any(hit.provisional for hit in first.neighbours)
    named = db.rename("Unknown-6", "Aspirin", reason="label on the jar")
    assert not named.provisional and [item.name for item in db.review()] == [second.name]
    assert db.identify(scan(21, 2)).hits[0].name == "Aspirin"


def test_a_name_belongs_to_one_substance(db):
    db.add(references(2))
    db.alias("substance 0", "zero")
    for taken in ("Substance 0", "ZERO"):
        with pytest.raises(ramandb.Conflict, match="ramandb merge"):
            db.rename("substance 1", taken)
    with pytest.raises(ramandb.InvalidInput, match="empty"):
        db.rename("substance 1", "  ")
    assert db.add([scan(0, 1, name="zero")]).results[0].name == "substance 0"
    assert db.rename("substance 0", "Zero").aliases == ()
    assert db.substance("zero").name == "Zero"
    with pytest.raises(ramandb.NotFound):
        db.substance("substance 0")


def test_an_alias_can_be_removed(db):
    db.add(references(1))
    assert db.alias("substance 0", "zero").aliases == ("zero",)
    assert db.alias("zero", "ZERO", remove=True).aliases == ()
    with pytest.raises(ramandb.NotFound):
        db.substance("zero")


def test_merging_synonyms_settles_an_ambiguity(db):
    db.add([scan(1, 1, name="paracetamol"), scan(1, 2, name="acetaminophen")])
    db.alias("paracetamol", "APAP")
    assert db.identify(scan(1)).verdict == "ambiguous"
    merged = db.merge("paracetamol", "acetaminophen")
    assert (merged.references, merged.aliases) == (2, ("paracetamol", "APAP"))
    assert db.identify(scan(1)).verdict == "matched" and db.substance("apap") == merged
    with pytest.raises(ramandb.Conflict, match="one substance already"):
        db.merge("paracetamol", "acetaminophen")


def test_a_named_substance_is_not_merged_into_a_provisional_one(db):
    db.add(references(1))
    list(db.stream([scan(5)]))
    with pytest.raises(ramandb.Conflict, match="merge unknown-2 into substance 0"):
        db.merge("substance 0", "unknown-2")


def test_a_retired_reference_is_passed_over_until_it_is_restored(db):
    db.add(references(3))
    digest = db.status().digest
    assert db.retire(2, reason="mislabelled").retired
    assert db.identify(scan(1)).verdict == "unknown" and db.status().references == 2 and db.status().digest != digest
    assert [each.id for each in db.references(retired=True)] == [1, 2, 3]
    with pytest.raises(ramandb.Conflict, match="already retired"):
        db.retire(2)
    db.restore(2)
    assert db.identify(scan(1)).verdict == "matched" and db.status().digest == digest


def test_confirming_and_correcting_make_references(db):
    db.add(references(2))
    matched, enrolled, rejected = db.stream([scan(1), scan(8), ramandb.Spectrum([], [])])
    assert (db.confirm(matched.position).name, db.substance("substance 1").references) == ("substance 1", 2)
    moved = db.correct(matched.position, "something else")
    assert (moved.id, moved.name, db.substance("substance 1").references) == (4, "something else", 1)
    assert db.correct(enrolled.position, "Aspirin").id == enrolled.reference_id and db.review() == []
    with pytest.raises(ramandb.Conflict, match="no name to confirm"):
        db.confirm(rejected.position)
    with pytest.raises(ramandb.InvalidInput, match="not a scan"):
        db.confirm(2)
    assert db.replay().live_digest == db.status().digest


def test_history_tells_the_story_with_actors_and_reasons(db):
    db.add(references(2))
    list(db.stream([scan(9)]))
    db.rename("unknown-3", "guess", reason="a hunch")
    db.merge("guess", "substance 1", reason="same jar")
    db.retire(1)
    story = db.history("substance 1")
    assert [each.type for each in story] == [
        "reference_added",
        "scan_observed",
        "substance_renamed",
        "substances_merged",
    ]
    assert (story[2].actor, story[2].details["reason"]) == ("tester", "a hunch")
    assert story[3].summary == "merged guess into substance 1 (same jar)"


def test_settings_are_logged_and_checked(db):
    defaults = db.settings()
    name = next(iter(defaults.thresholds))
    value = defaults.thresholds[name] * 0.99
    assert db.configure(reason="trial", **{name: value}).thresholds[name] == value
    assert list(db.log())[-1].details == {"changes": {name: value}, "reason": "trial"}
    assert db.configure(**{name: None}) == defaults
    for bad in ({"nothing": 1}, {name: "high"}, {name: -7}, {"retention": "never"}):
        with pytest.raises(ramandb.InvalidInput):
            db.configure(**bad)
