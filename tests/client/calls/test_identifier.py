import itertools

import numpy as np
import pytest

import ramandb
from ramandb_spectra.core.axis import shift_to_nm
from tests.simulated import AXIS, references, scan


def test_a_scan_is_named_and_the_answer_explains_itself(db):
    db.add(references(6))
    before = db.status()
    found = db.identify(scan(3), k=3)
    assert found.verdict == "matched" and found.verdict is ramandb.Verdict.MATCHED
    assert (found.hits[0].name, found.hits[0].reference_id) == ("substance 3", 4)
    assert len(found.hits) == 3 and found.score > found.hits[1].score and found.lead > 0.2
    assert 195 < found.compared.low < 260 and 1750 < found.compared.high < 1805
    assert found.quality.signal_to_noise > 20 and len(found.agreeing_bands) >= 5 and not found.unexplained_bands
    assert str(found).startswith("matched substance 3")
    assert db.status() == before


def test_a_stranger_is_unknown(db):
    assert db.identify(scan(1)).verdict == "unknown"
    db.add(references(6))
    found = db.identify(scan(50))
    assert found.verdict == "unknown" and found.unexplained_bands


def test_many_come_back_in_order(db):
    db.add(references(6))
    order = [take % 6 for take in range(150)]
    found = db.identify_many(scan(number, take) for take, number in enumerate(order))
    assert [each.hits[0].name for each in found] == [f"substance {number}" for number in order]


def test_a_descending_axis_in_nm_is_understood(db):
    db.add(references(4))
    in_nm = ramandb.Spectrum(shift_to_nm(AXIS[::-1], 785), scan(2).y[::-1], unit="nm", laser_nm=785)
    assert db.identify(in_nm).score == pytest.approx(db.identify(scan(2)).score, abs=0.01)


@pytest.mark.parametrize("metric", ["hamming", "levenshtein", "damerau", "pearson"])
def test_every_metric_ranks_substances(db, metric):
    db.add([*references(5), *(scan(2, take, name="substance 2") for take in range(1, 30))])
    found = db.identify(scan(2), k=3, metric=metric)
    assert found.verdict == "matched" and found.hits[0].name == "substance 2"
    assert len({hit.name for hit in found.hits}) == 3
    assert found.lead == pytest.approx(found.hits[0].score - found.hits[1].score)


def test_regions_choose_what_is_compared(db):
    db.add(references(4))
    spliced = ramandb.Spectrum(AXIS, np.where(AXIS < 1000, scan(1).y, scan(2).y))
    assert db.identify(spliced, region=(200, 990)).hits[0].name == "substance 1"
    assert db.identify(spliced, exclude=(200, 1010)).hits[0].name == "substance 2"
    both = db.identify(spliced, region=[(1010, 1400), (1450, 1800)])
    assert both.hits[0].name == "substance 2" and both.compared.low >= 1010
    narrow = db.identify(spliced, region=(500, 510))
    assert narrow.verdict == "rejected" and "widen" in narrow.reason


def test_metadata_restricts_a_search(db):
    db.add(
        [scan(1, 1, name="a", metadata={"Site": "North"}, laser_nm=785), scan(2, 1, name="b", metadata={"Site": "x"})]
    )
    assert [hit.name for hit in db.identify(scan(2), where={"site": " north"}).hits] == ["a"]
    assert [hit.name for hit in db.identify(scan(2), where={"laser_nm": 785.0}).hits] == ["a"]
    assert db.identify(scan(2), where={"site": "nowhere"}).hits == ()


def test_as_of_gives_the_answer_of_the_time(db):
    db.add(references(3))
    then = db.identify(scan(1))
    db.rename("substance 1", "later name")
    db.add([scan(1, 5, name="later name")])
    db.replay(coder="cvsd")
    assert db.identify(scan(1)).hits[0].name == "later name"
    assert db.identify(scan(1), as_of=then.library_position) == then
    assert db.identify(scan(1), as_of=1).hits == ()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"k": 0}, ramandb.InvalidInput, "1 to 100"),
        ({"k": 101}, ramandb.LimitExceeded, "limit is 100"),
        ({"k": "five"}, ramandb.InvalidInput, "wrong type"),
        ({"metric": "cosine"}, ramandb.InvalidInput, "use one of best"),
        ({"region": (900, 400)}, ramandb.InvalidInput, "lower shift first"),
        ({"region": "wide"}, ramandb.InvalidInput, "not a region"),
        ({"as_of": 99}, ramandb.InvalidInput, "runs from 1 to 1"),
    ],
)
def test_bad_options_are_errors(db, options, error, words):
    with pytest.raises(error, match=words):
        db.identify(scan(1), **options)


def test_a_closed_database_says_so(db):
    db.close()
    with pytest.raises(ramandb.Unavailable, match="closed"):
        db.status()


def test_an_endless_source_is_answered_one_by_one(db):
    db.add(references(3))
    answers = db.identify_each((scan(take % 3, take) for take in itertools.count()), k=1)
    assert [[hit.name for hit in found.hits] for found in itertools.islice(answers, 3)] == [
        [f"substance {number}"] for number in range(3)
    ]
