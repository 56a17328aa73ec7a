"""What is sent again does not double or come back, and what is packed arrives. The spectra are simulated."""

import hashlib
import shutil
from pathlib import Path

import numpy as np
import pytest

import ramandb
from ramandb.cli.commands.stream_watch import stream_watched
from ramandb.watching import Watcher
from ramandb_server.changes import curate
from ramandb_spectra.formats.header import Options
from tests.simulated import references, scan, write


def test_a_retired_reference_comes_back_only_under_another_name(db):
    db.add(references(3))
    db.retire(2, reason="mislabelled")
    db.rename("substance 1", "renamed")
    for name in ("substance 1", "renamed", "unknown-9"):
        (result,) = db.add(references(3)[1].replace(name=name)).results
        assert (result.outcome, result.reference_id) == ("duplicate", 2)
        assert "retired" in result.note
    assert db.add(references(3)[1].replace(name="the right name")).added == 1
    db.undo()
    assert db.add(references(3)[1].replace(name="the right name")).added == 1


def test_nor_does_it_once_its_data_has_been_enrolled_or_retired_again(db):
    db.add(references(2))
    db.retire(2)
    (seen,) = db.stream(references(2)[1])
    assert db.add(references(2)).results[1].reference_id == 2
    assert db.reference(seen.reference_id).provisional
    db.retire(seen.reference_id)
    assert db.add(references(2)).added == 0


def test_an_alias_or_a_group_that_was_taken_away_stays_away(db):
    entry = ramandb.Entry(scan(0, name="PE"), ("polythene", "PET"), "polyesters")
    db.add(entry)
    db.undo()
    db.add(entry)
    assert db.substance("PE").aliases == ("polythene", "PET")
    db.alias("PE", "PET", remove=True)
    db.group("PE", None)
    db.add(entry)
    assert (db.substance("PE").aliases, db.substance("PE").group) == (("polythene",), None)


def test_additions_with_aliases_share_commits_and_see_each_other(tmp_path):
    entries = [ramandb.Entry(scan(n, name=f"s{n}"), (f"cas {n}", "common"), f"Group {n // 50}") for n in range(100)]
    entries += [
        ramandb.Entry(scan(99, 1, name="CAS 99"), group="other"),
        ramandb.Entry(scan(100, name="t"), (), "GROUP 1"),
    ]
    with ramandb.open(tmp_path) as db:
        db.add(entries)
        assert db._transport.service.engine.log.commits < len(entries)
        assert db.substance("common").name == "s0"
        assert (db.substance("s99").references, db.substance("s99").group) == (2, "Group 1")
        assert db.substance("t").group == "Group 1"
        assert db.verify().ok


@pytest.fixture
def probe(tmp_path):
    """The default database, whose reference 3 came from a calibrated instrument that reads 6 cm-1 high."""
    with ramandb.open() as db:
        db.add(references(2))
        db.calibrate("probe", scan(1, 1, shift=6.0), "substance 1")
        db.add(scan(5, name="substance 5", shift=6.0, instrument="probe"))
        yield db


def strongest(spectrum):
    return spectrum.x[spectrum.y.argmax()]


