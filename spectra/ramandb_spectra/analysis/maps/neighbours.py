"""Which pixels of a map lie next to which; and how to take them in chunks, in samples or by their labels."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ramandb_spectra.analysis.maps.places import Layout
from ramandb_spectra.core import Flags, Ids, Interrupt

CHUNK_VALUES = 2**19  # values that are worked on at once; their temporary arrays stay in the cache


def chunks(count: int, width: int, interrupt: Interrupt) -> Iterator[slice]:
    """Slices that part `count` rows of `width` values into chunks, with a chance to interrupt before each."""
    step = max(1, CHUNK_VALUES // width)
    for start in range(0, count, step):
        interrupt()
        yield slice(start, min(start + step, count))


def subsample(count: int, most: int) -> Ids:
    """A seeded random sample of up to `most` indices below `count`. A regular one could alias with a map's rows."""
    return np.arange(count) if count <= most else np.sort(np.random.default_rng(0).choice(count, most, replace=False))


@dataclass(frozen=True, eq=False)
class Neighbours:
    """`links` has a 1 for each pair of pixels that touch, if only at a corner, and for each pixel with itself."""

    links: Any

    @functools.cached_property
    def mean(self) -> Any:
        """The matrix that averages each pixel with its neighbours."""
        counts = np.diff(self.links.indptr)
        weights = np.repeat(1 / counts, counts).astype(np.float32)
        return sparse.csr_array((weights, self.links.indices, self.links.indptr), self.links.shape)

    def pairs(self) -> tuple[Ids, Ids]:
        """Both ends of every link, either way round."""
        return np.repeat(np.arange(self.links.shape[0]), np.diff(self.links.indptr)), self.links.indices

    def of(self, pixel: int) -> Ids:
        around = self.links.indices[self.links.indptr[pixel] : self.links.indptr[pixel + 1]]
        return around[around != pixel]

    def one_of(self, pixels: Ids) -> Ids:
        """A neighbour of each pixel, or the pixel itself if it has none."""
        first, last = (self.links.indices[at] for at in (self.links.indptr[pixels], self.links.indptr[pixels + 1] - 1))
        return np.where(last != pixels, last, first)

    def highest(self, values: NDArray[Any], rings: int = 1) -> NDArray[Any]:
        """For each pixel, the highest value within so many steps of it."""
        for _ in range(rings if len(values) else 0):
            values = np.maximum.reduceat(values[self.links.indices], self.links.indptr[:-1])
        return values

    def among(self, pixels: Ids) -> "Neighbours":
        """The links between these pixels, numbered in this order."""
        return Neighbours(self.links[pixels][:, pixels])

    def bridging(self, present: Flags) -> "Neighbours":
        """The links between the pixels that are there. Two that lie beside the same missing one are linked too."""
        if present.all():
            return self
        rows = self.links[np.flatnonzero(present)]
        gaps = rows[:, np.flatnonzero(~present)]
        first, second = (rows[:, np.flatnonzero(present)] + gaps @ gaps.T).nonzero()
        return _linking(first, second, rows.shape[0])

    def fill_in(self, labels: Ids, present: Flags) -> Ids:
        """The labels of all pixels, from those of the present ones. A missing one has what all its neighbours have."""
        every, top = np.full(len(present), -1), labels.max() + 1
        every[present] = labels
        highest, lowest = self.highest(every), -self.highest(-np.where(present, every, top))
        return np.where(present | (highest == lowest), np.where(present, every, highest), -1)

    def within(self, kinds: Ids) -> "Neighbours":
        """The links between pixels of the same kind."""
        first, second = self.pairs()
        same = kinds[first] == kinds[second]
        return _linking(first[same], second[same], len(kinds))

    def regions(self, inside: Flags) -> Ids:
        """Numbers from 0 for the connected regions of these pixels, and -1 for the others."""
        labels = np.full(len(inside), -1)
        if inside.any():
            labels[inside] = connected_components(self.among(np.flatnonzero(inside)).links, directed=False)[1]
        return labels


def find_neighbours(layout: Layout) -> tuple[Neighbours, Flags]:
    """The neighbours, and the pixels on the map's rim. Along a line, all count as on the rim."""
    cells, count = layout.cells, len(layout.coords)
    padded, rim = np.pad(cells, 1, constant_values=-1), np.full(count + 1, layout.dimensions == 1)
    firsts, seconds = [np.arange(count, dtype=np.int32)], [np.arange(count, dtype=np.int32)]
    for offset in itertools.product((0, 1, 2), repeat=cells.ndim):
        if layout.regular or offset.count(1) == cells.ndim - 1:
            other = padded[tuple(slice(at, at + size) for at, size in zip(offset, cells.shape, strict=True))]
            rim[cells[other < 0]] = True
            touching = (cells != other) & (cells >= 0) & (other >= 0)
            firsts.append(cells[touching])
            seconds.append(other[touching])
    if cells.ndim > 1:  # a point that is crowded out of the raster goes with the one whose cell it lies in
        crowded = np.flatnonzero(layout.sizes == 0)
        hosts = cells[tuple(np.rint((layout.coords[crowded] - layout.origin) / layout.steps).astype(int).T)]
        firsts += [crowded[hosts >= 0], hosts[hosts >= 0]]
        seconds += firsts[:-3:-1]
    return _linking(np.concatenate(firsts), np.concatenate(seconds), count), rim[:count]


def members(labels: Ids) -> list[Ids]:
    """The pixels with each label from 0 up."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(labels.max(initial=-1) + 1)))[1:]


def renumber(labels: Ids, kept: Flags) -> Ids:
    """The labels with only these left, numbered from 0 in their order."""
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[labels]


def sum_by(labels: Ids, rows: NDArray[Any], weights: NDArray[Any] | None = None) -> NDArray[Any]:
    """The sum of the rows with each label from 0 up, without a copy of them."""
    inside = np.flatnonzero(labels >= 0)
    factors = np.ones(len(inside), rows.dtype) if weights is None else weights[inside].astype(rows.dtype)
    return sparse.csr_array((factors, (labels[inside], inside)), (labels.max(initial=-1) + 1, len(labels))) @ rows


def _linking(first: NDArray[Any], second: NDArray[Any], count: int) -> Neighbours:
    links = sparse.csr_array((np.ones(len(first), bool), (first, second)), (count, count))
    return Neighbours(links.astype(np.float32))
