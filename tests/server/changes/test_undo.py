import contextlib
import random
import shutil
from pathlib import Path

import pytest

import ramandb
from tests.serving import served
from tests.simulated import references, scan

FIXTURE = Path(__file__).parents[2] / "fixtures/format-1"


def holdings(db):
    """All that a user can see of the library in use."""
    substances = {(each.name, frozenset(each.aliases), each.group, each.provisional) for each in db.substances()}
    return substances, [(each.id, each.name, dict(each.metadata)) for each in db.references()], db.settings()


def change_at_random(db, rng, take):
    names = [each.name for each in db.substances()]
    (one, other), word = rng.sample(names, 2), rng.choice(["a", "b", "c", "A", *names])
    ids = rng.sample([each.id for each in db.references(retired=True)], 2)
    rng.choice(
        [
            lambda: db.add(
                [ramandb.Entry(scan(take, name=word), (f"also {take}",), "kin"), scan(take, 1, name=f"new {take}")]
            ),
            lambda: db.rename(one, word),
            lambda: db.alias(one, word, remove=rng.random() < 0.3),
            lambda: db.merge(one, other) if len(names) > 3 else None,
            lambda: db.group([one, other], rng.choice([word, None])),
            lambda: db.edit_references(ids, name=word),
            lambda: db.edit_references(ids, metadata={"lot": rng.choice([1, 2, None])}),
            lambda: db.edit_references(ids, retired=len(names) > 4 and rng.random() < 0.6),
            lambda: db.configure(drift_tolerance=take),
        ]
    )()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(4))
def test_any_run_of_commands_is_undone_step_by_step_and_redone(tmp_path, seed):
    rng, states, undos = random.Random(seed), [], []
    with ramandb.open(tmp_path / "db") as db:
        db.add(references(7))
        for take in range(10, 50):
            before, position = holdings(db), db.status().position
            with contextlib.suppress(ramandb.Conflict, ramandb.NotFound):
                change_at_random(db, rng, take)
            states += [before] * (db.status().position > position)
    assert len(states) > 20
    with ramandb.open(tmp_path / "db") as db:  # from the checkpoint
        for before in reversed(states):
            after = holdings(db)
            db.undo()
            assert holdings(db) == before
            undos.append((db.status().position, after))
        for position, after in reversed(undos):
            db.undo(position)
            assert holdings(db) == after
        assert db.verify().ok and db.replay().digest == db.status().digest


def test_a_merge_is_parted_with_what_came_under_its_name_since(db):
    db.add(references(2))
    before = db.status().digest
    db.merge("substance 1", "substance 0")
    merged = db.status().position
    assert str(db.undo(dry_run=True)) == "1 substance parted" and db.status().position == merged
    db.undo()
    assert db.status().digest == before
    db.undo(merged + 1)
    db.add([scan(0, 1, name="substance 0"), scan(1, 1, name="substance 1")])
    db.undo(merged + 2)
    assert [each.name for each in db.references()] == ["substance 0", "substance 1"] * 2
    assert db.identify(scan(1, 2)).name == "substance 1"


def test_an_enrolment_its_naming_and_a_correction_are_undone(db):
    db.add(references(1))
    (seen,) = db.stream([scan(5)])
    db.correct(seen.position, "a slip")
    db.undo()
    db.rename(seen.name, "another slip")
    db.undo()
    assert [each.name for each in db.review()] == [seen.name]
    db.undo()
    assert db.review() == [] and db.identify(scan(5, 1)).verdict == "unknown"
    assert db.add(scan(5, name="A SLIP")).results[0].name == "A SLIP"


def test_a_later_change_blocks_an_undo_and_nothing_is_half_done(db):
    db.add(references(3))
    db.rename("substance 0", "a")
    db.rename("a", "b")
    with pytest.raises(ramandb.Conflict, match="event 5 cannot be undone"):
        db.undo([5])
    assert db.status().position == 6
    assert db.undo([5, 6]).changes == 2 and db.undo(3, only=True).changes == 1
    assert [each.name for each in db.substances()] == ["substance 0", "substance 2"]
    for positions, error in (
        (5, ramandb.Conflict),
        (1, ramandb.InvalidInput),
        (99, ramandb.NotFound),
        ([], ramandb.InvalidInput),
    ):
        with pytest.raises(error):
            db.undo(positions)


def test_a_calibration_is_revoked_and_the_add_before_it_stays(db):
    db.add(references(1))
    db.calibrate("probe", [scan(0, 1, shift=3)], ["substance 0"])
    assert str(db.undo()) == "1 calibration revoked" and db.status().references == 1


def test_the_last_command_is_the_callers_own_and_settings_need_an_admin(tmp_path):
    with ramandb.open(tmp_path / "db", actor="admin") as db:
        db.configure(drift_tolerance=5)
        tokens = [db.create_token(name, "curator").secret for name in ("ann", "bob")]
    with (
        served(tmp_path / "db") as address,
        ramandb.connect(address, token=tokens[0]) as ann,
        ramandb.connect(address, token=tokens[1]) as bob,
    ):
        ann.add(references(2))
        with pytest.raises(ramandb.NotFound, match="by ann, and `ramandb undo 5`"):
            bob.undo()
        bob.add(scan(7, name="bob's"))
        ann.undo()
        assert [each.name for each in bob.substances()] == ["bob's"]
        with pytest.raises(ramandb.PermissionDenied):
            ann.undo(2)


def test_what_the_first_release_logged_is_undone(tmp_path):
    with ramandb.open(shutil.copytree(FIXTURE, tmp_path / "db")) as db:
        first = {}
        for event in db.log():
            first.setdefault(event.type, event.position)
        db.undo([first["substances_merged"], first["substance_renamed"], first["observation_labelled"]])
        assert len(db.review()) == 2 and db.substance("simulated 3").references == 1
        assert db.undo(first["reference_added"]).changes == 3  # of four that came together, one was retired
        assert all(each.provisional for each in db.substances()) and db.verify().ok
