"""Every release opens the databases that earlier ones wrote."""

import contextlib
import dataclasses
import json
import shutil
from pathlib import Path

import lmdb
import pytest

import ramandb
from ramandb_server.database.verify import verify_folder
from ramandb_server.log.tables import FORMAT, LMDB_ENGINE, Tables
from tests.simulated import references

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_the_fixture_opens_with_its_digest_and_answers(tmp_path, number):
    folder = shutil.copytree(FIXTURES / f"format-{number}", tmp_path / "db")
    expected = json.loads((folder / "expected.json").read_text())
    identified, streamed = expected["identified"], expected["streamed"]
    with ramandb.open(folder) as db:
        expected["status"]["recipe"]["coded"] = "contour"  # the only kind that there was
        assert dataclasses.asdict(db.status()).items() >= expected["status"].items()
        assert db.verify(anchor=expected["hash"]).ok
        assert len([event.summary for event in db.log()]) == expected["status"]["position"]

        found = db.identify(ramandb.Spectrum(**identified["spectrum"]))
        assert (found.verdict, found.hits[0].name) == ("matched", identified["name"])
        assert found.calibration == identified["calibration"] is not None
        assert found.hits[0].score == pytest.approx(identified["score"], abs=0.01)

        (again,) = db.stream([ramandb.Scan(ramandb.Spectrum(**streamed["spectrum"]), streamed["key"])])
        assert (again.repeated, again.position) == (True, streamed["position"])


def test_format_1_stays_so_until_its_first_write(tmp_path):
    def format_after(use):
        with ramandb.open(folder) as db:
            use(db)
        with contextlib.closing(Tables(folder / "events.lmdb", "read without lock")) as tables:
            return tables.format

    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "db")
    assert format_after(lambda db: db.verify()) == 1
    assert format_after(lambda db: db.add(references(1))) == 2
    assert verify_folder(folder, json.loads((folder / "expected.json").read_text())["hash"]).ok


def test_a_newer_format_is_refused_by_name_and_left_alone(cli, tmp_path):
    file = shutil.copytree(FIXTURES / "format-1", tmp_path / "db") / "events.lmdb"
    with lmdb.open(str(file), subdir=False, max_dbs=8, lib_version=LMDB_ENGINE) as env:
        about = env.open_db(b"about")
        with env.begin(about, write=True) as txn:
            txn.put(b"format", b"%d" % (FORMAT + 1))
    before = file.read_bytes()
    for command in (["status"], ["verify"], ["replay", "--into", tmp_path / "new"]):
        ran = cli(*command, "--db", file.parent)
        assert ran.code == 1 and f"storage format {FORMAT + 1} and this ramandb reads format {FORMAT}" in ran.err
    assert file.read_bytes() == before
