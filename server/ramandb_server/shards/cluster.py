"""The index spread over shards, which are actors on a running Ray cluster and are fed from the log.

Rows go to the shards in turn. That keeps their order inside each shard, and a row's distance does not depend on the
others, so merging the shards' rankings by distance and then by row gives exactly the single machine's ranking.
"""

from __future__ import annotations

import contextlib
import hashlib
import logging
import os
import socket
import threading
import time
import uuid
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import ray
from numpy.typing import NDArray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ramandb_index.hamming_spans import NO_HIT, Keys, best_keys, rows_of
from ramandb_server.log.bodies import ReferencesRecoded, StoredRow
from ramandb_server.log.events import StoredEvent
from ramandb_server.log.store import EventLog
from ramandb_server.projections.columns import Column, row_of
from ramandb_server.projections.index import Ranking, Scope, copy_table, merge_rankings
from ramandb_server.projections.rows import Bytes
from ramandb_server.shards.shard import Behind, Part, Shard
from ramandb_spectra.core import Error, Flags, Ids, InvalidInput, StorageError, Unavailable
from ramandb_spectra.matching.references import ReferenceArrays

BATCH_ROWS = 512  # about 2 MB a call
RECENT_ROWS = 32_768  # of profiles, and of signals: 70 MB of each
CALL_SECONDS = 30.0  # for one batch
RETRY_SECONDS = 0.2
WAIT_SECONDS = 20.0  # for a shard that is restarting or catching up; well inside a client's default deadline
MAX_SHARDS = 1_024
START_SECONDS = 120.0
CONNECT_SECONDS = 5.0
CALLS_AT_ONCE = 4  # in one shard, so that a slow search holds up neither its feed nor other searches

logger = logging.getLogger("ramandb")


class RayIndexes:
    """`Indexes` in Ray actors, which live as long as this process. Ray restarts one that dies."""

    def __init__(self, log: EventLog, address: str, shards: int) -> None:
        if not 1 <= shards <= MAX_SHARDS:
            raise InvalidInput(f"--shards is {shards}; give 1 to {MAX_SHARDS:,}")
        self._log = log
        _join(address)
        # No cores are reserved, so that shards start on a cluster with fewer cores than there are shards.
        remote = ray.remote(num_cpus=0, max_restarts=-1, max_concurrency=CALLS_AT_ONCE)(Shard)
        database = hashlib.sha256(os.fsencode(f"{socket.gethostname()} {log.path.absolute()}")).hexdigest()[:16]
        # While the cluster has the same nodes, each shard comes back to the one that has its files.
        nodes = sorted((node["NodeManagerHostname"], node["NodeID"]) for node in ray.nodes() if node["Alive"])
        places = (NodeAffinitySchedulingStrategy(nodes[at % len(nodes)][1], soft=True) for at in range(shards))
        self.actors = [
            remote.options(scheduling_strategy=place).remote(database, at, shards) for at, place in enumerate(places)
        ]
        try:
            ray.get([actor.__ray_ready__.remote() for actor in self.actors], timeout=START_SECONDS)
        except ray.exceptions.RayError as error:
            ray.shutdown()
            last_line = str(error).strip().rpartition("\n")[2]
            raise Unavailable(f"the shards did not start ({last_line}); install this ramandb on every node") from None

    def create(self, widths: Mapping[str, int], positions: Column) -> ShardedIndex:
        return self.load(widths, positions, {})

    def load(self, widths: Mapping[str, int], positions: Column, saved: Any) -> ShardedIndex:
        """What a shard lacks comes from the log: all, if its files are lost or the number of shards has changed."""
        count = len(self.actors)
        if len((saved or {}).get("shards", ())) != count:
            saved = {"name": uuid.uuid4().hex, "shards": [None] * count}
        parts = [Part(saved["name"], dict(widths), own) for own in saved["shards"]]
        feeds = [Feed(self._log, positions, parts[at], actor, at, count) for at, actor in enumerate(self.actors)]
        index = ShardedIndex(feeds, widths, len(positions))
        index.fill()
        return index

    def close(self) -> None:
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


