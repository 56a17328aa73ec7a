"""The measured spectra in ../shared/data, for tests and benchmarks. The product never reads them."""

import functools
import importlib.util
import sys
from pathlib import Path

import pytest

from ramandb_spectra.spectrum import Spectrum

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


def on_wrong_axis(scan, rng):
    """Simulated: the axis jumps by 10 to 150 cm⁻¹ either way, and is stretched by up to 1 % about 1,000 cm⁻¹."""
    x = 1e7 / scan.laser_nm - 1e7 / scan.x if scan.unit == "nm" else scan.x
    jump = rng.choice([-10, 10]) * 15 ** rng.uniform()
    return Spectrum(x + jump + rng.uniform(-0.01, 0.01) * (x - 1000), scan.y)
