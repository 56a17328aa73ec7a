"""The public libraries, through stand-ins that hold simulated spectra. Nothing here leaves this computer."""

import os
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata

import ramandb
from ramandb_spectra.core import name_key
from ramandb_spectra.libraries import fetch
from ramandb_spectra.libraries.names import name_table
from tests import published
from tests.measured import DATA, needs_data
from tests.simulated import scan, write

NAMES = ["open-specy", "enlighten", "ramanbiolib", "rruff", "starter"]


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
    assert [each["name"] for each in cli("libraries", "--json").json] == NAMES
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
        (cached,) = (tmp_path / "site/cache").glob("*.zip")
        cached.write_bytes(cached.read_bytes()[:500])
        assert db.add(ramandb.read_library("rruff")).duplicates == 2
    assert {(each.name, each.group) for each in db.substances("garnet")} == {
        ("pyrope", "garnet"),
        ("almandine", "garnet"),
    }
    assert "Processed" in next(db.references("pyrope")).metadata["file"]


def test_a_failed_download_names_the_remedy(cli, tmp_path, monkeypatch):
    with published.local_rruff(site := tmp_path / "site", monkeypatch):
        with monkeypatch.context() as small:
            small.setattr(fetch, "MAX_FILE_BYTES", 100)
            assert "past the limit" in cli("libraries", "add", "rruff").err
        (site / "minerals.zip").write_text("<html>a login page")
        assert "not a whole zip" in cli("libraries", "add", "rruff").err
        (site / "minerals.zip").unlink()
        assert "--from" in cli("libraries", "add", "rruff").err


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


def test_a_cut_download_says_so_and_resumes(cli, tmp_path, monkeypatch):
    with published.local_rruff(site := tmp_path / "site", monkeypatch, cut_at=5_000):
        assert "was cut off" in cli("libraries", "add", "rruff").err
        whole = (site / "minerals.zip").read_bytes()
        (site / "minerals.zip").write_bytes(bytes(5_000) + whole[5_000:])  # so only the rest can be of use
        assert "2 added" in cli("libraries", "add", "rruff").out


def test_starter_goes_on_without_one_library_and_an_unknown_says_what_is_covered(cli, index, tmp_path, monkeypatch):
    for wheel in (published.open_specy_wheel, published.ramanbiolib_wheel):
        published.pin(monkeypatch, wheel(index))
    with published.local_rruff(tmp_path / "site", monkeypatch) as url:
        monkeypatch.setenv("RAMANDB_ENLIGHTEN_URL", url)
        ran = cli("libraries", "add", "starter")
        assert ran.code == 1 and "5 added" in ran.out and "enlighten is not added" in ran.err
        with pytest.warns(UserWarning, match="enlighten is not added"):
            assert len(list(ramandb.read_library("starter"))) == 5
    assert "4 substances searched (plastics, minerals, pigments, biomolecules)" in " ".join(
        cli("identify", write(tmp_path / "new.txt", scan(9))).out.split()
    )
    assert "published as HDPE" in cli("identify", write(tmp_path / "pe.txt", scan(0, 7))).out


@needs_data
def test_enlighten_comes_file_by_file_or_from_its_repository(tmp_path, monkeypatch):
    with zipfile.ZipFile(DATA / "enlighten-library.zip") as archive:
        archive.extractall(site := tmp_path / "site")
    with published.local_rruff(site, monkeypatch) as url:
        monkeypatch.setenv("RAMANDB_ENLIGHTEN_URL", f"{url}/enlighten/assets/example_data/default_matching_library")
        names = [each.spectrum.name for each in ramandb.read_library("enlighten")]
    assert names == [each.spectrum.name for each in ramandb.read_library("enlighten", DATA / "enlighten-library.zip")]
    assert len(names) == 79 and names.count("2-butanone") == 2 and "alanine" not in names
    assert {"ethanol", "paracetamol", "acetic acid", "polytetrafluoroethylene"} <= set(names)
    with pytest.raises(ramandb.FormatError, match="SHA-256"):
        ramandb.read_library("enlighten", DATA / "rruff-sample.zip")


def write_rds(path, *records):
    """Each record is a name, a technique, a simulated substance and a RRUFF id."""
    spectra = pd.DataFrame({f"s{at}": np.append(scan(each[2], 5).y[:-1], np.nan) for at, each in enumerate(records)})
    metadata = pd.DataFrame(records, columns=["spectrum_identity", "spectrum_type", "number", "rruffid"], dtype=object)
    rdata.write_rds(path, {"wavenumber": scan(0).x, "spectra": spectra, "metadata": metadata.drop(columns="number")})
    return path


def test_the_publishers_own_library_gives_its_raman_spectra_and_no_specimen_twice(cli, tmp_path):
    records = ("Pyrope", "raman", 0, "R000000"), ("O3 Sb2", "Raman", 3, ""), ("H4 Mg3 O9 Si2", "raman", 4, "")
    path = write_rds(tmp_path / "raw.rds", *records, ("talc", "ftir", 2, ""))
    assert "3 added" in cli("libraries", "add", "open-specy", "--from", path).out
    archive = published.write_rruff_zip(tmp_path / "r.zip")
    assert "1 added as almandine, 1 already there" in cli("libraries", "add", "rruff", "--from", archive).out
    with ramandb.open() as db:
        assert [db.substance(name).name for name in ("O3 Sb2", "H4 Mg3 O9 Si2")] == ["antimony trioxide", "Mg3Si2O9H4"]
        assert len(db.reference(1).spectrum.x) == len(scan(0).x) - 1
    derivatives = path.rename(tmp_path / "derivative.rds")
    assert "holds derivatives" in cli("libraries", "add", "open-specy", "--from", derivatives).err
