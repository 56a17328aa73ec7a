"""No output destroys a measurement or a database. The spectra are simulated."""

import os
import stat
import sys
import threading
from pathlib import Path

import pytest

import ramandb
from docs import public
from ramandb_spectra.core.files import DATABASE_NAMES
from tests.simulated import references, scan, write

WRITERS = [
    "identify a.csv --csv", "stream a.csv --csv", "unmix a.csv --csv", "evaluate a.csv --csv", "cluster a.csv --csv",
    "peaks a.csv --csv", "peaks a.csv --curves", "peaks a.csv --save", "check a.csv --expect x --log --csv",
    "amounts predict x a.csv --csv", "map a.csv --csv", "map a.csv --summary-csv", "map a.csv --pixels-csv",
    "map a.csv --out", "standardize a.csv --out", "difference a.csv b.csv --out", "process a.csv -s normalize --output",
    "export --from a.csv", "scans --like a.csv --csv", "scans --like a.csv --out",
]  # fmt: skip


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ramandb.open() as db:
        db.add(references(3))
    for take, name in enumerate(("a.csv", "b.csv", "other.csv", "scans/c.csv", "scans/deep/d.csv"), 1):
        write(tmp_path / name, scan(1, take))


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and "lock" not in path.name}


def refusal(cli, line):
    before, ran = contents(), cli(*line.split())
    assert ran.code == 1
    assert contents() == before
    return ran.err


@pytest.mark.parametrize("line", WRITERS)
def test_an_output_is_refused_before_any_work(cli, line):
    write(Path("default/kept.csv"), scan(2))
    assert "--force" in refusal(cli, f"{line} other.csv")
    assert "also an input" in refusal(cli, f"{line} scans/../a.csv --force")
    assert "database's folder" in refusal(cli, f"{line} default/kept.csv --force")
    assert "does not exist" in refusal(cli, f"{line} absent/new.csv")
    assert "cannot be written" in refusal(cli, f"{line} {'n' * 300}.csv")


def test_every_option_that_writes_is_tried_above():
    tried = {(line.split(" a.csv")[0].removesuffix(" x").removesuffix(" --like"), line.split()[-1]) for line in WRITERS}
    writing = {
        (name, option.opts[0])
        for name, parser in public.commands().items()
        for option in parser.params
        if option.name in ("csv", "out", "output", "save", "curves") or option.name.endswith("_csv")
    }
    assert writing - tried == {("amounts show", "--csv")}  # which has no input


@pytest.mark.parametrize(
    "line",
    [
        "process scans -s normalize -o scans/deep/d.csv",
        "process a.csv -s subtract:b.csv,2 -o b.csv",
        "standardize a.csv --reference b.csv --out b.csv",
        "standardize a.csv --related b.csv --out b.csv",
        "peaks a.csv --band b.csv --curves b.csv",
        "identify ?.csv --csv b.csv",
        "identify a.csv --csv hard.csv",
    ],
)
def test_an_input_is_spared_however_it_is_named(cli, line):
    os.link("a.csv", "hard.csv")
    assert "also an input" in refusal(cli, f"{line} --force")


@pytest.mark.parametrize("name", ["events.lmdb", "projections/checkpoint", "tokens.json", "projections/new.csv"])
def test_the_databases_own_files_are_neither_replaced_nor_made(cli, name):
    assert "database's folder" in refusal(cli, f"identify a.csv --force --csv default/{name}")


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
def test_a_link_does_not_lead_into_a_database(cli):
    for name in ("link.csv", "link.png", "link.rdbpack"):
        Path(name).symlink_to("default/events.lmdb")
    assert "database's folder" in refusal(cli, "identify a.csv --plot link.png")
    with ramandb.open() as db:
        for call in (lambda: ramandb.write("link.csv", scan(1)), lambda: db.pack("link.rdbpack")):
            with pytest.raises(ramandb.InvalidInput, match="database's folder"):
                call()
        db.create_token("ann", "admin")
    assert set(os.listdir("default")) <= DATABASE_NAMES  # noqa: PTH208


def test_two_outputs_need_two_files_and_a_folder_must_be_new(cli):
    assert "two outputs" in refusal(cli, "peaks a.csv --csv new.csv --curves ./new.csv")
    assert "not empty" in refusal(cli, "process a.csv -s normalize -o scans --force")
    assert "is a folder" in refusal(cli, "stream a.csv --csv scans --force")


def test_force_replaces_a_file_and_pictures_need_none(cli):
    for name in ("scans/plot.png", "sheet.html"):
        Path(name).write_text("old")
    Path("other.csv").chmod(0o600)
    line = "check scans --expect", "substance 1", "--plot scans/plot.png --report sheet.html --csv other.csv --force"
    assert cli(*line[0].split(), line[1], *line[2].split()).code == 0
    assert cli("identify", "scans", "--plot", "scans/plot.png").code == 0
    assert Path("scans/plot.png").read_bytes().startswith(b"\x89PNG")
    assert "identity check" in Path("sheet.html").read_text("utf-8")
    assert Path("other.csv").read_text("utf-8-sig").startswith("source,")
    assert sys.platform == "win32" or stat.S_IMODE(Path("other.csv").stat().st_mode) == 0o600
    ramandb.write("a.csv", scan(2))
    assert ramandb.read("a.csv")[0].y.tolist() == scan(2).y.tolist()


def test_a_watcher_adds_only_to_a_table_of_its_own(cli):
    before = Path("a.csv").read_bytes()
    assert "name a new file" in cli("stream", "--watch", "scans", "--csv", "a.csv", "--force").err
    assert Path("a.csv").read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="it has no named pipes of this kind")
def test_a_table_can_go_into_a_pipe(cli):
    os.mkfifo("pipe")
    got = []
    (reader := threading.Thread(target=lambda: got.append(Path("pipe").read_text("utf-8-sig")), daemon=True)).start()
    assert cli("identify", "a.csv", "--csv", "pipe").code == 0
    reader.join()
    assert "substance 1" in got[0]
