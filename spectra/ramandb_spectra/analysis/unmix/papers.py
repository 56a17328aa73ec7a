"""The methods `canberra`, `nnls` and `pls` of Roliński, Gawinkowski, Kamińska and Waluk (Analyst).

Each accepts one template in a round, until a stop rule holds. The paper proposes the first, and compares it with the
other two.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls
from scipy.signal import savgol_filter

from ramandb_index.kernel import kernel
from ramandb_spectra.analysis.unmix.result import Round, UnmixOptions, UnmixTrial
from ramandb_spectra.analysis.unmix.templates import Contribution, Decomposition, Template, Trace, Window
from ramandb_spectra.core import Flags, Floats, Ids, Interrupt, Singles
from ramandb_spectra.signal.pls import fit_pls

# The paper's own settings
STEP, HEIGHT = 1.0, 100.0  # cm⁻¹ between points, and the height to which each spectrum's strongest band is scaled
DERIVATIVE_POINTS, DERIVATIVE_ORDER = 21, 2  # of the Savitzky-Golay filter
MIN_SPREAD = {"canberra": 2.4, "nnls": 11.0}  # between a round's best and worst distance, in per cent of the worst
MIN_COEFFICIENT = 0.04  # for all three methods
PAPER_FACTORS = 4  # of PLS, on data that is not centred
MAX_ROUNDS = 16  # twice its largest mixture; bounds the time of the joint fit

# The search for the least Canberra distance
MAX_COEFFICIENT = 10.0  # the search needs a bound; the largest in the paper's tables is 2.96
MEMBERS = 15  # of the population for each coefficient, as in SciPy
CROSSOVER = 0.7  # as in SciPy
TOLERANCE = 1e-4  # the population has settled when its distances differ by this share
MAX_GENERATIONS = 1000
GENERATIONS_AT_ONCE = 25  # between two chances to interrupt

# The validation of PLS
MAX_FACTORS = 12  # that are tried; more only follow what differs between instruments
THRESHOLDS = (0.02, 0.04, 0.06, 0.08, 0.11, 0.15, 0.2, 0.3)  # that are tried
BLENDS = 64  # simulated, on which they are tried
DISTORTION = 5.0  # cm⁻¹, the most by which a blend's axis is warped and its bands are blurred, as by another instrument
TILT = 0.5  # the most by which the log of its response changes from the middle to an end


def decompose(
    sample: Trace, window: Window, templates: list[Template], options: UnmixOptions, interrupt: Interrupt
) -> Decomposition:
    """The sample as a sum of some of the templates."""
    window = Window(window.low, window.high, STEP)
    measured, kept = sample.without_baseline(window), sample.measured(window)
    flats = {each: flat for each in templates if (flat := kept * each.trace.without_baseline(window)).max() > 1e-6}
    if not flats or measured.max() <= 0:
        return Decomposition(window, measured)
    templates, scale = list(flats), HEIGHT / measured.max()
    scales = HEIGHT / np.array([flat.max() for flat in flats.values()])[:, None]
    rows, factors = scales * np.array(list(flats.values())), None
    if options.method == "canberra":
        derivatives = kept * scales * np.array([_second_derivative(each.trace, window) for each in templates])
        target = scale * _second_derivative(sample, window)
        accepted, rounds = _select_stepwise(target, derivatives, templates, interrupt, options)
    elif options.method == "nnls":
        accepted, rounds = _select_stepwise(scale * measured, rows, templates, interrupt, options)
    else:
        accepted, rounds, factors = _select_by_pls(scale * measured, rows, templates, interrupt, options)
    parts = [
        Contribution(templates[row].reference_id, templates[row].name, amount * rows[row] / scale)
        for row, amount in accepted.items()
    ]
    return Decomposition(window, measured, parts, rounds=rounds, factors=factors)


def _second_derivative(trace: Trace, window: Window) -> Floats:
    """Of the interpolated trace with its baseline still in, which the derivative all but removes."""
    out, part = np.zeros(len(window.x)), trace.part(window)
    values = np.interp(window.x[part], trace.x, trace.y)
    out[part] = savgol_filter(values, DERIVATIVE_POINTS, DERIVATIVE_ORDER, deriv=2)
    return out * trace.measured(window)


def _select_stepwise(
    sample: Floats, rows: Floats, templates: list[Template], interrupt: Interrupt, options: UnmixOptions
) -> tuple[dict[int, float], list[Round]]:
    """The coefficient of each accepted row, and the table of each round. A substance is accepted once.

    Each round fits every remaining template beside the fit so far, with one coefficient for each of the two. The best
    is accepted unless a stop rule holds, and then all accepted coefficients are fitted again together.
    """
    minimise = minimise_canberra if options.method == "canberra" else _minimise_squares
    min_spread = MIN_SPREAD[options.method] if options.min_spread is None else options.min_spread
    min_coefficient = MIN_COEFFICIENT if options.min_coefficient is None else options.min_coefficient
    accepted: list[int] = []
    coefficients, rounds, left, reached = np.empty(0), list[Round](), list(range(len(rows))), 0.0
    while left and len(accepted) < MAX_ROUNDS:
        so_far = [coefficients @ rows[accepted]] if accepted else []
        fits = {row: minimise(np.array([*so_far, rows[row]]), sample, interrupt) for row in left}
        order = sorted(left, key=lambda row: fits[row][1])
        worst = fits[order[-1]][1]
        if accepted and len({templates[row].name for row in left}) == 1:
            worst = max(worst, reached)  # the last substance has no rival, so it is set against adding nothing
        trials = tuple(_trial(templates[row], *fits[row], worst) for row in order)
        rounds.append(Round(trials, _stop_reason(trials[0], min_coefficient, min_spread) if accepted else ""))
        if rounds[-1].stop:
            break
        pair, reached = fits[order[0]]
        accepted.append(order[0])
        coefficients = np.append(coefficients * pair[0], pair[-1])
        if len(accepted) > 1:
            coefficients, reached = minimise(rows[accepted], sample, interrupt, coefficients)
        left = [row for row in left if templates[row].name != trials[0].name]
    return dict(zip(accepted, coefficients.tolist(), strict=True)), rounds


def _trial(template: Template, pair: Floats, distance: float, worst: float) -> UnmixTrial:
    difference = 100 * (distance - worst) / worst if worst else 0.0
    carried = float(pair[0]) if len(pair) == 2 else None
    return UnmixTrial(template.name, template.reference_id, float(pair[-1]), distance, difference, carried)


def _stop_reason(best: UnmixTrial, min_coefficient: float, min_spread: float = 0.0) -> str:
    """The stop rule that holds for a round's best trial, in words, or "" if none does."""
    if (spread := abs(best.difference or 0.0)) < min_spread:
        return f"the best and the worst differ by {spread:.2f} %, less than {min_spread:g} %"
    if best.coefficient < min_coefficient:
        return f"the best coefficient is {best.coefficient:.3f}, less than {min_coefficient:g}"
    return ""


