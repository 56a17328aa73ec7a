"""The libraries and mixtures of the unmixing benchmarks. A mixture's name lists its components, split by `;`."""

import contextlib
import tempfile

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening

import ramandb
from ramandb_spectra.core.axis import raman_shifts
from tests.measured import load

SYNONYMS = {
    "2-propanol": "isopropanol",
    "n-butanol": "1-butanol",
    "n-heptane": "heptane",
    "methyl-ethyl-ketone": "2-butanone",
    "citric-acid-anhydrate": "citric-acid",
}
AXIS = np.arange(310.0, 1990.0)


def renamed(archive):
    return [spectrum.replace(name=SYNONYMS.get(spectrum.name, spectrum.name)) for spectrum in load(archive)]


def measured(name):
    return load(f"mixtures/{name}/library"), load(f"mixtures/{name}/mixtures")


def blend(parts, rng, *, disturbed, weakest=0.2, x=AXIS):
    """A simulated sum whose parts' strongest bands are `weakest` to 1 high, with fluorescence and 0.3 % noise.

    If `disturbed`, it is also shifted by up to 3 cm⁻¹, each part warped by about 1 more, blurred by up to 9 cm⁻¹
    FWHM and tilted by up to a factor of 2.7 from end to end.
    """
    y, shift = np.zeros(len(x)), rng.uniform(-3, 3)
    for part in parts:
        warp = shift + rng.normal(0, 0.7) + 1.2 * np.sin(x / rng.uniform(100, 300) + rng.uniform(0, 6))
        values = np.interp(x + disturbed * warp, *raman_shifts(part))
        y += values / (values - grey_opening(gaussian_filter1d(values, 2), 150)).max() * weakest ** rng.uniform()
    if disturbed:
        y = gaussian_filter1d(y, rng.uniform(0.5, 4)) * np.exp(rng.uniform(-0.5, 0.5) * np.linspace(-1, 1, len(x)))
    glow = rng.uniform(0, 3) * np.exp(-(((x - rng.uniform(500, 1500)) / 900) ** 2))
    y += np.ptp(y) * (glow + rng.normal(0, 0.003, len(x)))
    return ramandb.Spectrum(x, y, name=";".join(part.name for part in parts))


def blends(sources, library, sizes, count, **options):
    """Simulated blends of the sources that the library names, with each of the sizes in turn."""
    rng, names = np.random.default_rng(2024), {reference.name for reference in library}
    shared = list({source.name: source for source in sources if source.name in names}.values())
    chosen = (rng.choice(len(shared), sizes[n % len(sizes)], replace=False) for n in range(count))
    return [blend([shared[i] for i in picks], rng, **options) for picks in chosen]


def sets():
    """By title, a library and the mixtures to resolve against it."""
    chemicals, solvents = renamed("chemicals"), renamed("mixtures/solvents-13/library")
    twenty = chemicals[::4]
    return {
        **{name: measured(name) for name in ("solvents-38", "solvents-13", "through-hdpe")},
        "simulated, 8 of 20": (twenty, blends(twenty, twenty, [8], 20, disturbed=False)),
        "simulated, 8 of 20, disturbed": (twenty, blends(twenty, twenty, [8], 20, disturbed=True)),
        "simulated, solvents-13 on chemicals": (
            chemicals,
            blends(solvents, chemicals, [1, 2, 3, 4], 20, disturbed=False),
        ),
        "simulated, chemicals on solvents-13": (
            solvents,
            blends(chemicals, solvents, [1, 2, 3, 4], 20, disturbed=False),
        ),
    }


def truth(mixture):
    return set(mixture.name.split(";"))


def errors(mixtures, results):
    """How many components were missed, how many were false, and how many there were."""
    pairs = [(truth(m), {part.name for part in r.components}) for m, r in zip(mixtures, results, strict=True)]
    return np.sum([(len(true - found), len(found - true), len(true)) for true, found in pairs], axis=0)


@contextlib.contextmanager
def holding(library):
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        db.add(library)
        yield db
