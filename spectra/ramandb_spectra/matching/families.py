"""Find the families of close substances that have enough labelled scans, and train a `Discriminant` for each.

A family's model depends only on its references and their labels, so it is the same after a replay, on a replica and on
shards. It is trained in the thread of the first search that needs it, and kept in memory until those references change.
"""

import collections
import contextlib
import itertools
import threading
from collections.abc import Hashable, Iterator, Sequence
from contextvars import ContextVar
from typing import NamedTuple, Protocol

import numpy as np

from ramandb_spectra.core import Flags, Grid, Ids, Singles
from ramandb_spectra.matching.discriminant import Discriminant
from ramandb_spectra.matching.profile import CELL, END_TAPER, NOISE_SLOT, Levels
from ramandb_spectra.matching.scans import Scans, take
from ramandb_spectra.matching.verdict import LEAST_SCANS

CLOSE = 0.8  # the cosine of two substances' mean profiles, allowing for their noise, that makes them one family
MOST_SCANS = 1_500  # of a family are trained on, which takes about a second
KEPT = 256  # models in memory; one takes about a megabyte

_may_train = ContextVar("may_train", default=True)


class LabelledScans(Protocol):
    """What training needs of a library."""

    grid: Grid
    described: Ids  # by row, a number that changes with its metadata

    def profiles(self, rows: Ids) -> Levels: ...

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
        self._library, self._trained, self._whole = library, trained, whole
        rows = np.flatnonzero(usable & (np.bincount(substances, usable) >= LEAST_SCANS)[substances])
        rows = rows[np.argsort(substances[rows], kind="stable")]
        self._substances, starts = np.unique(substances[rows], return_index=True)
        self._rows, self._found = np.split(rows, starts[1:]), dict[int, Family | None]()
        self._close = self._similarities() >= CLOSE if len(starts) > 1 else np.ones((len(starts), 1), bool)

    def of(self, substance: int) -> Family | None:
        if substance not in self._found:
            members = self._substances == substance
            while (reached := members | self._close[members].any(axis=0)).sum() > members.sum():
                members = reached
            if members.sum() < 2:
                self._found[substance] = None
            elif not self._load(np.flatnonzero(members)):
                return self._trained.latest.get(self._substances[members].tobytes())
        return self._found[substance]

    def _similarities(self) -> Singles:
        means = np.empty((len(self._rows), self._library.grid.points), np.float32)
        for mean, own in zip(means, self._rows, strict=True):
            profiles = self._library.profiles(_spread(own, 2 * LEAST_SCANS)).astype(np.float32)
            profiles[:, NOISE_SLOT::CELL] = 0
            profiles /= np.linalg.norm(profiles, axis=1, keepdims=True) + 1e-9
            total, count = profiles.sum(axis=0), len(profiles)
            # Each profile's product with itself holds its noise, so those are left out of the mean's length.
            mean[:] = total / np.sqrt(max(total @ total - count, count) * count / (count - 1))
        return means @ means.T

    def _load(self, members: Ids) -> bool:
        """Find or train the family's model. False if it needs training, and this thread may not."""
        each = [_spread(self._rows[member], max(MOST_SCANS // len(members), LEAST_SCANS)) for member in members]
        rows, labels = np.concatenate(each), np.repeat(np.arange(len(each)), list(map(len, each)))
        substances, models = self._substances[members], self._trained.models
        key = np.stack([rows, substances[labels], self._library.described[rows]]).tobytes()
        try:
            family = models[key]
        except KeyError:
            if not _may_train.get():
                return False
            with self._trained.training:
                family = models[key] = models[key] if key in models else self._train(substances, rows, labels)
                if len(models) > KEPT:
                    models.popitem(last=False)
        if self._whole:
            self._trained.latest[substances.tobytes()] = family
        self._found |= dict.fromkeys(substances.tolist(), family)
        return True

    def _train(self, substances: Ids, rows: Ids, labels: Ids) -> Family | None:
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
        classes, first, labels = np.unique(labels[used], return_index=True, return_inverse=True)
        if len(classes) < 2 or len(points) < 2 * ends:
            return None
        known = list(itertools.compress(specimens, used)), list(itertools.compress(batches, used))
        with one_blas_thread():
            discriminant = Discriminant(take(scans, used), points, labels, *known)
        return Family(substances[classes], rows[used][first], discriminant)


def _spread(rows: Ids, most: int) -> Ids:
    """At most so many of the rows, evenly spread, with the newest among them."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).round().astype(int)]
