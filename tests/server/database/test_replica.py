import contextlib
import random
import shutil

import pytest

import ramandb
from ramandb.transports.transport import Replies
from ramandb_proto.v1.operations_pb2 import SealedEvents
from ramandb_server.database import replay, replica
from ramandb_server.database.engine import Engine
from ramandb_server.database.verify import verify_folder
from ramandb_server.log.bodies import Kind
from ramandb_server.log.events import new_event
from tests.fixtures.make_database import erase_some, fill
from tests.serving import eventually, free_port, replica_of, served, server_process
from tests.simulated import references, scan


@pytest.mark.system
def test_a_replica_tails_refuses_writes_and_can_be_promoted(cli, tmp_path, monkeypatch):
    keyed = ramandb.Scan(scan(7), "sent before the failover")
    with ramandb.open(tmp_path / "primary") as db:
        db.add(references(3))
        admin = db.create_token("ann", "admin").secret
        monkeypatch.setenv("RAMANDB_TOKEN", db.create_token("replica", "reader").secret)
    with (
        served(tmp_path / "primary") as address,
        ramandb.connect(address, token=admin) as primary,
        server_process(tmp_path / "replica", "--follow", address) as (_, replica_address),
        ramandb.open(tmp_path / "replica") as standby,
    ):
        monkeypatch.delenv("RAMANDB_TOKEN")
        with pytest.raises(ramandb.Unauthenticated):
            ramandb.connect(replica_address)
        ramandb.connect(replica_address, token=standby.create_token("bob", "reader").secret).close()
        (first,) = primary.stream([keyed])
        primary.rename(first.name, "named later")
        primary.replay(grid_step=4.0)
        eventually(lambda: standby.status() == primary.status())
        assert standby.identify(scan(7, 1)) == primary.identify(scan(7, 1))
        assert standby.verify() == primary.verify()
        for write in (lambda: list(standby.stream([scan(0)])), lambda: standby.rename("substance 0", "x")):
            with pytest.raises(ramandb.Conflict, match=f"replica.*{address}"):
                write()
    with ramandb.open(tmp_path / "replica") as stopped:
        assert stopped.identify(scan(7, 1)).name == "named later"
        with pytest.raises(ramandb.Conflict, match=f"replica.*{address}"):
            stopped.add(scan(9, name="a stray"))
    assert "replica" in cli("erase", "--reference", 1, "--yes", "--db", tmp_path / "replica").err
    with server_process(tmp_path / "replica"):
        pass
    with ramandb.open(tmp_path / "replica") as promoted:
        again, new = promoted.stream([keyed, scan(1)])
        assert (again.repeated, again.position, new.verdict) == (True, first.position, "matched")


@pytest.mark.system
def test_a_replica_starts_and_answers_while_its_primary_is_down_and_then_catches_up(tmp_path):
    port = free_port()
    address = f"127.0.0.1:{port}"
    with pytest.raises(ramandb.Unavailable), replica_of(address, tmp_path / "replica"):
        pass  # with nothing to answer from, this is a mistyped address
    with served(tmp_path / "primary", port), ramandb.connect(address) as primary:
        primary.add(references(2))
        primary.backup(tmp_path / "seeded")
    with replica_of(address, tmp_path / "seeded") as standby:
        assert standby.identify(scan(1)).verdict == "matched"
        with served(tmp_path / "primary", port), ramandb.connect(address) as primary:
            primary.add(references(5))
            eventually(lambda: standby.status() == primary.status())


def test_a_folder_with_another_history_is_refused(tmp_path):
    ramandb.open(tmp_path / "other").close()
    with (
        served(tmp_path / "primary") as address,
        pytest.raises(ramandb.Conflict, match="diverged"),
        replica_of(address, tmp_path / "other"),
    ):
        pass


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    """The stored events of a varied log, as a follower saw them come and as they are after erasures; its digest."""
    with pytest.MonkeyPatch.context() as patch, ramandb.open(tmp_path_factory.mktemp("varied")) as db:
        patch.setattr(replay, "RECODE_BYTES", 10_000)  # several events to a change of recipe
        fill(db)
        followed = list(db.stored_events())
        erase_some(db)
        stored = list(db.stored_events())
        return followed + stored[len(followed) :], stored, db.status().digest


def link(values, *, end, breaks_after):
    """A primary whose log ends at `end`, over a link that breaks once an event has passed."""

    def pages(after):
        yield SealedEvents(first=after + 1, end=end)
        for position in range(after, breaks_after):
            yield SealedEvents(first=position + 1, values=[values[position]], end=end)
        raise ramandb.Unavailable("the link broke")

    return lambda request: Replies(pages(request.after), lambda: None)


def standby_in(folder):
    return contextlib.closing(Engine(folder, follows="a primary"))


@pytest.mark.system
@pytest.mark.parametrize("first_catch_up", [False, True])
def test_a_replica_that_is_cut_and_restarted_at_every_event_ends_equal(varied, tmp_path, monkeypatch, first_catch_up):
    values, digest, rng, folder = varied[first_catch_up], varied[2], random.Random(0), tmp_path / "0"
    monkeypatch.setattr(replica, "PATIENCE_SECONDS", 0)
    for position in range(1, len(values) + 1):
        end = len(values) if first_catch_up else position
        with standby_in(folder) as engine:
            if position < end:
                with pytest.raises(ramandb.Unavailable):
                    replica.Replica(engine, link(values, end=end, breaks_after=position))
            else:
                replica.Replica(engine, link(values, end=end, breaks_after=position)).stop()
            assert (engine.writer.state.position, engine.complete) == (position, position == end)
            if rng.random() < 0.3:  # as a kill leaves it, without a last checkpoint
                folder = engine.writer.submit(lambda _: shutil.copytree(folder, tmp_path / str(position))).result()  # noqa: B023
    with standby_in(folder) as engine:
        assert engine.library.digest == digest
        assert list(engine.log.values(len(values))) == varied[1]
    assert verify_folder(folder).ok


def test_half_a_replica_is_not_promoted_and_its_catch_up_outlasts_a_break(varied, tmp_path, monkeypatch):
    _, values, digest = varied
    with monkeypatch.context() as patch, standby_in(tmp_path) as engine, pytest.raises(ramandb.Unavailable):
        patch.setattr(replica, "PATIENCE_SECONDS", 0)
        replica.Replica(engine, link(values, end=len(values), breaks_after=3))
    with pytest.raises(ramandb.StorageError, match=f"only 3 of its primary's {len(values)} events"):
        ramandb.open(tmp_path)
    monkeypatch.setattr(replica, "RETRY_SECONDS", 0.01)
    with standby_in(tmp_path) as engine:
        replica.Replica(
            engine, lambda ask: link(values, end=len(values), breaks_after=min(ask.after + 9, len(values)))(ask)
        ).stop()
        assert engine.library.digest == digest


def test_a_replica_that_cannot_apply_an_event_says_that_it_lags(varied, tmp_path, caplog):
    values = varied[0][:2]
    body = {"reference_id": 99, "substance": 1}
    values.append(new_event(values[-1][-32:], 3, Kind.REFERENCE_RETIRED, "x", body).value)
    links = [link(values, end=end, breaks_after=end) for end in (2, 3)]
    with standby_in(tmp_path) as engine:
        following = replica.Replica(engine, lambda ask: links[ask.after > 0](ask))
        eventually(lambda: "not following" in caplog.text)
        assert (following.connected, following.lag) == (False, 1)
        following.stop()
