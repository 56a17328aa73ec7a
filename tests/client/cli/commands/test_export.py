import pytest

import ramandb
from tests.serving import served
from tests.simulated import scan, write

NAMES = ["quartz", "=1+1", "../β, γ", "quartz"]


def held(folder):
    with ramandb.open(folder) as db:
        return [db.reference(found.id).spectrum.replace(name=found.name) for found in db.references()]


@pytest.fixture
def library(tmp_path):
    with ramandb.open(tmp_path / "library") as db:
        facts = {"laser_nm": 785, "instrument": "probe-1"}
        db.add(scan(n, name=name, metadata={"file": "f", "lot": n % 2}, **facts) for n, name in enumerate(NAMES))
        db.rename("quartz", "Quartz (alpha)")
    return tmp_path / "library"


@pytest.mark.parametrize("destination", [["all.csv"], ["all.jdx"], ["out"], ["out", "--format", "jcamp"]], ids=" ".join)
def test_add_reads_an_exported_library_back_the_same(cli, library, tmp_path, destination):
    path = tmp_path / destination[0]
    assert "4 spectra written" in cli("export", path, *destination[1:], "--db", library).out
    assert cli("add", path, "--db", tmp_path / "copy").code == 0
    assert held(tmp_path / "copy") == held(library)


def test_choices_through_a_server(cli, library, tmp_path):
    with served(library) as address:
        with ramandb.connect(address) as db:
            (seen,) = db.stream([scan(9, name="run 7")])

        def exported(*flags):
            ran = cli("export", tmp_path / "a.csv", "--force", "--server", address, *flags)
            return [spectrum.name for spectrum in ramandb.read(tmp_path / "a.csv")] if ran.code == 0 else ran.err

        assert exported("--substance", "quartz (alpha)") == ["Quartz (alpha)"] * 2
        assert exported("--where", "lot=1") == ["=1+1", "Quartz (alpha)"]
        assert exported("--reference", 2, "--position", seen.position) == ["=1+1", "run 7"]
        assert "no spectra" in exported("--where", "lot=7")


def test_files_convert_without_a_database_and_past_a_bad_one(cli, tmp_path):
    write(tmp_path / "in/a.txt", scan(1))
    (tmp_path / "in/b.txt").write_text("?")
    ran = cli("export", tmp_path / "a.jdx", "--from", tmp_path / "in", "--json")
    assert (ran.code, ran.json["spectra"]) == (1, 1) and "b.txt" in ran.err
    assert ramandb.read(tmp_path / "a.jdx") == ramandb.read(tmp_path / "in/a.txt")


def test_nothing_is_overwritten_unasked(cli, library, tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    assert "--force" in cli("export", tmp_path / "mine.csv", "--db", library).err
    assert "not empty" in cli("export", tmp_path, "--db", library).err
    assert (tmp_path / "mine.csv").read_text() == "mine"


def test_a_scan_streamed_with_its_technique_is_exported_as_nexus(cli, tmp_path):
    assert "not known" in cli("stream", write(tmp_path / "a.txt", scan(1)), "--technique", "nmr").err
    assert cli("stream", tmp_path / "a.txt", "--technique", "raman").code == 0
    assert cli("export", tmp_path / "out", "--position", 2, "--format", "nexus").code == 0
    (file,) = (tmp_path / "out").glob("*.nxs")
    assert ramandb.read(file)[0].y.tolist() == scan(1).y.tolist()
