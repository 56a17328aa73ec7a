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
