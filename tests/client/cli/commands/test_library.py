import csv
import zipfile

import pytest

import ramandb
from tests.measured import DATA, needs_data
from tests.serving import served, server_process
from tests.simulated import scan, write


@pytest.fixture
def library(cli, tmp_path):
    for number, name in enumerate(["quartz", "calcite", "gypsum"]):
        write(tmp_path / "references" / f"{name}.txt", scan(number, 99))
    assert cli("add", tmp_path / "references").out.startswith("3 added, 0 already there, 0 failed")


def test_identify_prints_plots_and_exports(cli, library, tmp_path):
    file = write(tmp_path / "scan.txt", scan(1))
    ran = cli("identify", file, "--plot", tmp_path / "hits.png", "--csv", tmp_path / "hits.csv")
    assert ran.code == 0 and "MATCHED calcite" in ran.out and "Bands that agree" in ran.out
    assert (tmp_path / "hits.png").read_bytes().startswith(b"\x89PNG")
    (row,) = csv.DictReader((tmp_path / "hits.csv").read_text("utf-8-sig").splitlines())
    assert (row["verdict"], row["match"]) == ("matched", "calcite")
    (found,) = cli("identify", file, "--json", "-k", "2", "--region", "300:1500", "--metric", "pearson").json
    assert [found["verdict"], found["hits"][0]["name"], len(found["hits"])] == ["matched", "calcite", 2]
    assert found["compared"]["high"] <= 1500


def test_a_bad_file_is_reported_and_the_rest_go_on(cli, library, tmp_path):
    (tmp_path / "notes.txt").write_text("nothing to see")
    good = write(tmp_path / "scan.txt", scan(2))
    for command in ("identify", "stream", "add"):
        ran = cli(command, tmp_path / "notes.txt", tmp_path / "missing.txt", good)
        assert ran.code == 1 and "notes.txt" in ran.err and "missing.txt" in ran.err
        assert "1 added" in ran.out if command == "add" else "gypsum" in ran.out


def test_the_sdk_and_the_commands_have_one_default_folder(library):
    with ramandb.open() as db:
        assert db.status().references == 3


def test_a_mistyped_folder_is_not_created(cli, tmp_path):
    ran = cli("status", "--db", tmp_path / "typo")
    assert ran.code == 1 and "no database in" in ran.err and not (tmp_path / "typo").exists()


def test_a_scan_is_enrolled_named_and_traced(cli, library, tmp_path):
    files = [write(tmp_path / f"new-{take}.txt", scan(30, take)) for take in range(2)]
    assert not cli("stream", files[0], "--no-enrol", "--json").json[0]["enrolled"]
    ran = cli("stream", *files, "--again")
    assert "enrolled as unknown-4" in ran.out and "2 scans: 1 matched, 1 unknown; 1 enrolled" in ran.out
    assert "ramandb rename unknown-4" in cli("review").out
    assert cli("rename", "unknown-4", "Aspirin", "--reason", "on the jar").code == 0
    assert cli("alias", "aspirin", "ASA", "--json").json["aliases"] == ["ASA"]
    assert cli("confirm", 7, "--json").json["name"] == "Aspirin"
    assert cli("retire", 5, "--json").json["retired"] and not cli("restore-reference", 5, "--json").json["retired"]
    assert "renamed unknown-4 to Aspirin (on the jar)" in cli("history", "asa").out
    assert cli("correct", 7, "gypsum", "--reference", "--json").json["name"] == "gypsum"
    assert cli("merge", "gypsum", "quartz", "--json").json["references"] == 3
    assert [each["id"] for each in cli("references", "--where", "file=CALCITE.txt", "--json").json] == [1]
    assert "gypsum" in cli("substances", "quartz").out
    assert cli("identify", files[1], "--as-of", 4, "--json").json[0]["verdict"] == "unknown"
    assert cli("settings", "retention=codes", "--json").json["retention"] == "codes"
    assert [each["position"] for each in cli("log", "--after", 2, "--limit", 3, "--json").json] == [3, 4, 5]
    assert cli("status", "--json").json["digest"] in cli("replay").out


def test_names_stay_text(cli, tmp_path):
    name = "=[red]$\\frac{x\x1b[2J$[/red]"
    file = write(tmp_path / "a.txt", scan(1))
    assert cli("add", file, "--name", name).code == 0
    outputs = ("--plot", tmp_path / "a.svg", "--csv", tmp_path / "a.csv")
    for command in (("identify", file, *outputs), ("stream", file), ("substances",), ("references",), ("log",)):
        ran = cli(*command)
        assert ran.code == 0 and "=[red]$\\frac{x\\x1b[2J$[/red]" in ran.out and "\x1b" not in ran.out
    assert ",=" not in (tmp_path / "a.csv").read_text("utf-8-sig")


@pytest.mark.system
def test_a_folder_that_a_server_holds_is_reached_through_it(cli, tmp_path):
    with server_process(tmp_path / "db") as (_, address):
        assert cli("add", write(tmp_path / "quartz.txt", scan(1)), "--db", tmp_path / "db").code == 0
        assert cli("status", "--server", address, "--json").json["references"] == 1
    with ramandb.open(tmp_path / "db") as db:
        assert db.status().references == 1


@needs_data
def test_a_rruff_zip_is_added_and_one_of_its_files_is_named(cli, tmp_path):
    with zipfile.ZipFile(DATA / "rruff-sample.zip") as archive:
        file = archive.extract(next(name for name in archive.namelist() if "Almandine" in name), tmp_path)
    with served(tmp_path / "served") as address:
        for place in ((), ("--server", address)):
            assert cli("add", DATA / "rruff-sample.zip", *place, "--json").json["added"] == 61
            assert "MATCHED Almandine" in cli("identify", file, *place).out
