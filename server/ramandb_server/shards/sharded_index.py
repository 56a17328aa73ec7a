"""A `ReferenceIndex` whose rows are dealt out over shards in turn.

Dealing keeps the order of rows inside each shard, and a row's distance does not depend on the others. So merging
the shards' rankings by distance and then by row gives exactly the single machine's ranking.
"""

import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import ray
from numpy.typing import NDArray

from ramandb_index.hamming_spans import NO_HIT, Keys, best_keys, rows_of
from ramandb_server.projections.index import Ranking, Scope, copy_table, merge_rankings
from ramandb_server.projections.rows import Bytes
from ramandb_server.shards.feed import RETRY_SECONDS, Feed
from ramandb_server.shards.shard import Behind
from ramandb_spectra.core.errors import Error, Unavailable
from ramandb_spectra.core.spectrum import Flags, Ids
from ramandb_spectra.matching.references import ReferenceArrays

WAIT_SECONDS = 20.0  # for a shard that is restarting or catching up; well inside a client's default deadline


class ShardedIndex:
    """Every call names how many rows it needs, so no shard can answer from less than the whole of its part."""

    def __init__(self, feeds: Sequence[Feed], widths: Mapping[str, int], count: int) -> None:
        self._feeds, self._widths, self._count = feeds, widths, count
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
        local, owners = np.divmod(rows, len(self._feeds))
        needs = {feed: int(local[mine].max()) + 1 for feed in self._feeds if (mine := owners == feed.number).any()}
        replies = _gather(
            needs, lambda feed: feed.actor.take.remote(feed.name, needs[feed], local[owners == feed.number], *parts)
        )
        taken = [np.empty((len(rows), self._widths[part]), np.uint8) for part in parts]
        for feed, pieces in replies.items():
            for whole, piece in zip(taken, pieces, strict=True):
                whole[owners == feed.number] = piece
        return taken

    def save(self) -> None:
        """Shards keep nothing: they are filled from the log."""

    def fill(self) -> None:
        """Wait until every shard is level with the log, for as long as each keeps gaining on it."""
        for feed in self._feeds:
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
    """The reply of every shard, once it holds the rows needed. Raises `Unavailable` sooner than leave one out."""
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
                raise Error(
                    f"shard {feed.number} failed ({error.cause!r}); give every node this same ramandb"
                ) from None
            except ray.exceptions.RayError:
                time.sleep(RETRY_SECONDS)
            else:
                if isinstance(reply, Behind):
                    feed.rewind(reply.held)
                else:
                    replies[feed] = reply
    return replies


def _unavailable(feed: Feed, needed: int) -> Unavailable:
    state = f"is catching up ({feed.held:,} of {needed:,} references)" if feed.held < needed else "does not answer"
    return Unavailable(f"shard {feed.number} {state}, so nothing was decided; try again, and check `ray status`")
