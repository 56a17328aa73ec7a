import asyncio
import contextlib
import shutil

import msgpack
import numpy as np
import pytest

import ramandb
from ramandb_server.changes import erase, observe
from ramandb_server.database import replay
from ramandb_server.database.folder import read_only_log
from ramandb_server.database.verify import verify_folder
from ramandb_server.log.bodies import Kind
from ramandb_server.log.events import decode_event, encode_gap, erase_value
from ramandb_server.log.tables import Tables
from tests.fixtures.make_database import FIXTURES
from tests.serving import eventually, replica_of, served
from tests.simulated import AXIS, references, scan, write

SECRET = "Jane Roe"
ODD_AXIS = np.linspace(201, 1799, 900)
PRIVATE = scan(7, name="a drug", x=ODD_AXIS, metadata={"donor": SECRET})


def traces(folder, row=None):
    """Which parts of the private scan are in the folder's files, or in its events once they are unpacked."""
    stored = [file.read_bytes() for file in folder.rglob("*") if file.is_file()]
    with read_only_log(shutil.copytree(folder, folder.with_name("look"), dirs_exist_ok=True)) as log:
        stored += log.values(log.position)
    parts = {"text": SECRET.encode(), "x": ODD_AXIS.tobytes()[:40], "y": PRIVATE.y.tobytes()[:40], **(row or {})}
    return {name for name, part in parts.items() if any(part in each for each in stored)}


def row_at(db, position):
    body = msgpack.unpackb(list(db.stored_events())[position - 1])["body"]
    row = body["rows"][-1] if "rows" in body else body["reference"]["row"]
    return {f"{part} at {position}": row[part] for part in ("code", "profile", "signal")}


@pytest.mark.parametrize("named", ["scan", "reference"])
def test_an_erased_measurement_leaves_no_trace_and_every_hash(db, tmp_path, named):
    db.add(references(3))
    keyed = ramandb.Scan(PRIVATE.replace(name=SECRET), f"key of {SECRET}")
    (seen,) = db.stream([keyed], enrol=False)
    reference = db.correct(seen.position, "a drug")
    db.calibrate("probe", [scan(7, 1, shift=3.0)], references=[PRIVATE])
    db.edit_references([reference.id], metadata={"seen by": SECRET})
    db.replay(grid_step=2.0)
    rows = row_at(db, reference.position) | row_at(db, db.status().position - 1)
    assert traces(tmp_path / "db", rows) == {"text", "x", "y", *rows}
    hashes, choice = [event.hash for event in db.log()], ([seen.position], []) if named == "scan" else ([], [4])

    looked = db.erase(choice[0], references=choice[1], dry_run=True)
    assert db.identify(scan(7, 2)).name == "a drug"
    erased = db.erase(choice[0], references=choice[1], reason="consent withdrawn")

    assert (erased.scans, erased.reference_ids) == (looked.scans, looked.reference_ids) == (1, (4,))
    assert traces(tmp_path / "db", rows) == set()
    *earlier, last = db.log()
    assert [event.hash for event in earlier] == hashes and "consent withdrawn" in last.summary
    assert db.verify(anchor=hashes[seen.position - 1]).ok
    assert db.identify(scan(7, 2)).verdict == db.identify(scan(7, 2), as_of=reference.position).verdict == "unknown"
    assert db.identify(scan(1, 1)).name == "substance 1"
    assert next(db.stream([keyed])).repeated
    for fetch in (lambda: db.logged_spectrum(seen.position), lambda: db.reference(4)):
        with pytest.raises(ramandb.NotFound, match="erased"):
            fetch()
    with pytest.raises(ramandb.Conflict, match="erased"):
        db.restore(4)
    with pytest.raises(ramandb.Conflict, match="cannot be undone"):
        db.undo()
    assert db.erase(references=4).reference_ids == () and db.status().position == last.position
    assert db.replay(coder="cvsd").uncoded == ()
    assert db.add(PRIVATE).added == 1


def test_other_events_with_the_same_points_are_named_and_left(db):
    db.add(PRIVATE)
    (seen,) = db.stream([PRIVATE])
    assert db.erase(seen.position).copies == (2,)
    assert np.array_equal(db.reference(1).spectrum.y, PRIVATE.y)


