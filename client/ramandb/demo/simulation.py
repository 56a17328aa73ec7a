"""Simulated spectra. Band positions are those of ASTM E1840; heights, widths and everything else are made up."""

import zlib

import numpy as np

from ramandb_spectra.core import Floats, Spectrum
from ramandb_spectra.core.axis import nm_to_shift
from ramandb_spectra.standardization.standards import BANDS

KNOWN = ("polystyrene", "naphthalene", "sulfur", "benzonitrile", "cyclohexane")
NEW_SUBSTANCE = "acetaminophen"
INSTRUMENT = "simulated-785"
LASER_NM = 785.0
_LIBRARY_AXIS = np.arange(120.0, 3300.0, 1.0)  # cm⁻¹
_DETECTOR_NM = np.linspace(794.0, 1045.0, 2048)
_SPIKE_CHANCE = 0.5  # for each scan
_AXIS_OFFSET = 1.0  # cm⁻¹
_READ_NOISE = 6.0  # counts


def bands(substance: str, shifts: Floats, broadening: float = 0.0) -> Floats:
    """The substance's Lorentzian bands, the strongest about 1 high. `broadening` adds to each half width, in cm⁻¹."""
    centres = np.array(BANDS[substance])
    rng = np.random.default_rng(zlib.crc32(substance.encode()))
    heights, widths = rng.uniform(0.35, 1, len(centres)) ** 2, rng.uniform(2.5, 5, len(centres)) + broadening
    return (heights / heights.max() / (1 + ((shifts[:, None] - centres) / widths) ** 2)).sum(axis=1)


def library() -> list[Spectrum]:
    """A clean reference of each known substance."""
    rng = np.random.default_rng(0)
    return [
        Spectrum(
            _LIBRARY_AXIS,
            bands(name, _LIBRARY_AXIS) + rng.normal(0, 0.001, len(_LIBRARY_AXIS)),
            name=name,
            metadata={"origin": "simulated"},
        )
        for name in KNOWN
    ]


class Spectrometer:
    """Gives raw scans in nm, with fluorescence, shot noise, cosmic spikes and an axis that is slightly off."""

    def __init__(self, seed: int = 0) -> None:
        self._rng = np.random.default_rng(seed)
        self._shifts = nm_to_shift(_DETECTOR_NM, LASER_NM) - _AXIS_OFFSET

    def scan(self, *substances: str) -> Spectrum:
        """One scan of a substance or of an even blend. With none, the shutter stays closed."""
        rng, light = self._rng, np.zeros(len(self._shifts))
        for substance in substances:
            light += rng.uniform(4000, 6000) * bands(substance, self._shifts, broadening=1.0)
        if substances:
            light += rng.uniform(500, 5000) * np.exp(-(((self._shifts - 700) / 1400) ** 2))
        counts = rng.poisson(light) + rng.normal(800, _READ_NOISE, len(light))
        if rng.random() < _SPIKE_CHANCE:
            counts[rng.integers(len(counts))] += 8000
        label = " + ".join(substances) or "dark frame"
        return Spectrum(_DETECTOR_NM, counts.round(), label, "nm", LASER_NM, INSTRUMENT, {"origin": "simulated"})
