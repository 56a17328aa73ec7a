import csv

import pytest

from ramandb.cli.commands.amounts import known_amounts
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.formats.manifest import Manifest
from ramandb_spectra.formats.tables.side import SideTable
from tests.simulated import write
from tests.standards import solution, standards


def test_a_folder_with_its_manifest_makes_a_model(cli, tmp_path):
    scans, known = standards(6)
    lines = ["File;Sample;sugar (g/L);note"]
    for at, (scan, sugar) in enumerate(zip(scans, known["sugar"], strict=True)):
        write(tmp_path / f"standards/s{at}.txt", scan)
        lines.insert(1, f"S{at}.TXT;flask {at // 2};{sugar:.2f};fresh".replace(".", ",").replace(",TXT", ".TXT"))
    (manifest := tmp_path / "standards/manifest.csv").write_text("\r\n".join(lines), encoding="utf-8-sig")
    ran = cli("amounts", "calibrate", "broth", manifest.parent, "--manifest", manifest)
    assert ran.code == 0 and "12 scans in 6 groups" in ran.out and "Detection limit" in ran.out and "'note'" in ran.err
    assert cli("amounts", "show", "broth", "--plot", tmp_path / "cv.svg", "--csv", tmp_path / "cv.csv").code == 0
    with (tmp_path / "cv.csv").open(encoding="utf-8-sig") as table:
        assert [float(row["known"]) for row in csv.DictReader(table)] == pytest.approx(known["sugar"])
    assert "detection limit" in (tmp_path / "cv.svg").read_text(encoding="utf-8")
    usual, strong = write(tmp_path / "a.txt", solution(4, 1)), write(tmp_path / "b.txt", solution(30, 1))
    assert cli("amounts", "predict", "broth", usual, "--json").json[0]["amounts"]["sugar"]["unit"] == "g/L"
    ran = cli("amounts", "predict", "broth", usual, strong)
    assert ran.code == 4 and ran.out.count("OUTSIDE") == 1
    ran = cli("stream", usual, strong, "--no-enrol", "--model", "broth", "--csv", tmp_path / "seen.csv")
    with (tmp_path / "seen.csv").open(encoding="utf-8-sig") as table:
        first, second = csv.DictReader(table)
    assert (ran.code, second["outside"], float(first["sugar (g/L)"])) == (4, "True", pytest.approx(4, abs=1))
    assert "Revoked model 2" in cli("amounts", "revoke", "broth").out and "revoked" in cli("amounts", "list").out
    (manifest.parent / "s0.txt").rename(manifest.parent / "extra.txt")
    ran = cli("amounts", "calibrate", "broth", manifest.parent, "--manifest", manifest)
    assert ran.code == 1 and "extra.txt: " in ran.err and "has a row for S0.TXT, which was not" in ran.err


def manifest_of(tmp_path, text, *analytes):
    (path := tmp_path / "m.csv").write_text(text, encoding="utf-8")
    return known_amounts(Manifest.read(path).table, analytes)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("file,a\n", "no column of amounts"),
        ("file,a\nx,1\nx,2\n", "line 3: x is on line 2 too"),
        ("file,a\nx,1\ny,\n", "line 3: a is empty"),
        ("file,a\nx,1\ny,<0.1\n", "line 3: a is '<0.1'"),
        ("file,a\nx,1,5\n", "line 2 has more cells"),
        ('file,a\nx,"1,500"\n', "two ways"),
        ("file,note\nx,fresh\n", "no column of amounts"),
    ],
)
def test_a_faulty_manifest_is_refused_by_its_line(tmp_path, text, error):
    with pytest.raises(InvalidInput, match=error):
        manifest_of(tmp_path, text)


def test_headings_give_units_and_columns_can_be_chosen(tmp_path):
    text = "replicate\tfile\tiron(III)\tsalt [mM]\twater\n1\tx\t1e-3\t2\t5 %\n"
    assert manifest_of(tmp_path, text)[1] == {"iron(III)": "", "salt": "mM", "water": "%"}
    assert manifest_of(tmp_path, text, "SALT")[0] == {"salt": [2.0]}


def test_a_row_of_units_names_them(tmp_path):
    assert manifest_of(tmp_path, "Run 7\n\nfile;salt\n;mM\na;1,5\nb;2\n") == ({"salt": [1.5, 2]}, {"salt": "mM"})


def test_a_row_names_a_file_a_path_or_one_scan_of_a_series():
    table = Manifest(SideTable("file,a\nday1\\x.txt,1\nday2/x,2\nrun.spc#2,3\nrun.spc,4\n", "m"))
    labels = "d/day2/x.txt", "d/day1/x.txt", "run.spc#1", "run.spc#2", "run.spc#3"
    assert [table.row_of(label, None) for label in labels] == [1, 0, 3, 2, 3]
