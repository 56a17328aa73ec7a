"""How much of given spectra, or of a band, each pixel has."""

import numpy as np

from ramandb_spectra.analysis.maps.neighbours import chunks
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Floats, Interval, Singles

SWEEPS = 100  # of coordinate descent at most; spectra with a cosine of 0.95 need about fifty
SETTLED = 1e-4  # of a pixel's largest amount
END_POINTS = 3  # whose mean is a band's baseline at each end


def fit_amounts(values: Singles, templates: Singles, interrupt: Interrupt) -> Singles:
    """For each row of `values`, the amounts of the templates, none below 0, that leave the least squares."""
    gram = templates.astype(float) @ templates.T
    gram += 1e-9 * np.diag(np.diag(gram)) + 1e-300 * np.eye(len(gram))
    inverse, scaled = np.linalg.inv(gram), gram / np.diag(gram)[:, None]
    amounts = np.empty((len(values), len(templates)), np.float32)
    for part in chunks(len(values), 4 * len(templates), interrupt):
        products = (values[part] @ templates.T).T.astype(float)
        found, targets = inverse @ products, products / np.diag(gram)[:, None]
        unsettled = np.flatnonzero((found < 0).any(axis=0))
        found.clip(0, out=found)
        for _ in range(SWEEPS):
            if not len(unsettled):
                break
            now, wanted = found[:, unsettled], targets[:, unsettled]
            for k, row in enumerate(scaled):
                now[k] = (now[k] + wanted[k] - row @ now).clip(0)
            moved = np.abs(now - found[:, unsettled]).max(axis=0) > SETTLED * now.max(axis=0)
            found[:, unsettled], unsettled = now, unsettled[moved]
        amounts[part] = found.T
    return amounts


def band_weights(shifts: Floats, band: Interval) -> tuple[slice, Singles]:
    """The points of a band, and the weights that give its area above the straight line between its ends."""
    low, high = band
    points = slice(int(shifts.searchsorted(low)), int(shifts.searchsorted(high, "right")))
    x = shifts[points]
    if not low < high or len(x) < 3:
        raise InvalidInput(
            f"the band {low:g} to {high:g} has {len(x)} points of the map, which covers {shifts[0]:.0f} to "
            f"{shifts[-1]:.0f} cm-1; give a wider one inside that, the lower shift first"
        )
    weights = np.convolve(np.diff(x), [0.5, 0.5])
    end = int(np.clip(len(x) // 5, 1, END_POINTS))
    upper = weights @ (x - x[:end].mean()) / (x[-end:].mean() - x[:end].mean())
    weights[:end] -= (x[-1] - x[0] - upper) / end
    weights[-end:] -= upper / end
    return points, weights.astype(np.float32)
