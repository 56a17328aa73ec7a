import itertools
import threading

import numpy as np
import pytest

import ramandb
from tests.simulated import references, scan


def test_the_log_is_read_in_pages_and_followed(db):
    db.add(references(2))
    list(db.stream(scan(1, take) for take in range(120)))
    events = list(db.log())
    assert [event.position for event in events] == list(range(1, 124))
    assert [event.type for event in events[:4]] == [
        "recipe_changed",
        "reference_added",
        "reference_added",
        "scan_observed",
    ]
    assert events[3].observation.name == "substance 1" and events[3].time.endswith("Z")
    follower = db.log(122, follow=True)
    assert next(follower) == events[-1]
    db.rename("substance 0", "zero")
    assert next(follower).summary == "renamed substance 0 to zero"
    follower.close()


def test_replay_gives_the_live_digest(db):
    db.add(references(3))
    list(db.stream([scan(9), scan(9, 1), scan(1)]))
    db.merge("unknown-4", "substance 2")
    db.retire(1)
    live, answer = db.status(), db.identify(scan(9, 2))
    replayed = db.replay()
    assert replayed.status == live == db.status() and replayed.live_digest == live.digest
    assert db.identify(scan(9, 2)) == answer and db.substance("substance 2").times_seen == 2


def test_a_new_recipe_is_logged_and_codes_the_references_again(db):
    db.add([*references(3), scan(5, x=np.linspace(2500, 3300, 500), name="far", noise=0.01)])
    digest = db.status().digest
    replayed = db.replay(coder="cvsd", grid_start=300, grid_step=1.5, grid_points=1024)
    assert (replayed.status.recipe.coder, replayed.status.recipe.grid_points, replayed.uncoded) == ("cvsd", 1024, (4,))
    assert replayed.digest == replayed.live_digest != digest
    assert db.identify(scan(2)).hits[0].name == "substance 2"
    assert list(db.log())[-1].type == "recipe_changed"


@pytest.mark.parametrize("bad", [{"coder": "pcm"}, {"grid_points": 100}, {"coder_step": 0.0}, {"grid_start": 9000}])
def test_a_bad_recipe_changes_nothing(db, bad):
    db.add(references(2))
    before = db.status()
    with pytest.raises(ramandb.InvalidInput):
        db.replay(**bad)
    assert (db.status().recipe, db.status().digest) == (before.recipe, before.digest)


def test_scans_are_answered_and_enrolled_while_the_recipe_changes(db):
    db.add(scan(take % 3, take, name=f"substance {take % 3}") for take in range(500))
    done, seen = threading.Event(), []
    numbers = itertools.takewhile(lambda _: not done.is_set(), itertools.count())
    stream = db.stream(scan(100 + number % 40, number) for number in numbers)
    seen.append(next(stream))
    reader = threading.Thread(target=lambda: seen.extend(stream))
    reader.start()
    replayed = db.replay(grid_step=2.0)
    done.set()
    reader.join()
    assert replayed.digest == replayed.live_digest
    assert db.status().references == 500 + sum(each.enrolled for each in seen)
    for each in (each for each in seen if each.enrolled):
        assert db.identify(db.logged_spectrum(each.position)).hits[0].name == each.name
