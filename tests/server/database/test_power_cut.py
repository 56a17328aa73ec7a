import random
import shutil

import pytest

import ramandb
from ramandb_server.database.backup import build, read_backup
from ramandb_server.database.verify import verify_folder
from ramandb_server.log.copying import read_portable
from tests.power_cut import power_cuts

pytestmark = [pytest.mark.system, pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")]

WORK = """
import pathlib, sys
import ramandb
from ramandb_server.database import backup, engine
from tests.simulated import references, scan

root, engine.CHECKPOINT_EVENTS = pathlib.Path(sys.argv[1]), 3
with ramandb.open(root / "new" / "db") as db:
    db.add(each.replace(metadata={"donor": f"donor {n}"}) for n, each in enumerate(references(2)))
    print(db.status().position)
    for take in range(4):
        print(next(db.stream([scan(take, take)])).position)
    db.erase(references=2)
    print("erased")
    db.create_token("ann", "admin")
    print("token")
    db.backup(root / "backup")
    print("backup")
    db.export_log(root / "log.gz")
    print("export")
backup.build(backup.read_backup(root / "backup"), root / "restored")
print("restore")
"""
ERASED, END = 8, 9


def sound_position(folder):
    with ramandb.open(folder) as db:
        position = db.status().position
    assert verify_folder(folder).ok, folder
    return position


def holds(folder, text):
    return any(text in file.read_bytes() for file in folder.rglob("*") if file.is_file())


def test_a_power_cut_at_any_flush_loses_nothing_acknowledged_and_leaves_no_half_copy(tmp_path):
    for disk, said in power_cuts(WORK, tmp_path, random.Random(0)):
        assert "erased" not in said or not holds(disk / "new/db", b"donor 1")
        position = sound_position(disk / "new/db")
        assert position >= max(map(int, filter(str.isdigit, said)), default=0)
        assert holds(disk / "new/db", b"donor 1") == (3 <= position < ERASED) or position < 3
        assert "token" not in said or "ann" in (disk / "new/db/tokens.json").read_text()
        assert position == END or not (disk / "new/db/tokens.json").exists()
        if "backup" in said or (disk / "backup/events.lmdb").exists():
            assert build(read_backup(disk / "backup"), disk / "trial").position == END
        if "export" in said or (disk / "log.gz").exists():
            assert len(list(read_portable(disk / "log.gz"))) == END
        if "restore" in said or (disk / "restored/events.lmdb").exists():
            assert sound_position(disk / "restored") == END
        shutil.rmtree(disk)
    assert {"7", "erased", "restore"} < said


def test_the_simulated_cut_drops_what_was_not_flushed(tmp_path):
    script = """if True:
        import os, sys
        for name in ("flushed", "unflushed"):
            with open(f"{sys.argv[1]}/{name}", "wb", 0) as file:
                file.write(b"data")
                name == "flushed" and os.fsync(file.fileno())
        os.fsync(os.open(sys.argv[1], os.O_RDONLY))
        open(f"{sys.argv[1]}/unnamed", "wb").close()
        print("done")
    """
    *_, (disk, _) = power_cuts(script, tmp_path, random.Random(0))
    assert {file.name: file.read_bytes() for file in disk.iterdir()} == {"flushed": b"data", "unflushed": b""}
