"""Opening one folder several times in one process."""

import contextlib
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import ramandb
from ramandb_server.database.folder import Folder
from tests import simulated


def test_a_second_open_shares_the_database_and_the_last_close_frees_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = ramandb.open("lab", actor="ann"), ramandb.open(tmp_path / "lab/../lab", actor="bob")
    first.add(simulated.references(1))
    following = first.log(after=1, follow=True)
    assert next(following).actor == "ann"
    for _ in range(2):
        first.close()
    for call in (first.status, lambda: next(following)):
        with pytest.raises(ramandb.Unavailable, match="closed"):
            call()
    second.alias("substance 0", "nought")
    assert list(second.log())[-1].actor == "bob"
    with pytest.raises(ramandb.Conflict):
        Folder(tmp_path / "lab")
    del second  # as when a cell gives the name a new value
    Folder(tmp_path / "lab").close()


def test_threads_that_open_and_close_at_once_lose_nothing(tmp_path):
    def add(number):
        with ramandb.open(tmp_path) as db:
            db.add(simulated.scan(number, name=f"substance {number}"))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(8)))
    with contextlib.closing(ramandb.open(tmp_path)) as db:
        assert db.status().references == 8


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not delete an open database")
def test_a_folder_that_was_deleted_while_open_starts_afresh(tmp_path):
    old = ramandb.open(tmp_path / "lab")
    for _ in range(2):  # the repeat writes nothing, and waits until the writer has left the folder alone
        old.add(simulated.references(2))
    subprocess.run(["rm", "-r", tmp_path / "lab"], check=True)
    with ramandb.open(tmp_path / "lab") as new:
        new.add(simulated.references(1))
        with pytest.raises(ramandb.Unavailable):
            old.status()
        old.close()
        assert new.identify(simulated.scan(0, 1)).hits[0].name == "substance 0"
    with ramandb.open(tmp_path / "lab") as again:
        assert again.status().references == 1
