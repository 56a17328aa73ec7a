"""No copy of a database is more open than the database. The spectra are simulated."""

import contextlib
import os
import shutil
import sys
from unittest import mock

import pytest

import ramandb
from ramandb_server.serve import run
from tests.fixtures.make_database import FIXTURES, damage
from tests.serving import served
from tests.simulated import references


def is_open(folder):
    with served(folder) as address:
        try:
            ramandb.connect(address).close()
        except ramandb.Unauthenticated:
            return False
    return True


@pytest.fixture
def lab(tmp_path):
    """The default database, whose event 4 says that it needs tokens."""
    with ramandb.open() as db:
        db.add(references(2))
        db.create_token("ann", "admin")
        db.add(references(3))
    return tmp_path / "default"


@pytest.fixture
def released(tmp_path, lab):
    """A database whose tokens are from before the log told of them."""
    folder = shutil.copytree(FIXTURES / "format-2", tmp_path / "released")
    shutil.copy(lab / "tokens.json", folder)
    return folder


@pytest.mark.parametrize("source", ["lab", "released"])
@pytest.mark.parametrize("way", ["backup", "export-log", "replay", "replay --until 2", "replay --rescue"])
def test_every_copy_needs_tokens(cli, tmp_path, request, source, way):
    db, copy = ("--db", request.getfixturevalue(source)), tmp_path / "copy"
    if back := {"backup": "restore", "export-log": "import-log"}.get(way):
        assert cli(way, tmp_path / "out", *db).code == cli(back, tmp_path / "out", "--db", copy).code == 0
    else:
        assert cli(*way.split(), "--into", copy, *db).code == 0
    assert not is_open(copy)
    secret = cli("token", "create", "bob", "--db", copy).out.strip()
    with served(copy) as address, ramandb.connect(address, token=secret) as database:
        assert database.settings().tokens == "required"


def test_a_copy_through_a_server_that_stops_short_of_the_first_token_needs_them(cli, lab, tmp_path):
    with mock.patch.object(run, "warm_up"), run.serving(run.ServerConfig(lab)):
        assert cli("replay", "--until", 2, "--into", tmp_path / "copy").code == 0
    assert not is_open(tmp_path / "copy")


def test_losing_the_tokens_and_their_event_opens_nothing(cli, lab, released, tmp_path):
    with mock.patch.object(run, "warm_up"), run.serving(run.ServerConfig(released)):
        pass
    for folder in (lab, released):
        (folder / "tokens.json").unlink()
        assert not is_open(folder)
    damage(lab, 4)
    assert cli("replay", "--rescue", "--into", tmp_path / "rescued").code == 0
    assert not is_open(tmp_path / "rescued")


def test_only_a_deliberate_setting_opens_it_again(cli, lab):
    assert "delete tokens.json" in cli("settings", "tokens=optional").err
    (lab / "tokens.json").unlink()
    with ramandb.open() as db:
        db.undo([2, 5])
        for positions in ([], [4]):
            with pytest.raises((ramandb.NotFound, ramandb.InvalidInput)):
                db.undo(positions)
    assert not is_open(lab)
    assert cli("settings", "tokens=optional", "--json").json["tokens"] == "optional"
    assert is_open(lab)


def test_a_refused_token_locks_nothing(db):
    with pytest.raises(ramandb.InvalidInput):
        db.create_token("ann", "queen")
    assert db.settings().tokens == "optional"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no modes")
class TestModes:
    @pytest.fixture(autouse=True)
    def usual_umask(self):
        was = os.umask(0o022)
        yield
        os.umask(was)

    def test_only_the_owner_can_read_a_database_or_its_copies(self, cli, lab, tmp_path):
        (tmp_path / "made before").mkdir()
        cli("backup", tmp_path / "backup")
        cli("export-log", tmp_path / "log.gz")
        cli("restore", tmp_path / "backup", "--db", tmp_path / "made before")
        lab.chmod(0o755)
        cli("status")
        for name in ("default", "backup", "log.gz", "made before"):
            assert not (tmp_path / name).stat().st_mode & 0o077, name

    def test_a_folder_with_other_files_keeps_its_mode_and_a_writing_group_its_rights(self, lab, tmp_path):
        lab.chmod(0o775)
        with contextlib.closing(ramandb.open(lab)):
            assert lab.stat().st_mode & 0o777 == 0o770
        (mixed := tmp_path / "mixed").mkdir()
        (mixed / "notes.txt").touch()
        with ramandb.open(mixed) as db:
            db.add(references(2))
        assert mixed.stat().st_mode & 0o777 == 0o755
        assert [each.name for each in mixed.iterdir() if each.stat().st_mode & 0o007] == ["notes.txt"]
