"""Find the families of close substances that have enough labelled scans, and train a `Discriminant` for each.

A family's model depends only on its references and their labels, so it is the same after a replay, on a replica and on
shards. It is trained in the thread of the first search that needs it, and kept in memory until those references change.
"""

import collections
import contextlib
import functools
import itertools
import threading
from collections.abc import Hashable, Iterator, Sequence
from contextvars import ContextVar
from typing import NamedTuple, Protocol

import numpy as np

from ramandb_spectra.core import Flags, Grid, Ids, Singles
from ramandb_spectra.matching.discriminant import Discriminant
from ramandb_spectra.matching.profile import END_TAPER, Levels
from ramandb_spectra.matching.scans import Scans, take, unit_profiles
from ramandb_spectra.matching.verdict import JOINING_SCANS, LEAST_SCANS

CLOSE = 0.8  # the cosine of two substances' mean profiles, allowing for their noise, that makes them one family
MOST_SCANS = 1_500  # of a family are trained on, which takes about a second
COMPARED = 256  # substances with enough scans are all compared; of more, only those with the nearest codes
KEPT = 128  # models in memory; one takes up to four megabytes

_may_train = ContextVar("may_train", default=True)


class LabelledScans(Protocol):
    """What training needs of a library."""

    grid: Grid
    active: Flags  # by row; the other labelled scans are only examples, and never a hit
    described: Ids  # by row, a number that changes with its metadata

    def profiles(self, rows: Ids) -> Levels: ...

    def nearest_rows(self, row: int, allowed: Flags, k: int) -> Ids: ...

    def labelled_scans(self, rows: Ids) -> tuple[Scans, Sequence[str | None], Sequence[Hashable]]:
        """The references prepared again, with the specimen of each and the batch that it came in."""


class Family(NamedTuple):
    """The `substances` in the order of the discriminant's classes, with the row of a reference of each."""

    substances: Ids
    rows: Ids
    discriminant: Discriminant

    def error(self, one: int, other: int) -> float:
        """How often a left-out scan of either substance was given to the other; a half is no better than chance."""
        a, b = (self.substances.tolist().index(each) for each in (one, other))
        shares, labels = self.discriminant.left_out, self.discriminant.labels
        margins = np.sign(shares[:, a] - shares[:, b])
        return float(0.5 - (margins[labels == a].mean() - margins[labels == b].mean()) / 4)


class TrainedFamilies:
    """The models of one database, by what each was trained on. Any thread may use it."""

    def __init__(self) -> None:
        self.training = threading.Lock()
        self.models = collections.OrderedDict[bytes, Family | None]()
        self.latest: dict[bytes, Family | None] = {}  # by its substances, the last one trained on the whole library


@contextlib.contextmanager
def without_training() -> Iterator[None]:
    """For the writer, which must not wait: a family whose labels have just changed keeps its last model."""
    token = _may_train.set(False)
    try:
        yield
    finally:
        _may_train.reset(token)


