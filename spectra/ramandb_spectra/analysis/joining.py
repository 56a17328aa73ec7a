"""Join stacks that may have different axes into one."""

from collections.abc import Sequence

import numpy as np

from ramandb_spectra.core import Ids, InvalidInput, Spectrum, Stack
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.formats.blocks import grouped, names_in
from ramandb_spectra.processing.checks import sort_and_check
from ramandb_spectra.processing.operations import covered
from ramandb_spectra.signal.splines import resample_spline_or_mean


def join_stacks(stacks: Sequence[Stack], positions: Ids | None = None) -> Stack:
    """The spectra, in the order that their column "position" has among any `positions`. Coordinates become columns.

    Several axes become the commonest, in Raman shifts and over the range that all cover.
    """
    if not stacks:
        raise InvalidInput("there is no scan with a spectrum; widen the filter")
    axes = grouped(stacks, lambda each: (each.x.tobytes(), each.unit, each.unit == "nm" and each.laser_nm))
    usual = max(axes.values(), key=lambda alike: sum(map(len, alike)))[0]
    x, unit, rows = usual.x, usual.unit, [np.asarray(stack.Y, np.float64) for stack in stacks]
    if len(axes) > 1:  # each axis as a spectrum of its own points' numbers
        usual_axis, *sorted_axes = (
            sort_and_check(Spectrum(each.x, np.arange(len(each.x)), None, each.unit, each.laser_nm))
            for each in (usual, *stacks)
        )
        x, unit = usual_axis.x[np.all([covered(usual_axis.x, each.x) for each in sorted_axes], axis=0)], usual_axis.unit
        if len(x) < MIN_POINTS or {each.unit for each in sorted_axes} != {unit}:
            raise InvalidInput("the scans have no range of Raman shifts in common; choose those of one instrument")
        rows = [
            resample_spline_or_mean(at.x, Y[:, at.y.astype(int)], x) for at, Y in zip(sorted_axes, rows, strict=True)
        ]
    order, own = np.arange(sum(map(len, rows))), [_cells_of(stack) for stack in stacks]
    if positions is not None:
        found, by_value = np.concatenate([each["position"] for each in own]).astype(np.int64), np.argsort(positions)
        order = np.argsort(by_value[positions.searchsorted(found, sorter=by_value)])
    Y = np.empty((len(order), len(x)))
    for places, part in zip(np.split(np.argsort(order), np.cumsum(list(map(len, rows)))), rows, strict=False):
        Y[places] = part
    shared = {key: text for key, text in usual.metadata.items() if all(at.metadata.get(key) == text for at in stacks)}
    columns = {
        key: np.concatenate([at.get(key, np.full(len(at[""]), "", object)) for at in own])[order]
        for key in dict.fromkeys(key for cells in own for key in cells if key not in shared)
    }
    kinds, names = ({getattr(each, key) for each in stacks} for key in ("laser_nm", "instrument")), columns.pop("")
    laser, instrument = (each.pop() if len(each) == 1 else None for each in kinds)
    return Stack(
        x, Y, None, unit, laser, instrument, names=names if any(names) else None, metadata=shared, columns=columns
    )


def _cells_of(stack: Stack) -> dict[str, np.ndarray]:
    """All that it says of each spectrum, by key. The names are under the empty one."""
    shared = {key: np.full(len(stack), text, object) for key, text in stack.metadata.items()}
    places = {} if stack.positions is None else dict(zip(stack.axes, stack.positions.T, strict=True))
    return {**shared, **stack.columns, **places, "": np.array(names_in(stack), object)}
