"""Backgrounds by name, and their estimation from a spectrum that still has its peaks."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.ndimage import maximum_filter1d
from scipy.optimize import leastsq

from ramandb_spectra.core import Flags, Floats, Interrupt, Interval, InvalidInput, LimitExceeded
from ramandb_spectra.core.axis import split_at_gaps
from ramandb_spectra.signal.median_noise import noise_by_running_median

MAX_DEGREE = 10  # higher polynomials ring between the bands
MAX_KNOTS = 100
DEFAULT_DEGREE = 3
DEGREES = {"constant": 0, "linear": 1, "quadratic": 2, "cubic": 3}
FITTABLE = ("none", "polynomial", "exponential", "segments")
# The pybaselines methods that need nothing but the data and numbers, and whose time grows gently with both.
PYBASELINES = (
    *("airpls", "arpls", "asls", "aspls", "derpsalsa", "drpls", "iarpls", "iasls", "psalsa", "lsrpls"),
    *("modpoly", "imodpoly", "penalized_poly", "quant_reg", "goldindec"),
    *("mixture_model", "irsqr", "pspline_airpls", "pspline_arpls", "pspline_asls", "pspline_iarpls"),
    *("mor", "imor", "mormol", "amormol", "mpls", "mwmv", "rolling_ball", "tophat"),
    *("snip", "swima", "noise_median", "rubberband", "dietrich", "golotvin", "std_distribution", "fastchrom", "fabc"),
)
# The options that may be passed to them, with upper limits, so that no request can ask for unbounded work.
OPTION_LIMITS = {
    **dict.fromkeys(("half_window", "max_half_window", "smooth_half_window"), 1000),
    **{"lam": 1e15, "lam_1": 1e15, "p": 1, "quantile": 1, "eta": 1, "tol": 1, "num_std": 100, "scale": 1000},
    **{"poly_order": MAX_DEGREE, "diff_order": 4, "num_knots": 500, "max_iter": 500},
}
PEARSON_OPTIONS = {"degree": MAX_DEGREE, "u": 10, "v": 10}
PEARSON_U = 3.0  # σ within which a point counts towards σ; Pearson's 4 lets the flanks of broad Raman bands in
PEARSON_V = 2.0  # σ within which a point counts as background
PEARSON_ROUNDS = 100  # it settles in about 20
FEWEST_POINTS = 8  # in a window between gaps; fewer cannot tell a band from its background
KNOT_POINTS = 5  # a segment's end is the mean of this many points, so that one noisy point does not tilt it
LAM_POINTS = 2000  # pybaselines' default stiffness suits this many; the same curve needs lam ∝ points⁴ on more
MAX_STIFFENING = 1e6  # beyond it, the banded solver runs out of digits
MAX_DECAYS = 100.0  # e-foldings of an exponential background over the range; keeps its square finite


@dataclass(frozen=True)
class Background:
    """A parsed background. `through` holds the positions of a polynomial's or segments' given points."""

    method: str
    degree: int = DEFAULT_DEGREE
    through: tuple[float, ...] = ()
    options: Mapping[str, float] = field(default_factory=dict)


def parse_background(text: str) -> Background:
    """Read `name` or `name:arguments`, such as `polynomial:5`, `segments:400,900,1700` or `arpls:lam=1e6`."""
    if not isinstance(text, str):
        raise InvalidInput(f"the background is {text!r:.60}; name one, such as 'linear', 'arpls' or 'none'")
    name, _, rest = text.strip().lower().partition(":")
    if rest.count(",") > MAX_KNOTS:
        raise LimitExceeded(f"the background has more than {MAX_KNOTS} points; give fewer")
    numbers, options = [], {}
    for part in filter(None, rest.split(",")):
        key, named, value = part.rpartition("=")
        try:
            number = float(value)
        except ValueError:
            number = np.nan
        if not np.isfinite(number):
            raise InvalidInput(f"the background has {part!r:.60} where a number belongs; write such as polynomial:3")
        if named:
            options[key.strip()] = number
        else:
            numbers.append(number)
    if name in DEGREES:
        name, options = "polynomial", {**options, "degree": DEGREES[name]}
    elif name in ("polynomial", "pearson") and numbers and "degree" not in options:
        options["degree"] = numbers.pop(0)
    if name not in (*FITTABLE, "pearson", *PYBASELINES):
        raise InvalidInput(
            f"the background {name!r:.60} is not known; use none, constant, linear, polynomial:DEGREE, exponential, "
            f"segments:X1,X2,..., pearson, or one of {', '.join(PYBASELINES)}"
        )
    own: dict[str, Mapping[str, float]] = {"polynomial": {"degree": MAX_DEGREE}, "pearson": PEARSON_OPTIONS}
    limits = OPTION_LIMITS if name in PYBASELINES else own.get(name, {})
    for key, number in options.items():
        if key not in limits:
            known = ", ".join(limits) or "none"
            raise InvalidInput(f"the background {name} has no option {key!r:.60}; it takes {known}")
        if not 0 <= number <= limits[key] or (key == "degree" and number % 1):
            raise InvalidInput(f"the background's {key} is {number:g}; give 0 to {limits[key]:g}")
    degree, through = int(options.pop("degree", DEFAULT_DEGREE)), tuple(sorted(set(numbers)))
    if through and name not in ("polynomial", "segments"):
        raise InvalidInput(f"the background {name} takes no positions; name its options, such as arpls:lam=1e6")
    needed = 2 if name == "segments" else degree + 1 if through else 0
    if len(through) < needed:
        raise InvalidInput(f"this background needs {needed} or more positions; write such as segments:400,900,1700")
    return Background(name, degree, through, options)


def estimate_background(
    x: Floats, y: Floats, background: Background, interrupt: Interrupt, gaps: Sequence[Interval] = ()
) -> Floats:
    """The background under the peaks, at each point of the ascending axis `x`.

    pybaselines' methods take neighbouring points as adjacent, so they get the windows between `gaps` one by one.
    """
    interrupt()
    if background.method == "none":
        return np.zeros(len(x))
    if background.through:
        return _through_points(x, y, background)
    if np.ptp(y) == 0:
        return y.copy()
    if background.method in PYBASELINES:
        return np.concatenate([_by_pybaselines(x[at], y[at], background) for at in split_at_gaps(x, gaps)])
    if background.method == "exponential":
        return _pearson(y, lambda keep: _exponential_through(x, y, keep), interrupt)
    basis = np.polynomial.chebyshev.chebvander(np.interp(x, x[[0, -1]], [-1, 1]), background.degree)
    return _pearson(y, lambda keep: basis @ np.linalg.lstsq(basis[keep], y[keep])[0], interrupt, **background.options)


def _through_points(x: Floats, y: Floats, background: Background) -> Floats:
    knots = background.through
    slack = 0.02 * (x[-1] - x[0])  # round numbers just past the ends are meant as the ends
    for knot in knots:
        if not x[0] - slack <= knot <= x[-1] + slack:
            raise InvalidInput(f"the background point {knot:g} is outside the range, {x[0]:g} to {x[-1]:g}; move it")
    levels = [y[np.argsort(np.abs(x - knot))[:KNOT_POINTS]].mean() for knot in knots]
    if background.method == "segments":
        return np.interp(x, knots, levels)
    return Chebyshev.fit(knots, levels, background.degree, domain=x[[0, -1]])(x)


def _pearson(
    y: Floats, curve_of: Callable[[Flags], Floats], interrupt: Interrupt, u: float = PEARSON_U, v: float = PEARSON_V
) -> Floats:
    """Pearson's iteration: σ is the scatter of the points within uσ of the curve, and those within vσ set the curve.

    Two changes suit it to crowded spectra. Points below the curve always count, as bands only add light. And σ is
    taken from those points, so that it goes on shrinking while the curve lies among the bands, down to the noise.
    """
    noise = noise_by_running_median(y).typical
    keep = np.ones(len(y), dtype=bool)
    for _ in range(PEARSON_ROUNDS + 1):
        interrupt()
        curve = curve_of(keep)
        rest = y - curve
        below = -rest[rest < 0]
        sigma = float(np.sqrt(np.mean(below**2))) if len(below) else 0.0
        for _ in range(PEARSON_ROUNDS):
            within = below[below <= u * sigma]
            previous, sigma = sigma, float(np.sqrt(np.sum(within**2) / (1 + len(within))))
            if sigma >= 0.999 * previous or sigma <= noise:
                break
        # While the curve is far above the noise, half of σ keeps it sinking; at the noise, the cut is vσ.
        above = rest > max(v * noise, v * sigma / 4)
        chosen = ~(above | maximum_filter1d(rest > max(2 * v * noise, v * sigma), 5))
        if chosen.sum() <= MAX_DEGREE or np.array_equal(chosen, keep):
            break
        keep = chosen
    return curve


def _exponential_through(x: Floats, y: Floats, keep: Flags) -> Floats:
    t, scale = (x - x[0]) / (x[-1] - x[0]), np.abs(y).max()

    def curve(decays: Floats) -> Floats:
        unit = np.exp(-min(max(decays[0], -MAX_DECAYS), MAX_DECAYS) * t)
        return unit * ((unit * keep) @ y / ((unit * keep) @ unit))

    return curve(leastsq(lambda decays: (curve(decays) - y)[keep] / scale, [1.0], full_output=True, factor=1)[0])


def _by_pybaselines(x: Floats, y: Floats, background: Background) -> Floats:
    from pybaselines import Baseline

    if len(x) < FEWEST_POINTS or np.ptp(y) == 0:
        return np.full(len(x), y.min())
    method = getattr(Baseline(x, assume_sorted=True), background.method)
    parameters = inspect.signature(method).parameters
    known = [name for name in parameters if name in OPTION_LIMITS]
    for key in background.options.keys() - known:
        raise InvalidInput(f"the background {background.method} has no option {key!r}; it takes {', '.join(known)}")
    options = {key: int(value) if value % 1 == 0 else value for key, value in background.options.items()}
    if "lam" in parameters and "num_knots" not in parameters and parameters["lam"].default:
        options.setdefault("lam", parameters["lam"].default * min(max(1, len(x) / LAM_POINTS) ** 4, MAX_STIFFENING))
    try:
        with np.errstate(all="ignore"):
            curve = np.asarray(method(y, **options)[0], dtype=np.float64)
        if not np.isfinite(curve).all():
            raise ValueError("it is not finite")
    except (ValueError, TypeError, ArithmeticError, IndexError) as error:
        raise InvalidInput(f"the background {background.method} failed ({error}); change it or its options") from None
    return curve