def test_a_component_that_was_learnt_from_an_erased_scan_is_named(db):
    db.add(references(6))
    coating = sum(700 / (1 + ((AXIS - centre) / 7) ** 2) for centre in (1005, 1155, 1520))
    seen = db.stream(scan(number, 1).replace(y=scan(number, 1).y + coating) for number in range(5))
    (source,) = (each.position for each in seen if "component-" in str(each.warnings))
    assert db.erase(source).copies == (source + 1,)
    assert db.erase(source + 1).reference_ids == (7,)


def test_every_reader_of_the_library_passes_over_an_erased_reference(cli, tmp_path):
    with ramandb.open(tmp_path / "default") as db:
        db.add([*references(3), scan(0, 1, name="substance 0")])
        enrolled, joined = db.stream([scan(8), scan(8, 1)])
        list(db.stream([scan(9), scan(9, 1)]))
        assert db.erase([enrolled.position, joined.position + 2], references=[1, 2]).reference_ids == (1, 2, 5)
    blend = write(tmp_path / "blend.txt", ramandb.Spectrum(AXIS, scan(0).y + scan(2).y))
    for command in (
        ["audit"], ["evaluate"], ["cluster"], ["review"], ["bands", 500], ["unmix", blend], ["stream", blend],
        ["references", "--retired"], ["history", "substance 1"], ["log"], ["pack", tmp_path / "lab.rdbpack"],
        ["export", tmp_path / "lab.csv"], ["replay"], ["verify"],
    ):  # fmt: skip
        assert cli(*command).code == 0, command
    assert len(ramandb.read(tmp_path / "lab.csv")) == 3


def test_mistakes_erase_nothing(db):
    db.add(references(1))
    for error, call in (
        (ramandb.InvalidInput, lambda: db.erase()),
        (ramandb.InvalidInput, lambda: db.erase([2, 1])),
        (ramandb.NotFound, lambda: db.erase([2, 9])),
        (ramandb.NotFound, lambda: db.erase(references=[1, 2])),
        (ramandb.InvalidInput, lambda: db.prune(-1)),
        (ramandb.InvalidInput, lambda: db.prune(float("nan"))),
    ):
        with pytest.raises(error):
            call()
    assert db.status().position == 2


def test_pruning_takes_only_the_points_of_old_routine_scans(db, monkeypatch):
    monkeypatch.setattr(erase, "PRUNE_SCANS", 7)
    db.add(references(2))
    routine = list(db.stream(scan(take % 2, take, metadata={"lot": "a"}) for take in range(20)))
    others = list(db.stream([scan(8), scan(8, 1), ramandb.Spectrum([1, 2], [3, 4])]))
    confirmed = db.confirm(routine[0].position)
    before, digest = list(db.log()), db.status().digest
    assert db.prune(1).scans == 0 and db.prune(0, dry_run=True).scans == 20
    pruned = db.prune(0)
    assert pruned.scans == 20 and pruned.freed_bytes > 20 * 7_000
    assert list(db.log())[: len(before)] == before and db.status().digest == digest
    with pytest.raises(ramandb.NotFound, match="pruned"):
        db.logged_spectrum(routine[5].position)
    assert all(db.logged_spectrum(kept.position) for kept in (*others, confirmed))
    assert db.erase(routine[5].position).scans == 1 and db.prune(0).scans == 0
    assert db.verify(anchor=before[-1].hash).ok


@pytest.fixture
def erased(cli, tmp_path):
    """The default database, in which event 6 pruned scans 4 and 5, and event 7 erased scan 4."""
    with ramandb.open(tmp_path / "default") as db:
        db.add(references(2))
        list(db.stream([scan(0, metadata={"donor": SECRET}), scan(1)]))
    assert "pass --yes" in cli("prune", "--older-than", 0).err
    assert "would remove the points of 2 scans" in cli("prune", "--older-than", 0, "--dry-run").out
    assert cli("prune", "--older-than", 0, "--yes", "--json").json["scans"] == 2
    assert "Removed the points and metadata of 1 scan." in cli("erase", 4, "--yes").out
    return tmp_path / "default"


def test_copies_of_an_erased_log_are_sound(cli, erased, tmp_path):
    sound = verify_folder(erased)
    for out, back in (("backup", "restore"), ("export-log", "import-log")):
        assert cli(out, tmp_path / out).code == cli(back, tmp_path / out, "--db", tmp_path / back).code == 0
        assert verify_folder(tmp_path / back) == sound and sound.ok
    assert cli("replay", "--until", 5, "--into", tmp_path / "early").code == 0
    assert verify_folder(tmp_path / "early").ok and not traces(tmp_path / "early")