@pytest.mark.parametrize("command", ["pack lab.rdbpack", "export lab.csv", "export lab.jdx", "export lab.nxs"])
def test_a_calibrated_reference_leaves_corrected_and_comes_back_once(cli, probe, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    assert cli(*command.split()).code == 0
    file, right = command.split()[1], probe.reference(3, calibrated=True).spectrum
    assert cli("add", file, "--json").json["duplicates"] == probe.status().references == 3
    with ramandb.open("elsewhere") as other:
        other.add(references(2))
        other.calibrate("probe", scan(1, 1, shift=-4.0), "substance 1")
        other.add(file)
        arrived = other.reference(3, calibrated=True).spectrum
    assert (arrived.instrument, arrived.x.tolist()) == ("probe", right.x.tolist())
    assert strongest(arrived) == pytest.approx(strongest(scan(5)), abs=2.5)


def test_export_says_what_it_corrected_and_can_leave_that_out(cli, probe, tmp_path):
    (seen,) = probe.stream([raw := scan(5, 1, shift=6.0, instrument="probe")])
    assert "applied to 1;" in cli("export", tmp_path / "a.csv", "--position", seen.position).out
    assert "applied" not in cli("export", tmp_path / "b.csv", "--position", seen.position, "--raw").out
    (corrected,), (received,) = ramandb.read(tmp_path / "a.csv"), ramandb.read(tmp_path / "b.csv")
    assert np.array_equal(received.x, raw.x)
    assert np.median(received.x - corrected.x) == pytest.approx(6, abs=0.5)
    assert probe.identify(corrected).calibration is None


def test_whatever_a_library_holds_can_be_packed_and_added(db, tmp_path):
    full = {f"key {n}": "v" * 240 for n in range(64)}
    db.add(scan(0, n, name=f"PE {n}") for n in range(203))
    db.merge([f"PE {n}" for n in range(1, 203)], "PE 0")
    db.add([scan(1, name="full", metadata=full), scan(2, name="no laser", laser_nm=float("nan"))])
    db.add(scan(3, name="odd laser", laser_nm=1e12))
    assert next(db.stream([scan(4, metadata=full)])).enrolled
    packed = db.pack(tmp_path / "lab.rdbpack", source="s" * 2_000, terms="CC0")
    with ramandb.open(tmp_path / "other") as other:
        with pytest.warns(UserWarning, match="1 of 207 spectra were added under another name"):
            assert other.add(tmp_path / "lab.rdbpack").added == packed == 207
        assert other.substance("PE 202").aliases == db.substance("PE 0").aliases
        assert next(other.references("full")).metadata == full | {"source": "s" * 2_000, "terms": "CC0"}


def test_no_call_makes_what_another_would_refuse(db, tmp_path, monkeypatch):
    monkeypatch.setattr(curate, "MAX_ALIASES", 2)
    db.add(references(4))
    for call in (
        lambda: db.merge(["substance 1", "substance 2", "substance 3"], "substance 0"),
        lambda: db.pack(tmp_path / "lab.rdbpack", terms="t" * 2_001),
    ):
        with pytest.raises(ramandb.LimitExceeded):
            call()
    with pytest.raises(ramandb.InvalidInput, match="only Raman"):
        db.edit_references([1], metadata={"technique": "infrared"})
    (result,) = db.add(ramandb.Entry(scan(9, name="many"), ("a", "b", "c"))).results
    assert (result.outcome, db.substance("many").aliases) == ("added", ("a", "b"))
    assert "left out" in result.note


@pytest.fixture
def scans(tmp_path, monkeypatch):
    """Four scans in a folder, two of them with the same data, and a library."""
    monkeypatch.chdir(tmp_path)
    write(Path("scans/a.txt"), scan(0, 1))
    write(Path("scans/monday/b.txt"), scan(1, 1))
    ramandb.write("scans/monday/series.csv", [scan(1, 2)] * 2)
    with ramandb.open() as db:
        db.add(references(2))
        yield db


def watched(folder):
    """What a watcher logs of a folder, up to a file that is saved last."""
    write(folder / "z last.txt", scan(0, 99))
    watcher, labels = Watcher(folder, Options(), print, settle=0), []
    for label, _ in stream_watched(watcher, ramandb.open, lambda each: each, True):
        if "z last" in label:
            return labels
        labels.append(label)


def test_a_files_scans_are_logged_once_however_they_are_reached(cli, scans, tmp_path):
    assert "skipped" not in cli("stream", "scans/monday").err
    ran = cli("stream", tmp_path / "scans", "--csv", "answers.csv")
    assert (ran.code, ran.out.count("(logged before)")) == (0, 3)
    assert "skipped 3 scans" in ran.err
    assert len(Path("answers.csv").read_bytes().splitlines()) == 5
    shutil.move("scans", "archive")
    assert [seen.repeated for seen in scans.stream("archive")] == [True] * 4
    assert scans.status().observations == 4
    assert watched(Path("archive")) == []
    assert cli("stream", "archive/a.txt", "--again").code == 0
    write(Path("archive/a.txt"), scan(0, 2))
    assert not next(scans.stream("archive/a.txt")).repeated
    assert scans.status().observations == 7


def test_a_watcher_knows_the_keys_in_a_log_of_format_2(scans):
    for place in ("a.txt#0", "monday/b.txt#0", "monday/series.csv#0"):
        spectrum = ramandb.read(f"scans/{place[:-2]}")[0]
        next(scans.stream(ramandb.Scan(spectrum, "file-" + hashlib.sha256(place.encode()).hexdigest()[:32])))
    assert [Path(label).name for label in watched(Path("scans"))] == ["series.csv#2"]
