"""How much of chosen library substances each pixel has."""

from collections.abc import Sequence

import numpy as np

from ramandb_spectra.analysis.maps.abundances import fit_amounts
from ramandb_spectra.analysis.maps.features import Features, energy_of, noise_limit, principal_directions, unit_rows
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Floats, Singles

SHIFTS = (0.0, -2.0, 2.0, -4.0, 4.0, -6.0, 6.0)  # cm⁻¹ by which another instrument's reference may be off
DIRECTIONS = 12  # principal ones, that stand for the map when a reference is chosen
OTHER = 0.5  # of a component's energy; if the chosen substances explain less, it is something else
RICHEST = 10  # pixels, in which a substance's fit is judged
POOR_FIT = 0.7  # of their energy above the noise; a right reference from another instrument explains more


def fit_substances(
    shifts: Floats,
    features: Features,
    axis: Floats,
    references: Sequence[Singles],
    components: Singles,
    interrupt: Interrupt,
) -> tuple[Singles, list[bool]]:
    """The amounts (pixels, substances), and whether each substance fits well where there is most of it.

    `references` has each substance's baseline-free signals on `axis`, and the one that suits the map best is used. The
    map's own `components` that are something else are fitted too, so that they are not put down to a chosen substance.
    """
    reduce, values = features.reduction.apply, features.values
    directions, strengths = principal_directions(values, features.variances, DIRECTIONS, interrupt)
    directions, chosen = directions[: max(1, np.count_nonzero(strengths > 1))], []
    for signals in references:
        moved = [np.interp(shifts - shift, axis, signal, 0, 0) for signal in signals for shift in SHIFTS]
        tried = reduce(np.array(moved, np.float32))
        chosen.append(tried[energy_of(unit_rows(tried) @ directions.T).argmax()])
    templates, own = np.array(chosen), unit_rows(reduce(components))
    others = own[energy_of(fit_amounts(own, templates, interrupt) @ templates) < OTHER]
    every = np.concatenate([templates, others])
    amounts, good = fit_amounts(values, every, interrupt), []
    for k, template in enumerate(templates):
        richest = np.argsort(-amounts[:, k])[:RICHEST]
        left = energy_of(values[richest] - amounts[richest] @ every)
        misfit = (left - features.variances[richest] * noise_limit(features.freedom, 1)).clip(0).sum()
        part = (amounts[richest, k] ** 2).sum() * energy_of(template)
        good.append(bool(part > POOR_FIT * (part + misfit)))
    return amounts[:, : len(templates)], good