@pytest.mark.parametrize("forgery", ["a new gap", "an altered gap"])
def test_a_gap_that_no_erasure_accounts_for_is_a_fault(cli, erased, tmp_path, forgery):
    position = 2 if forgery == "a new gap" else 5
    with contextlib.closing(Tables(erased / "events.lmdb")) as tables, tables.env.begin(write=True) as txn:
        value, previous = tables.get(txn, position)
        if forgery == "a new gap":
            value = erase_value(Kind.DATA_ERASED, position, value, previous, [])
        else:
            value = encode_gap(previous, position, msgpack.unpackb(value) | {"actor": "somebody else"})
        tables.delete(txn, position)
        tables.put(txn, position, value, previous, decode_event(position, value).spectrum)
    result = verify_folder(erased)
    assert (result.first_bad_event, "no logged erasure" in str(result)) == (position, True)
    assert cli("backup", tmp_path / "copy").code == cli("export-log", tmp_path / "copy").code == 1


@pytest.mark.system
def test_replicas_erase_too_whether_they_followed_or_come_later(tmp_path):
    with served(tmp_path / "primary") as address, ramandb.connect(address) as db:
        db.add([*references(2), PRIVATE])
        with replica_of(address, tmp_path / "early") as early:
            assert traces(tmp_path / "early")
            with pytest.raises(ramandb.Conflict, match="replica"):
                early.erase(references=3)
            asyncio.run(erase_by_asyncio(address))
            eventually(lambda: early.status() == db.status() and early.verify().ok)
            with replica_of(address, tmp_path / "late") as late:
                assert early.verify() == late.verify() == db.verify()
    assert traces(tmp_path / "early") == traces(tmp_path / "late") == set()


async def erase_by_asyncio(address):
    async with ramandb.aio.connect(address) as db:
        assert (await db.erase(references=[3])).reference_ids == (3,)


def test_a_backup_that_an_erasure_overtakes_includes_it(db, tmp_path):
    db.add([*references(2), PRIVATE])
    made = db.backup(tmp_path / "backup", progress=lambda done, _: done or db.erase(references=3))
    assert verify_folder(tmp_path / "backup").ok
    assert made.position == 4 or not traces(tmp_path / "backup")  # a server may have sent it all already


def test_without_room_for_the_copy_the_erasure_stands_and_is_finished_later(tmp_path, monkeypatch):
    def no_room(*_):
        raise ramandb.StorageError("the disk is full", retryable=True)

    with ramandb.open(tmp_path / "db") as db:
        db.add([*references(2), PRIVATE])
        with monkeypatch.context() as full, pytest.raises(ramandb.StorageError, match="still in the folder"):
            full.setattr(replay, "rebuild", no_room)
            db.erase(references=3)
        assert db.identify(scan(7, 1)).verdict == "unknown" and "not finished" in str(db.verify())
    with ramandb.open(tmp_path / "db") as db:
        assert db.verify().ok
    assert not traces(tmp_path / "db")


def test_what_is_written_during_the_copy_is_kept(db, monkeypatch):
    rewrite, added = replay.rewrite, iter(references(9)[2:])

    def rewrite_under_writes(log, exclusively, interrupt):
        rewrite(log, lambda finish: (db.add(next(added)), exclusively(finish)), lambda: db.add(next(added)))

    db.add(references(2))
    monkeypatch.setattr(replay, "rewrite", rewrite_under_writes)
    db.erase(references=1)
    assert db.verify().ok and db.status().references == 9 - 1 - len(list(added)) > 2


def test_format_1_can_be_erased_from(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "db")
    with ramandb.open(folder) as db:
        hashes = [event.hash for event in db.log()]
        assert db.erase(references=[1, 5]).freed_bytes > 0 and db.prune(0).scans == 1
        assert [event.hash for event in db.log()][:-2] == hashes and db.verify().ok


def holding(db, *marks):
    return [at for at, value in enumerate(db.stored_events(), 1) if any(mark in value for mark in marks)]


