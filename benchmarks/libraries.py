"""Large libraries for the benchmarks: the measured minerals, then perturbed copies of them."""

import numpy as np

import ramandb
from tests.measured import load


def measured():
    return load("minerals/library")


def perturbed(number):
    """Reference `number`: a measured mineral, moved by about 1 cm⁻¹, tilted by about 10 % and with 1 % noise.

    The first round is left as measured. Values are float32, as most instruments save them.
    """
    source = measured()[number % len(measured())]
    if number < len(measured()):
        return source
    rng = np.random.default_rng(number)
    tilt = 1 + rng.normal(0, 0.1) * np.linspace(-1, 1, len(source.y))
    y = source.y * tilt + rng.normal(0, 0.01 * np.ptp(source.y), len(source.y))
    return source.replace(x=(source.x + rng.normal(0, 1)).astype(np.float32), y=y.astype(np.float32))


def grow(folder, size):
    """Add perturbed copies until the folder has `size` references of them. A folder that has them is reused."""
    with ramandb.open(folder) as db:
        status = db.status()
        held = status.references - status.provisional
        for start in range(held, size, 10_000):
            db.add(map(perturbed, range(start, min(start + 10_000, size))))
