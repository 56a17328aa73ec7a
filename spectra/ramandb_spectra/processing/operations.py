"""Operations on spectra: arithmetic, changes of the axis, smoothing and calculus, and corrections.

A second spectrum is interpolated to the first one's axis, over the range that both cover. Windows and widths are in the
axis's unit. Nothing reaches across a gap in the axis.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d

from ramandb_spectra.core import Flags, Floats, InvalidInput, LimitExceeded, Spectrum, never
from ramandb_spectra.core.axis import find_gaps, in_gaps, local_steps, nm_to_wavenumber, split_at_gaps
from ramandb_spectra.core.limits import LASER_RANGE_NM, MAX_MAGNITUDE, MAX_POINTS, MIN_POINTS
from ramandb_spectra.processing.baseline import estimate_background, parse_background
from ramandb_spectra.processing.checks import number, one_of, positive, sort_and_check
from ramandb_spectra.processing.stacks import processing_step, row_wise_step
from ramandb_spectra.signal.median_noise import noise_by_running_median
from ramandb_spectra.signal.planck import black_body_photons
from ramandb_spectra.signal.splines import resample_by_spline

__all__ = [
    "add", "average", "background", "correct_sensitivity", "crop", "derivative", "divide", "glue", "integral",
    "integrate", "inverse", "log", "multiply", "normalize", "remove_background", "remove_plasma_lines", "resample",
    "root", "shift", "smooth", "square", "subtract",
]  # fmt: skip

JOINS = ("offset", "scale", "none")
NORMS = ("max", "area", "vector", "snv", "range", "band")
SMOOTHERS = ("savgol", "gaussian", "mean", "median")
MAX_WINDOW_POINTS = 2001  # far wider than any band; the filters' time grows with it
FWHM_PER_SIGMA = 2.35482
LINE_HEIGHT = 6.0  # signal-to-noise ratio from which a narrow maximum is a plasma line
LINE_REACH = 1.5  # FWHM either side of a line that are bridged; a Gaussian has fallen to 0.2 % there
LINE_STEPS = 2.5  # the default FWHM of a line, in steps of the axis: what a matched slit gives


@row_wise_step
def add(spectrum: Spectrum, other: Spectrum | float) -> Spectrum:
    return _combine(np.add, spectrum, other, "the sum")


@row_wise_step
def subtract(spectrum: Spectrum, other: Spectrum | float) -> Spectrum:
    return _combine(np.subtract, spectrum, other, "the difference")


@row_wise_step
def multiply(spectrum: Spectrum, other: Spectrum | float) -> Spectrum:
    return _combine(np.multiply, spectrum, other, "the product")


@row_wise_step
def divide(spectrum: Spectrum, other: Spectrum | float) -> Spectrum:
    return _combine(np.divide, spectrum, other, "the quotient", "the divisor is 0 there, so crop that part away")


@row_wise_step
def square(spectrum: Spectrum) -> Spectrum:
    return _transform(np.square, spectrum, "the square", "scale the spectrum down first")


@row_wise_step
def root(spectrum: Spectrum) -> Spectrum:
    """The square root. A negative intensity keeps its sign, so the noise around a removed background stays centred."""
    return _transform(lambda y: np.sign(y) * np.sqrt(np.abs(y)), spectrum, "the root", "")


@row_wise_step
def log(spectrum: Spectrum, base: float = np.e) -> Spectrum:
    if number(base, "the base") <= 1:
        raise InvalidInput(f"the logarithm's base is {base:g}; give one above 1")
    remedy = "the intensity is not above 0 there, so add an offset or crop first"
    return _transform(lambda y: np.log(y) / np.log(base), spectrum, "the logarithm", remedy)


@row_wise_step
def inverse(spectrum: Spectrum) -> Spectrum:
    """1 / intensity."""
    remedy = "the intensity is 0 there, so add an offset or crop first"
    return _transform(np.reciprocal, spectrum, "the inverse", remedy)


@row_wise_step
def normalize(spectrum: Spectrum, method: str = "max", low: float | None = None, high: float | None = None) -> Spectrum:
    """Scaled so that one measure is 1: the `max` magnitude, the `area`, the `vector` length or the `range`.

    `range` also starts at 0. `snv` gives a mean of 0 and a standard deviation of 1. `band` makes 1 the area from `low`
    to `high`, above its chord. For the others, those limits choose the part that is measured.
    """
    one_of(method, NORMS, "normalization")
    x = spectrum.x
    if (low is None) != (high is None) or (method == "band" and low is None):
        raise InvalidInput("give both `low` and `high`, as in normalize:band,990,1010")
    y = spectrum.y if low is None or high is None else spectrum.y[..., (x >= min(low, high)) & (x <= max(low, high))]
    if method in ("area", "band") or not y.size:
        offset, size = 0.0, integrate(spectrum, low, high, chord=method == "band")
    else:
        offset = y.mean(-1, keepdims=True) if method == "snv" else y.min(-1, keepdims=True) * (method == "range")
        size = np.linalg.norm(y - offset, 2 if method in ("snv", "vector") else np.inf, -1, keepdims=True)
        size /= math.sqrt(max(y.shape[-1] - 1, 1)) if method == "snv" else 1
    remedy = "there is no signal to scale by, or it is all zeros"
    return _transform(lambda y: (y - offset) / np.maximum(size, 0), spectrum, "the normalized spectrum", remedy)


def _transform(function: Callable[[Floats], Floats], spectrum: Spectrum, label: str, remedy: str) -> Spectrum:
    """The spectrum with that function of its intensities, unless one of the results is not a usable number."""
    with np.errstate(all="ignore"):
        y = function(spectrum.y)
    if len(bad := (~(np.abs(y) < MAX_MAGNITUDE)).nonzero()[-1]):
        raise InvalidInput(
            f"{label} is not finite at {len(bad)} of {len(y)} points, first at {spectrum.x[bad[0]]:g}; {remedy}"
        )
    return spectrum.replace(y=y)


def _combine(
    operation: np.ufunc, spectrum: Spectrum, other: Spectrum | float, label: str, remedy: str = "scale it down first"
) -> Spectrum:
    if not isinstance(other, Spectrum):
        return _transform(lambda y: operation(y, number(other, "the operand")), spectrum, label, remedy)
    spectrum, (_, operand) = _overlap([spectrum, other])
    return _transform(lambda y: operation(y, operand), spectrum, label, remedy)


@processing_step
def shift(spectrum: Spectrum, by: float) -> Spectrum:
    """Moved along its axis."""
    return sort_and_check(spectrum.replace(x=spectrum.x + number(by, "the shift")))


@row_wise_step
def crop(spectrum: Spectrum, low: float, high: float) -> Spectrum:
    """The points from `low` to `high`, ends included."""
    low, high = sorted(number(end, "an end of the region") for end in (low, high))
    x = spectrum.x
    inside = (x >= low) & (x <= high)
    if inside.sum() < MIN_POINTS:
        raise InvalidInput(
            f"{low:g} to {high:g} holds {inside.sum()} points and at least {MIN_POINTS} are needed; "
            f"the spectrum runs from {x[0]:g} to {x[-1]:g} {spectrum.unit}"
        )
    return spectrum.replace(x=x[inside], y=spectrum.y[..., inside])


@processing_step
def resample(spectrum: Spectrum, to: float | Spectrum | ArrayLike) -> Spectrum:
    """On the multiples of a step, on another spectrum's axis or on given positions, within the measured range.

    A cubic spline gives the values. Where the new axis is coarser, each is the spline's mean over its step.
    A gap between measured windows stays empty.
    """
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
    axis = axis[covered(axis, x)]
    if len(axis) < MIN_POINTS:
        raise InvalidInput(
            f"the new axis has {len(axis)} points between {x[0]:g} and {x[-1]:g}, and at least {MIN_POINTS} are "
            "needed; use a finer one"
        )
    return sort_and_check(spectrum.replace(x=axis, y=resample_by_spline(spectrum, axis, local_steps(axis))))


def _overlap(spectra: Iterable[Spectrum]) -> tuple[Spectrum, list[Floats]]:
    """The first spectrum over the range that all cover, and the intensities of each on its axis."""
    listed = _order_in_one_unit(spectra)
    shared = np.all([covered(listed[0].x, each.x) for each in listed], axis=0)
    if shared.sum() < MIN_POINTS:
        raise InvalidInput(f"the spectra share fewer than {MIN_POINTS} points; check their axes, or glue them")
    first = listed[0].replace(x=listed[0].x[shared], y=listed[0].y[shared])
    return first, [resample_by_spline(each, first.x) for each in listed]


def average(runs: Iterable[Spectrum]) -> Spectrum:
    """The mean of the runs, on the first one's axis, over the range that all cover."""
    first, intensities = _overlap(runs)
    return first.replace(y=np.mean(intensities, axis=0))


