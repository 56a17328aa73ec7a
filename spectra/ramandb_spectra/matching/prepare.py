"""Prepare measured spectra: check, despike, resample and flatten them, and write their profiles and contours."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ramandb_index.kernel import kernel
from ramandb_spectra.core import Error, Floats, Grid, InvalidInput, LimitExceeded, Singles, Spectrum, Stack
from ramandb_spectra.core.axis import GAP_STEPS, WORD_BITS, find_gaps, raman_shifts
from ramandb_spectra.core.limits import MAX_MAGNITUDE, MIN_POINTS, check_size
from ramandb_spectra.matching.profile import NOISE, Geometry, geometry_of, pattern_of, write_contour, write_profile
from ramandb_spectra.matching.rejection import assess
from ramandb_spectra.matching.scans import Faults, Prepared, Problem, Scans, blank_scans, coded_forms, places_of
from ramandb_spectra.signal.baseline import whittaker_baselines
from ramandb_spectra.signal.filters import cell_edges, cell_means, gaussian_blur
from ramandb_spectra.signal.noise import noise_on_grid, raise_to_dips
from ramandb_spectra.signal.spikes import bridge_spikes
from ramandb_spectra.signal.usable_range import ceiling_of, usable_points
from ramandb_spectra.signal.vectors import Record, Records, count_below, extremes, fill, numeric, record

METHOD = 1  # the version of this preprocessing, logged in the recipe
MIN_SPAN = 64  # grid points; the index compares no fewer bits, so a narrower reference could never be found
QUIETEST = 0.15  # of the mean noise; a quieter stretch has been filled in or clipped
# Where over PLATEAU_SHARE of the points within σ PLATEAU cm⁻¹ are saturated, that is background and not a band's top.
# Its noise is raised by up to PLATEAU_NOISE, so that its corners are not taken for bands.
PLATEAU, PLATEAU_SHARE, PLATEAU_NOISE = 40.0, 0.25, 0.05
CUT_MARGIN = 125.0  # cm⁻¹; no later filter reads further past the end of a scan
SIGNAL_RANGE = (1e-15, 1e15)  # intensities are scaled into this, so that their squares fit single precision
_STEP_RATIO = GAP_STEPS**0.5  # steps within this factor of their mean are too alike to hold a gap

Spectra = Sequence[Spectrum | Error]  # an error stands for a scan that has failed already
_LAYOUT = record(x="i8", y="i8", points="i8", gaps="i8", gap_count="i8")  # where a scan starts in each array


class _Samples(NamedTuple):
    """The measured points of a block's scans, end to end, each on ascending Raman shifts. A faulty scan has none."""

    layout: Records
    x: Floats
    y: Floats
    gaps: Floats  # (low, high) of each stretch that was not measured


def prepare(spectrum: Spectrum, grid: Grid) -> Prepared:
    """One spectrum. Raises `InvalidInput` or `LimitExceeded` if it cannot be put on the grid."""
    scans, faults = prepare_block([spectrum], grid)
    if faults:
        raise faults[0]
    return Prepared(grid, scans)


