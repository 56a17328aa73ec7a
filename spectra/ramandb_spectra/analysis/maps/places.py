"""Where a map's spectra lie: on a line, in a plane or in a volume, on a lattice or scattered."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core import Floats, InvalidInput, Stack
from ramandb_spectra.core.stack import POSITION_UNIT

MICRONS = {"nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}  # in each unit
MIN_EXTENT, MAX_POSITION = 1e-12, 1e15  # between them, squares and volumes are neither 0 nor infinite
FLAT = 0.3  # of a step; the map does not extend in a direction in which its positions vary by less
JITTER = 0.3  # of a step, by which a stage may miss its lattice
SPARSEST = 8  # lattice points for each spectrum; an emptier lattice is taken as scattered points
CELLS_EACH, MAX_CELLS = 16, 2_000_000  # of the raster under scattered points: for each point, and in all
REACH = 1.5  # local spacings; a cell that is farther from every point was not measured
WIDEST_GAP = 20  # spacings, between regions of scattered points in the raster
SAMPLED = 2000  # points, from which the spacing and the direction of a lattice are estimated


@dataclass(frozen=True, eq=False)
class Places:
    """A position for each spectrum, of shape (spectra, len(axes)). `unit` is µm, s, pixel, or empty for a count."""

    positions: Floats
    axes: tuple[str, ...]
    unit: str


@dataclass(frozen=True, eq=False)
class Layout:
    """The map as cells, in the one to three directions in which it extends.

    `coords` are the positions along those directions, which are the rows of `directions`: the map's axes, unless it is
    tilted or turned. Wide gaps between scattered points are narrowed. `cells` has the spectrum of each cell, or -1; the
    first is centred on `origin`. `sizes` are the length, area or volume that each spectrum stands for.
    """

    coords: Floats
    directions: Floats
    cells: NDArray[np.int32]
    origin: Floats
    steps: Floats
    sizes: Floats
    regular: bool

    @property
    def dimensions(self) -> int:
        return self.coords.shape[1]


def places_of(stack: Stack, step: float | None = None) -> Places:
    """The stack's positions in µm. `step`, if given, is the µm from one spectrum to the nearest.

    Spectra that were all taken in one place have their times, or else their numbers.
    """
    in_space = stack.positions is not None and stack.axes != ("time",)
    if step is not None and not (in_space and MIN_EXTENT < step < MAX_POSITION):
        problem = f"the step is {step:g}" if in_space else "the spectra have no positions in space to scale"
        raise InvalidInput(f"{problem}; give the µm from one spectrum to the next, or leave it out")
    if stack.positions is not None:
        unit = stack.metadata.get(POSITION_UNIT, "") if in_space and step is None else ""
        with np.errstate(over="ignore"):
            positions = stack.positions * MICRONS.get(unit, 1.0)
        if len(bad := np.flatnonzero(~(np.abs(positions) < MAX_POSITION).all(axis=1))):
            raise InvalidInput(f"the position of spectrum {bad[0] + 1} is NaN or infinite; leave that spectrum out")
        if len(stack) and np.ptp(positions, axis=0).max() > MIN_EXTENT:
            positions = positions * (step / _spacing(positions)) if step else positions
            return Places(positions, stack.axes, "pixel" if unit == "pixel" else "µm" if in_space else "s")
    times = stack.columns.get("time", np.empty(0, object))
    if times.dtype != object and len(times) and (np.abs(times) < MAX_POSITION).all() and np.ptp(times) > MIN_EXTENT:
        return Places(times[:, None], ("time",), "s")
    return Places(np.arange(1.0, len(stack) + 1)[:, None], ("number",), "")


def lay_out(positions: Floats) -> Layout:
    """The layout of positions that are not all the same. Below, `own` are those in the map's own directions."""
    directions = _directions(positions)
    own = positions @ directions.T
    if len(directions) == 1:
        return _line(own, directions)
    if layout := _lattice(own, directions):
        return layout
    # Turn about the third axis, by under 45°, so that a lattice's rows run along the first.
    steps = _nearest(own)[1]
    angle = np.angle(np.exp(4j * np.arctan2(steps[:, 1], steps[:, 0])).sum()) / 4
    turn = np.eye(len(directions))
    turn[:2, :2] = [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]
    turned = turn @ directions
    return _lattice(positions @ turned.T, turned) or _scattered(own, directions)


