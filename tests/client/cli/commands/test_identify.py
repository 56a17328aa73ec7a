"""What `identify`, `stream` and `review` show of candidates, blends and proposals. The spectra are simulated."""

import csv

import pytest

import ramandb
from tests.simulated import coated, references, scan, signal, write


@pytest.fixture(autouse=True)
def library():
    with ramandb.open() as db:
        db.add(references(12))
        db.add(scan(3, 1, name="twin of 3", metadata={"source": "a simulation", "terms": "CC0"}))
        db.group(["substance 3", "twin of 3"], "garnet")


def test_a_report_gives_the_candidates_their_group_and_their_credit(cli, tmp_path):
    shown = cli("identify", write(tmp_path / "scan.txt", scan(3))).out
    assert "Candidates: " in shown and "%) or " in shown and "Probability" in shown
    assert "of the group garnet" in shown and "a simulation" in shown and shown.count("CC0") == 1


def test_a_table_gives_candidates_and_components(cli, tmp_path):
    write(tmp_path / "scans/1.txt", scan(3))
    write(tmp_path / "scans/2.txt", scan(1).replace(y=scan(1).y + 0.4 * signal(2)))
    shown = cli("identify", tmp_path / "scans", "--csv", tmp_path / "answers.csv").out
    assert "garnet: perhaps" in shown and "a blend of substance 1" in shown
    twins, mixed = csv.DictReader((tmp_path / "answers.csv").read_text("utf-8-sig").splitlines())
    assert (sorted(twins["candidates"].split("; ")), twins["group"]) == (["substance 3", "twin of 3"], "garnet")
    assert 0.3 < float(twins["probability"]) < 0.7 and twins["match"] == mixed["match"] == ""
    assert "substance 1" in mixed["components"] and "substance 2" in mixed["components"]


def test_a_stream_says_what_it_learnt_and_review_proposes(cli, tmp_path):
    for substance in (2, 5, 7):
        write(tmp_path / f"scans/{substance}.txt", coated(substance))
    assert "keep coming back, and are now component-14" in cli("stream", tmp_path / "scans").err
    with ramandb.open() as db:
        (first,) = db.stream([scan(50)])
        db.retire(first.reference_id)
        list(db.stream([scan(50, 1), scan(50, 2)]))
        db.restore(first.reference_id)
    shown = cli("review").out
    assert "component-14 (foreign bands)" in shown and shown.count("`ramandb merge unknown-15 unknown-16`") == 1
