import threading

import numpy as np
import pytest

import ramandb
from benchmarks.mixtures_sets import blends, errors
from ramandb_spectra.matching import explain
from tests.blends import blend, found
from tests.measured import load, needs_data
from tests.serving import eventually
from tests.simulated import references, scan


def test_a_minor_component_is_found_in_a_library_that_is_searched(db):
    db.add(references(150))
    sample, position = blend({20: 1.0, 133: 0.06}, shift=3), db.status().position
    assert "substance 133" not in [hit.name for hit in db.identify(sample).hits]
    result = db.unmix(sample)
    assert found(result) == [20, 133] and result.components[1].reference_id == 134
    assert result.fit == pytest.approx(sum(part.curve for part in result.components))
    assert "not concentrations" in str(result) and db.status().position == position
    paper = db.unmix(blend({20: 1.0, 133: 0.5}), "canberra")
    assert found(paper) == [20, 133] and len(paper.rounds[0].trials) == 20
    assert paper.rounds[0].trials[0].carried is None and paper.rounds[1].trials[0].carried > 0
    few = db.unmix(sample, "pls", ["substance 20", "substance 133"], factors=2, min_coefficient=0.5)
    assert (found(few), few.factors) == ([20], 2) and "less than 0.5" in few.rounds[-1].stop


def test_candidates_metadata_and_retirement_narrow_the_choice(db):
    db.add(spectrum.replace(metadata={"lot": n % 2}) for n, spectrum in enumerate(references(6)))
    sample = blend({1: 1.0, 2: 0.5})
    narrowed = db.unmix(sample, candidates=["SUBSTANCE 1", "substance 4"])
    assert found(narrowed) == [1] and "unlisted" in narrowed.warnings[0]
    assert found(db.unmix(sample, candidates="substance 1")) == found(db.unmix(sample, where={"lot": 1})) == [1]
    assert db.unmix(sample, region=(400, 1500)).x[[0, -1]].tolist() == [400, 1500]
    db.retire(3, reason="mislabelled")
    assert found(db.unmix(sample)) == [1]


def test_bad_requests_say_why(db):
    assert "no reference to choose from" in db.unmix(scan(1)).warnings[0]
    db.add(references(2))
    for error, message, options in (
        (ramandb.NotFound, "unobtainium", {"candidates": ["unobtainium"]}),
        (ramandb.InvalidInput, "candidates is empty", {"candidates": []}),
        (ramandb.LimitExceeded, "candidates .* limit is 1,000", {"candidates": ["substance 1"] * 1001}),
        (ramandb.InvalidInput, "takes one", {"region": [(300, 600), (900, 1200)]}),
        (ramandb.InvalidInput, "not known", {"method": "magic"}),
    ):
        with pytest.raises(error, match=message):
            db.unmix(scan(1), **options)
    with pytest.raises(ramandb.InvalidInput, match="NaN"):
        db.unmix(scan(1).replace(y=np.full(1000, np.nan)))


@pytest.mark.system
def test_the_stream_goes_on_beside_an_unmixing_and_its_deadline_stops_it(db, monkeypatch):
    db.add(references(6))
    started, release, fits, failures, refine = threading.Event(), threading.Event(), [], [], explain._explain

    def held(*arguments):
        if arguments[-2].effort == explain.THOROUGH:
            fits.append(None)
            started.set()
            release.wait(60)
        return refine(*arguments)

    def unmix():
        db.timeout = 1.0
        try:
            db.unmix(blend({1: 1.0, 2: 0.5}))
        except ramandb.DeadlineExceeded as error:
            failures.append(error)

    db.unmix(scan(1))
    monkeypatch.setattr(explain, "_explain", held)
    worker = threading.Thread(target=unmix)
    worker.start()
    assert started.wait(60)
    db.timeout = 60
    assert [seen.name for seen in db.stream([scan(3)])] == ["substance 3"]
    worker.join(1.2)
    release.set()
    eventually(lambda: failures)
    assert len(fits) == 1


@pytest.mark.parametrize("size", [12, 300])
def test_the_stream_reports_a_blend_and_still_enrols_a_stranger(db, size):
    db.add(references(size))
    mixed, stranger, tainted = db.stream(
        [blend(dict.fromkeys((1, 4, 7, 9, 11), 1.0)), scan(900), blend({2: 0.7, 3: 0.7, 901: 1})]
    )
    assert (mixed.verdict, mixed.enrolled, found(mixed)) == ("ambiguous", False, [1, 4, 7, 9, 11])
    assert "blend" in mixed.reason and sum(part.fraction for part in mixed.components) == pytest.approx(1)
    assert stranger.enrolled and not tainted.enrolled and "unexplained" in tainted.reason


def test_a_blend_of_provisional_substances_is_not_enrolled_either(db):
    *_, mixed = db.stream([*(scan(n) for n in range(5)), blend(dict.fromkeys(range(5), 1.0))])
    assert not mixed.enrolled and len(mixed.components) == 5


@needs_data
def test_the_parts_of_a_crowded_blend_are_found_among_thousands_of_references(db):
    solvents = load("mixtures/solvents-38/library")
    db.add([*solvents, *load("minerals/library")])
    samples = blends(solvents, solvents, [8], 20, disturbed=True)
    missed, false, _ = errors(samples, map(db.unmix, samples))
    assert missed <= 3 and false <= 1
