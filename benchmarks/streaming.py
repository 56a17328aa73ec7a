"""A durable stream beside an empty gRPC echo of the same messages: python -m benchmarks.streaming [FOLDER]

The library is 10,000 measured minerals and perturbed copies of them. The scans are other specimens, with enrolment
on. Each server is a process of its own, and the rounds take turns. Four streams share out the same scans.
"""

import multiprocessing
import queue
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import numpy as np

import ramandb
from benchmarks.libraries import grow
from ramandb.calls.identifier import scan_fields
from ramandb_proto.convert import to_message
from ramandb_proto.v1.identifier_pb2 import Observation, Scan
from tests.measured import load
from tests.serving import server_process

SIZE, ROUNDS, REPEATS = 10_000, 5, 3
STREAMS, LONE = 4, 300


def echo_server(pipe, reply):
    """Parses each scan and answers with one fixed observation."""
    observation = Observation.FromString(reply)
    handler = grpc.stream_stream_rpc_method_handler(
        lambda scans, _: (observation for _ in scans), Scan.FromString, Observation.SerializeToString
    )
    server = grpc.server(ThreadPoolExecutor(2), [grpc.method_handlers_generic_handler("echo", {"Echo": handler})])
    pipe.send(server.add_insecure_port("127.0.0.1:0"))
    server.start()
    pipe.recv()


def rate(replies):
    start = time.perf_counter()
    return sum(1 for _ in replies) / (time.perf_counter() - start)


def rate_together(db, scans):
    start = time.perf_counter()
    with ThreadPoolExecutor(STREAMS) as pool:
        list(pool.map(lambda first: rate(db.stream(scans[first::STREAMS])), range(STREAMS)))
    return len(scans) / (time.perf_counter() - start)


def lone_reply(db, scans):
    """The median seconds to a reply, on a stream whose next scan is sent only then."""
    waiting, seconds = queue.SimpleQueue(), []
    replies = db.stream(iter(waiting.get, None))
    for scan in scans[:LONE]:
        start = time.perf_counter()
        waiting.put(scan)
        next(replies)
        seconds.append(time.perf_counter() - start)
    waiting.put(None)
    list(replies)
    return np.median(seconds)


def main(folder):
    grow(folder, SIZE)
    scans = load("minerals/known") * REPEATS
    with server_process(folder, "--log-level", "warning") as (_, address), ramandb.connect(address) as db:
        first = next(db._exchange("Stream", scan_fields(scans[:1], 5, True)))
        ours, theirs = multiprocessing.Pipe()
        echo = multiprocessing.get_context("spawn").Process(
            target=echo_server, args=(theirs, first.SerializeToString())
        )
        echo.start()
        with grpc.insecure_channel(f"127.0.0.1:{ours.recv()}", [("grpc.enable_http_proxy", 0)]) as channel:
            call = channel.stream_stream("/echo/Echo", Scan.SerializeToString, Observation.FromString)
            rates, verdicts = [], Counter()
            for _ in range(ROUNDS):
                empty = rate(call(to_message(fields, Scan) for fields in scan_fields(scans, 5, True)))
                durable = rate(verdicts.update([str(seen.verdict)]) for seen in db.stream(scans))
                rates.append((durable, together := rate_together(db, scans), empty, rate(db.stream(iter(scans)))))
                print(
                    f"durable {durable:,.0f} a second, {STREAMS} streams {together:,.0f}, echo {empty:,.0f}", flush=True
                )
        lone = lone_reply(db, scans)
        ours.send(None)
        echo.join()
    durable, together, empty, singly = np.median(rates, axis=0)
    print(f"{len(scans):,} scans a round, of {np.mean([len(each.x) for each in scans]):,.0f} points; {dict(verdicts)}")
    print(f"medians: durable {durable:,.0f}, echo {empty:,.0f}: 1/{empty / durable:.1f} of the echo's rate")
    print(f"from an iterator, which sends one scan to a message: {singly:,.0f}, 1/{empty / singly:.1f}")
    print(f"{STREAMS} streams {together:,.0f}, {together / durable:.2f} times one; a lone reply {lone * 1e3:.2f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