def glue(regions: Iterable[Spectrum], join: str = "offset") -> Spectrum:
    """One spectrum from adjacent or overlapping regions, each keeping its own spacing.

    From low to high, each region is brought to the level of what came before by an `offset` or a `scale` factor
    (or `none`) measured in their overlap, across which one fades into the other. A gap is left as it is.
    """
    one_of(join, JOINS, "join")
    whole, *rest = sorted(_order_in_one_unit(regions), key=lambda region: region.x[0])
    for region in rest:
        x, y, added = whole.x, whole.y.copy(), region.y
        if (shared := covered(x, region.x)).any():
            theirs = resample_by_spline(region, x[shared])
            if join == "scale" and not theirs.mean() * y[shared].mean() > 0:
                raise InvalidInput("the regions' overlap has no common level to scale by; join them by offset")
            factor = y[shared].mean() / theirs.mean() if join == "scale" else 1.0
            offset = y[shared].mean() - theirs.mean() if join == "offset" else 0.0
            fade = np.linspace(0, 1, shared.sum() + 2)[1:-1] if region.x[-1] > x[-1] else 0.5
            y[shared] += fade * (factor * theirs + offset - y[shared])
            added = factor * added + offset
        beyond = ~covered(region.x, x)
        whole = sort_and_check(whole.replace(x=np.r_[x, region.x[beyond]], y=np.r_[y, added[beyond]]))
    return whole


