"""Tell close classes apart by their labelled scans: stacked shrinkage LDA, validated on specimens that were left out.

Each of four views of a scan gets a linear discriminant at several shrinkages. Their scores are summed with weights of 0
or more, which minimise the log loss of a cross-validation that leaves whole specimens out. Classes that it cannot tell
apart get weights near 0, and so equal shares. A ridge that falls with the number of specimens keeps a few from proving
much. `python -m benchmarks.classes` measures it, and chooses that ridge with each data set left out in turn.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids
from ramandb_spectra.matching.profile import CELL, NOISE_SLOT
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.matching.verdict import FOLDS

COMPONENTS = 128  # principal components of each view; more gained nothing
SHRINKAGES = 10.0 ** np.arange(-1, 3)  # times the mean variance within the classes
INFERRED = 3  # specimens that a class is taken to have if no key tells
RIDGE = 0.3  # on the stack's weights, for one specimen
# Leaving out a cluster is a harsher test than a new specimen is. It counts in full once it makes this share of the
# errors that guessing would, and below that by this power of its errors.
HARSH_ERRORS, HARSH_POWER = 0.5, 4
# A scan is typical within this multiple of the distance that this share of the left-out scans stay within.
TYPICAL_RATIO, TYPICAL_SHARE = 2.0, 0.95
PROFILE, SIGNAL = 2, 3  # the places of the two views that have no background
FLAT = PROFILE * len(SHRINKAGES)  # the first of their discriminants


@dataclass(frozen=True, eq=False)
class _Ellipsoids:
    """Classes with one covariance, in the principal components of a view."""

    means: Floats
    axes: Floats
    variances: Floats
    usual: float  # the mean variance over all of the view's points

    @staticmethod
    def fit(scores: Floats, labels: Ids, points: int) -> "_Ellipsoids":
        means = np.array([scores[labels == label].mean(axis=0) for label in range(labels.max() + 1)])
        within = scores - means[labels]
        variances, axes = np.linalg.eigh(within.T @ within / len(within))
        return _Ellipsoids(means, axes, variances.clip(0), max(variances.sum() / points, 1e-12))

    def linear(self) -> tuple[Floats, Floats]:
        """For each shrinkage, the weights and offsets of the classes' scores, whose mean is 0."""
        turned = self.means @ self.axes
        slopes = turned / (self.variances + SHRINKAGES[:, None, None] * self.usual)
        weights, offsets = self.axes @ slopes.transpose(0, 2, 1), -0.5 * (slopes * turned).sum(axis=2)[:, None]
        return weights - weights.mean(axis=2, keepdims=True), offsets - offsets.mean(axis=2, keepdims=True)

    def distances(self, scores: Floats, rest: Floats) -> Floats:
        """The squared Mahalanobis distance to the nearest class. `rest` is the energy outside the components."""
        whiten = self.axes / np.sqrt(self.variances + self.usual)
        own, means = scores @ whiten, self.means @ whiten
        return np.square(own[:, None] - means).sum(axis=2).min(axis=1) + rest / self.usual


class _View:
    """One view's discriminant at each shrinkage. `tried` has their scores for each partition's left-out scans."""

    def __init__(self, view: Floats, labels: Ids, partitions: Ids) -> None:
        self.centre = view.mean(axis=0)
        self._basis = _components(view - self.centre)
        scores, rest = self._project(view)
        tried = np.empty((len(SHRINKAGES), *partitions.shape, labels.max() + 1))
        distances = np.empty(partitions.shape)
        for number, folds in enumerate(partitions):
            for out in folds == np.unique(folds)[:, None]:
                classes = _Ellipsoids.fit(scores[~out], labels[~out], view.shape[1])
                weights, offsets = classes.linear()
                tried[:, number, out] = scores[out] @ weights + offsets
                distances[number, out] = classes.distances(scores[out], rest[out])
        self.tried = tried.reshape(len(SHRINKAGES), partitions.size, -1)
        self._classes = _Ellipsoids.fit(scores, labels, view.shape[1])
        self._linear, self._farthest = self._classes.linear(), TYPICAL_RATIO * np.quantile(distances, TYPICAL_SHARE)

    def judge(self, view: Floats) -> tuple[Floats, Flags]:
        """The scans' scores at each shrinkage, and whether each is near to a class."""
        (scores, rest), (weights, offsets) = self._project(view), self._linear
        return scores @ weights + offsets, self._classes.distances(scores, rest) <= self._farthest

    def _project(self, view: Floats) -> tuple[Floats, Floats]:
        scores = (view - self.centre) @ self._basis
        return scores, np.square(view - self.centre).sum(axis=1) - np.square(scores).sum(axis=1)


