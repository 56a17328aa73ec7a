import csv
import hashlib
import re

import pytest

import ramandb
from tests.simulated import references, scan, write


@pytest.fixture
def files(tmp_path):
    with ramandb.open(tmp_path / "default") as db:
        db.add([*references(2), scan(0, 1, name="substance 0")])
    scans = {"good": scan(0), "other": scan(1), "poor": scan(0, noise=400)}
    return {name: write(tmp_path / f"{name}.txt", each) for name, each in scans.items()} | {"lost": tmp_path / "no.txt"}


def test_each_outcome_has_its_exit_status(cli, files, tmp_path):
    def run(names, *flags):
        return cli("check", *(files[name] for name in names.split()), "--expect", "substance 0", *flags)

    assert [run(names).code for names in ("good", "good poor", "lost poor", "lost other")] == [0, 4, 1, 3]
    ran = run("good other poor", "--csv", tmp_path / "out.csv")
    assert "FAILED: it is substance 1, not substance 0" in ran.out and "1 passed, 1 failed, 1 inconclusive" in ran.out
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as table:
        assert [row["found"] for row in csv.DictReader(table)] == ["", "substance 1", ""]
    assert run("good", "--json").json[0]["passed"] is True
    assert cli("check", files["good"], "--expect", "lactose").code == 1
    assert "must end in one of .pdf, .html" in run("good", "--report", "sheet.doc").err


def test_the_sheet_has_all_that_is_to_be_filed(cli, files, tmp_path):
    flags = "--expect", "substance 0", "--operator", "<b>李 $\\frac$", "--lot", "L-7", "--report"
    assert cli("check", files["good"], *flags, tmp_path / "sheet.html").code == 0
    page = (tmp_path / "sheet.html").read_text(encoding="utf-8")
    sha256 = hashlib.sha256(files["good"].read_bytes()).hexdigest()
    wanted = (
        "PASSED",
        "&lt;b&gt;李",
        "L-7",
        sha256,
        ramandb.__version__,
        "deviation at most 1;",
        "<img",
        "Signature",
        ">5; library",
    )
    assert [text for text in wanted if text not in page] == []
    assert re.search(r"\d\d:\d\d:\d\d[-+]\d\d:\d\d", page) and "<b>" not in page
    assert cli("check", files["other"], files["poor"], *flags, tmp_path / "sheet.pdf").code == 3
    assert b"/Count 2" in (tmp_path / "sheet.pdf").read_bytes()


def test_settings_and_evaluate_take_a_substance(cli, files):
    assert re.search(r"check_shift +1.5", cli("settings", "check_shift=1.5", "--substance", "substance 0").out)
    assert re.search(r"check_shift +3", cli("settings").out)
    shown = cli("evaluate", "--substance", "substance 0").out
    assert "2 of 2 references of substance 0 pass" in shown and "of 1 reference: none" in shown


def test_a_stream_checks_each_scan_and_refuses_a_mistyped_name(cli, files):
    assert cli("stream", files["good"], "--expect", "substanse 0").code == 1
    ran = cli("stream", files["good"], files["other"], "--expect", "substance 0")
    assert ran.code == 3 and ran.out.startswith("#5 ") and "PASSED" in ran.out and "FAILED" in ran.out
