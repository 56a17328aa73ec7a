"""The `pls` method that the Canberra paper compares itself with: predict, subtract the largest, and predict again."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.analysis.unmix.pool import Template
from ramandb_spectra.analysis.unmix.result import PaperOptions, Round, UnmixTrial
from ramandb_spectra.analysis.unmix.stepwise import MAX_ROUNDS, MIN_COEFFICIENT, stop_if_too_small
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Flags, Floats, Ids
from ramandb_spectra.signal.pls import fit_pls

PAPER_FACTORS = 4  # the paper's best, on data that is not centred
MOST_FACTORS = 12  # that are tried; more only follow what differs between instruments
THRESHOLDS = (0.02, 0.04, 0.06, 0.08, 0.11, 0.15, 0.2, 0.3)  # that are tried
BLENDS = 64  # simulated, on which they are tried
DISTORTION = 5.0  # cm⁻¹, the most by which a blend's axis is warped and its bands are blurred, as by another instrument
TILT = 0.5  # the most by which the log of its response changes from the middle to an end


def select_by_pls(
    sample: Floats, rows: Floats, templates: Sequence[Template], interrupt: Interrupt, options: PaperOptions
) -> tuple[dict[int, float], list[Round], int]:
    """The contribution of each accepted row, each round's predictions, and the number of factors.

    A substance is accepted once.
    """
    names = list(dict.fromkeys(template.name for template in templates))
    members = np.array([[template.name == name for template in templates] for name in names])
    vectors = fit_pls(rows, members.astype(float), max(MOST_FACTORS, options.factors or 0), centre=False).vectors
    factors, least = _validate(sample, rows, members, vectors, options, interrupt)
    scale, accepted, rounds = _scales(sample[None], rows)[0], dict[int, float](), list[Round]()
    for predicted, chosen in _peel(sample[None], rows, members, vectors[:, factors - 1]):
        order = [at for at in np.argsort(-predicted[0], kind="stable") if np.isfinite(predicted[0, at])]
        trials = tuple(
            UnmixTrial(names[at], templates[chosen[0, at]].reference_id, float(predicted[0, at])) for at in order
        )
        rounds.append(Round(trials, stop_if_too_small(trials[0], least)))
        if rounds[-1].stop:
            break
        accepted[int(chosen[0, order[0]])] = trials[0].coefficient / scale
    return accepted, rounds, factors


def _scales(samples: Floats, rows: Floats) -> Floats:
    """What gives each sample the templates' mean area."""
    return rows.sum(axis=1).mean() / np.maximum(samples.sum(axis=1), 1e-9)


def _peel(samples: Floats, rows: Floats, members: Flags, vectors: Floats) -> Iterator[tuple[Floats, Ids]]:
    """For each round, and by sample and substance: its contribution, −∞ once subtracted, and its most alike row."""
    each, lengths = np.arange(len(samples)), np.linalg.norm(rows, axis=1)
    # All is linear, so a subtraction is made from these products and not from the spectra.
    probes = np.vstack([vectors, rows / lengths[:, None]]).T
    products, of_rows = _scales(samples, rows)[:, None] * (samples @ probes), rows @ probes
    own_rows = np.argsort(~members, axis=1, kind="stable")[:, : members.sum(axis=1).max()]
    own_rows = np.where(np.take_along_axis(members, own_rows, 1), own_rows, own_rows[:, :1])
    for _ in range(min(MAX_ROUNDS, len(members))):
        predicted, likeness = products[:, : len(members)], products[:, len(members) :]
        chosen = own_rows[np.arange(len(members)), likeness[:, own_rows].argmax(axis=2)]
        yield predicted, chosen
        best = predicted.argmax(axis=1)
        products = products - predicted[each, best, None] * of_rows[chosen[each, best]]
        products[each, best] = -np.inf


def _last_thresholds(samples: Floats, rows: Floats, members: Flags, vectors: Floats, least: float) -> Floats:
    """By sample and substance, the highest stop threshold at which it is still accepted, if that is `least` or more."""
    found, each = np.zeros((len(samples), len(members))), np.arange(len(samples))
    lowest = np.full(len(samples), np.inf)
    for predicted, _ in _peel(samples, rows, members, vectors):
        lowest = np.minimum(lowest, predicted.max(axis=1))
        found[each, predicted.argmax(axis=1)] = lowest
        if lowest.max() < least:
            break
    return found


def _validate(
    sample: Floats, rows: Floats, members: Flags, vectors: Floats, options: PaperOptions, interrupt: Interrupt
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
    counts = [options.factors] if options.factors else list(range(1, min(MOST_FACTORS, len(rows)) + 1))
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
