"""The Canberra distance, and a compiled differential evolution (Storn and Price 1997) that minimises it."""

import numpy as np

from ramandb_index.kernel import kernel
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Floats, Singles

MAX_COEFFICIENT = 10.0  # the search needs a bound; the largest in the paper's tables is 2.96
MEMBERS = 15  # of the population for each coefficient, as in SciPy
CROSSOVER = 0.7  # as in SciPy
TOLERANCE = 1e-4  # the population has settled when its distances differ by this share
MAX_GENERATIONS = 1000
GENERATIONS_AT_ONCE = 25  # between two chances to interrupt
SEED = 0


def canberra_distance(coefficients: Floats, templates: Floats, sample: Floats) -> float:
    """Σ |fit − sample| / (|fit| + |sample|), where a point at which both are 0 adds nothing."""
    fit = coefficients @ templates
    size = np.abs(fit) + np.abs(sample)
    return float(np.sum(np.abs(fit - sample)[size > 0] / size[size > 0]))


def minimise(
    templates: Floats, sample: Floats, interrupt: Interrupt, start: Floats | None = None
) -> tuple[Floats, float]:
    """The coefficients from 0 to `MAX_COEFFICIENT` with the least distance, and that distance. Always seeded alike.

    `start` joins the first population, so the result is no worse than it.
    """
    random, count = np.random.default_rng(SEED), len(templates)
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