class ShardedIndex:
    """Every call names how many rows it needs, so no shard can answer from an incomplete part."""

    def __init__(self, feeds: Sequence[Feed], widths: Mapping[str, int], count: int) -> None:
        self._feeds, self._widths, self._count = feeds, widths, count
        self._recent: dict[tuple[str, ...], dict[int, Any]] = {}
        for feed in feeds:
            weakref.finalize(self, feed.stop)

    def append(self, row: Mapping[str, Any]) -> None:
        self._feeds[self._count % len(self._feeds)].wake()
        self._count += 1

    def nearest(self, scope: Scope, code: Bytes, keep: Flags, k: int, metric: str, band: int) -> Ranking:
        return _merge(self._search(scope, "nearest", code, keep, k, metric, band), k)

    def shortlist(self, scope: Scope, codes: Bytes, keeps: Flags, k: int) -> Keys:
        shares = [np.full((len(codes), k), NO_HIT)]
        for feed, keys in self._search(scope, "shortlist", codes, keeps, k).items():
            shares.append(keys + (keys != NO_HIT) * (rows_of(keys) * (feed.of - 1) + feed.number))
        return best_keys(shares, k)

    def correlate(self, scope: Scope, weights: NDArray[np.float32], keep: Flags, k: int) -> Ranking:
        return _merge(self._search(scope, "correlate", weights, keep, k), k)

    def table(self, rows: Ids, part: str) -> ReferenceArrays:
        return copy_table(self, rows, part)

    def take(self, rows: Ids, *parts: str) -> list[Bytes]:
        """Recent rows are kept, since each step of a search reads some of the last step's, and a call takes 2 ms."""
        held, wanted = self._recent.setdefault(parts, {}), rows.tolist()
        if len(held) + len(rows) > RECENT_ROWS:
            self._recent[parts] = {}
        if new := list(set(wanted) - held.keys()):
            held.update(self._fetch(np.array(new), parts))
        return [
            np.array([held[row][at] for row in wanted], np.uint8).reshape(-1, self._widths[part])
            for at, part in enumerate(parts)
        ]

    def _fetch(self, rows: Ids, parts: tuple[str, ...]) -> Iterator[tuple[int, Any]]:
        local, owners = np.divmod(rows, len(self._feeds))
        needs = {feed: int(local[mine].max()) + 1 for feed in self._feeds if (mine := owners == feed.number).any()}
        replies = _gather(
            needs, lambda feed: feed.actor.take.remote(feed.name, needs[feed], local[owners == feed.number], *parts)
        )
        for feed, pieces in replies.items():  # copied, or they would hold on to Ray's shared memory
            yield from zip(rows[owners == feed.number].tolist(), zip(*map(np.array, pieces), strict=True), strict=True)

    def save(self) -> Any:
        """A shard that does not answer keeps what it saved last, since any first part of its rows will do."""
        for feed, saving in [(feed, feed.actor.save.remote(feed.name)) for feed in self._feeds]:
            with contextlib.suppress(ray.exceptions.RayError):
                feed.part = feed.part._replace(saved=ray.get(saving, timeout=CONNECT_SECONDS) or feed.part.saved)
        return {"name": self._feeds[0].name, "shards": [feed.part.saved for feed in self._feeds]}

    def fill(self) -> None:
        """Wait until every shard has checked its files, and then caught up, for as long as each makes progress."""
        for feed in self._feeds:
            feed.opened.wait()
            held = -1
            while not feed.wait_for(feed.share(self._count), time.monotonic() + WAIT_SECONDS):
                if feed.held == held:
                    raise _unavailable(feed, feed.share(self._count))
                held = feed.held

    def _search(self, scope: Scope, method: str, *arguments: Any) -> dict[Feed, Any]:
        needs = {feed: share for feed in self._feeds if (share := feed.share(scope.count))}

        def ask(feed: Feed) -> Any:
            own = scope.part(feed.number, scope.count)
            allowed = None if own is None else np.packbits(own[..., :: feed.of], axis=-1)
            return feed.actor.search.remote(feed.name, needs[feed], method, allowed, *arguments)

        return _gather(needs, ask)


def _merge(rankings: Mapping[Feed, Ranking], k: int) -> Ranking:
    return merge_rankings(((rows * feed.of + feed.number, costs) for feed, (rows, costs) in rankings.items()), k)


