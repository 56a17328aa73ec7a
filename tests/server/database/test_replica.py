import contextlib

import pytest

import ramandb
from ramandb.transports.endpoint import Endpoint
from ramandb.transports.remote import Remote
from ramandb_proto.methods import methods
from ramandb_server.serve import run
from tests.serving import eventually, free_port, served, server_process
from tests.simulated import references, scan


@pytest.fixture
def replica_of(monkeypatch):
    """Serves a folder as a replica in this process; gives a connection to it."""
    monkeypatch.setattr(run, "warm_up", lambda: None)

    @contextlib.contextmanager
    def follow(address, folder):
        with contextlib.closing(Remote(Endpoint(address), "replica")) as remote:
            primary = run.Primary(address, lambda request: remote.stream(methods()["CopyLog"], request, None))
            plan = run.Plan(folder, primary=primary)
            with run.serving(plan) as running, ramandb.connect(running.address) as db:
                yield db

    return follow


def test_a_replica_tails_refuses_writes_and_can_be_promoted(tmp_path, monkeypatch):
    keyed = ramandb.Scan(scan(7), "sent before the failover")
    with ramandb.open(tmp_path / "primary") as db:
        db.add(references(3))
        admin = db.create_token("ann", "admin").secret
        monkeypatch.setenv("RAMANDB_TOKEN", db.create_token("replica", "reader").secret)
    with (
        served(tmp_path / "primary") as address,
        ramandb.connect(address, token=admin) as primary,
        server_process(tmp_path / "replica", "--follow", address) as (_, replica_address),
        ramandb.connect(replica_address) as replica,
    ):
        (first,) = primary.stream([keyed])
        primary.rename(first.name, "named later")
        primary.replay(grid_step=4.0)
        eventually(lambda: replica.status() == primary.status())
        assert replica.identify(scan(7, 1)) == primary.identify(scan(7, 1))
        assert replica.verify() == primary.verify()
        for write in (lambda: list(replica.stream([scan(0)])), lambda: replica.rename("substance 0", "x")):
            with pytest.raises(ramandb.Conflict, match=f"replica.*{address}"):
                write()
    with ramandb.open(tmp_path / "replica") as promoted:
        again, new = promoted.stream([keyed, scan(1)])
        assert (again.repeated, again.position, new.verdict) == (True, first.position, "matched")


def test_a_replica_starts_and_answers_while_its_primary_is_down_and_then_catches_up(tmp_path, replica_of):
    port = free_port()
    address = f"127.0.0.1:{port}"
    with pytest.raises(ramandb.Unavailable), replica_of(address, tmp_path / "replica"):
        pass  # with nothing to answer from, this is a mistyped address
    with served(tmp_path / "primary", port), ramandb.connect(address) as primary:
        primary.add(references(2))
        primary.backup(tmp_path / "seeded")
    with replica_of(address, tmp_path / "seeded") as replica:
        assert replica.identify(scan(1)).verdict == "matched"
        with served(tmp_path / "primary", port), ramandb.connect(address) as primary:
            primary.add(references(5))
            eventually(lambda: replica.status() == primary.status())


def test_a_folder_with_another_history_is_refused(tmp_path, replica_of):
    ramandb.open(tmp_path / "other").close()
    with (
        served(tmp_path / "primary") as address,
        pytest.raises(ramandb.Conflict, match="diverged"),
        replica_of(address, tmp_path / "other"),
    ):
        pass
