"""Check the spectra of a block, and lay their points out for a kernel. What depends on an axis is done once for it."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ramandb_index.kernel import kernel
from ramandb_spectra.core.axis import GAP_STEPS, MAX_MAGNITUDE, MIN_POINTS, check_size, find_gaps, raman_shifts
from ramandb_spectra.core.errors import Error, InvalidInput, LimitExceeded
from ramandb_spectra.core.spectrum import Floats, Interval, Spectrum
from ramandb_spectra.core.stack import Stack
from ramandb_spectra.matching.blocks import record
from ramandb_spectra.signal.vectors import Records

Faults = dict[int, Error]  # by a scan's place in its block
Spectra = Sequence[Spectrum | Error]  # an error stands for a scan that has failed already
LAYOUT = record(x="i8", y="i8", points="i8", gaps="i8", gap_count="i8")  # where a scan starts in each array
_STEP_RATIO = GAP_STEPS**0.5  # steps within this factor of their mean are too alike to hold a gap


class Samples(NamedTuple):
    """Scans end to end, each on ascending Raman shifts. A faulty one has no points."""

    layout: Records
    x: Floats
    y: Floats
    gaps: Floats  # (low, high) of each stretch that was not measured


def samples_of(spectra: Spectra) -> tuple[Samples, Faults]:
    if isinstance(spectra, Stack) and "technique" not in spectra.columns:
        with contextlib.suppress(InvalidInput, LimitExceeded):  # then each scan gets the error for itself
            counting = np.arange(len(spectra.x))
            shared = Spectrum(spectra.x, counting, None, spectra.unit, spectra.laser_nm, None, spectra.metadata)
            x, order = raman_shifts(shared)
            if len(x) == len(counting):
                return _on_one_axis(spectra, x, slice(None) if (order == counting).all() else order.astype(np.int64))
    return _on_own_axes(spectra)


def _on_one_axis(stack: Stack, x: Floats, order: slice | np.ndarray) -> tuple[Samples, Faults]:
    y, gaps, layout = np.array(stack.Y[:, order], np.float64, order="C"), find_gaps(x), np.zeros(len(stack), LAYOUT)
    low, high = y.min(axis=1), y.max(axis=1)
    sound = (low > -MAX_MAGNITUDE) & (low < high) & (high < MAX_MAGNITUDE)
    layout["y"], layout["points"], layout["gap_count"] = np.arange(len(y)) * len(x), sound * len(x), len(gaps)
    faults = {place: _on_own_axes([stack[place]])[1][0] for place in np.flatnonzero(~sound).tolist()}
    return Samples(layout, np.array(x), y.ravel(), np.array(gaps, np.float64).reshape(-1, 2)), faults


def _on_own_axes(spectra: Spectra) -> tuple[Samples, Faults]:
    faults: Faults = {}
    layout, xs, ys, gaps, points = [], [np.empty(0)], [np.empty(0)], list[Interval](), 0
    for place, spectrum in enumerate(spectra):
        if isinstance(checked := _check(spectrum), Error):
            faults[place] = checked
            layout.append((0, 0, 0, 0, 0))
            continue
        x, y, own = checked
        layout.append((points, points, len(x), len(gaps), len(own)))
        xs.append(x)
        ys.append(y)
        gaps += own
        points += len(x)
    arrays = np.concatenate(xs), np.concatenate(ys), np.array(gaps, np.float64).reshape(-1, 2)
    return Samples(np.array(layout, LAYOUT), *arrays), faults


def _check(spectrum: Spectrum | Error) -> tuple[Floats, Floats, list[Interval]] | Error:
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
    """Whether `raman_shifts` would give these very points, and `find_gaps` no gap. Most scans are so."""
    if len(x) != len(y) or len(x) < MIN_POINTS or not -MAX_MAGNITUDE < x[0] < x[-1] < MAX_MAGNITUDE:
        return False
    usual, following, odd, varied = (x[-1] - x[0]) / (len(x) - 1), x[1:], 0, 0
    for i in range(len(following)):
        step = following[i] - x[i]
        odd += not ((usual < _STEP_RATIO * step) & (step < _STEP_RATIO * usual))
    for i in range(len(y)):
        odd, varied = odd + (not abs(y[i]) < MAX_MAGNITUDE), varied + (y[i] != y[0])
    return not odd and varied > 0
