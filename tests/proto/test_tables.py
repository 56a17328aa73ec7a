"""The one table of each result, as a file and as a data frame."""

import csv

import pytest

import ramandb
from ramandb_proto import tables
from tests import simulated
from tests.simulated_maps import disc, filter_map, lattice
from tests.standards import standards


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with ramandb.open(tmp_path_factory.mktemp("lab")) as db:
        db.add(simulated.references(3))
        yield db


def written(table, results, folder):
    table.write(path := folder / "table.csv", results)
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_frame_has_the_lead_of_a_single_hit_as_the_file_does(lab, tmp_path):
    found = lab.identify(simulated.scan(0, 1), k=1)
    (row,) = written(tables.IDENTIFY, [("scan.txt", found, {"x": 5.0})], tmp_path)
    frame = ramandb.to_frame(found)
    assert float(row["lead"]) == round(frame["lead"][0], 4) > 0
    assert row["match"] == frame["name"][0] == "substance 0"
    assert (row["source"], row["x"], row["y"]) == ("scan.txt", "5.0", "")


def test_a_frame_of_parts_has_the_columns_of_their_file(lab, tmp_path):
    scan, stack = simulated.scan(0, 1), filter_map([disc(1, (20, 20), 16)], lattice(10, 10))
    results = [(tables.UNMIX, lab.unmix(scan)), (tables.PARTICLES, lab.map(stack))]
    results.append((tables.PEAKS, ramandb.fit_peaks(scan, max_peaks=2, instrument_fwhm=2)))
    for table, result in results:
        rows, frame = written(table, [("scan.txt", result)], tmp_path), ramandb.to_frame(result)
        assert len(frame) == len(rows) > 0
        assert rows[0].keys() - set(frame.columns) <= {"source", "match"}


def test_a_scan_that_was_logged_without_a_check_keeps_its_amounts_in_their_columns(lab, tmp_path):
    scans, known = standards(6, 1)
    model = lab.calibrate_amounts("broth", scans, {"sugar": known["sugar"]}, units="g/L")
    (seen,) = lab.stream(scans[:1], enrol=False, model="broth")
    (row,) = written(tables.stream_table(checked=True, model=model), [("a.txt", seen)], tmp_path)
    assert row["check"] == ""
    assert float(row["sugar (g/L)"]) == seen.amounts.amounts["sugar"].value
