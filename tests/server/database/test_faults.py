"""Faults on real server processes."""

import contextlib
import itertools
import subprocess
import sys
import threading

import grpc
import numpy as np
import pytest

import ramandb
from benchmarks.ledger import Instrument, audit
from benchmarks.soak import soak
from ramandb.transports.remote import CHANNEL_OPTIONS
from ramandb_proto.convert import to_message
from ramandb_proto.protocol import MAX_MESSAGE_BYTES, methods
from ramandb_server.database.folder import announced_server
from ramandb_server.database.streams import BLOCK
from ramandb_server.service import ServiceLimits
from tests.serving import eventually, raw, served, server_process
from tests.simulated import references, scan

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and resource limits"),
]


def scan_message(spectrum):
    return to_message({"spectrum": spectrum}, methods()["Stream"].request)


def test_kills_and_full_disks_under_streams_lose_and_double_nothing(tmp_path):
    result, faults = soak(tmp_path, kills=4, chance=0.6)
    assert result.sound and result.same_replica, result
    assert faults["kills of the replica"] and faults["disks filled under the primary"]
    assert faults["erasures"] and faults["prunes"]


def test_the_soaks_audit_notices_each_kind_of_fault(tmp_path):
    with served(tmp_path) as address, ramandb.connect(address) as db:
        instrument = Instrument(address, 0, known=2, new_every=5, rate=50)
        eventually(lambda: len(instrument.answers) > 2)
        assert audit(address, [instrument]).sound
        list(db.stream([scan(77, name=instrument.label(1))]))
        instrument.answers.append(instrument.answers[0])
        result = audit(address, [instrument])
    assert (result.lost, result.doubled, result.altered, result.sound) == (1, 1, 1, False)


def test_a_full_disk_fails_writes_clearly_while_reads_go_on_and_writes_resume(tmp_path):
    import resource

    scans = [ramandb.Scan(scan(take % 3, take), f"take {take}") for take in range(60)]
    with server_process(tmp_path, stderr=subprocess.DEVNULL) as (process, address), ramandb.connect(address) as db:
        db.add(references(3))
        unlimited = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        room = (tmp_path / "events.lmdb").stat().st_size + 300_000
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (room, unlimited[1]))
        answered = []
        with pytest.raises(ramandb.StorageError, match="disk is probably full"):
            for one in scans:
                answered += db.stream([one])
        with pytest.raises(ramandb.StorageError, match="disk is probably full") as failure:
            db.add(scan(50, name="no room", x=np.linspace(200, 1800, 50_000)))
        assert failure.value.retryable
        assert db.identify(scan(1, 99)).verdict == "matched"
        assert db.verify().ok
        assert (db.status().observations, db.status().references) == (len(answered), 3)

        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, unlimited)
        again = list(db.stream(scans))
        assert [seen.position for seen in again if seen.repeated] == [seen.position for seen in answered] != []
        assert db.status().observations == len(scans)
        assert db.verify().ok


def test_a_stream_logs_nothing_behind_a_scan_that_did_not_fit(tmp_path):
    import resource

    with ramandb.open(tmp_path) as db:
        db.add(references(1))
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "events.lmdb").stat().st_size + 300_000, limits[1]))
        try:
            with pytest.raises(ramandb.StorageError):
                list(db.stream([scan(5, x=np.linspace(200, 1800, 40_000)), *(scan(0, take) for take in range(9))]))
            (sentinel,) = db.stream([scan(0, 99)])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert sentinel.position == db.status().position == 3


