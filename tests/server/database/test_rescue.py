import contextlib
import mmap
import shutil

import numpy as np
import pytest

import ramandb
from ramandb_server.database import replay
from ramandb_server.database.backup import build
from ramandb_server.database.folder import read_only_log
from ramandb_server.database.rescue import Rescue
from ramandb_server.database.verify import verify_folder
from ramandb_server.log.events import with_gaps_accepted
from tests.fixtures.make_database import FIXTURES, damage, erase_some, fill, simulated
from tests.simulated import references, scan


def spectra(db):
    """By position, the hash and the intensities of each event that holds some."""
    found = {}
    for event in db.log():
        with contextlib.suppress(ramandb.NotFound):
            found[event.position] = event.hash, db.logged_spectrum(event.position).y.tobytes()
    return found


@pytest.mark.system
def test_whichever_event_is_lost_all_other_spectra_are_rescued_and_none_is_misnamed(tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "RECODE_BYTES", 10_000)
    with ramandb.open(tmp_path / "whole") as db:
        fill(db)
        erase_some(db)
        db.add(simulated(20, 0, name="simulated 20"))
        whole, end, named = spectra(db), db.status().position, 0
    for position in range(1, end + 1):
        damage(folder := shutil.copytree(tmp_path / "whole", tmp_path / str(position)), position)
        with read_only_log(folder) as log:
            rescue = Rescue(log)
            build(with_gaps_accepted(rescue.values(), "tester", ""), folder / "rescued", rescue.finish)
        assert rescue.lost == {position}
        with ramandb.open(folder / "rescued") as db:
            assert db.verify().ok, position
            assert spectra(db) == {at: kept for at, kept in whole.items() if at != position}, position
            for substance in (2, 8, 20):
                name = db.identify(simulated(substance, 5)).name
                assert name in (None, f"simulated {substance}"), position
                named += bool(name)
    assert named > 0.85 * 3 * end  # most losses touch none of the three


@pytest.mark.parametrize("at", [None, -1])
def test_an_event_of_format_1_is_lost_alone_even_if_it_is_its_hash_that_is_damaged(cli, tmp_path, at):
    anchor = verify_folder(folder := shutil.copytree(FIXTURES / "format-1", tmp_path / "default")).hash
    damage(folder, 3, at)
    ran = cli("replay", "--rescue", "--into", tmp_path / "rescued")
    assert (ran.code, "1 event could not be read: 3\n" in ran.err) == (0, True)
    assert verify_folder(tmp_path / "rescued", anchor).ok


def test_the_events_behind_a_lost_page_are_rescued(cli, tmp_path):
    with ramandb.open(tmp_path / "default") as db:
        db.add(references(2))
        list(db.stream(scan(take % 2, take).replace(y=scan(take % 2, take).y.round()) for take in range(30)))
        whole = spectra(db)
    file = tmp_path / "default/events.lmdb"
    stored = bytearray(file.read_bytes())
    for start in range(0, len(stored), mmap.PAGESIZE):
        used = int.from_bytes(stored[start + 14 : start + 16], "little")  # before that lie leftovers of other pages
        if bytes.fromhex(whole[15][0]) in stored[start + used : start + mmap.PAGESIZE]:
            stored[start : start + mmap.PAGESIZE] = bytes(mmap.PAGESIZE)
    file.write_bytes(stored)
    assert cli("replay", "--rescue", "--into", tmp_path / "rescued").code == 0
    with ramandb.open(tmp_path / "rescued") as db:
        rescued = spectra(db)
        assert db.verify().ok and rescued.items() < whole.items()
    assert 15 in whole.keys() - rescued.keys() <= set(range(12, 20))


def test_one_bad_event_hides_no_other(cli, tmp_path):
    keyed = ramandb.Scan(scan(0), "a key")
    with ramandb.open(tmp_path / "default") as db:
        db.add(references(4))
        list(db.stream([keyed, scan(2)]))
    for position in (3, 6):
        damage(tmp_path / "default", position)
    listed, exported = cli("references", "--json"), cli("export", tmp_path / "out.csv")
    assert [bool(each["fault"]) for each in listed.json] == [False, True, False, False]
    assert (exported.code, "reference 2: event 3 " in exported.err) == (1, True)
    assert [each.name for each in ramandb.read(tmp_path / "out.csv")] == [f"substance {n}" for n in (0, 2, 3)]
    with ramandb.open(tmp_path / "default") as db:
        assert [event.position for event in db.log() if event.type == "damaged"] == [3, 6]
        assert db.identify(scan(1, 1)).name == "substance 1"
        (again,) = db.stream([keyed])
        assert np.array_equal(db.logged_spectrum(again.position).y, keyed.spectrum.y)


def test_salvage_takes_the_events_that_were_logged_and_not_those_of_a_commit_that_failed(tmp_path):
    """Such a commit leaves its pages in the file. Here they are a second file's, put behind the first's."""
    files = []
    ramandb.open(tmp_path / "start").close()
    for name, count in (("failed", 4), ("real", 2)):
        with ramandb.open(shutil.copytree(tmp_path / "start", tmp_path / name)) as db:
            for _ in range(count):
                db.configure(retention="codes", reason=name)
            hashes = [event.hash for event in db.log()]
        files.append((tmp_path / name / "events.lmdb").read_bytes())
    pages = [file[at : at + mmap.PAGESIZE] for file in files[::-1] for at in range(0, len(file), mmap.PAGESIZE)]
    real = len(files[1]) // mmap.PAGESIZE
    pages[real:] = [number.to_bytes(8, "little") + page[8:] for number, page in enumerate(pages[real:], real)]
    (tmp_path / "real/events.lmdb").write_bytes(bytes(2 * mmap.PAGESIZE) + b"".join(pages[2:]))
    with read_only_log(tmp_path / "real") as log:
        assert [event.hash.hex() for event in log.events()] == hashes
