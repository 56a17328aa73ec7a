"""Join a Ray cluster that is already running, and start the shards on it."""

import contextlib
import hashlib
import logging
import os
import socket
from collections.abc import Mapping
from typing import Any

import ray

from ramandb_server.log.store import EventLog
from ramandb_server.projections.column import Column
from ramandb_server.shards.feed import Feed
from ramandb_server.shards.shard import Shard
from ramandb_server.shards.sharded_index import ShardedIndex
from ramandb_spectra.core.errors import InvalidInput, Unavailable

MAX_SHARDS = 1_024
START_SECONDS = 120.0
CONNECT_SECONDS = 5.0
CALLS_AT_ONCE = 4  # in one shard, so that a slow search holds up neither its feed nor other searches


class RayIndexes:
    """`Indexes` in Ray actors, which live as long as this process. Ray restarts one that dies, and it starts empty."""

    def __init__(self, log: EventLog, address: str, shards: int) -> None:
        if not 1 <= shards <= MAX_SHARDS:
            raise InvalidInput(f"--shards is {shards}; give 1 to {MAX_SHARDS:,}")
        self._log = log
        _join(address)
        # No cores are reserved, so that shards start on a cluster with fewer cores than there are shards.
        remote = ray.remote(num_cpus=0, max_restarts=-1, max_concurrency=CALLS_AT_ONCE, scheduling_strategy="SPREAD")
        database = hashlib.sha256(os.fsencode(f"{socket.gethostname()} {log.path.absolute()}")).hexdigest()[:16]
        kind = remote(Shard)
        self.actors = [kind.remote(f"ramandb-shard-{database}-{number}") for number in range(shards)]
        try:
            ray.get([actor.__ray_ready__.remote() for actor in self.actors], timeout=START_SECONDS)
        except ray.exceptions.RayError as error:
            ray.shutdown()
            last_line = str(error).strip().rpartition("\n")[2]
            raise Unavailable(f"the shards did not start ({last_line}); install this ramandb on every node") from None

    def create(self, widths: Mapping[str, int], positions: Column) -> ShardedIndex:
        count = len(self.actors)
        feeds = [Feed(self._log, positions, widths, actor, number, count) for number, actor in enumerate(self.actors)]
        return ShardedIndex(feeds, widths, len(positions))

    def load(self, widths: Mapping[str, int], positions: Column, saved: Any) -> ShardedIndex:
        """Replays the rows into the shards, so it does not matter how many there were last time."""
        index = self.create(widths, positions)
        index.fill()
        return index

    def close(self) -> None:
        with contextlib.suppress(ray.exceptions.RayError):
            ray.get([actor.clear.remote() for actor in self.actors], timeout=CONNECT_SECONDS)
        ray.shutdown()


def _join(address: str) -> None:
    """Never starts a cluster: a new one would listen on the machine's outward address and probe for a cloud."""
    host, _, port = address.rpartition(":")
    if address != "auto" and not (host and port.isdecimal() and int(port) < 2**16 and "/" not in host):
        raise InvalidInput(f"--ray is {address!r}; give the HOST:PORT of a running cluster's head, or auto")
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    try:
        if address != "auto":  # Ray itself would keep trying for minutes
            socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
    except (OSError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise Unavailable(
            f"cannot join the Ray cluster at {address} ({error}); start it first, with this machine as one of its nodes"
        ) from None
