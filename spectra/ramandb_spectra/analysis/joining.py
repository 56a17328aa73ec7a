"""Join stacks that may have different axes into one."""

from collections.abc import Sequence

import numpy as np

from ramandb_spectra.core import Ids, InvalidInput, Spectrum, Stack
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.formats.blocks import grouped
from ramandb_spectra.processing.checks import sort_and_check
from ramandb_spectra.processing.operations import covered
from ramandb_spectra.signal.splines import resample_spline_or_mean


def join_stacks(stacks: Sequence[Stack], positions: Ids) -> Stack:
    """The spectra in the order that their column "position" has among the `positions`.

    Several axes become the commonest, in Raman shifts and over the range that all cover.
    """
    if not stacks:
        raise InvalidInput("there is no scan with a spectrum; widen the filter")
    axes = grouped(stacks, lambda each: (each.x.tobytes(), each.unit, each.unit == "nm" and each.laser_nm))
    usual = max(axes.values(), key=lambda alike: sum(map(len, alike)))[0]
    x, unit, rows = usual.x, usual.unit, [np.asarray(stack.Y, np.float64) for stack in stacks]
    if len(axes) > 1:  # each axis as a spectrum of its own points' numbers
        usual_axis, *own = (
            sort_and_check(Spectrum(each.x, np.arange(len(each.x)), None, each.unit, each.laser_nm))
            for each in (usual, *stacks)
        )
        x, unit = usual_axis.x[np.all([covered(usual_axis.x, each.x) for each in own], axis=0)], usual_axis.unit
        if len(x) < MIN_POINTS or {each.unit for each in own} != {unit}:
            raise InvalidInput("the scans have no range of Raman shifts in common; choose those of one instrument")
        rows = [resample_spline_or_mean(at.x, Y[:, at.y.astype(int)], x) for at, Y in zip(own, rows, strict=True)]
    by_value = np.argsort(positions)
    found = np.concatenate([stack.columns["position"] for stack in stacks]).astype(np.int64)
    order = np.argsort(by_value[positions.searchsorted(found, sorter=by_value)])
    Y = np.empty((len(order), len(x)))
    for places, part in zip(np.split(np.argsort(order), np.cumsum(list(map(len, rows)))), rows, strict=False):
        Y[places] = part
    columns = {
        key: np.concatenate([each.columns.get(key, np.full(len(each), "", object)) for each in stacks])[order]
        for key in dict.fromkeys(key for stack in stacks for key in stack.columns)
    }
    lasers, names = {stack.laser_nm for stack in stacks}, np.concatenate([stack.names for stack in stacks])[order]
    laser = usual.laser_nm if len(lasers) == 1 else None
    return Stack(x, Y, None, unit, laser, names=names if any(names) else None, columns=columns)
