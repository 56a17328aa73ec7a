import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ramandb
from benchmarks.retention import KINDS, measure
from ramandb_server.log import store
from ramandb_server.log.bodies import Kind
from ramandb_server.log.events import NO_HASH, new_event
from ramandb_server.log.packing import pack_array
from ramandb_server.log.records import axis_digest, header_of, pack_record, unpack_record
from ramandb_server.log.store import EventLog
from ramandb_server.log.tables import AXIS_COPIES, Tables, piece_key
from tests.simulated import AXIS, references, scan

values = st.one_of(
    st.lists(st.integers(0, 65_535), max_size=300),
    st.lists(st.integers(-(2**24), 2**24), max_size=300),
    st.lists(st.sampled_from([-(2**31), 2**31 - 1, 2**31, 0, -0.0, 2**24 + 1]), max_size=300),
    st.lists(st.floats() | st.floats(width=32), max_size=20),
)


@given(values, values, st.integers(1, 30), st.sampled_from([0, 5_000]))
def test_a_record_gives_back_the_very_same_bytes(x, y, repeats, bulk):
    spectrum = {"x": pack_array(np.array(x, float)), "y": pack_array(np.repeat(np.array(y, float), repeats))}
    value = new_event(NO_HASH, 1, Kind.SCAN_OBSERVED, "tester", {"spectrum": spectrum, "bulk": bytes(bulk)}).value
    record = pack_record(value, NO_HASH, spectrum, axis_digest)
    assert unpack_record(header_of(record), record, lambda _: spectrum["x"]["data"]) == value
    skimmed = msgpack.unpackb(unpack_record(header_of(record), record, lambda _: spectrum["x"]["data"], points=False))
    for array in "xy":
        assert skimmed["body"]["spectrum"][array]["data"] in (b"", spectrum[array]["data"])
        skimmed["body"]["spectrum"][array]["data"] = spectrum[array]["data"]
    assert skimmed == msgpack.unpackb(value)


@pytest.mark.system
def test_a_replay_that_skips_the_points_gives_the_same_library_and_names_a_missing_piece(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "CHECKER_EVENTS", 1)
    with ramandb.open(tmp_path) as db:
        db.add(references(3))
        list(db.stream([scan(0), ramandb.Spectrum([], []), scan(7, instrument="probe")]))
        with monkeypatch.context() as not_here:
            not_here.setattr(EventLog, "events", lambda *_, **__: iter(()))
            replayed = db.replay()
        assert replayed.digest == replayed.live_digest
        assert replayed.status == db.status()
    with contextlib.closing(Tables(tmp_path / "events.lmdb")) as tables:
        with tables.env.begin(write=True) as txn:
            assert len(next(tables.skim(txn, 1, 2, points=False))) < len(tables.get(txn, 2)[0]) - 8 * len(AXIS)
            assert txn.delete(piece_key(3, 1), db=tables.events)
        with tables.env.begin() as txn, pytest.raises(ramandb.StorageError, match="event 3 is missing in part"):
            list(tables.skim(txn, 0, 6, points=False))


def test_a_scan_of_noisy_whole_counts_takes_under_3500_bytes_and_pruning_frees_most():
    whole, pruned, _ = measure(KINDS["whole counts over 16 bits, noise of 160"], scans=400)
    assert pruned < 1_500 < whole < 3_500


@pytest.mark.parametrize("copy", AXIS_COPIES)
def test_a_damaged_copy_of_an_axis_loses_no_scan(tmp_path, copy):
    with ramandb.open(tmp_path) as db:
        list(db.stream([scan(0), scan(1), scan(2)]))
    with contextlib.closing(Tables(tmp_path / "events.lmdb")) as tables, tables.env.begin(write=True) as txn:
        assert txn.stat(axes := tables.env.open_db(b"axes", txn))["entries"] == 2
        assert txn.replace(axis_digest(AXIS.tobytes()) + copy, bytes(8_000), db=axes) == AXIS.tobytes()
    with ramandb.open(tmp_path) as db:
        assert db.verify().ok and np.array_equal(db.logged_spectrum(3).x, AXIS)
