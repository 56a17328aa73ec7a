"""Naming on the way in, and putting it right afterwards."""

import shlex
import shutil

import pytest

import ramandb
from tests.simulated import scan, write

NAMES = ("PE", "PP", "PS")


@pytest.fixture
def refs(tmp_path):
    for number, name in enumerate(NAMES):
        for take in (1, 2, 3):
            write(tmp_path / f"refs/{name}/{name}_{take}.csv", scan(number, take))
    return tmp_path / "refs"


def held(cli, *place):
    return {each["name"]: each["references"] for each in cli("substances", "--json", *place).json}


def test_a_folder_is_added_wrongly_undone_added_rightly_packed_and_added_elsewhere(cli, refs, tmp_path):
    wrong = cli("add", refs)
    assert "9 substances" in wrong.out and "set --name-from to folder" in wrong.err
    assert "9 references retired" in cli("undo", "--yes").out
    right = cli("add", refs, "--name-from", "folder")
    assert "9 added" in right.out and right.err == ""
    assert cli("pack", tmp_path / "lab.rdbpack").code == 0
    assert cli("add", tmp_path / "lab.rdbpack", "--db", tmp_path / "other").code == 0
    assert held(cli) == held(cli, "--db", tmp_path / "other") == dict.fromkeys(NAMES, 3)
    assert "--force" in cli("pack", tmp_path / "lab.rdbpack").err


def test_the_pattern_that_a_warning_gives_works(cli, refs, tmp_path):
    flat = tmp_path / "flat"
    for name in NAMES:
        shutil.copytree(refs / name, flat, dirs_exist_ok=True)
    rehearsal = cli("add", flat, "--dry-run")
    assert "9 to add under 9 names" in rehearsal.out and not (tmp_path / "default").exists()
    cli("add", flat, "--name-from", *shlex.split(rehearsal.err.partition("set --name-from to ")[2]))
    assert held(cli) == dict.fromkeys(NAMES, 3)


def test_only_doubtful_names_get_a_warning(cli, refs, tmp_path):
    assert "unlike spectra have the one name Calcite" in cli("add", *refs.glob("*/*_1.csv"), "--name", "Calcite").err
    assert cli("add", refs / "PE", "--name", "PE", "--db", tmp_path / "b").err == ""
    numbered = [write(tmp_path / f"pigments/PR{number}.txt", scan(number)) for number in (112, 122, 170)]
    assert cli("add", *numbered).err == ""


def test_a_file_that_the_rule_cannot_name_fails_alone(cli, refs):
    write(refs / "PE/blank.csv", scan(9))
    ran = cli("add", refs, "--name-from", "{name}_#")
    assert ran.code == 1 and "blank.csv: its path does not fit" in ran.err and held(cli) == dict.fromkeys(NAMES, 3)
    assert "its header has no name" in cli("add", refs / "PE/blank.csv", "--name-from", "header").err
    assert "use one" in cli("add", refs, "--name", "a", "--name-from", "file").err
    assert cli("add").code == 2


def test_a_manifest_gives_names_groups_and_metadata(cli, refs):
    rows = [
        "File;Name;aliases;group;lot;laser_nm",
        'PE/PE_1.csv;polyethylene;"PE;HDPE";polyolefin;7;785',
        "PP\\PP_1.csv;PP",
    ]
    (manifest := refs.parent / "refs/names.csv").write_text("\n".join(rows), encoding="utf-8-sig")
    assert cli("add", "--manifest", manifest).code == 0
    with ramandb.open() as db:
        assert (db.substance("hdpe").name, db.substance("PE").group) == ("polyethylene", "polyolefin")
        assert [each.id for each in db.references(where={"lot": 7, "laser_nm": 785})] == [1]
    assert "2 already there, 7 failed" in cli("add", refs, "--manifest", manifest).out  # the manifest is no spectrum
    ran = cli("add", refs / "PE", "--manifest", manifest)
    assert ran.code == 1 and "has no row for it" in ran.err and "PP_1.csv, which was not among" in ran.err


def test_undo_asks_first_and_bulk_changes_are_one_command(cli, refs):
    cli("add", refs)
    unasked = cli("undo")
    assert unasked.code == 1 and "--yes" in unasked.err and len(held(cli)) == 9
    cli("merge", "PE_2", "PE_3", "PE_1")
    assert "3 references changed" in cli("edit", "--substance", "PE_1", "--name", "PE", "--meta", "lot=7").out
    assert "3 references retired" in cli("retire", "--where", "lot=7").out
    assert "3 references restored" in cli("restore-reference", "--substance", "PE").out
    assert "olefin" in cli("group", "PE", "PP_1", "--as", "olefin").out
    assert cli("retire").code == 2
    for _ in range(5):
        assert cli("undo", "--yes").code == 0
    assert set(held(cli).values()) == {1} and cli("references", "--where", "lot=7", "--json").json == []


def test_the_commands_that_an_audit_gives_mend_the_library(cli, refs, tmp_path):
    write(refs / "PS/really PP.csv", scan(1, 9))
    write(refs / "-it's PE/1.csv", scan(0, 9))
    write(refs / "PP/dark.csv", scan(1, 8, noise=1e6))
    place = "--db", tmp_path / "my lab"
    cli("add", refs, "--name-from", "folder", *place)
    assert [each["fault"] for each in cli("audit", "--json", *place).json] == ["mislabelled", "synonym", "poor"]
    for line in cli("audit", *place).out.splitlines():
        if line.startswith("    ramandb"):
            assert cli(*shlex.split(line)[1:]).code == 0
    assert held(cli, *place) == {"PE": 4, "PP": 4, "PS": 3}
    assert cli("audit", "--json", *place).json == []
