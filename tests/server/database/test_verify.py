import contextlib
import mmap
import os
import random
import shutil

import lmdb
import pytest

import ramandb
from ramandb_server.database.engine import Engine
from ramandb_server.database.verify import verify_folder, verify_live
from ramandb_server.log.bodies import Kind
from ramandb_server.log.events import decode_event, key_of, new_event
from ramandb_server.log.store import EventLog
from ramandb_server.log.tables import LMDB_ENGINE, Tables
from tests.simulated import references, scan

END = 9


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    with ramandb.open(folder) as db:
        db.add(references(4))
        list(db.stream([scan(0), scan(1), scan(8), scan(2)]))
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "db")


@contextlib.contextmanager
def table(folder, name=b"events"):
    with lmdb.open(str(folder / "events.lmdb"), subdir=False, max_dbs=8, lib_version=LMDB_ENGINE) as env:
        opened = env.open_db(name)
        with env.begin(opened, write=True) as txn:
            yield txn


def flip(value, at):
    return value[:at] + bytes([value[at] ^ 1]) + value[at + 1 :]


def test_a_sound_database_passes_open_or_at_rest(db):
    db.add(references(2))
    list(db.stream([scan(0), scan(5)]))
    db.replay(coder="cvsd")
    db.retire(1)
    result, status = db.verify(), db.status()
    assert (result.ok, result.position, result.digest, result.first_bad_event) == (
        True,
        status.position,
        status.digest,
        None,
    )
    assert result.hash == list(db.log())[-1].hash
    assert db.verify(anchor=next(db.log()).hash).ok
    assert "cut short or rewritten" in str(db.verify(anchor="0" * 64))
    with pytest.raises(ramandb.InvalidInput, match="64 hex"):
        db.verify(anchor="abc")


@pytest.mark.parametrize("damage", ["flipped", "deleted", "swapped"])
def test_the_first_bad_event_is_named_and_what_precedes_it_is_kept(cli, folder, tmp_path, damage):
    with table(folder) as txn:
        value = txn.get(key_of(6))
        txn.put(key_of(8), flip(txn.get(key_of(8)), 300))
        if damage == "deleted":
            txn.delete(key_of(6))
        else:
            txn.put(key_of(6), flip(value, 3_000) if damage == "flipped" else txn.get(key_of(7)))
    shutil.rmtree(folder / "projections")
    assert cli("status", "--db", folder).code == 1
    before = (folder / "events.lmdb").read_bytes()
    ran = cli("verify", "--db", folder)
    assert (ran.code, ran.out, "--rescue" in ran.err) == (1, "The first bad event is 6.\n", True)

    assert cli("replay", "--db", folder, "--until", 6, "--into", tmp_path / "kept").code == 1
    assert not (tmp_path / "kept").exists()
    kept = cli("replay", "--db", folder, "--until", 5, "--into", tmp_path / "kept", "--json").json
    assert (kept["position"], kept["digest"]) == (5, verify_folder(folder).digest)
    assert verify_folder(tmp_path / "kept").ok
    assert (folder / "events.lmdb").read_bytes() == before


def test_damage_behind_the_checkpoint_is_found_and_not_backed_up(folder, tmp_path):
    with table(folder) as txn:
        txn.put(key_of(2), flip(txn.get(key_of(2)), 900))
    with ramandb.open(folder) as db:
        assert db.verify().first_bad_event == 2
        for copy in (db.backup, db.export_log):
            with pytest.raises(ramandb.StorageError, match="event 2 "):
                copy(tmp_path / "copy")
    assert sorted(tmp_path.iterdir()) == [folder]


def test_a_log_cut_short_is_noticed(folder):
    with contextlib.closing(Tables(folder / "events.lmdb")) as tables, tables.env.begin(write=True) as txn:
        tables.delete(txn, END)
    assert verify_folder(folder).first_bad_event == END


def test_a_rewritten_chain_is_noticed_by_the_checkpoint_or_an_anchor(folder):
    anchor = verify_folder(folder).hash
    with contextlib.closing(Tables(folder / "events.lmdb")) as tables, tables.env.begin(write=True) as txn:
        value, previous = tables.get(txn, END)
        event = decode_event(END, value)
        tables.delete(txn, END)
        forged = new_event(previous, END, Kind(event.type), "forger", event.body)
        tables.put(txn, END, forged.value, previous, event.spectrum)
    assert "rewritten" in str(verify_folder(folder))
    shutil.rmtree(folder / "projections")
    (folder / "events.reached").unlink()
    assert verify_folder(folder).ok
    assert not verify_folder(folder, anchor).ok


