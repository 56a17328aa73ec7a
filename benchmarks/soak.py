"""Kill the server at random moments while simulated instruments stream, and then audit its log.

python -m benchmarks.soak [--kills 200] [--streams 4] [--seed 0]
"""

import argparse
import random
import sys
import tempfile
import time
from pathlib import Path

import ramandb
from benchmarks.ledger import Instrument, audit
from tests.serving import eventually, free_port, launched, server_process
from tests.simulated import references

KNOWN = 20
NEW_EVERY = 25  # scans; often enough that many kills fall on an enrolment
LONGEST_RUN = 0.5  # seconds of streaming before a kill
START_UP_KILL_EVERY = 10  # kills; after these there is an extra one while the next server starts


def soak(folder, kills, streams=4, seed=0, report=lambda line: None):
    rng, port, instruments = random.Random(seed), free_port(), []
    flags = "--log-level", "warning"

    def answered():
        for instrument in instruments:
            if instrument.error:
                raise instrument.error
        return sum(len(instrument.answers) for instrument in instruments)

    for kill in range(1, kills + 1):
        began = time.monotonic()
        with server_process(folder, *flags, port=port) as (process, address):
            start_up = time.monotonic() - began
            if not instruments:
                with ramandb.connect(address) as database:
                    database.add(references(KNOWN))
                instruments += [Instrument(address, n, known=KNOWN, new_every=NEW_EVERY) for n in range(streams)]
            before = answered()
            eventually(lambda before=before: answered() > before, 300)
            time.sleep(rng.uniform(0, LONGEST_RUN))
            process.kill()
        if kill % START_UP_KILL_EVERY == 0:
            with launched(folder, *flags, port=port) as process:
                time.sleep(rng.uniform(start_up / 2, start_up))  # the first half goes on imports
                process.kill()
            report(f"{kill} kills, {answered():,} scans acknowledged")
    with server_process(folder, *flags, port=port) as (_, address):
        return audit(address, instruments)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--streams", type=int, default=4)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="ramandb-soak-") as scratch:
        result = soak(Path(scratch), given.kills, given.streams, given.seed, lambda line: print(line, flush=True))
    print(f"{given.kills} kills under {given.streams} streams, and {given.kills // START_UP_KILL_EVERY} at start-up")
    print(result)
    sys.exit(0 if result.sound else 1)


if __name__ == "__main__":
    main()
