"""Compiled smoothing, band-pass and resampling, in single precision and on an even axis.

Use these where every scan passes. `smoothing` and `splines` work in double precision, and load no numba.
"""

import math

import numpy as np

from ramandb_index.lanes import Lanes, below, load, multiply_add, splat, store, stretch, total, totals
from ramandb_spectra.core import Floats, Singles
from ramandb_spectra.signal.vectors import Array, copy, count_below, fill, in_place, numeric

GAUSSIAN_REACH = 3.0  # standard deviations; the tails beyond hold 0.3 % of the weight
SIGMA_IN_BLOCKS = 3.0  # a wide Gaussian runs over block means, and is still this many blocks wide
_LONG, _SHORT = 64, 8  # points that are convolved at once, and that are summed or interpolated at once
_LONG_RUN, _SHORT_RUN = Lanes(_LONG, 32, real=True), Lanes(_SHORT, 32, real=True)
_COUNTING = np.arange(_SHORT, dtype=np.float32)
_USUAL = 4  # points in the blocks of most wide blurs on the default grid; whole vectors of those are done at once
_USUAL_MEANS, _USUAL_SHARES = (
    Lanes(_LONG // _USUAL, 32, real=True),
    np.float32(np.arange(_LONG) % _USUAL + 0.5) / _USUAL,
)


@numeric
def gaussian_blur(values: Singles, sigma: float) -> Singles:
    """Gaussian smoothing by `sigma` points, with the ends mirrored."""
    work = np.empty(blur_room(len(values), sigma), np.float32)
    blur_into(values, sigma, work)
    return work[: len(values)]


@in_place
def blur_room(points: int, sigma: float) -> int:
    """The length of work array that is enough to blur so many points, by this much or less."""
    return 3 * (points + _LONG + int(2 * GAUSSIAN_REACH * SIGMA_IN_BLOCKS) + 1) + 2 * (blur_block(sigma) + _USUAL)


@in_place
def blur_into(values: Singles, sigma: float, work: Singles) -> None:
    """As `gaussian_blur`, into the start of a work array, for kernels that allocate nothing."""
    _blur_blocks(values, sigma, blur_block(sigma), work)


@in_place
def average_into(values: Singles, sigma: float, work: Singles) -> None:
    """As `blur_into`, but rougher and up to four times as quick, which is good enough for a local mean."""
    _blur_blocks(values, sigma, max(blur_block(sigma), _USUAL if 2 * sigma >= SIGMA_IN_BLOCKS * _USUAL else 1), work)


@in_place
def _blur_blocks(values: Singles, sigma: float, block: int, work: Singles) -> None:
    """Block means are padded by their mirror image, convolved and interpolated.

    The work array holds the result, the means, the sums and the taps. Each has room after it for whole vectors to run
    past its end.
    """
    # Taking block means and interpolating them again each add to the width.
    width = sigma if block == 1 else math.sqrt((sigma / block) ** 2 - 0.25)
    n, reach = (len(values) + block - 1) // block, int(GAUSSIAN_REACH * width + 0.5)
    means = len(values) + 2 * block + _LONG + reach
    spare = means + n + reach + _LONG
    sums, taps = spare if block > 1 else 0, spare + n + _LONG
    if block == 1:
        copy(values, work[means:])
    else:
        _block_means(values, block, work[means : means + n])
    for i in range(reach):
        work[means - 1 - i] = work[means + min(i, n - 1)]
        work[means + n + i] = work[means + max(n - 1 - i, 0)]
    store(work, means + n + reach, splat(_LONG_RUN, 0.0))

    ratio = math.exp(-0.5 / max(width, 1e-3) ** 2)  # of each tap to the one before; it falls by `fall` each time
    tap, area, fall = 1.0, -1.0, ratio * ratio
    for t in range(reach + 1):
        work[taps + t] = tap
        area, tap, ratio = area + 2 * tap, tap * ratio, ratio * fall
    for i in range(0, n, _LONG):
        run = load(_LONG_RUN, work, means + i)
        for t in range(1, reach + 1):
            pair = load(_LONG_RUN, work, means + i - t) + load(_LONG_RUN, work, means + i + t)
            run = multiply_add(pair, work[np.uint64(taps + t)], run)
        store(work, sums + i, run * (1 / area))
    if block > 1:
        work[sums + n] = work[sums + n - 1]
        _spread_blocks(work[sums : sums + n + 1], block, work)


@in_place
def blur_block(sigma: float) -> int:
    """How many points `gaussian_blur` takes as one."""
    return max(1, int(sigma / SIGMA_IN_BLOCKS))


@in_place
def _block_means(values: Singles, block: int, means: Singles) -> None:
    whole = (block - 1) // _SHORT * _SHORT
    last = below(load(_SHORT_RUN, _COUNTING, 0), splat(_SHORT_RUN, block - whole))
    inner, share = max((len(values) - whole - _SHORT) // block + 1, 0), np.float32(1 / block)
    quick = len(values) // _LONG * _LONG // _USUAL if block == _USUAL else 0
    for i in range(0, quick, _LONG // _USUAL):
        store(means, i, totals(_USUAL_MEANS, load(_LONG_RUN, values, i * _USUAL)) * share)
    for i in range(quick, inner):
        run = load(_SHORT_RUN, values, i * block + whole) * last
        for at in range(0, whole, _SHORT):
            run = run + load(_SHORT_RUN, values, i * block + at)
        means[i] = total(run) * share
    for i in range(max(quick, inner), len(means)):
        count, means[i] = min(block, len(values) - i * block), 0
        for k in range(count):
            means[i] += values[i * block + k] / count


@in_place
def _spread_blocks(sums: Singles, block: int, out: Singles) -> None:
    """Straight lines between the blocks' centres. Each runs on for a whole vector, and the next overwrites that."""
    fill(out[: block // 2], sums[0])
    shares = (load(_SHORT_RUN, _COUNTING, 0) + (block // 2 - (block - 1) / 2)) / block
    stride = np.float32(_SHORT / block)
    quick = (len(sums) - 1) // (_LONG // _USUAL) * (_LONG // _USUAL) if block == _USUAL else 0
    for b in range(0, quick, _LONG // _USUAL):
        lefts, rights = load(_USUAL_MEANS, sums, b), load(_USUAL_MEANS, sums, b + 1)
        lines = stretch(_LONG_RUN, rights - lefts), load(_LONG_RUN, _USUAL_SHARES, 0), stretch(_LONG_RUN, lefts)
        store(out, b * _USUAL + _USUAL // 2, multiply_add(lines[0], lines[1], lines[2]))
    for b in range(quick, len(sums) - 1):
        left, rise, along = splat(_SHORT_RUN, sums[b]), sums[np.uint64(b + 1)] - sums[b], shares
        for at in range(0, block, _SHORT):
            store(out, b * block + block // 2 + at, multiply_add(along, rise, left))
            along = along + stride


@numeric
def band_pass(values: Singles, narrow: float, wide: float) -> Singles:
    """A Gaussian of σ `narrow` points less one of σ `wide`. The ends are mirrored, so remove the baseline first."""
    band, mean = gaussian_blur(values, narrow), gaussian_blur(values, wide)
    for i in range(len(band)):
        band[i] -= mean[i]
    return band


@in_place
def taper(values: Singles, reach: float) -> None:
    """Fade the values to 0 over the last `reach` points at each end."""
    for i in range(min(math.ceil(reach), (len(values) + 1) // 2)):
        values[i] *= i / reach
        if i != len(values) - 1 - i:
            values[len(values) - 1 - i] *= i / reach


@numeric
def shifted(values: Singles, points: int) -> Singles:
    """The values moved up by some points, or down if that is negative, with zeros behind them."""
    out = np.zeros(len(values), np.float32)
    copy(values[max(-points, 0) :], out[max(points, 0) :])
    return out


@in_place
def interpolate_knots(knots: Floats, first: float, spacing: float, out: Array) -> None:
    """Straight lines through knots that lie `spacing` points apart from point `first`, and level ones beyond them."""
    start = max(math.ceil(first), 0)
    fill(out[:start], knots[0])
    for knot in range(len(knots) - 1):
        at, stop = first + knot * spacing, max(math.ceil(first + (knot + 1) * spacing), 0)
        slope, part = (knots[knot + 1] - knots[knot]) / spacing, out[start:stop]
        left, start = knots[knot] + slope * (start - at), stop
        for i in range(len(part)):
            part[i] = left + slope * i
    fill(out[start:], knots[-1])


def resample_by_cell_means(x: Floats, y: Floats, axis: Floats, step: float) -> Singles:
    """The mean of the straight-line interpolant over each cell of `axis`, so that no sample of a fine scan is lost."""
    out, x = np.empty(len(axis), np.float32), np.array(x, np.float64)
    cell_means(x, np.array(y, np.float64), cell_edges(x, float(axis[0]), float(step), len(axis)), out)
    return out


@numeric
def cell_edges(x: Floats, start: float, step: float, cells: int) -> Floats:
    """For each edge of the cells around start + i · step: the sample before it, that sample's weight and the next
    one's in the area from there to the edge, and the edge itself. Scans on one axis share this."""
    edges, j = np.empty((cells + 1, 4)), max(count_below(x, start - step) - 1, 0)
    for i in range(cells + 1):
        edge = min(max(start + (i - 0.5) * step, x[0]), x[-1])
        while j < len(x) - 2 and x[j + 1] <= edge:
            j += 1
        beyond = edge - x[j]
        following = 0.5 * beyond * beyond / (x[j + 1] - x[j])
        edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3] = j, beyond - following, following, edge
    return edges


@numeric
def cell_means(x: Floats, y: Floats, edges: Floats, out: Singles) -> None:
    """A cell's area is the difference of the running sum of trapezoids at its two edges."""
    areas, before, area = np.empty(len(x)), 0.0, 0.0
    for j in range(len(x) - 1):
        areas[j] = area
        area += 0.5 * (x[j + 1] - x[j]) * (y[j] + y[j + 1])
    for i in range(len(edges)):
        at = np.uint64(edges[i, 0])
        area = areas[at] + edges[i, 1] * y[at] + edges[i, 2] * y[at + np.uint64(1)]
        if i:
            out[i - 1] = (area - before) / (edges[i, 3] - edges[i - 1, 3])
        before = area