def test_an_event_that_does_not_apply_is_named(folder):
    with contextlib.closing(EventLog(folder)) as log:
        event = new_event(log.last_hash, END + 1, Kind.REFERENCE_RETIRED, "x", {"reference_id": 99, "substance": 1})
        log.append([event])
    assert verify_folder(folder).first_bad_event == END + 1


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.9])
def test_a_truncated_file_is_reported_and_crashes_nothing(folder, share):
    file = folder / "events.lmdb"
    os.truncate(file, size := int(file.stat().st_size * share))
    assert not verify_folder(folder).ok
    assert file.stat().st_size == size


def test_a_lost_receipt_is_noticed(folder):
    with table(folder, b"receipts") as txn:
        txn.delete(next(key for key, position in txn.cursor() if position == key_of(7)))
    assert "receipt of event 7" in str(verify_folder(folder))


@pytest.mark.parametrize("name", ["checkpoint", "code.rows", "signal.rows"])
def test_a_damaged_projection_file_is_reported_and_replay_mends_it(cli, folder, name):
    (file,) = (folder / "projections").rglob(name)
    file.write_bytes(flip(file.read_bytes(), 100))
    result = verify_folder(folder)
    assert (result.ok, result.position, result.first_bad_event) == (False, END, None)
    assert name in str(result)
    cli("replay", "--db", folder)
    assert cli("verify", "--db", folder).code == 0


def test_projections_that_drifted_from_the_log_are_reported_live_and_in_the_checkpoint(folder):
    shutil.rmtree(folder / "projections")
    with contextlib.closing(Engine(folder)) as engine:
        engine.writer.state.catalogue.times_seen[1] += 1
        engine.library.index._parts["signal"].between(2, 3)[0, 500] ^= 1
        result = verify_live(engine)
        assert f"the live state differs from the log at event {END} in its catalogue, signal rows" in str(result)
    assert f"the checkpoint differs from the log at event {END} in its catalogue, signal rows" in str(
        verify_folder(folder)
    )


def test_a_mistyped_folder_is_not_made(cli, tmp_path):
    assert "no database" in cli("verify", "--db", tmp_path / "typo").err
    assert not (tmp_path / "typo").exists()


def test_no_damaged_page_crashes_verify(folder):
    file, rng = folder / "events.lmdb", random.Random(0)
    sound = file.read_bytes()
    starts = [
        at
        for at in range(0, len(sound), mmap.PAGESIZE)
        if sound[at : at + 8] == (at // mmap.PAGESIZE).to_bytes(8, "little")
    ]
    results = []
    for start in starts[2:]:
        file.write_bytes(sound[: start + 16] + rng.randbytes(32) + sound[start + 48 :])
        results.append(verify_folder(folder))
    assert all(result.position == END for result in results if result.ok)  # a free page may hold anything
    assert any("structure" in str(result) for result in results)


def test_events_are_salvaged_when_the_top_of_the_tree_is_lost(cli, folder, tmp_path):
    sound, file = verify_folder(folder), folder / "events.lmdb"
    file.write_bytes(bytes(2 * mmap.PAGESIZE) + file.read_bytes()[2 * mmap.PAGESIZE :])
    assert cli("status", "--db", folder).code == 1
    ran = cli("replay", "--db", folder, "--into", tmp_path / "kept")
    assert "may be missing" in ran.err
    assert verify_folder(tmp_path / "kept") == sound


def test_the_start_of_a_file_that_was_cut_short_is_salvaged(cli, tmp_path):
    folder = tmp_path / "default"
    with ramandb.open(folder) as db:
        db.configure(retention="codes")
        db.add(references(1))
        list(db.stream(scan(0, take) for take in range(100)))
        hashes = [event.hash for event in db.log()]
    os.truncate(folder / "events.lmdb", (folder / "events.lmdb").stat().st_size // 2)
    shutil.rmtree(folder / "projections")  # or a start reads only the last pages of the log, which may be anywhere
    assert cli("status").code == 1
    result = verify_folder(folder)
    assert not result.ok and result.hash == hashes[result.position - 1]
    assert result.first_bad_event in (result.position + 1, None)  # the cut may leave no trace of a later event
    assert cli("replay", "--until", result.position, "--into", tmp_path / "kept", "--json").json["position"] > 3