@pytest.mark.parametrize("points", ["kept", "pruned", "never kept", "pruned, and logged by format 2"])
def test_copies_in_calibrations_and_models_go_though_the_scan_has_no_points(db, monkeypatch, points):
    db.add(references(3))
    db.configure(retention="codes" if points == "never kept" else "spectra")
    if "format 2" in points:
        monkeypatch.setattr(observe, "ScanObserved", lambda fingerprint, **body: body)
    shares = np.linspace(0, 0.05, 12)
    scans = [scan(1, take + 1, name=f"label {take}.", metadata={"donor": f"donor {take}."}) for take in range(12)]
    scans = [each.replace(y=each.y + share * scan(2).y) for each, share in zip(scans, shares, strict=True)]
    first, *_ = db.stream(scans)
    made = [
        db.calibrate_amounts("model", scans, {"second": shares}).id,
        db.calibrate("probe", scans[0], "substance 1").id,
        db.calibrate("other", scan(1, 20, shift=2.0), scans[0]).id,
    ]
    (twin,) = db.stream(scans[:1])
    before = db.amounts(scans[5], "model").amounts
    if "pruned" in points:
        db.prune(0)
    erased = db.erase(first.position)
    assert list(erased.calibrations) == made
    assert erased.copies == (() if "format 2" in points else (twin.position,))
    assert holding(db, scans[0].y.tobytes(), b"label 0.", b"donor 0.") == [twin.position]
    assert holding(db, scans[1].y.tobytes())[-1] == made[0]
    assert db.amounts(scans[5], "model").amounts == before
    assert db.verify().ok


@pytest.mark.parametrize("given", ["by name", "as a spectrum", "as fetched"])
def test_a_calibrated_reference_goes_from_the_calibration_that_was_fitted_to_it(db, given):
    db.add(references(2))
    db.calibrate("probe", scan(1, 1, shift=3.0), "substance 1")
    private = scan(7, name="a drug", shift=3.0, instrument="probe", metadata={"donor": SECRET})
    db.add(private)
    fetched = db.reference(3, calibrated=True).spectrum
    target = {"by name": "a drug", "as a spectrum": private, "as fetched": fetched.replace(instrument=None)}[given]
    made = db.calibrate("other", scan(7, 1, shift=-2.0), target)
    assert db.erase(references=3).calibrations == (made.id,)
    assert holding(db, SECRET.encode(), private.y.tobytes(), fetched.y.tobytes()) == []


def test_a_calibration_keeps_the_library_reference_that_is_not_the_one_erased(db):
    db.add([PRIVATE, *references(2)])
    (seen,) = db.stream([PRIVATE])
    made = db.calibrate("probe", scan(7, 1, shift=2.0), "a drug")
    erased = db.erase(seen.position)
    assert (erased.copies, erased.calibrations) == ((2,), ())
    assert db.erase(2).calibrations == (made.id,)


def test_a_blank_is_named_and_goes_once_nothing_needs_it(db):
    db.add(references(2))
    blank_scan = scan(7, 1, name=SECRET, instrument="probe")
    (seen,) = db.stream([blank_scan], enrol=False)
    made = db.calibrate_blank("probe", blank_scan)
    mixed = scan(8, name="through the blank", instrument="probe")
    db.add(mixed := mixed.replace(y=mixed.y + blank_scan.y))
    (later,) = db.stream([mixed.replace(y=mixed.y + 1)])
    assert db.erase(seen.position).copies == (made.id,)
    assert holding(db, SECRET.encode()) == []
    with pytest.raises(ramandb.Conflict, match="revoke"):
        db.erase(made.id)
    db.revoke_calibration(made.id)
    with pytest.raises(ramandb.Conflict, match="references 3 are corrected"):
        db.erase(made.id)
    db.erase(made.id, references=3)
    assert holding(db, blank_scan.y.tobytes()) == []
    assert db.calibration(made.id).state == "revoked"
    assert db.correct(later.position, "through the blank") is None
    assert db.verify().ok


def test_an_erased_reference_does_not_stop_the_others_from_coming_back(db):
    db.add(references(4))
    db.edit_references([1, 2, 3], retired=True)
    retirement = db.status().position
    db.erase(references=2)
    db.undo(retirement)
    assert [each.id for each in db.references()] == [1, 3, 4]
    db.edit_references([1, 3], retired=True)
    assert db.edit_references([1, 2, 3], retired=False) == 2
