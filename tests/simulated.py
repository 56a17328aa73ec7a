"""Simulated spectra for tests: a substance is a number, which fixes its bands."""

import numpy as np

from ramandb_spectra.core import Spectrum

AXIS = np.linspace(200, 1800, 1000)
COATING = (1005, 1155, 1520)


def signal(substance, x=AXIS):
    rng = np.random.default_rng([1, substance])
    centres, heights, widths = rng.uniform(250, 1750, 9), rng.uniform(0.2, 1, 9), rng.uniform(4, 8, 9)
    return 1000 * (heights / (1 + ((x[:, None] - centres) / widths) ** 2)).sum(axis=1)


def scan(substance, take=0, *, noise=4.0, shift=0.0, x=AXIS, **fields):
    """One scan of a substance, over a sloping background. Each `take` has its own noise."""
    rng = np.random.default_rng([2, substance, take])
    return Spectrum(x, signal(substance, x - shift) + 300 + 0.1 * x + rng.normal(0, noise, len(x)), **fields)


def bands(centres, width=9, x=AXIS):
    return sum(1000 / (1 + ((x - centre) / width) ** 2) for centre in centres)


def coated(substance, take=0, amount=2.0):
    """A scan under three foreign bands, placed like a carotenoid's."""
    return Spectrum(AXIS, scan(substance, take).y + amount * bands(COATING))


def references(count):
    """A reference each of "substance 0" and so on."""
    return [scan(number, 10_000, name=f"substance {number}") for number in range(count)]


def write(path, spectrum):
    """Save as two-column text."""
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.column_stack([spectrum.x, spectrum.y]))
    return path


def grade(number, specimen, take=0, *, apart=0.06, noise=12.0, keyed=True):
    """Substance 0 with a small band that grows with `number`, while its specimens differ by more in other bands."""
    rng = np.random.default_rng([3, number, specimen])
    y = signal(0) + apart * number * bands([1210]) + sum(rng.normal(0, 0.08) * bands([at]) for at in (500, 900, 1500))
    y = y + np.random.default_rng([4, number, specimen, take]).normal(300, noise, len(AXIS))
    return Spectrum(AXIS, y, name=f"grade {number}", metadata={"specimen": f"{number}-{specimen}"} if keyed else {})


def grades(specimens=range(8), takes=3, **options):
    return [grade(number, one, take, **options) for number in (0, 1) for one in specimens for take in range(takes)]
