"""The public libraries, through stand-ins that hold simulated spectra. Nothing here leaves this computer."""

import os

import pytest

import ramandb
from ramandb_spectra.core import name_key
from ramandb_spectra.libraries import fetch
from ramandb_spectra.libraries.public import name_table
from tests import published
from tests.measured import DATA, needs_data
from tests.simulated import scan, write


@pytest.fixture
def index(tmp_path, monkeypatch):
    """A folder that is all that pip may look in."""
    (folder := tmp_path / "index").mkdir()
    settings = {"PIP_CONFIG_FILE": os.devnull, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(folder)}
    for name, value in (settings | {"RAMANDB_CACHE": str(tmp_path / "cache")}).items():
        monkeypatch.setenv(name, value)
    return folder


def test_the_list_gives_credit_and_terms(cli):
    shown = cli("libraries").out
    assert all(word in shown for word in ("Cowger", "CC BY-NC", "ODbL", "Lafuente", "82 MB"))
    assert [each["name"] for each in cli("libraries", "--json").json] == ["open-specy", "ramanbiolib", "rruff"]
    assert "choose from open-specy" in cli("libraries", "add", "openspecy").err


def test_a_wheel_comes_through_pip_once_with_its_names_in_order(cli, index, monkeypatch):
    wheel = published.pin(monkeypatch, published.open_specy_wheel(index))
    first = cli("libraries", "add", "open-specy")
    assert first.code == 0 and "4 added" in first.out and "CC BY-NC" in first.out
    wheel.unlink()
    assert "0 added, 4 already there" in cli("libraries", "add", "open-specy").out
    with ramandb.open() as db:
        assert [(each.name, each.references) for each in db.substances()] == [
            ("polyethylene", 1),
            ("calcite", 2),
            ("polypropylene", 1),
        ]
        assert db.substance("HDPE").group == "polyethylene"
        chalk = db.reference(2)
        assert (chalk.metadata["published_as"], chalk.laser_nm) == ("Chalk", 532)
        assert "A simulated lab" in chalk.metadata["source"] and "CC BY-NC" in chalk.metadata["terms"]
        assert (chalk.spectrum.y == scan(1, 2).y).all()
        db.undo()
        assert db.status().references == 0
        with pytest.raises(ramandb.NotFound):
            db.substance("PE")


def test_a_file_serves_without_a_network_but_only_the_pinned_one(cli, index, tmp_path, monkeypatch):
    wheel = published.ramanbiolib_wheel(tmp_path)
    refused = cli("libraries", "add", "ramanbiolib", "--from", wheel)
    assert refused.code == 1 and "SHA-256" in refused.err and not (tmp_path / "default").exists()
    assert "--from" in cli("libraries", "add", "ramanbiolib").err
    published.pin(monkeypatch, wheel)
    assert "1 added as glucose" in cli("libraries", "add", "ramanbiolib", "--from", wheel).out


def test_rruff_is_downloaded_by_the_database_and_a_damaged_cache_is_replaced(db, tmp_path, monkeypatch):
    with published.local_rruff(tmp_path / "site", monkeypatch):
        assert db.add_library("rruff").added == 2
        (cached,) = (tmp_path / "site/cache").iterdir()
        cached.write_bytes(cached.read_bytes()[:500])
        assert db.add(ramandb.read_library("rruff")).duplicates == 2
    assert {(each.name, each.group) for each in db.substances("garnet")} == {
        ("pyrope", "garnet"),
        ("almandine", "garnet"),
    }
    assert "Processed" in next(db.references("pyrope")).metadata["file"]


def test_a_failed_download_leaves_nothing_and_names_the_remedy(cli, tmp_path, monkeypatch):
    with published.local_rruff(site := tmp_path / "site", monkeypatch):
        with monkeypatch.context() as small:
            small.setattr(fetch, "MAX_FILE_BYTES", 100)
            assert "past the limit" in cli("libraries", "add", "rruff").err
        (site / "minerals.zip").write_text("<html>a login page")
        assert "not a whole zip" in cli("libraries", "add", "rruff").err
        (site / "minerals.zip").unlink()
        assert "--from" in cli("libraries", "add", "rruff").err
    assert not any((site / "cache").iterdir())


def test_a_bad_member_does_not_stop_the_rest(cli, tmp_path):
    stranger = write(tmp_path / "mine.txt", scan(7)).read_text()
    archive = published.write_rruff_zip(tmp_path / "r.zip", broken="##NAMES=Quartz\n", mine=stranger)
    ran = cli("libraries", "add", "rruff", "--from", archive)
    assert ran.code == 1 and "2 added, 0 already there, 2 failed" in ran.out and "no RRUFF id" in ran.err


@needs_data
def test_rruffs_own_files_are_read():
    entries = list(ramandb.read_library("rruff", DATA / "rruff-sample.zip"))
    assert len(entries) == 61 and {each.group for each in entries if each.spectrum.name == "actinolite"} == {
        "amphibole"
    }


def test_no_alias_in_the_table_stands_for_two_substances():
    aliases = [name_key(alias) for name, others in name_table()["aliases"].items() for alias in (name, *others)]
    assert len(aliases) == len(set(aliases))


def test_a_missing_or_empty_library_is_offered_one(cli, tmp_path):
    path = write(tmp_path / "scan.txt", scan(0))
    assert "ramandb libraries add" in cli("identify", path).err
    ramandb.open().close()
    assert "ramandb libraries add" in cli("identify", path).err
    cli("add", path)
    assert cli("identify", path).err == ""