class Families:
    """Those among the `usable` references of a library. `whole` says that no filter has left any out."""

    def __init__(
        self, library: LabelledScans, substances: Ids, usable: Flags, trained: TrainedFamilies, whole: bool
    ) -> None:
        self._library, self._trained, self._whole, self._substances = library, trained, whole, substances
        self._counts = np.bincount(substances, usable, minlength=1)
        self._enough = self._counts >= JOINING_SCANS
        self._usable = usable & self._enough[substances]
        self._means, self._found = dict[int, Singles](), dict[int, Family | None]()

    def of(self, substance: int) -> Family | None:
        if substance not in self._found:
            members = self._members(substance) if substance < len(self._enough) and self._enough[substance] else []
            if (self._counts[members] >= LEAST_SCANS).sum() < 2:
                self._found[substance] = None
            elif not self._load(substance, np.array(members)):
                return self._trained.latest.get(np.array(members).tobytes())
        return self._found[substance]

    def _members(self, substance: int) -> list[int]:
        """Those that a chain of close pairs links to it."""
        pool = np.flatnonzero(self._enough)
        if len(pool) > COMPARED:
            last, newest = self._newest
            near = self._library.nearest_rows(last[substance], newest, COMPARED // LEAST_SCANS)
            pool = np.union1d(self._substances[near], substance)
        if new := [each for each in pool.tolist() if each not in self._means]:
            rows = [spread(own, 2 * LEAST_SCANS) for own in self._rows_of(new)]
            profiles = np.split(self._library.profiles(np.concatenate(rows)), np.cumsum(list(map(len, rows)))[:-1])
            self._means |= dict(zip(new, map(self._mean_profile, profiles), strict=True))
        means, members = np.array([self._means[each] for each in pool.tolist()]), pool == substance
        while (reached := members | (means[members] @ means.T >= CLOSE).any(axis=0)).sum() > members.sum():
            members = reached
        return pool[members].tolist()

    @functools.cached_property
    def _newest(self) -> tuple[Ids, Flags]:
        """Each substance's last row, and a flag at those, so that a much measured one cannot fill a search."""
        rows, last = np.flatnonzero(self._usable), np.zeros(len(self._enough), np.int64)
        np.maximum.at(last, self._substances[rows], rows)
        return last, self._usable & (last[self._substances] == np.arange(len(self._usable)))

    def _rows_of(self, substances: Sequence[int]) -> list[Ids]:
        wanted = np.bincount(substances, minlength=len(self._enough)) > 0  # several times quicker than `isin`
        rows = np.flatnonzero(self._usable & wanted.take(self._substances))
        return [rows[self._substances[rows] == each] for each in substances]

    def _mean_profile(self, profiles: Levels) -> Singles:
        total, count = unit_profiles(profiles).sum(axis=0), len(profiles)
        # Each profile's product with itself holds its noise, so those are left out of the mean's length.
        return total / np.sqrt(max(total @ total - count, count) * count / (count - 1), dtype=np.float32)

    def _load(self, substance: int, members: Ids) -> bool:
        """Find or train the model of a substance's family. False if it needs training, and this thread may not."""
        each = [spread(own, max(MOST_SCANS // len(members), LEAST_SCANS)) for own in self._rows_of(members.tolist())]
        rows, labels = np.concatenate(each), np.repeat(np.arange(len(each)), list(map(len, each)))
        searched = self._usable & self._library.active
        hits = np.array([np.flatnonzero(searched & (self._substances == each))[0] for each in members])
        key = np.stack([rows, members[labels], hits[labels], self._library.described[rows]]).tobytes()
        models = self._trained.models
        try:
            family = models[key]
        except KeyError:
            if not _may_train.get():
                return False
            with self._trained.training:
                family = models[key] = models[key] if key in models else self._train(members, hits, rows, labels)
                if len(models) > KEPT:
                    models.popitem(last=False)
        if self._whole:
            latest = list(self._trained.latest.items())[-KEPT:]
            self._trained.latest = {**dict(latest), members.tobytes(): family}
        self._found[substance] = family
        return True

    def _train(self, substances: Ids, hits: Ids, rows: Ids, labels: Ids) -> Family | None:
        """On the range that nearly all have measured, less its ends, and without those that have not."""
        from ramandb_spectra.signal.blas import one_blas_thread  # it loads SciPy

        scans, specimens, batches = self._library.labelled_scans(rows)
        ends = round(END_TAPER / self._library.grid.step)
        points = np.flatnonzero(scans.measured.mean(axis=0) >= 1 - 1 / LEAST_SCANS)[ends:-ends]
        used = np.logical_and.reduce(scans.measured[:, points], axis=1)
        # A class whose scans are all said to be of one specimen cannot be validated.
        for own in labels == np.arange(len(substances))[:, None]:
            given = set(itertools.compress(specimens, used & own))
            used[own] &= 2 * (used & own).sum() > LEAST_SCANS and (None in given or len(given) > 1)
        classes, labels = np.unique(labels[used], return_inverse=True)
        if len(classes) < 2 or len(points) < 2 * ends:
            return None
        known = list(itertools.compress(specimens, used)), list(itertools.compress(batches, used))
        with one_blas_thread():
            discriminant = Discriminant(take(scans, used), points, labels, *known)
        return Family(substances[classes], hits[classes], discriminant)


def spread(rows: Ids, most: int) -> Ids:
    """At most so many of the rows, evenly spread, with the newest among them."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).round().astype(int)]