def prepare_block(spectra: Spectra, grid: Grid, *, cut: bool = False) -> tuple[Scans, Faults]:
    """A spectrum that cannot be put on the grid gets a fault, and stays in the block with nothing measured.

    With `cut`, the block's arrays end soon after its last measured point, which saves time and changes no verdict.
    """
    (samples, faults), geometry, points = _samples_of(spectra), geometry_of(grid), grid.points
    if cut:
        needed = int(grid.axis.searchsorted(samples.x.max(initial=0) + CUT_MARGIN)) + 2
        points = min(-(-needed // WORD_BITS) * WORD_BITS, points)
    scans = blank_scans(len(spectra), points)
    _resample_block(samples, geometry, scans)
    _flatten_block(scans, geometry.step)
    _write_coded_forms(scans, geometry)
    for place in places_of(scans.summary["problem"] == Problem.OFF_GRID).tolist():
        if place not in faults:
            start, points = samples.layout[["x", "points"]][place].tolist()
            faults[place] = InvalidInput(
                f"the spectrum covers {samples.x[start]:g} to {samples.x[start + points - 1]:g} cm-1 and the grid "
                f"{grid.start:g} to {grid.axis[-1]:g}, so too few of its points can be compared; check the axis and "
                "its unit"
            )
    return scans, faults


def with_signals(scans: Scans, signals: Singles, geometry: Geometry) -> Scans:
    """The scans with their signals replaced, say by a fit's residual. They keep their unit and their noise."""
    contour, levels, profile = coded_forms(*signals.shape)
    others = scans._replace(signal=signals * scans.measured, contour=contour, levels=levels, profile=profile)
    _write_coded_forms(others, geometry)
    return others


def _samples_of(spectra: Spectra) -> tuple[_Samples, Faults]:
    """Check the spectra and lay their points out for a kernel. The axis of a stack is checked only once."""
    if isinstance(spectra, Stack) and "technique" not in spectra.columns:
        with contextlib.suppress(InvalidInput, LimitExceeded):  # then each scan gets the error for itself
            counting = np.arange(len(spectra.x))
            shared = Spectrum(spectra.x, counting, None, spectra.unit, spectra.laser_nm, None, spectra.metadata)
            x, order = raman_shifts(shared)
            if len(x) == len(counting):
                return _on_one_axis(spectra, x, slice(None) if (order == counting).all() else order.astype(np.int64))
    return _on_own_axes(spectra)


def _on_one_axis(stack: Stack, x: Floats, order: slice | np.ndarray) -> tuple[_Samples, Faults]:
    y, gaps, layout = np.array(stack.Y[:, order], np.float64, order="C"), find_gaps(x), np.zeros(len(stack), _LAYOUT)
    low, high = y.min(axis=1), y.max(axis=1)
    valid = (low > -MAX_MAGNITUDE) & (low < high) & (high < MAX_MAGNITUDE)
    layout["y"], layout["points"], layout["gap_count"] = np.arange(len(y)) * len(x), valid * len(x), len(gaps)
    faults = {place: _on_own_axes([stack[place]])[1][0] for place in np.flatnonzero(~valid).tolist()}
    return _Samples(layout, np.array(x), y.ravel(), np.array(gaps, np.float64).reshape(-1, 2)), faults


def _on_own_axes(spectra: Spectra) -> tuple[_Samples, Faults]:
    faults, gaps = Faults(), list[tuple[float, float]]()
    layout, xs, ys, points = np.zeros(len(spectra), _LAYOUT), [np.empty(0)], [np.empty(0)], 0
    for place, spectrum in enumerate(spectra):
        if isinstance(checked := _check(spectrum), Error):
            faults[place] = checked
            continue
        x, y, own = checked
        layout[place] = points, points, len(x), len(gaps), len(own)
        xs.append(x)
        ys.append(y)
        gaps += own
        points += len(x)
    return _Samples(layout, np.concatenate(xs), np.concatenate(ys), np.array(gaps, np.float64).reshape(-1, 2)), faults


def _check(spectrum: Spectrum | Error) -> tuple[Floats, Floats, list[tuple[float, float]]] | Error:
    if isinstance(spectrum, Error):
        return spectrum
    try:
        if spectrum.unit == "cm-1" and "technique" not in spectrum.metadata and _is_plain(spectrum.x, spectrum.y):
            check_size(spectrum)
            return spectrum.x, spectrum.y, []
        x, y = raman_shifts(spectrum)
    except (InvalidInput, LimitExceeded) as fault:
        return fault.with_traceback(None)
    return x, y, find_gaps(x)


@kernel()
def _is_plain(x: Floats, y: Floats) -> bool:
    """Whether `raman_shifts` would give these very points, and `find_gaps` no gap. Most scans pass."""
    if len(x) != len(y) or len(x) < MIN_POINTS or not -MAX_MAGNITUDE < x[0] < x[-1] < MAX_MAGNITUDE:
        return False
    usual, following, odd, varied = (x[-1] - x[0]) / (len(x) - 1), x[1:], 0, 0
    for i in range(len(following)):
        step = following[i] - x[i]
        odd += not ((usual < _STEP_RATIO * step) & (step < _STEP_RATIO * usual))
    for i in range(len(y)):
        odd, varied = odd + (not abs(y[i]) < MAX_MAGNITUDE), varied + (y[i] != y[0])
    return not odd and varied > 0


@numeric
def _resample_block(samples: _Samples, geometry: Geometry, scans: Scans) -> None:
    """Put each scan's usable samples on the grid, with a range of 1. This changes the samples."""
    axis, step, edges, edges_from, edges_to = geometry.axis, geometry.step, np.empty((0, 4)), 0, 0
    for number in range(len(scans.summary)):
        scan, at = scans.summary[number], samples.layout[number]
        x, y = samples.x[at.x : at.x + at.points], samples.y[at.y : at.y + at.points]
        first, last, low, high = _crop_to_grid(x, y, axis)
        scan.number, scan.low, scan.high = number, low, high
        if low == high:
            scan.problem = Problem.OFF_GRID
            continue
        x, y, width = x[first:last], y[first:last], x[last - 1] - x[first]
        if edges_from != at.x + first or edges_to != at.x + last:
            edges, edges_from, edges_to = cell_edges(x, axis[low], step, high - low), at.x + first, at.x + last
        fill(scans.measured[number, low:high], True)
        for gap in range(at.gaps, at.gaps + at.gap_count):
            start, end = samples.gaps[gap, 0], samples.gaps[gap, 1]
            if x[0] <= start and end <= x[-1]:
                fill(scans.measured[number, _count_up_to(axis, start) : count_below(axis, end)], False)
                width -= end - start
        scan.pitch = width / (len(x) - 1)
        signal, noise = scans.signal[number, low:high], scans.noise[number, low:high]
        _resample(x, y, edges, axis[low:high], step, scan, signal, noise)


@numeric
def _crop_to_grid(x: Floats, y: Floats, axis: Floats) -> tuple[int, int, int, int]:
    """The usable samples that bear on the grid, and the span of grid points between them. Empty if too few."""
    if len(x) >= MIN_POINTS:
        first, last = usable_points(x, y)
        if first < last:
            low, high = count_below(axis, x[first]), _count_up_to(axis, x[last - 1])
            if high - low >= MIN_SPAN:
                first, last = max(count_below(x, axis[low]) - 1, first), min(count_below(x, axis[high - 1]) + 1, last)
                if last - first >= MIN_POINTS:
                    return first, last, low, high
    return 0, 0, 0, 0


@numeric
def _count_up_to(ascending: Floats, value: float) -> int:
    count = count_below(ascending, value)
    return count + (count < len(ascending) and ascending[count] == value)


@numeric
def _resample(
    x: Floats, y: Floats, edges: Floats, axis: Floats, step: float, scan: Record, values: Singles, noise: Singles
) -> None:
    plateau, count_size = _saturation(x, y, axis, step, scan), _count_size(y)
    scan.spikes = bridge_spikes(y, x[-1] - x[0])
    floor, top = extremes(y)
    scan.height = height = top - floor if top > floor else 1.0
    for i in range(len(y)):
        y[i] = (y[i] - floor) / height
    cell_means(x, y, edges, values)
    spread, mean = noise_on_grid(values, scan.pitch, step), np.float32(0)
    for i in range(len(spread)):
        mean += spread[i]
    least = np.float32(max(QUIETEST * mean / len(spread), min(count_size / height, 1.0) / 2))
    for i in range(len(noise)):
        noise[i] = max(spread[i], least)
    for i in range(len(plateau)):
        noise[i] += min(max(plateau[i] - PLATEAU_SHARE, 0), PLATEAU_NOISE)


@numeric
def _saturation(x: Floats, y: Floats, axis: Floats, step: float, scan: Record) -> Singles:
    """The saturated share of the samples around each grid point, or an empty array if none is. Sets `saturated`."""
    ceiling = ceiling_of(y)
    if ceiling == np.inf:
        return np.empty(0, np.float32)
    clipped, j = np.empty(len(axis), np.float32), 0
    for i in range(len(y)):
        scan.saturated += y[i] == ceiling
    scan.saturated /= len(y)
    for i in range(len(axis)):
        while j < len(x) - 2 and x[j + 1] <= axis[i]:
            j += 1
        along = (axis[i] - x[j]) / (x[j + 1] - x[j])
        clipped[i] = (1 - along) * (y[j] == ceiling) + along * (y[j + 1] == ceiling)
    return gaussian_blur(clipped, PLATEAU / step)


@numeric
def _count_size(y: Floats) -> float:
    """The digitiser's step, if the scan is so weak that most neighbouring points are equal. Otherwise 0."""
    moves, least, following = 0, np.inf, y[1:]
    for i in range(len(following)):
        moves += following[i] != y[i]
    if not MIN_POINTS < moves < len(y) // 2:
        return 0.0
    for i in range(len(following)):
        least = least if following[i] == y[i] else min(least, abs(following[i] - y[i]))
    return least


@numeric
def _flatten_block(scans: Scans, step: float) -> None:
    """Subtract the baselines, assess the scans, and bring them back to their own units."""
    spans = np.empty((len(scans.summary), 2), np.int64)
    for number, scan in enumerate(scans.summary):
        spans[number, 0], spans[number, 1] = scan.low, scan.high
    baselines = whittaker_baselines(scans.signal, scans.noise, spans, step)
    for number, scan in enumerate(scans.summary):
        low, high = scan.low, scan.high
        if low == high:
            continue
        flat, spread = scans.signal[number, low:high], scans.noise[number, low:high]
        baseline, counts = baselines[number, low:high], scans.measured[number, low:high]
        for i in range(len(flat)):
            flat[i] = flat[i] - baseline[i] if counts[i] else np.float32(0)
        raise_to_dips(spread, flat, step)
        assess(flat, spread, step, scan)
        unit = np.float32(min(max(scan.height, SIGNAL_RANGE[0]), SIGNAL_RANGE[1]))
        kept = scans.baseline[number, low:high]
        for i in range(len(flat)):
            flat[i] *= unit
            spread[i] *= unit
            kept[i] = baseline[i] * unit


@numeric
def _write_coded_forms(scans: Scans, geometry: Geometry) -> None:
    for number, scan in enumerate(scans.summary):
        low, high = scan.low, scan.high
        if low == high:
            continue
        signal, spread, measured = scans.signal[number, low:high], scans.noise[number, low:high], scans.measured[number]
        flat, noise, gaps = np.empty_like(signal), np.empty_like(signal), 0
        gain = np.float32(1 / min(max(scan.height, SIGNAL_RANGE[0]), SIGNAL_RANGE[1]))
        for i in range(len(flat)):
            flat[i], noise[i] = signal[i] * gain, spread[i] * gain
            gaps += not measured[np.uint64(low + i)]
        pattern = pattern_of(flat, noise, scan.noise_length, geometry.weights[low:high], geometry.step)
        for row in range(NOISE + 1 if gaps else 0):
            for i in range(len(flat)):
                pattern[row, i] *= measured[low + i]
        write_contour(pattern, low, scans.contour[number])
        write_profile(pattern, low, measured, scans.levels[number], scans.profile[number])
