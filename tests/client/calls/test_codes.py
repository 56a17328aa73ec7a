import numpy as np
import pytest
from scipy.cluster import hierarchy

import ramandb
from ramandb_index import decode, distance
from ramandb_server.rpcs import codes
from ramandb_spectra.analysis import band_search, cluster
from tests.client.band_spectra import with_bands
from tests.measured import load, needs_data
from tests.simulated import AXIS, references, scan


def bits_of(found):
    return np.array(list(found.bits), np.uint8)


def test_a_code_decodes_to_its_staircase_and_errors(db):
    found = {coder: db.code(scan(1), coder) for coder in ("ldm", "cfdm", "cvsd")}
    for coder, code in found.items():
        assert np.array_equal(decode(np.packbits(bits_of(code)), coder, code.step, len(code.bits)), code.staircase)
        errors = np.abs(code.signal - code.staircase)
        assert (code.mean_error, code.max_error) == pytest.approx((errors.mean(), errors.max()))
        assert code.step == pytest.approx(np.sqrt(np.mean(np.diff(code.signal) ** 2)))
    assert found["cfdm"].mean_error < found["ldm"].mean_error
    assert db.code(scan(1)).bits == found["ldm"].bits != db.code(scan(1), step=1).bits
    assert db.status().position == 1


@pytest.mark.parametrize("metric", ["hamming", "damerau"])
def test_cluster_distances_are_those_of_the_indexed_codes(db, metric):
    spectra = references(2)
    db.add(spectra)
    first, second = (db.code(spectrum, as_indexed=True) for spectrum in spectra)
    measured = np.isin(first.shifts, db.code(spectra[0]).shifts)
    expected = distance(bits_of(first)[measured], bits_of(second)[measured], metric, 3, normalized=True)
    assert db.cluster(metric=metric, band=3, with_distances=True).distances.tolist() == [expected]


@pytest.mark.parametrize("linkage", ["single", "average"])
def test_repeat_scans_cluster_together(db, linkage, monkeypatch):
    monkeypatch.setattr(codes, "DISTANCES_PER_REPLY", 7)
    db.add(scan(take % 3, take, name=f"s{take % 3}") for take in range(9))
    found = db.cluster(linkage, with_distances=True)
    tree = hierarchy.linkage(found.distances, linkage)
    assert [[join.first, join.second, join.distance, join.size] for join in found.joins] == tree.tolist()
    assert [member.reference_id - 1 for member, _ in found.leaves()] == hierarchy.leaves_list(tree).tolist()
    groups = found.groups(found.joins[-3].distance)
    assert sorted([member.name for member in group] for group in groups) == [["s0"] * 3, ["s1"] * 3, ["s2"] * 3]
    assert len(db.cluster(linkage).distances) == 0


def test_one_substance_under_two_names_is_a_likely_duplicate(db):
    db.add([*references(5), scan(3, name="synonym", metadata={"shelf": "b"})])
    (pair,) = db.cluster().duplicates
    assert (pair.first.name, pair.second.name) == ("substance 3", "synonym")
    assert len(db.cluster(duplicate_score=0).duplicates) > 5
    assert len(db.cluster(name="SUBST").members) == 5
    with pytest.raises(ramandb.InvalidInput, match="found 1"):
        db.cluster(where={"shelf": "b"})
    db.retire(6)
    assert not db.cluster().duplicates


def test_references_without_a_shared_range_join_last(db):
    db.add([*references(2), with_bands("high", {2900: 1, 3050: 0.5}, AXIS + 1800)])
    found = db.cluster(with_distances=True)
    assert np.isnan(found.distances).tolist() == [False, True, True]
    assert found.joins[-1].distance == 1


def test_band_search_explains_each_position(db):
    db.add(with_bands("a", {464: 1, 800: 0.3, 1200: 0.7}, take=take) for take in range(2))
    db.add([with_bands("b", {464: 0.2, 1500: 1}, metadata={"shelf": "b"}), with_bands("c", {650: 1})])
    first, second = db.search_bands([802, 464, 1000, 3000]).hits
    assert (first.name, second.name) == ("a", "b")
    assert [(band.position, round(band.found)) for band in first.matched] == [(464, 464), (802, 800)]
    assert (first.missing, first.unmeasured, first.unlisted) == ((1000,), (3000,), pytest.approx((1200,), abs=1))
    assert [hit.name for hit in db.search_bands(464, where={"shelf": "b"}).hits] == ["b"]
    assert not db.search_bands([657]).hits
    assert db.search_bands([657], tolerance=8).hits[0].name == "c"
    db.retire(4)
    assert not db.search_bands([650]).hits


def test_a_much_measured_substance_does_not_crowd_out_the_others(db, monkeypatch):
    monkeypatch.setattr(band_search, "SHORTLIST", 20)
    db.add([*(with_bands("a", {464: 1}, take=take) for take in range(20)), with_bands("b", {464: 0.5, 900: 1})])
    assert [hit.name for hit in db.search_bands([464], k=2).hits] == ["a", "b"]


def test_bad_requests_are_explained(db, monkeypatch):
    assert not db.search_bands([500]).hits
    db.add(references(3))
    invalid = {
        "ldm, cfdm, cvsd": lambda: db.code(scan(0), "pcm"),
        "above 0": lambda: db.code(scan(0), step=0),
        "single or average": lambda: db.cluster("ward"),
        "hamming, levenshtein, damerau": lambda: db.cluster(metric="best"),
        "band is -1": lambda: db.cluster(band=-1),
        "0 to 1": lambda: db.cluster(duplicate_score=95),
        "at least one": lambda: db.search_bands([]),
        "list of numbers": lambda: db.search_bands("464 206"),
        "outside the grid": lambda: db.search_bands([464, np.nan]),
        "tolerance is 0": lambda: db.search_bands([464], 0),
        "k is 0": lambda: db.search_bands([464], k=0),
    }
    for message, call in invalid.items():
        with pytest.raises(ramandb.InvalidInput, match=message):
            call()
    with pytest.raises(ramandb.LimitExceeded, match="64"):
        db.search_bands(np.arange(300, 400))
    monkeypatch.setattr(cluster, "MAX_REFERENCES", 2)
    with pytest.raises(ramandb.LimitExceeded, match="`where`"):
        db.cluster()


@needs_data
def test_measured_chemicals_by_published_bands_and_by_synonyms(tmp_path):
    with ramandb.open(tmp_path) as db:
        db.add(load("chemicals"))
        assert db.search_bands([801.3, 1028.3, 1266.4, 1444.4]).hits[0].name == "cyclohexane"  # ASTM E1840
        pairs = [{pair.first.name, pair.second.name} for pair in db.cluster().duplicates]
    assert {"2-propanol", "isopropanol"} in pairs
    assert len(pairs) < 5