def covered(positions: Floats, x: Floats) -> Flags:
    """Which positions lie where the axis `x` was measured."""
    return (positions >= x[0]) & (positions <= x[-1]) & ~in_gaps(positions, find_gaps(x))


def _order_in_one_unit(spectra: Iterable[Spectrum]) -> list[Spectrum]:
    listed = [sort_and_check(each) for each in ([spectra] if isinstance(spectra, Spectrum) else spectra)]
    if not listed:
        raise InvalidInput("there are no spectra; give one or more")
    if len(units := sorted({each.unit for each in listed})) > 1:
        raise InvalidInput(
            f"the axes are in {' and '.join(units)}; give spectra in one unit, or set `laser_nm`", option="laser_nm"
        )
    return listed


@row_wise_step
def smooth(spectrum: Spectrum, window: float, method: str = "savgol") -> Spectrum:
    """Savitzky-Golay parabolas, which keep bands' heights best; or a gaussian of that FWHM, a mean or a median."""
    one_of(method, SMOOTHERS, "smoother")
    x, y = spectrum.x, spectrum.y
    points = positive(window, "the window") / float(np.median(np.diff(x)))
    if points >= len(x) - 1:
        raise InvalidInput(f"the window, {window:g} {spectrum.unit}, is as wide as the spectrum; give a narrower one")
    if points > MAX_WINDOW_POINTS:
        raise LimitExceeded(f"the window holds over {MAX_WINDOW_POINTS:,} points; narrow it, or resample first")
    return spectrum.replace(y=np.hstack([_smooth(x[at], y[..., at], window, method) for at in split_at_gaps(x)]))


def _smooth(x: Floats, y: Floats, window: float, method: str) -> Floats:
    if len(x) < 3:
        return y
    points = min(window / float(np.median(np.diff(x))), MAX_WINDOW_POINTS)
    odd = max(3, int(points) | 1)
    if method == "savgol":
        return signal.savgol_filter(y, min(max(5, odd), len(x) - 1 + len(x) % 2), 2)
    if method == "gaussian":
        return gaussian_filter1d(y, max(points, 0.1) / FWHM_PER_SIGMA, mode="nearest")
    return np.apply_along_axis(uniform_filter1d if method == "mean" else median_filter, -1, y, odd, mode="nearest")


@row_wise_step
def derivative(spectrum: Spectrum, order: int = 1, window: float | None = None) -> Spectrum:
    """The first or second derivative by the axis, at any spacing, after smoothing over `window` if that is given."""
    if order not in (1, 2):
        raise InvalidInput(f"the derivative's order is {order!r:.60}; give 1 or 2")
    spectrum = spectrum if window is None else smooth(spectrum, window)
    x, y = spectrum.x, spectrum.y.copy()
    for at in split_at_gaps(x):
        if len(x[at]) < 3:
            raise InvalidInput(f"the point at {x[at][0]:g} stands alone beside a gap, and has no slope; crop it away")
        for _ in range(int(order)):
            y[..., at] = np.gradient(y[..., at], x[at], edge_order=2, axis=-1)
    return spectrum.replace(y=y)


@row_wise_step
def integral(spectrum: Spectrum) -> Spectrum:
    """The running integral from the low end. A gap adds nothing to it."""
    x, y = spectrum.x, spectrum.y
    areas = np.diff(x, prepend=x[0]) * (y + np.roll(y, 1, -1)) / 2
    areas[..., [at.start for at in split_at_gaps(x)]] = 0
    return spectrum.replace(y=areas.cumsum(-1))


