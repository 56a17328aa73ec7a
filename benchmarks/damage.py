"""Simulated damage: a measured spectrum as a worse instrument would see it, or under a coating."""

import numpy as np
from scipy.signal import savgol_filter
from scipy.special import expit

from ramandb_spectra.core.axis import raman_shifts
from ramandb_spectra.signal.filters import gaussian_blur


def damage(spectrum, rng, coat=False):
    """Blurred, resampled, shifted, tilted, fluorescent and noisy; some behind a soft filter edge, and some smoothed."""
    x, y = raman_shifts(spectrum)
    fine, axis = np.arange(x[0], x[-1]), np.arange(x[0], x[-1], rng.uniform(1.2, 3.5))
    blurred = gaussian_blur(np.interp(fine, x, y).astype(np.float32), float(np.exp(rng.uniform(0, 2))))
    along = (axis - axis[0]) / 3000
    bands = np.interp(axis + rng.normal(0, 2.5) + rng.normal(0, 2) * (2 * along - 1), fine, blurred)
    bands = (bands - bands.min()) * np.exp(rng.normal() * (along - along.mean())) / np.ptp(blurred[fine > 200])
    if coat:
        count = rng.integers(2, 7)
        centres, heights = rng.uniform(max(axis[0], 400), min(axis[-1], 1700), count), rng.uniform(0.1, 1, count)
        heights *= 10 ** rng.uniform(-0.4, 0.7) / heights.max()
        bands += (heights / (1 + ((axis[:, None] - centres) / rng.uniform(5, 18, count)) ** 2)).sum(axis=1)
    glow = np.exp(-(((axis - rng.uniform(0, 3500)) / rng.uniform(600, 2000)) ** 2))
    noise = rng.normal(size=len(axis)) * 10 ** rng.uniform(-2.7, -1) * np.sqrt(0.2 + glow)
    light = bands + glow * 10 ** rng.uniform(-1.5, 1.2)
    if rng.random() < 0.2:
        light *= expit((axis - rng.uniform(400, 850)) / 30)
    counts = light + noise
    if rng.random() < 0.25:
        counts = savgol_filter(counts, 2 * int(rng.uniform(6, 12) / (axis[1] - axis[0])) + 3, 2)
    return spectrum.replace(x=axis, y=counts, unit="cm-1")