def test_a_second_server_is_refused_and_sigterm_drains_the_first(tmp_path, cli):
    with server_process(tmp_path) as (process, address), grpc.insecure_channel(address, CHANNEL_OPTIONS) as channel:
        second = cli("serve", "--db", tmp_path, "--port", 0)
        assert (second.code, "already holds" in second.err) == (1, True)
        following = raw(channel, "FollowLog")(methods()["FollowLog"].request(after=0))
        replies, positions = raw(channel, "Stream")(scan_message(scan(0, take)) for take in range(5_000)), []
        with pytest.raises(grpc.RpcError) as failure:
            for reply in replies:
                positions.append(reply.position)
                if len(positions) == 20:
                    process.terminate()
        with pytest.raises(grpc.RpcError, match="the server is stopping"):
            list(following)
        assert (failure.value.code(), process.wait(30)) == (grpc.StatusCode.UNAVAILABLE, 0)
    assert announced_server(tmp_path) is None
    assert (tmp_path / "projections" / "checkpoint").exists()
    with ramandb.open(tmp_path) as db:
        assert positions == list(range(2, db.status().position + 1))  # whatever was logged was also answered


def test_idle_streams_and_a_stalled_follower_and_sender_starve_nobody(tmp_path):
    over, bulky = threading.Event(), {"note": "x" * 16_000}
    # A window that stays small makes a reader that does not read block the server's writes soon.
    options = [*CHANNEL_OPTIONS, ("grpc.http2.bdp_probe", 0)]

    def idle():
        yield scan_message(scan(0))
        over.wait()

    with contextlib.ExitStack() as opened:
        _, address = opened.enter_context(server_process(tmp_path, "--log-level", "error"))
        db = opened.enter_context(ramandb.connect(address, timeout=30))
        channel = opened.enter_context(grpc.insecure_channel(address, options))
        opened.callback(over.set)
        db.add(references(2))
        streams = [raw(channel, "Stream")(idle()) for _ in range(100)]
        assert len({next(stream).position for stream in streams}) == 100
        follower = raw(channel, "FollowLog")(methods()["FollowLog"].request(after=0))

        deaf = raw(channel, "Stream")(itertools.repeat(scan_message(scan(0, name="n" * 200)), 5_000))
        assert len(list(db.stream(scan(1, take, metadata=bulky) for take in range(100)))) == 100
        assert db.identify(scan(1)).verdict == "matched"

        def settled():
            before = db.status().observations
            return not over.wait(0.5) and db.status().observations == before and before

        assert eventually(settled) < 200 + 8 * BLOCK  # one that reads no replies is held back, not queued for
        deaf.cancel()
        assert [next(follower).position for _ in range(200)] == list(range(1, 201))


def test_a_stream_past_the_limit_is_refused_until_one_ends(tmp_path):
    with served(tmp_path, limits=ServiceLimits(streams=1)) as address, ramandb.connect(address) as db:
        following = db.log(follow=True)
        next(following)
        with pytest.raises(ramandb.LimitExceeded, match="streams are open") as later:
            list(db.stream([scan(0)]))
        with pytest.raises(ramandb.LimitExceeded, match="limit is 100") as never:
            db.identify(scan(0), k=101)
        assert (later.value.retryable, never.value.retryable) == (True, False)
        assert db.status().observations == 0
        following.close()

        def admitted():
            with contextlib.suppress(ramandb.LimitExceeded):
                return list(db.stream([scan(0)]))

        assert eventually(admitted)[0].position == 2


def test_each_limit_has_its_status(tmp_path):
    identify, axis = methods()["Identify"].request, np.arange(200_001.0)
    with (
        served(tmp_path, limits=ServiceLimits(heavy_jobs=0)) as address,
        grpc.insecure_channel(address, CHANNEL_OPTIONS) as channel,
    ):
        for fields, complaint in (
            ({"k": 101}, "limit is 100"),
            ({"as_of": 1}, "heavy jobs"),
            ({"metric": "x" * MAX_MESSAGE_BYTES}, "larger than max"),
        ):
            with pytest.raises(grpc.RpcError, match=complaint) as failure:
                raw(channel, "Identify")(to_message({"spectrum": scan(0), **fields}, identify))
            assert failure.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        # Within a stream, one scan that is too large is refused alone.
        scans = ramandb.Spectrum(axis, axis), scan(0, metadata={str(key): "" for key in range(65)}), scan(0)
        *refused, taken = raw(channel, "Stream")(map(scan_message, scans))
        assert all("limit" in reply.identification.reason for reply in refused) and taken.enrolled