@processing_step
def integrate(spectrum: Spectrum, low: float | None = None, high: float | None = None, *, chord: bool = False) -> float:
    """The area from `low` to `high` (the ends by default), above zero or above the `chord` between those two points."""
    x = spectrum.x
    ends = x[0] if low is None else low, x[-1] if high is None else high
    low, high = sorted(number(end, "a limit") for end in ends)
    if low < x[0] or high > x[-1]:
        raise InvalidInput(f"{low:g} to {high:g} is not all measured; give limits between {x[0]:g} and {x[-1]:g}")
    for start, end in find_gaps(x):
        if low < end and high > start:
            raise InvalidInput(f"{start:g} to {end:g} was not measured; give limits on one side of that gap")
    positions = np.r_[low, x[(x > low) & (x < high)], high]
    y = np.asarray(np.interp(positions, x, spectrum.y))
    return float(np.trapezoid(y, positions) - (chord * (y[0] + y[-1]) / 2 * (high - low)))


@processing_step
def background(spectrum: Spectrum, method: str = "arpls") -> Spectrum:
    """The background alone. `method` is any that `fit_peaks` takes."""
    x, y = spectrum.x, spectrum.y
    return spectrum.replace(y=estimate_background(x, y, parse_background(method), never, find_gaps(x)))


@processing_step
def remove_background(spectrum: Spectrum, method: str = "arpls") -> Spectrum:
    return spectrum.replace(y=spectrum.y - background(spectrum, method).y)


@processing_step
def remove_plasma_lines(
    spectrum: Spectrum, positions: Iterable[float] | None = None, fwhm: float | None = None
) -> Spectrum:
    """Bridge lines of this FWHM from either side: those at `positions`, or else every maximum that is no wider.

    A plasma line has the instrument's own width, and Raman bands are wider. Cosmic rays go the same way.
    """
    x, y, steps = spectrum.x, spectrum.y, local_steps(spectrum.x)
    widths = LINE_STEPS * steps if fwhm is None else np.full(len(x), positive(fwhm, "the lines' fwhm"))
    if positions is None:
        # Prominence is taken close by, or a line on top of a band would be given the band's width.
        reach = max(5, int(4 * LINE_REACH * np.median(widths / steps)))
        least = LINE_HEIGHT * noise_by_running_median(y).sigma
        near, found = signal.find_peaks(y, prominence=least, width=(None, widths / steps), wlen=min(reach, len(x)))
        centers = x[near]
        extents = np.maximum(LINE_REACH * found["widths"], 1.01) * steps[near]
    else:
        centers = np.array([number(position, "a line's position") for position in positions])
        extents = LINE_REACH * np.interp(centers, x, widths)
    keep = np.ones(len(x), dtype=bool)
    for first, last in zip(*np.searchsorted(x, [centers - extents, centers + extents]), strict=True):
        keep[first:last] = False
    if keep.sum() < 2:
        raise InvalidInput("the lines cover the whole spectrum; give a smaller fwhm")
    bridged = y.copy()
    for at in split_at_gaps(x):
        if len(kept := x[at][keep[at]]) > 1:
            bridged[at] = PchipInterpolator(kept, y[at][keep[at]])(np.clip(x[at], kept[0], kept[-1]))
    return spectrum.replace(y=bridged)


@processing_step
def correct_sensitivity(spectrum: Spectrum, lamp: Spectrum, kelvin: float) -> Spectrum:
    """Divide by the instrument's sensitivity, from its scan of a black body at that temperature.

    The sensitivity is the scan over Planck's law in photons per wavenumber, scaled to a mean of 1.
    """
    spectrum, (_, measured) = _overlap([spectrum, lamp])
    laser = spectrum.laser_nm or lamp.laser_nm
    if spectrum.unit != "cm-1" or laser is None or not LASER_RANGE_NM[0] <= laser <= LASER_RANGE_NM[1]:
        raise InvalidInput(
            "a black-body correction needs Raman shifts and the laser's wavelength; set `laser_nm`", option="laser_nm"
        )
    if measured.min() <= 0:
        raise InvalidInput("the lamp's scan is not above 0 everywhere; crop the spectrum to where the lamp is seen")
    with np.errstate(all="ignore"):
        planck = black_body_photons(nm_to_wavenumber(laser) - spectrum.x, positive(kelvin, "the temperature"))
        sensitivity = measured / planck
        sensitivity /= sensitivity.mean()
    remedy = "give the lamp's temperature in kelvin"
    return _transform(lambda y: y / sensitivity, spectrum, "the corrected spectrum", remedy)
