import gzip
import time

import numpy as np
import pytest

from ramandb_spectra.core import LimitExceeded
from ramandb_spectra.formats import limits
from tests.spectra.formats.simulated import X, jcamp, parse
from tests.spectra.formats.simulated_binary import hdf5, mat, saved
from tests.spectra.formats.test_mutations import INPUTS


@pytest.mark.parametrize("kind", INPUTS)
def test_every_reader_keeps_to_a_limit_on_points(kind):
    points = sum(len(spectrum.y) for spectrum in parse(INPUTS[kind]))
    with pytest.raises(LimitExceeded, match=f"limit is {points - 1:,}"):
        parse(INPUTS[kind], max_points=points - 1)


@pytest.mark.parametrize("kind", ["witec", "jcamp ntuples", "jcamp export", "csv export", "omnic group", "spe 3"])
def test_the_spectra_of_all_a_files_parts_count_towards_its_limit(monkeypatch, kind):
    monkeypatch.setattr(limits, "MAX_SPECTRA", 1)
    with pytest.raises(LimitExceeded, match="2 spectra and the limit is 1"):
        parse(INPUTS[kind])


def test_runs_of_equal_values_are_refused_before_they_are_expanded():
    text = jcamp("100 AS99000", 199_000) * 450
    start = time.process_time()
    with pytest.raises(LimitExceeded, match="89,550,000"):
        parse(text, max_points=50_000_000)
    assert time.process_time() - start < 2


@pytest.mark.parametrize(
    "pack",
    [
        lambda zeros: gzip.compress(zeros.tobytes()),
        lambda zeros: saved(np.savez_compressed, x=X, y=zeros),
        lambda zeros: mat(x=X, y=zeros),
        lambda zeros: hdf5({"x": X, "y": {"shape": zeros.shape, "dtype": "f8"}}),
    ],
    ids=["gzip", "npz", "mat", "hdf5"],
)
def test_small_file_that_unpacks_past_the_limit(monkeypatch, pack):
    monkeypatch.setattr(limits, "FREELY_PACKED_BYTES", 2**20)
    with pytest.raises(LimitExceeded, match="unpacks to"):
        parse(pack(np.zeros((2000, len(X)))))
