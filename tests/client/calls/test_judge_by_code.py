import numpy as np
import pytest

import ramandb
from tests.simulated import references, scan


def test_a_recipe_can_code_the_signal_as_the_paper_does(db):
    db.add(references(3))
    before = db.status()
    recipe = db.replay(coded="signal", coder="cfdm").status.recipe
    assert (recipe.coded, recipe.coder_step) == ("signal", 1) and "cfdm of the signal" in str(recipe)
    indexed, plain = db.code(scan(1), as_indexed=True), db.code(scan(1))
    inside = np.isin(indexed.shifts, plain.shifts)
    assert np.array(indexed.signal)[inside] == pytest.approx(np.array(plain.signal) / plain.step, rel=0.01, abs=1e-4)
    with pytest.raises(ramandb.InvalidInput, match="contour or signal"):
        db.replay(coded="peaks")
    assert db.replay(coded="contour", coder="ldm").status.recipe == before.recipe


def test_codes_alone_name_a_scan_and_one_with_none_near_is_enrolled(db):
    db.add(references(3))
    db.replay(coded="signal", coder="ldm")
    with pytest.raises(ramandb.InvalidInput, match="set code_distance"):
        db.configure(judge="damerau")
    own, other = (1 - db.identify(scan(n), metric="damerau").hits[0].score for n in (1, 7))
    assert db.configure(judge="damerau", code_distance=(own + other) / 2).judge == "damerau"
    found = db.identify(scan(1))
    assert (found.name, found.hits[0].score) == ("substance 1", pytest.approx(1 - own)) and "damerau" in found.reason
    assert (
        list(db.identify_many(ramandb.Stack(scan(1).x, [scan(1).y]))) == [found] and found.hits[0].probability is None
    )
    flat = scan(1).replace(y=np.random.default_rng(0).normal(100, 1, len(scan(1).x)))
    seen = list(db.stream(one.replace(instrument="probe") for one in (scan(7), scan(7), scan(1), flat)))
    assert [one.verdict for one in seen] == ["unknown", "matched", "matched", "rejected"]
    assert seen[1].hits[0].name.startswith("unknown") and db.status().references == 4
    assert (replayed := db.replay()).digest == replayed.live_digest
    assert len(db.evaluate([scan(1).replace(name="substance 1")]).trials) == 1
    db.configure(code_distance=0)
    assert db.identify(scan(1)).verdict == "unknown"
