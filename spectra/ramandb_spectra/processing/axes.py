"""Operations on the axis: shift, crop and resample one spectrum; average and glue several."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ramandb_spectra.core.axis import MAX_POINTS, MIN_POINTS, find_gaps, in_gaps, local_steps, split_at_gaps
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.spectrum import Flags, Floats, Spectrum
from ramandb_spectra.processing.points import number, positive, sort_and_check

COARSER = 1.5  # old steps in a new one, from which points are averaged; interpolation would skip some
JOINS = ("offset", "scale", "none")


def shift(spectrum: Spectrum, by: float) -> Spectrum:
    """Moved along its axis."""
    spectrum = sort_and_check(spectrum)
    return sort_and_check(spectrum.replace(x=spectrum.x + number(by, "the shift")))


def crop(spectrum: Spectrum, low: float, high: float) -> Spectrum:
    """The points from `low` to `high`, ends included."""
    spectrum = sort_and_check(spectrum)
    low, high = sorted(number(end, "an end of the region") for end in (low, high))
    x = spectrum.x
    inside = (x >= low) & (x <= high)
    if inside.sum() < MIN_POINTS:
        raise InvalidInput(
            f"{low:g} to {high:g} holds {inside.sum()} points and at least {MIN_POINTS} are needed; "
            f"the spectrum runs from {x[0]:g} to {x[-1]:g} {spectrum.unit}"
        )
    return spectrum.replace(x=x[inside], y=spectrum.y[inside])


def resample(spectrum: Spectrum, to: float | Spectrum | ArrayLike) -> Spectrum:
    """On the multiples of a step, on another spectrum's axis or on given positions, within the measured range.

    A cubic spline gives the values. Where the new axis is coarser, each is the spline's mean over its step.
    A gap between measured windows stays empty.
    """
    spectrum = sort_and_check(spectrum)
    x = spectrum.x
    if isinstance(to, Spectrum):
        axis = _order_in_one_unit([spectrum, to])[1].x
    elif np.ndim(to) == 0:
        step = positive(to, "the step")
        if x[-1] - x[0] > step * (MAX_POINTS - 1):
            raise LimitExceeded(f"a step of {step:g} gives more than {MAX_POINTS:,} points; use a larger one, or crop")
        axis = step * np.arange(math.ceil(x[0] / step), math.floor(x[-1] / step) + 1, dtype=float)
    else:
        axis = np.unique(Spectrum(to, []).x)
    axis = axis[_covered(axis, x)]
    if len(axis) < MIN_POINTS:
        raise InvalidInput(
            f"the new axis has {len(axis)} points between {x[0]:g} and {x[-1]:g}, and at least {MIN_POINTS} are "
            "needed; use a finer one"
        )
    return sort_and_check(spectrum.replace(x=axis, y=_interpolate_to(spectrum, axis, local_steps(axis))))


def overlap(spectra: Iterable[Spectrum]) -> tuple[Spectrum, list[Floats]]:
    """The first spectrum over the range that all cover, and the intensities of each on its axis."""
    listed = _order_in_one_unit(spectra)
    shared = np.all([_covered(listed[0].x, each.x) for each in listed], axis=0)
    if shared.sum() < MIN_POINTS:
        raise InvalidInput(f"the spectra share fewer than {MIN_POINTS} points; check their axes, or glue them")
    first = listed[0].replace(x=listed[0].x[shared], y=listed[0].y[shared])
    return first, [_interpolate_to(each, first.x) for each in listed]


def average(runs: Iterable[Spectrum]) -> Spectrum:
    """The mean of the runs, on the first one's axis, over the range that all cover."""
    first, intensities = overlap(runs)
    return first.replace(y=np.mean(intensities, axis=0))


def glue(regions: Iterable[Spectrum], join: str = "offset") -> Spectrum:
    """One spectrum from adjacent or overlapping regions, each keeping its own spacing.

    From low to high, each region is brought to the level of what came before by an `offset` or a `scale` factor
    (or `none`) measured in their overlap, across which one fades into the other. A gap is left as it is.
    """
    if join not in JOINS:
        raise InvalidInput(f"the join {join!r:.60} is not known; use one of {', '.join(JOINS)}")
    whole, *rest = sorted(_order_in_one_unit(regions), key=lambda region: region.x[0])
    for region in rest:
        x, y, added = whole.x, whole.y.copy(), region.y
        shared = _covered(x, region.x)
        if shared.any():
            theirs = _interpolate_to(region, x[shared])
            if join == "scale" and not theirs.mean() * y[shared].mean() > 0:
                raise InvalidInput("the regions' overlap has no common level to scale by; join them by offset")
            factor = y[shared].mean() / theirs.mean() if join == "scale" else 1.0
            offset = y[shared].mean() - theirs.mean() if join == "offset" else 0.0
            fade = np.linspace(0, 1, shared.sum() + 2)[1:-1] if region.x[-1] > x[-1] else 0.5
            y[shared] += fade * (factor * theirs + offset - y[shared])
            added = factor * added + offset
        beyond = ~_covered(region.x, x)
        whole = sort_and_check(whole.replace(x=np.r_[x, region.x[beyond]], y=np.r_[y, added[beyond]]))
    return whole


def _covered(positions: Floats, x: Floats) -> Flags:
    """Which positions lie where the axis `x` was measured."""
    return (positions >= x[0]) & (positions <= x[-1]) & ~in_gaps(positions, find_gaps(x))


def _interpolate_to(spectrum: Spectrum, axis: Floats, steps: Floats | None = None) -> Floats:
    """The values at covered positions, by a spline through each window; with `steps`, its mean over the wide ones."""
    values = np.empty(len(axis))
    for window in split_at_gaps(spectrum.x):
        x, y = spectrum.x[window], spectrum.y[window]
        inside = slice(np.searchsorted(axis, x[0]), np.searchsorted(axis, x[-1], "right"))
        at = axis[inside]
        same = np.searchsorted(x, at)
        if len(x) == 1 or (steps is None and np.array_equal(x[same], at)):
            values[inside] = y[same]
            continue
        spline = CubicSpline(x, y)
        values[inside] = spline(at)
        if steps is not None:
            half, area = np.minimum(steps[inside] / 2, np.minimum(at - x[0], x[-1] - at)), spline.antiderivative()
            coarse = 2 * half > COARSER * np.interp(at, x, np.gradient(x))
            values[inside][coarse] = (area(at + half) - area(at - half))[coarse] / (2 * half[coarse])
    return values


def _order_in_one_unit(spectra: Iterable[Spectrum]) -> list[Spectrum]:
    listed = [sort_and_check(each) for each in ([spectra] if isinstance(spectra, Spectrum) else spectra)]
    if not listed:
        raise InvalidInput("there are no spectra; give one or more")
    if len(units := sorted({each.unit for each in listed})) > 1:
        raise InvalidInput(
            f"the axes are in {' and '.join(units)}; give spectra in one unit, or set `laser_nm`", option="laser_nm"
        )
    return listed