def _nearest(points: Floats) -> tuple[Floats, Floats]:
    """From a sample of the points to their nearest others: the distances, and the steps."""
    from scipy.spatial import KDTree  # it loads slowly, and most commands do without

    points = np.unique(points, axis=0) if len(points) <= 10 * SAMPLED else points
    sample = points[:: max(1, len(points) // SAMPLED)]
    distances, found = KDTree(points, balanced_tree=False).query(sample, 2)  # the first is the point itself
    return distances[:, 1], points[found[:, 1]] - sample


def _spacing(points: Floats) -> float:
    distances = _nearest(points)[0]
    apart = distances[distances > 0]
    return float(np.median(apart)) if len(apart) else float(np.ptp(points, axis=0).max()) / math.sqrt(len(points))


def _directions(positions: Floats) -> Floats:
    """The axes along which the positions vary; or, for a slanted line or plane, directions that lie in it."""
    least, spreads = FLAT * _spacing(positions), positions.std(axis=0)
    axes = np.eye(len(spreads))[spreads >= min(least, spreads.max())]
    own = positions @ axes.T
    variances, vectors = np.linalg.eigh(np.atleast_2d(np.cov(own.T)))
    kept = vectors.T[variances >= min(least**2, variances[-1])][::-1]
    if len(kept) == len(axes):
        return axes
    if len(kept) == 1:
        return kept * np.sign(kept @ own[-1] - kept @ own[0] or 1.0) @ axes
    normal = vectors[:, 0]  # a tilted plane keeps the two axes that lie nearest to it
    nearest = np.delete(np.eye(3), np.abs(normal).argmax(), axis=0)
    basis = np.linalg.qr((nearest - np.outer(nearest @ normal, normal)).T)[0].T
    return basis * np.sign((basis * nearest).sum(axis=1))[:, None]


def _line(own: Floats, directions: Floats) -> Layout:
    """Each spectrum stands for the stretch half way to its neighbours. The cells are in order, and may be uneven."""
    order = np.argsort(own[:, 0], kind="stable")
    gaps = np.diff(own[order, 0])
    step = float(np.median(gaps[gaps > 0]))
    sizes = np.empty(len(own))
    sizes[order] = np.convolve([gaps[0], *gaps, gaps[-1]], [0.5, 0.5], "valid")
    regular = bool(np.ptp(gaps) < JITTER * step)
    return Layout(own, directions, order.astype(np.int32), own[order[0]], np.array([step]), sizes, regular)


def _lattice(own: Floats, directions: Floats) -> Layout | None:
    spacing, indices, origin, steps = _spacing(own), [], [], []
    for values in own.T:
        order = np.argsort(values, kind="stable")
        level = np.concatenate([[0], np.cumsum(np.diff(values[order]) > JITTER * spacing)])
        gaps = np.diff(np.bincount(level, values[order]) / np.bincount(level))
        if not len(gaps):
            return None
        index = np.empty(len(values))
        index[order] = np.concatenate([[0], np.cumsum(np.rint(gaps / np.median(gaps)))])[level]
        step, start = np.polyfit(index, values, 1)
        if np.quantile(np.abs(values - start - step * index), 0.99) > JITTER * step:
            return None
        indices.append(index.astype(np.int64))
        origin.append(start)
        steps.append(step)
    shape = [int(index.max()) + 1 for index in indices]
    if math.prod(shape) > SPARSEST * len(own):
        return None
    cells = np.full(shape, -1, np.int32)
    cells[tuple(indices)] = np.arange(len(own))
    filled = cells >= 0
    rows = (np.moveaxis(filled, axis, 0) for axis in range(cells.ndim))
    if filled.sum() < len(own) or any((row[1:] & row[:-1]).sum() < len(own) / 4 for row in rows):  # staggered rows
        return None
    return Layout(own, directions, cells, np.array(origin), np.array(steps), np.full(len(own), np.prod(steps)), True)


def _close_gaps(values: Floats, spacing: float) -> Floats:
    """Bring regions that lie far apart together, or the raster would be too coarse for any of them."""
    order, closed = np.argsort(values), np.empty(len(values))
    gaps = np.diff(values[order])
    closed[order] = values[order] - np.concatenate([[0], np.cumsum((gaps - WIDEST_GAP * spacing).clip(0))])
    return closed


def _scattered(own: Floats, directions: Floats) -> Layout:
    """A fine raster in which each cell belongs to the nearest point: their Voronoi cells, less any unmeasured parts."""
    from scipy.spatial import KDTree

    count, dimensions = own.shape
    if (repeats := count - len(np.unique(own, axis=0))) > count / 10:
        raise InvalidInput(
            f"{repeats:,} of the {count:,} spectra have the position of an earlier one; give each layer its z, "
            "or analyse one pass at a time"
        )
    own = np.column_stack([_close_gaps(values, _spacing(own)) for values in own.T])
    tree = KDTree(own, balanced_tree=False)
    rank = min(4 * dimensions, count - 1)
    usual = (np.prod(np.ptp(own, axis=0)) / count) ** (1 / dimensions)
    spacings = np.maximum(tree.query(own, [rank + 1])[0][:, 0] / (rank / np.pi) ** (1 / dimensions), usual / 100)
    spacing = min(float(np.median(spacings)), usual)
    low, extent = own.min(axis=0) - spacing / 2, np.ptp(own, axis=0) + spacing
    finest = (np.prod(extent) / max(MAX_CELLS, 4 * count)) ** (1 / dimensions)
    side = max(spacing / CELLS_EACH ** (1 / dimensions), finest)
    shape = np.ceil(extent / side).astype(int)
    steps = extent / shape
    cells = np.empty(math.prod(shape), np.int32)
    for start in range(0, len(cells), MAX_CELLS // 8):
        part = np.arange(start, min(start + MAX_CELLS // 8, len(cells)))
        centres = low + steps * (np.column_stack(np.unravel_index(part, shape)) + 0.5)
        distances, nearest = tree.query(centres, distance_upper_bound=REACH * spacings.max() + side)
        cells[part] = np.where(distances <= REACH * np.append(spacings, 0)[nearest] + side, nearest, -1)
    sizes = np.bincount(cells[cells >= 0], minlength=count) * np.prod(steps)
    return Layout(own, directions, cells.reshape(shape), low + steps / 2, steps, sizes, False)