def _gather(needs: Mapping[Feed, int], ask: Callable[[Feed], Any]) -> dict[Feed, Any]:
    """The reply of every shard, once it holds the rows needed. Raises `Unavailable` rather than leave one out."""
    deadline = time.monotonic() + WAIT_SECONDS
    replies: dict[Feed, Any] = {}
    while silent := [feed for feed in needs if feed not in replies]:
        for feed in silent:
            if time.monotonic() > deadline or not feed.wait_for(needs[feed], deadline):
                raise _unavailable(feed, needs[feed])
        for feed, asked in [(feed, ask(feed)) for feed in silent]:
            try:
                reply = ray.get(asked, timeout=max(deadline - time.monotonic(), RETRY_SECONDS))
            except ray.exceptions.RayTaskError as error:
                remedy = "give every node this same ramandb"
                raise Error(f"shard {feed.number} failed ({error.cause!r}); {remedy}") from None
            except ray.exceptions.RayError:
                time.sleep(RETRY_SECONDS)
            else:
                if isinstance(reply, Behind):
                    feed.note_held(reply.held)
                else:
                    replies[feed] = reply
    return replies


def _unavailable(feed: Feed, needed: int) -> Unavailable:
    state = f"is catching up ({feed.held:,} of {needed:,} references)" if feed.held < needed else "does not answer"
    return Unavailable(f"shard {feed.number} {state}, so nothing was decided; try again, and check `ray status`")


class Feed:
    """A thread that reads the shard's rows from the log and sends them on.

    New rows and a restarted shard's old ones take this one path, and nothing waits in memory for a shard that is down.
    Shard `number` of `of` holds the rows `number`, `number + of` and so on.
    """

    def __init__(self, log: EventLog, positions: Column, part: Part, actor: Any, number: int, of: int) -> None:
        self.part, self.name, self.actor, self.number, self.of = part, part.name, actor, number, of
        self.held = 0  # as the shard last said
        self._log, self._positions = log, positions
        self._changed, self.opened = threading.Condition(), threading.Event()
        self._stopped = False
        self._fault: StorageError | None = None
        threading.Thread(target=self._run, name=f"ramandb-shard-{number}", daemon=True).start()

    def share(self, count: int) -> int:
        """How many of the library's first `count` rows are this shard's."""
        return len(range(self.number, count, self.of))

    def wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def note_held(self, held: int) -> None:
        """Note how many rows the shard says that it holds, which after a restart is fewer than it was sent."""
        with self._changed:
            self.held = held
            self._changed.notify_all()

    def wait_for(self, rows: int, deadline: float) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self.held >= rows or self._fault, deadline - time.monotonic())
            if self._fault:
                raise self._fault
            return self.held >= rows

    def stop(self) -> None:
        self._stopped = True
        self.wake()

    def _run(self) -> None:
        with contextlib.suppress(ray.exceptions.RayError):  # with no deadline, since large files take long to check
            self.note_held(ray.get(self.actor.append.remote(self.part, 0, [])) if self.part.saved else 0)
        self.opened.set()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._stopped or self.held < self.share(len(self._positions)))
                first = self.held
            try:
                if self._stopped:
                    if ray.is_initialized():
                        self.actor.drop.remote(self.name)
                    return
                sent = self.actor.append.remote(self.part, first, self._rows(first))
                self.note_held(ray.get(sent, timeout=CALL_SECONDS))
            except ray.exceptions.RayError as error:
                logger.warning("shard %d did not take its rows (%s); trying again", self.number, type(error).__name__)
                time.sleep(RETRY_SECONDS)
            except StorageError as error:
                self._fault = error
                self.stop()
            except Unavailable:  # the log was closed
                return

    def _rows(self, first: int) -> list[StoredRow]:
        rows: list[StoredRow] = []
        event: StoredEvent | None = None
        for row in range(self.number, len(self._positions), self.of)[first : first + BATCH_ROWS]:
            if event is None or event.position != self._positions[row]:
                event = self._log.event(self._positions[row])
            if recoded := event.body_if(ReferencesRecoded):
                rows.append(recoded["rows"][row - row_of(recoded["first"])])
            elif reference := event.reference:
                rows.append(reference["row"])
        return rows
