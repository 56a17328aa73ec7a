"""What a database or a copy does with the files that it finds in its folder."""

import shutil

import psutil
import pytest

import ramandb
from tests.simulated import references, scan


@pytest.fixture
def lab(tmp_path, cli):
    """The default database, with a backup of it that lacks its last two events."""
    with ramandb.open(tmp_path / "default") as db:
        db.add(references(2))
        db.backup(tmp_path / "backup")
        list(db.stream([scan(0), scan(1)]))
    return tmp_path / "default"


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and not file.name.endswith("lock"))
    return {file: file.read_bytes() for file in files}


@pytest.mark.parametrize(
    "name",
    [
        "projections",
        "projections/budget.xlsx",
        "projections/checkpoint",
        "events.reached",
        "backup.json",
        "server.json",
        "writer.lock",
        "incoming.partial/txn",
    ],
)
def test_no_command_replaces_a_file_that_is_not_ours(cli, lab, tmp_path, name):
    commands = ["restore", tmp_path / "backup", "--db"], ["backup"], ["replay", "--into"]
    for number, command in enumerate(commands):
        file = tmp_path / str(number) / name
        file.parent.mkdir(parents=True)
        file.write_text('{"address": "1 High Street", "name": "mine"}')
        ran = cli(*command, tmp_path / str(number))
        assert "mine" in file.read_text()
        assert (tmp_path / str(number) / "events.lmdb").exists() if ran.code == 0 else "is not ramandb's" in ran.err


@pytest.mark.parametrize("evidence", ["note", "checkpoint", "format 2's note"])
@pytest.mark.parametrize("fault", ["emptied", "older", "another"])
def test_a_log_that_went_back_is_refused_until_the_operator_accepts_it(cli, lab, tmp_path, fault, evidence):
    if evidence != "checkpoint":
        shutil.rmtree(lab / "projections")
    if evidence != "note":
        (lab / "projections").mkdir(exist_ok=True)
        (lab / "events.reached").rename(lab / "projections" / ("aside" if evidence == "checkpoint" else "reached"))
    with ramandb.open(tmp_path / "another") as db:
        db.add(references(6))
    source = {"older": "backup", "another": "another"}.get(fault)
    (lab / "events.lmdb").write_bytes((tmp_path / source / "events.lmdb").read_bytes() if source else b"")
    before = contents(lab)
    for command in ("status", "verify", "replay", "status"):
        assert cli(command).code == 1
    assert " 5" in cli("status").err and contents(lab) == before
    assert cli("replay", "--accept-loss").code == cli("verify").code == 0
    assert cli("status", "--json").json["position"] == {"emptied": 1, "older": 3, "another": 7}[fault]


def test_a_deleted_log_is_not_begun_again_but_a_backup_may_take_its_place(cli, lab, tmp_path):
    (lab / "events.lmdb").unlink()
    with pytest.raises(ramandb.StorageError, match="had reached event 5"):
        ramandb.open(lab)
    assert cli("restore", tmp_path / "backup").code == cli("verify").code == 0


def test_a_killed_server_leaves_word_of_its_last_commit(lab, tmp_path):
    older = (lab / "events.lmdb").read_bytes()
    with ramandb.open(lab) as db:
        list(db.stream([scan(0, 1)]))
        db.verify()  # the writer is done with that commit
        killed = shutil.copytree(lab, tmp_path / "killed")
    (killed / "events.lmdb").write_bytes(older)
    with pytest.raises(ramandb.StorageError, match="ends at event 5, but had reached 6"):
        ramandb.open(killed)


@pytest.mark.parametrize("kind", ["nfs4", "cifs", "smbfs", "fuse.sshfs"])
def test_a_network_share_takes_backups_and_no_database(cli, lab, tmp_path, monkeypatch, kind):
    """The table of mounts is the real one and two more, since a test cannot mount a share."""
    share, mounts = tmp_path / "share", psutil.disk_partitions(all=True)
    shutil.copytree(lab, share / "lab")
    mounts += [
        mounts[0]._replace(mountpoint=str(at), fstype=of) for at, of in ((share, kind), (share / "disk", "ext4"))
    ]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    with pytest.raises(ramandb.StorageError, match="network file system"):
        ramandb.open(share / "new")
    assert "network file system" in cli("restore", tmp_path / "backup", "--db", share / "new").err
    assert not (share / "new").exists()
    assert cli("backup", share / "backup").code == cli("restore", share / "backup", "--db", share / "disk/db").code == 0
    assert cli("replay", "--db", share / "lab", "--into", tmp_path / "local").code == 0
