import base64
import itertools
import json
import threading

import msgpack
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import ramandb
from ramandb_server.log.copying import as_json, from_json
from tests.serving import eventually, served
from tests.simulated import references, scan

KEYED = ramandb.Scan(scan(9, metadata={"$base64": "a user's own key"}), "once")


@pytest.fixture
def lab(tmp_path):
    """Fills the command line's default database; gives its status."""
    with ramandb.open(tmp_path / "default") as db:
        db.add(references(3))
        list(db.stream([KEYED, scan(0), ramandb.Spectrum([1, 2], [np.nan, 3])]))
        db.rename("unknown-4", "β-carotène")
        return db.status()


@pytest.mark.parametrize(
    ("out", "back", "name"),
    [("backup", "restore", "copy"), ("export-log", "import-log", "log.jsonl"), ("export-log", "import-log", "log.gz")],
)
def test_a_copy_gives_back_the_same_log_library_and_receipts(cli, lab, tmp_path, out, back, name):
    made = cli(out, tmp_path / name, "--json").json
    assert "never replaced" in cli(out, tmp_path / name).err.replace("none is ever", "never")
    assert "none is ever replaced" in cli(back, tmp_path / name).err
    assert cli(back, tmp_path / name, "--db", tmp_path / "new", "--json").json["digest"] == lab.digest
    assert cli("verify", "--db", tmp_path / "new", "--json").json["hash"] == made["hash"]
    with ramandb.open(tmp_path / "new") as db:
        assert db.status() == lab
        assert next(db.stream([KEYED])).repeated


def test_a_backup_taken_under_writes_is_a_prefix_of_the_log(cli, tmp_path):
    over = threading.Event()
    scans = (scan(take % 2, take) for take in itertools.takewhile(lambda _: not over.is_set(), range(2_000)))
    with served(tmp_path / "db") as address, ramandb.connect(address) as db:
        writing = threading.Thread(target=lambda: list(db.stream(scans)))
        writing.start()
        eventually(lambda: db.status().position > 10)
        made = db.backup(tmp_path / "backup")
        over.set()
        writing.join()
        assert 10 < made.position < db.status().position
        assert next(db.log(made.position - 1)).hash == made.hash
        early = cli("replay", "--server", address, "--until", made.position, "--into", tmp_path / "early", "--json")
    assert sorted(file.name for file in (tmp_path / "backup").iterdir()) == ["backup.json", "events.lmdb"]
    assert cli("restore", tmp_path / "backup", "--json").json == early.json


def test_a_bad_backup_restores_nothing(cli, lab, tmp_path):
    assert "not a backup" in cli("restore", tmp_path / "default", "--db", tmp_path / "new").err
    cli("backup", tmp_path / "backup")
    file = tmp_path / "backup" / "events.lmdb"
    sound = file.read_bytes()
    for damaged in (sound.replace(b"substance 1", b"substance 7"), sound[: len(sound) // 2]):
        file.write_bytes(damaged)
        assert cli("restore", tmp_path / "backup", "--db", tmp_path / "new").code == 1
        assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        (lambda lines: lines[:-1], "cut short"),
        (lambda lines: [*lines[:-2], lines[-1]], "is not the end"),
        (lambda lines: lines + lines, "is not the end"),
        (lambda lines: [*lines[:3], lines[3][:50]], "line 4 cannot be read"),
        (lambda lines: [*lines[:2], "{}"], "line 3 is not event 2"),
        (lambda lines: [line.replace("substance 1", "substance 7") for line in lines], "should be event 3"),
        (lambda lines: ['{"format": "ramandb-log", "version": 2}', *lines[1:]], "portable format 2"),
        (lambda lines: ["200 1.5"], "not a portable log"),
    ],
)
def test_a_bad_portable_log_imports_nothing(cli, lab, tmp_path, edit, complaint):
    file = tmp_path / "log.jsonl"
    cli("export-log", file)
    file.write_text("\n".join(edit(file.read_text().splitlines())))
    assert complaint in cli("import-log", file, "--db", tmp_path / "new").err
    assert not (tmp_path / "new").exists()


def test_a_portable_log_can_be_read_without_ramandb(cli, lab, tmp_path):
    cli("export-log", tmp_path / "log.jsonl")
    stored = json.loads((tmp_path / "log.jsonl").read_text().splitlines()[2])["body"]["spectrum"]["y"]
    assert np.array_equal(
        np.frombuffer(base64.b64decode(stored["data"]["$base64"]), stored["dtype"]), references(1)[0].y
    )


keys = st.sampled_from(["$base64", "$map", "$float", "x", ""])
leaves = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary()


@pytest.mark.system
@given(st.recursive(leaves, lambda inner: st.lists(inner) | st.dictionaries(keys, inner, max_size=2), max_leaves=8))
@example({"$map": {"$float": -float("nan")}})
@example([-0.0, 1.0, 1e300, 1])
def test_json_gives_back_the_very_same_msgpack(value):
    text = json.dumps(as_json(value), allow_nan=False)
    assert msgpack.packb(from_json(json.loads(text))) == msgpack.packb(value)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--until", 2], "--into"),
        (["--until", 99, "--into", "new"], "no position 99"),
        (["--into", "new", "--coder", "ldm"], "afterwards"),
    ],
)
def test_replay_into_refuses_what_it_cannot_do(cli, lab, tmp_path, monkeypatch, flags, complaint):
    monkeypatch.chdir(tmp_path)
    assert complaint in cli("replay", *flags).err
    assert not (tmp_path / "new").exists()
