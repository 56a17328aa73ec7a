"""Large simulated libraries for the benchmarks: the measured minerals, then perturbed copies of them."""

import zlib

import numpy as np

import ramandb
from tests.measured import load

ROUNDS_PER_VARIANT = 4  # gives a substance 9.5 references; RRUFF has 2.4, and a library that learns has more


def measured():
    return load("minerals/library")


def perturbed(number):
    """Reference `number`: a measured mineral, moved by about 1 cm⁻¹, tilted by about 10 % and with 1 % noise.

    The first round is left as measured. After every few rounds the minerals become new substances, by a warp that moves
    their bands by tens of cm⁻¹. Values are float32, as most instruments save them.
    """
    round_, place = divmod(number, len(measured()))
    source, rng = measured()[place], np.random.default_rng(number)
    if not round_:
        return source
    x, name = source.x + rng.normal(0, 1), source.name
    if variant := round_ // ROUNDS_PER_VARIANT:
        name = f"{name} variant {variant}"
        stretch, phase, period = np.random.default_rng(zlib.crc32(name.encode())).uniform((0.9, 0, 60), (1.1, 7, 150))
        x = x * stretch + 25 * np.sin(phase + x / period)
    tilt = 1 + rng.normal(0, 0.1) * np.linspace(-1, 1, len(source.y))
    y = source.y * tilt + rng.normal(0, 0.01 * np.ptp(source.y), len(source.y))
    return source.replace(x=x.astype(np.float32), y=y.astype(np.float32), name=name)


def grow(folder, size):
    """Add perturbed copies until the folder has `size` references of them. A folder that has them is reused."""
    with ramandb.open(folder) as db:
        status = db.status()
        held = status.references - status.provisional
        for start in range(held, size, 10_000):
            db.add(map(perturbed, range(start, min(start + 10_000, size))))