class Discriminant:
    """Trained on scans that have all measured the grid's `points`. Their `labels` number the classes from 0.

    A scan's specimen is None if it is not known, and `batches` tells which scans came together. `left_out` has each
    scan's shares of the classes, as the cross-validation gave them.
    """

    def __init__(
        self, scans: Scans, points: Ids, labels: Ids, specimens: Sequence[str | None], batches: Sequence[Hashable]
    ) -> None:
        self.points, self.labels, views = points, labels, _views(scans, points)
        partitions, count = _folds(views[SIGNAL], labels, specimens, batches)
        self._views = [_View(view, labels, partitions) for view in views]
        tried, truth = np.concatenate([view.tried for view in self._views]), np.tile(labels, len(partitions))
        counted = np.ones(len(truth))
        if len(partitions) > 1:
            wrong = np.tensordot(_stack(tried, truth, counted, count), tried, 1).argmax(axis=1) != truth
            guessing = labels.max() / (labels.max() + 1)
            counted[len(labels) :] = min(wrong[len(labels) :].mean() / guessing / HARSH_ERRORS, 1) ** HARSH_POWER
        self._stack, self._flat_stack = (_stack(each, truth, counted, count) for each in (tried, tried[FLAT:]))
        self.left_out = _softmax(np.tensordot(self._stack, tried, 1))[: len(labels)]
        # Among weak scans, noise makes up most of the distance, so a dark frame is known by lacking their bands.
        likeness = views[PROFILE] @ self._views[PROFILE].centre
        self._least_likeness = np.quantile(likeness, 1 - TYPICAL_SHARE) / TYPICAL_RATIO

    def shares(self, scans: Scans) -> tuple[Floats, Flags]:
        """Each scan's probability of each class if it is of one, and whether it is like the scans trained on.

        A scan whose background is unlike theirs is judged by the views that have none.
        """
        if scans.keep.shape[1] <= self.points[-1]:
            return np.zeros((len(scans.keep), self.left_out.shape[1])), np.zeros(len(scans.keep), bool)
        views = _views(scans, self.points)
        each, near = zip(*map(_View.judge, self._views, views), strict=True)
        scores, usual = np.concatenate(each), np.all(near[:PROFILE], axis=0)[:, None]
        stacked = np.where(
            usual, np.tensordot(self._stack, scores, 1), np.tensordot(self._flat_stack, scores[FLAT:], 1)
        )
        typical = near[SIGNAL] & scans.keep[:, self.points].all(axis=1)
        typical &= views[PROFILE] @ self._views[PROFILE].centre >= self._least_likeness
        # BLAS sums in another order for another number of scans, which single precision hides.
        return _softmax(stacked).astype(np.float32).astype(float), typical


def _views(scans: Scans, points: Ids) -> list[Floats]:
    """The raw scan less its mean, its slope, its profile and its baseline-free signal, each of unit length."""
    pairs = points[: len(points) // 2 * 2].reshape(-1, 2).T
    signal, baseline = (each[:, pairs[0]].astype(float) + each[:, pairs[1]] for each in (scans.signal, scans.baseline))
    raw = signal + baseline
    smooth = raw[:, :-2] + 2 * raw[:, 1:-1] + raw[:, 2:]
    profile = scans.profile[:, points[points % CELL != NOISE_SLOT]].astype(float)
    views = raw - raw.mean(axis=1, keepdims=True), smooth[:, 2:] - smooth[:, :-2], profile, signal
    return [view / (np.linalg.norm(view, axis=1, keepdims=True) + 1e-300) for view in views]


def _components(centred: Floats) -> Floats:
    """Orthonormal columns, found from the products of the scans, which are seldom many more than their points."""
    energies, mixes = np.linalg.eigh(centred @ centred.T)
    kept = np.flatnonzero(energies > 1e-12)[-COMPONENTS:]
    return centred.T @ (mixes[:, kept] / np.sqrt(energies[kept]))


def _folds(view: Floats, labels: Ids, specimens: Sequence[str | None], batches: Sequence[Hashable]) -> tuple[Ids, int]:
    """One or two ways to give each scan a fold, and how many specimens there are. Each class is in two folds or more.

    Replicates in different folds would flatter. So where a class's specimens are not given, they are inferred twice:
    as runs in the log's order, and as clusters, for scans that were added in any order. The runs are of whole batches,
    unless one batch has most of the scans.
    """
    from scipy.cluster.hierarchy import cut_tree, linkage  # SciPy loads slowly, and most libraries do without

    partitions, count = np.empty((2, len(labels)), np.int64), 0
    for label in range(labels.max() + 1):
        own = np.flatnonzero(labels == label).tolist()
        if (given := _numbered([specimens[at] for at in own])).max():
            partitions[:, own], count = given % FOLDS, count + given.max() + 1
            continue
        runs = _numbered([batches[at] for at in own])
        runs = runs if 2 * np.bincount(runs).max() <= len(own) else np.arange(len(own))
        partitions[0, own] = runs * INFERRED // (runs.max() + 1)
        spread = view[own] - view[own].mean(axis=0)
        spread /= np.linalg.norm(spread, axis=1, keepdims=True) + 1e-300
        partitions[1, own], count = cut_tree(linkage(spread, "ward"), INFERRED)[:, 0], count + INFERRED
    return partitions[: 2 - np.array_equal(*partitions)], count


def _numbered(values: Sequence[Hashable]) -> Ids:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values])


def _stack(scores: Floats, labels: Ids, counted: Floats, specimens: int) -> Floats:
    """The weight of each discriminant, given its scores for left-out scans. Each class counts the same."""
    from scipy.optimize import minimize

    truth = np.eye(scores.shape[2])[labels]
    sizes = (scores - ((truth / truth.sum(axis=0)).T @ scores)[:, labels]).std(axis=(1, 2)) + 1e-300  # within classes
    scaled, counted = scores / sizes[:, None, None], (counted / (counted @ truth)[labels] / truth.shape[1])[:, None]

    def loss(weights: Floats) -> tuple[float, Floats]:
        shares, ridge = _softmax(np.tensordot(weights, scaled, 1)), RIDGE / specimens
        value = ridge * weights @ weights - (counted * truth * np.log(shares + 1e-300)).sum()
        return value, np.tensordot(scaled, counted * (shares - truth), 2) + 2 * ridge * weights

    return minimize(loss, np.zeros(len(scores)), jac=True, bounds=[(0, None)] * len(scores)).x / sizes


def _softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)
