"""Kill a server and its replica and fill their disks at random, while scans are streamed, erased and pruned.

python -m benchmarks.soak [--kills 1000] [--streams 4] [--seed 0]
"""

import argparse
import contextlib
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import ramandb
from benchmarks.forked_server import ForkedServer
from benchmarks.ledger import Eraser, Instrument, audit
from tests.serving import eventually, free_port
from tests.simulated import references

KNOWN = 20
NEW_EVERY = 25  # scans; often enough that many kills fall on an enrolment
LONGEST_RUN = 0.3  # seconds of streaming before a kill
LONGEST_START = 0.2  # seconds; about what a forked server takes to listen
MOST_ROOM = 100_000  # bytes that a filling disk has left: up to about ten scans
START_UP_KILL_EVERY = 10  # kills; after these there is an extra one while the next server starts
ERASURE_EVERY = 25  # kills; one then runs to its end, as most take longer than the time between two kills
PATIENCE = 300  # seconds


def soak(folder, kills, streams=4, seed=0, report=lambda line: None, chance=0.2):
    """Gives the audit, and how often each fault was met. `chance` is that of each kind of fault in a round."""
    rng, faults, instruments = random.Random(seed), Counter(), []
    primary = ForkedServer(folder / "primary", free_port())
    replica = ForkedServer(folder / "replica", free_port(), "--follow", primary.address)

    def replies():
        for instrument in instruments:
            if instrument.error:
                raise instrument.error
        return sum(len(instrument.answers) + instrument.refusals for instrument in instruments)

    with contextlib.ExitStack() as running:
        for server in (primary, replica):
            running.callback(server.kill)
        with _connected(primary) as database:
            database.add(references(KNOWN))
        instruments += [Instrument(primary.address, n, known=KNOWN, new_every=NEW_EVERY) for n in range(streams)]
        eraser = Eraser(primary.address, instruments, seed)
        for kill in range(1, kills + 1):
            before = replies()
            primary.start()
            replica.start()
            eventually(lambda before=before: replies() > before, PATIENCE)
            if kill % ERASURE_EVERY == 0:
                primary.leave_room(None)
                with contextlib.ExitStack() as paused:  # or the log would grow by as much as the erasure copies
                    for instrument in instruments:
                        paused.enter_context(instrument.paused)
                    eventually(lambda done=eraser.prunes: eraser.prunes > done or eraser.error, PATIENCE)
            for name, server in (("primary", primary), ("replica", replica)):
                full = rng.random() < chance
                server.leave_room(rng.randrange(MOST_ROOM) if full else None)
                faults[f"disks filled under the {name}"] += full
            time.sleep(rng.uniform(0, LONGEST_RUN))
            primary.kill()
            faults["kills of the primary"] += 1
            if rng.random() < chance:
                replica.kill()
                faults["kills of the replica"] += 1
            if kill % START_UP_KILL_EVERY == 0:
                primary.start()
                time.sleep(rng.uniform(0, LONGEST_START))
                primary.kill()
                faults["more kills at start-up"] += 1
                report(f"{kill} kills, {sum(len(each.answers) for each in instruments):,} scans acknowledged")
        for server in (primary, replica):
            server.leave_room(None)
            _connected(server).close()
        faults["streams ended by a full disk"] = sum(instrument.refusals for instrument in instruments)
        result = audit(primary.address, instruments, replica.address, eraser)
        faults.update(erasures=len(eraser.erased), prunes=eraser.prunes)
        faults["tries of those that failed"] = eraser.interruptions
        return result, faults


def _connected(server):
    def connect():
        server.start()
        with contextlib.suppress(ramandb.Unavailable):
            return [ramandb.connect(server.address)]

    return eventually(connect, PATIENCE)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=1_000)
    parser.add_argument("--streams", type=int, default=4)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="ramandb-soak-") as scratch:
        result, faults = soak(
            Path(scratch), given.kills, given.streams, given.seed, lambda line: print(line, flush=True)
        )
    print(", ".join(f"{number:,} {fault}" for fault, number in faults.items()))
    print(result)
    sys.exit(0 if result.sound else 1)


if __name__ == "__main__":
    main()
