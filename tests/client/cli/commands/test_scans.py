"""`scans`, `note`, `review` and `correct`, on simulated spectra."""

import csv
import sys

import pytest

import ramandb
from tests.simulated import references, scan, write


@pytest.fixture(autouse=True)
def _logged(tmp_path, monkeypatch):
    """Scans 4 to 9, of substances 0, 1 and the unknown 9."""
    monkeypatch.chdir(tmp_path)
    with ramandb.open() as db:
        db.add(references(2))
        list(
            db.stream(
                (scan((0, 1, 9)[at % 3], at + 1, metadata={"lot": f"L{at // 3}"}) for at in range(6)), enrol=False
            )
        )


def test_a_lot_comes_out_as_a_table_as_spectra_and_as_a_plot(cli, tmp_path):
    assert cli("note", 7, 8, "=burnt", "\x1b[2J", "--meta", "oven=2").out == "2 scans noted.\n"
    ran = cli("scans", "--where", "lot=L1", "--csv", "t.csv", "--out", "s.nxs", "--plot", "p.png")
    assert ran.code == 0 and "3 scans." in ran.out and "oven from nothing to 2" in ran.out and "\x1b" not in ran.out
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["position"], row["name"], row["oven"]) for row in rows[1:]] == [
        ("8", "substance 1", "2"),
        ("9", "", ""),
    ]
    assert rows[0]["notes"].startswith("'=burnt") and (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert [each.metadata["position"] for each in ramandb.read("s.nxs")] == ["7", "8", "9"]
    assert "writes the 3 scans" in cli("export", "e.csv", "--where", "lot=L1").err


def test_a_file_or_a_position_finds_its_like(cli, tmp_path):
    assert {
        each["position"] for each in cli("scans", "--like", write(tmp_path / "a.txt", scan(9)), "--json").json[:2]
    } == {6, 9}
    assert cli("scans", "--like", 6, "--limit", 1, "--json").json[0]["position"] == 9


def test_an_add_says_what_it_may_settle_and_reidentify_shows_both_answers(cli, tmp_path):
    assert "names 67% of the last 6 scans" in (asked := cli("review").out) and "stands for 2 scans" in asked
    assert "may name about 2" in cli("add", write(tmp_path / "salt.txt", scan(9, 99))).out
    ran = cli("scans", "--verdict", "unknown", "--reidentify")
    assert (
        "2 answers changed" in ran.err
        and [line.split()[3:6] for line in ran.out.splitlines()[2:4]] == [["matched", "salt", "unknown"]] * 2
    )


def test_correct_takes_many_and_asks_before_a_misfit(cli, monkeypatch):
    assert cli("correct", 6, 9, "salt").out == "2 scans labelled: 2 as references.\n"
    assert "--reference" in cli("correct", 4, "salt").err
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda _: False)
    assert cli("correct", 5, "salt").out == "Nothing was labelled.\n"
    assert [each["position"] for each in cli("scans", "--substance", "salt", "--json").json] == [4, 6, 9]