def _minimise_squares(
    templates: Floats, sample: Floats, interrupt: Interrupt, start: Floats | None = None
) -> tuple[Floats, float]:
    interrupt()
    coefficients, norm = nnls(templates.T, sample, maxiter=100 * len(templates))
    return coefficients, float(norm) ** 2


def canberra_distance(coefficients: Floats, templates: Floats, sample: Floats) -> float:
    """Σ |fit − sample| / (|fit| + |sample|), where a point at which both are 0 adds nothing."""
    fit = coefficients @ templates
    size = np.abs(fit) + np.abs(sample)
    return float(np.sum(np.abs(fit - sample)[size > 0] / size[size > 0]))


def minimise_canberra(
    templates: Floats, sample: Floats, interrupt: Interrupt, start: Floats | None = None
) -> tuple[Floats, float]:
    """The coefficients from 0 to `MAX_COEFFICIENT` with the least distance, and that distance.

    It is a differential evolution (Storn and Price 1997), always seeded alike. `start` joins the first population,
    so the result is no worse than it.
    """
    random, count = np.random.default_rng(0), len(templates)
    members = MEMBERS * max(count, 2)
    # A Latin hypercube, cubed: most of the range is a plateau, and the coefficients that matter are small.
    strata = random.permuted(np.tile(np.arange(members), (count, 1)), axis=1).T
    population = np.ascontiguousarray(MAX_COEFFICIENT * ((strata + random.random(strata.shape)) / members) ** 3)
    if start is not None:
        population[0] = start.clip(0, MAX_COEFFICIENT)
    rows, target = np.ascontiguousarray(templates, np.float32), sample.astype(np.float32)
    distances, trial, work = np.full(members, np.inf), np.empty(count), np.empty(len(sample), np.float32)
    for _ in range(MAX_GENERATIONS // GENERATIONS_AT_ONCE):
        interrupt()
        draws = random.random((GENERATIONS_AT_ONCE, members, 5 + count))
        if _evolve(rows, target, population, distances, draws, trial, work):
            break
    best = population[distances.argmin()]
    return best, canberra_distance(best, templates, sample)


@kernel(error_model="numpy", fastmath={"reassoc", "contract"})
def _canberra_kernel(coefficients: Floats, rows: Singles, sample: Singles, fit: Singles) -> float:
    """`rows` has a template in each row. Every inner loop runs along the points, so that it vectorises."""
    for i in range(len(fit)):
        fit[i] = 0
    for k in range(len(coefficients)):
        coefficient, row = np.float32(coefficients[k]), rows[k]
        for i in range(len(fit)):
            fit[i] += coefficient * row[i]
    total = np.float32(0)
    for i in range(len(fit)):
        total += abs(fit[i] - sample[i]) / (abs(fit[i]) + abs(sample[i]) + np.float32(1e-30))
    return np.float64(total)


@kernel()
def _evolve(
    rows: Singles, sample: Singles, population: Floats, distances: Floats, draws: Floats, trial: Floats, work: Singles
) -> bool:
    """Breed a generation for each plane of uniform `draws`, in place, and say whether the population has settled.

    Member m is challenged by base + F · (a − b), with F from 0.5 to 1, crossed with m. The base is the better of a
    random member and m's neighbour, which presses towards the minimum more gently than always taking the best.
    """
    members, count = population.shape
    for m in range(members):
        if distances[m] == np.inf:
            distances[m] = _canberra_kernel(population[m], rows, sample, work)
    for generation in range(len(draws)):
        low, high = np.inf, 0.0
        for m in range(members):
            draw = draws[generation, m]
            base, a, other = int(draw[0] * members), int(draw[1] * members), (m + 1) % members
            b = (a + 1 + int(draw[2] * (members - 1))) % members
            if distances[other] < distances[base]:
                base = other
            for k in range(count):
                trial[k] = population[m, k]
                if draw[5 + k] < CROSSOVER or k == int(draw[3] * count):
                    value = population[base, k] + (0.5 + 0.5 * draw[4]) * (population[a, k] - population[b, k])
                    trial[k] = min(abs(value), MAX_COEFFICIENT)
            challenger = _canberra_kernel(trial, rows, sample, work)
            if challenger <= distances[m]:
                distances[m] = challenger
                for k in range(count):
                    population[m, k] = trial[k]
            low, high = min(low, distances[m]), max(high, distances[m])
        if high - low <= TOLERANCE * high + 1e-3:
            return True
    return False


def _select_by_pls(
    sample: Floats, rows: Floats, templates: Sequence[Template], interrupt: Interrupt, options: UnmixOptions
) -> tuple[dict[int, float], list[Round], int]:
    """Predict each substance's amount, subtract the largest, and predict again. A substance is accepted once.

    Gives the contribution of each accepted row, each round's predictions, and the number of factors.
    """
    names = list(dict.fromkeys(template.name for template in templates))
    members = np.array([[template.name == name for template in templates] for name in names])
    vectors = fit_pls(rows, members.astype(float), max(MAX_FACTORS, options.factors or 0), centre=False).vectors
    factors, least = _validate(sample, rows, members, vectors, options, interrupt)
    scale, accepted, rounds = _scales(sample[None], rows)[0], dict[int, float](), list[Round]()
    for (predicted,), (chosen,) in _pls_rounds(sample[None], rows, members, vectors[:, factors - 1]):
        order = [at for at in np.argsort(-predicted, kind="stable") if np.isfinite(predicted[at])]
        trials = tuple(UnmixTrial(names[at], templates[chosen[at]].reference_id, float(predicted[at])) for at in order)
        rounds.append(Round(trials, _stop_reason(trials[0], least)))
        if rounds[-1].stop:
            break
        accepted[int(chosen[order[0]])] = trials[0].coefficient / scale
    return accepted, rounds, factors


def _scales(samples: Floats, rows: Floats) -> Floats:
    """What gives each sample the templates' mean area."""
    return rows.sum(axis=1).mean() / np.maximum(samples.sum(axis=1), 1e-9)


def _pls_rounds(samples: Floats, rows: Floats, members: Flags, vectors: Floats) -> Iterator[tuple[Floats, Ids]]:
    """For each round, and by sample and substance: its contribution, −∞ once subtracted, and its most similar row."""
    each, lengths = np.arange(len(samples)), np.linalg.norm(rows, axis=1)
    # All is linear, so a subtraction is made from these products and not from the spectra.
    probes = np.vstack([vectors, rows / lengths[:, None]]).T
    products, of_rows = _scales(samples, rows)[:, None] * (samples @ probes), rows @ probes
    own_rows = np.argsort(~members, axis=1, kind="stable")[:, : members.sum(axis=1).max()]
    own_rows = np.where(np.take_along_axis(members, own_rows, 1), own_rows, own_rows[:, :1])
    for _ in range(min(MAX_ROUNDS, len(members))):
        predicted, similarity = products[:, : len(members)], products[:, len(members) :]
        chosen = own_rows[np.arange(len(members)), similarity[:, own_rows].argmax(axis=2)]
        yield predicted, chosen
        best = predicted.argmax(axis=1)
        products = products - predicted[each, best, None] * of_rows[chosen[each, best]]
        products[each, best] = -np.inf


def _last_thresholds(samples: Floats, rows: Floats, members: Flags, vectors: Floats, least: float) -> Floats:
    """By sample and substance, the highest stop threshold at which it is still accepted, if that is `least` or more."""
    found, each = np.zeros((len(samples), len(members))), np.arange(len(samples))
    lowest = np.full(len(samples), np.inf)
    for predicted, _ in _pls_rounds(samples, rows, members, vectors):
        lowest = np.minimum(lowest, predicted.max(axis=1))
        found[each, predicted.argmax(axis=1)] = lowest
        if lowest.max() < least:
            break
    return found


def _validate(
    sample: Floats, rows: Floats, members: Flags, vectors: Floats, options: UnmixOptions, interrupt: Interrupt
) -> tuple[int, float]:
    """The factors and the threshold, where not given, with the fewest missed and false components.

    That is the paper's criterion. It had mixtures of known composition to count on. Here they are simulated from the
    templates, which the regressions saw only pure and undistorted, with about as many components as the sample has.
    """
    if options.factors is not None and options.min_coefficient is not None:
        return options.factors, options.min_coefficient
    first = _last_thresholds(sample[None], rows, members, vectors[:, PAPER_FACTORS - 1], MIN_COEFFICIENT)
    first = first[first >= MIN_COEFFICIENT]
    blends, present = _simulate_blends(rows, members, round(first.sum() ** 2 / (first @ first)) if len(first) else 1)
    counts = [options.factors] if options.factors else list(range(1, min(MAX_FACTORS, len(rows)) + 1))
    counts.sort(key=lambda count: abs(count - PAPER_FACTORS))  # of equals the first wins, and one factor gauges badly
    thresholds = np.array(THRESHOLDS if options.min_coefficient is None else [options.min_coefficient])
    errors = []
    for count in counts:
        interrupt()
        found = _last_thresholds(blends, rows, members, vectors[:, count - 1], thresholds[0])
        errors.append(((found >= thresholds[:, None, None]) != present).sum(axis=(1, 2)))
    best = np.unravel_index(np.argmin(errors), np.shape(errors))
    return counts[best[0]], float(thresholds[best[1]])


def _simulate_blends(rows: Floats, members: Flags, size: int) -> tuple[Floats, Flags]:
    """Blends of `size` substances each, and which those are. Always seeded alike."""
    random, x = np.random.default_rng(0), np.arange(rows.shape[1])
    blends, present = np.empty((BLENDS, len(x))), np.zeros((BLENDS, len(members)), bool)
    for blend, parts in zip(blends, present, strict=True):
        parts[random.choice(len(members), size, replace=False)] = True
        pure = random.uniform(0.3, 1, size) @ rows[(members[parts] * random.uniform(1, 2, len(rows))).argmax(axis=1)]
        warp = np.interp(x, np.linspace(0, x[-1], 4), random.uniform(-DISTORTION, DISTORTION, 4))
        blend[:] = gaussian_filter1d(np.interp(x + warp, x, pure), random.uniform(0.1, DISTORTION))
        blend *= np.exp(random.uniform(-TILT, TILT) * np.linspace(-1, 1, len(x)))
    return blends, present
