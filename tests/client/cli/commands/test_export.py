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


def test_only_a_spectrum_of_a_calibrated_instrument_is_fetched_again(cli, library, tmp_path, monkeypatch):
    with ramandb.open(library) as db:
        db.calibrate("probe-2", [scan(0, 1, instrument="probe-2", shift=6)], ["Quartz (alpha)"])
        db.add(scan(5, name="shifted", instrument="probe-2", shift=6))
    reference, fetched = ramandb.Database.reference, []
    monkeypatch.setattr(
        ramandb.Database, "reference", lambda db, id_, **how: fetched.append(id_) or reference(db, id_, **how)
    )
    assert cli("export", tmp_path / "all.csv", "--db", library, "--json").json["calibrated"] == 1
    assert fetched == [1, 2, 3, 4, 5, 5]
    *uncorrected, corrected = ramandb.read(tmp_path / "all.csv")
    assert [spectrum.instrument for spectrum in uncorrected] == ["probe-1"] * 4
    assert (corrected.instrument, corrected.metadata["calibrated_for"]) == (None, "probe-2")


def test_metadata_comes_out_sorted_so_that_output_is_reproducible(cli, tmp_path):
    keys = [f"key_{letter}" for letter in "hcafbged"]
    with ramandb.open(tmp_path / "db") as db:
        db.add(scan(1, name="quartz", metadata=dict.fromkeys(keys[:4], "x")))
        db.edit_references(1, metadata=dict.fromkeys(keys[4:], "x"))
        (seen,) = db.stream([scan(2, metadata=dict.fromkeys(keys, "x"))])
    assert list(cli("references", "--db", tmp_path / "db", "--json").json[0]["metadata"]) == sorted(keys)
    logged = cli("log", "--db", tmp_path / "db", "--json").json[-1]
    assert list(logged["details"]["spectrum"]["metadata"]) == sorted(keys)
    cli("export", tmp_path / "a.jdx", "--reference", 1, "--position", seen.position, "--db", tmp_path / "db")
    for spectrum in ramandb.read(tmp_path / "a.jdx"):
        assert [key for key in spectrum.metadata if key in keys] == sorted(keys)
