"""The measured spectra in ../shared/data, for tests and benchmarks. The product never reads them."""

import functools
import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest
from pybaselines import Baseline

from ramandb_spectra.core import Spectrum

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = SHARED / "data"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the measured spectra are not in ../shared/data")


@functools.cache
def load(archive):
    """The spectra of an archive such as "minerals/library", named by label, with the specimen in the metadata."""
    spec = importlib.util.spec_from_file_location("archive", SHARED / "tools/archive.py")
    reader = sys.modules["archive"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(reader)
    return [
        Spectrum(r.x, r.y, name=r.label, unit=r.unit, laser_nm=r.laser_nm, metadata={"specimen": r.sample})
        for r in reader.load(DATA / f"{archive}.npz")
    ]


def in_shifts(scan, lowest=-np.inf):
    """The scan on an ascending axis of Raman shifts, from `lowest` on."""
    x = 1e7 / scan.laser_nm - 1e7 / scan.x if scan.unit == "nm" else scan.x
    order = np.argsort(x)[np.sum(x < lowest) :]
    return Spectrum(x[order], scan.y[order], name=scan.name)


def adulterated(main, other, share, rng):
    """Simulated: `share` of the baseline-free area is the other's; moved by up to 1 cm⁻¹, on a glow, with noise."""
    main, other = in_shifts(main), in_shifts(other)
    curves = main.y, np.interp(main.x, other.x, other.y)
    a, b = (y / np.clip(y - Baseline().arpls(y, lam=1e6)[0], 0, None).sum() for y in curves)
    y = (1 - share) * a + share * b
    glow = rng.uniform(0, 1) * np.exp(-(((main.x - 900) / 1200) ** 2))
    return Spectrum(main.x + rng.uniform(-1, 1), y / np.ptp(y) + glow + rng.normal(0, 0.002, len(y)))


def on_wrong_axis(scan, rng):
    """Simulated: the axis jumps by 10 to 150 cm⁻¹ either way, and is stretched by up to 1 % about 1,000 cm⁻¹."""
    scan, jump = in_shifts(scan), rng.choice([-10, 10]) * 15 ** rng.uniform()
    return Spectrum(scan.x + jump + rng.uniform(-0.01, 0.01) * (scan.x - 1000), scan.y)
