"""Simulated maps, for tests and benchmarks: round particles of given spectra on a filter."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from ramandb_spectra.core import Stack
from tests import simulated

STEP = 5.0  # µm
RATE = 0.002  # 1/s
AXIS = np.linspace(200, 1800, 500)


@dataclass(frozen=True)
class Disc:
    """`height` is that of its strongest band, in standard deviations of the noise."""

    name: str
    y: np.ndarray
    centre: tuple
    radius: float
    height: float

    def cover(self, positions, blur=0.0):
        past = np.linalg.norm(positions - self.centre, axis=1) - self.radius
        return erfc(past / (blur * np.sqrt(2))) / 2 if blur else 1.0 * (past <= 0)


def shape(substance, x=AXIS):
    return (y := simulated.signal(substance, x)) / y.max()


def disc(substance, centre, radius=12.0, height=30.0):
    return Disc(f"substance {substance}", shape(substance), centre, radius, height)


def lattice(*counts):
    return STEP * np.indices(counts).reshape(len(counts), -1).T


def filter_map(discs, positions, x=AXIS, *, seed=0, blur=0.0, substrate=None, glow=0.0, spikes=0, **fields):
    """The discs hide the bands of `substrate`, whose strength varies by half. `glow` is an uneven fluorescence.

    The noise is 1 on the bare filter, and grows with the root of the light. Spikes are one to three points wide.
    """
    rng = np.random.default_rng(seed)
    wave = np.sin(positions @ rng.normal(0, 0.02, (positions.shape[1], 2)) + 1).astype("f4")
    Y = np.tile(200 + 60 * np.exp(-(((x - 1800) / 1500) ** 2), dtype="f4"), (len(positions), 1))
    if glow:
        Y += np.outer(glow * (1 + wave[:, 0]), np.exp(-(((x - 1100) / 600) ** 2)))
    bare = np.ones(len(positions))
    for each in discs:
        cover = np.minimum(each.cover(positions, blur), bare)
        Y[cover > 1e-4] += np.outer(each.height * cover[cover > 1e-4], each.y)
        bare -= cover
    if substrate is not None:
        Y += np.outer((0.2 + 0.8 * bare) * (1 + 0.5 * wave[:, 1]), substrate)
    for start in range(0, len(Y), 1000):
        part = Y[start : start + 1000]
        part += rng.standard_normal(part.shape, "f4") * np.sqrt(np.abs(part) / 240)
    for pixel, point in zip(rng.integers(len(Y), size=spikes), rng.integers(len(x) - 3, size=spikes), strict=True):
        width = rng.integers(1, 4)
        Y[pixel, point : point + width] += np.exp(rng.uniform(2, 8)) * rng.uniform(0.3, 1, width)
    return Stack(x, Y, positions, **fields)


def reaction(times, pure=None, x=AXIS, drift=0.0):
    """The first two of the `pure` spectra become the third, in the fourth. The laser fades by `drift`."""
    pure, done = [shape(n) for n in range(4)] if pure is None else pure, 0.7 * (1 - np.exp(-RATE * times))
    amounts = 5000 * np.c_[1 - done, 1 - done, done, 0.8 + 0 * done] * (1 - drift * times / times[-1])[:, None]
    return Stack(x, amounts @ pure + np.random.default_rng(0).normal(300, 20, (len(times), len(x))), times, axes="time")
