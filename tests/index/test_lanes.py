import numba
import numpy as np
import pytest

from ramandb_index import lanes
from ramandb_index.lanes import Lanes, add_biased_quads, add_quads, load, magnitudes, splat, store

BYTES, SUMS = Lanes(256, 8), Lanes(64, 32)


def accumulate(sums, left, right):
    start, ours, theirs = load(SUMS, sums, 0), load(BYTES, left, 0), load(BYTES, right, 0)
    store(sums, 0, add_quads(start, magnitudes(ours), theirs))
    store(sums, 64, add_biased_quads(start, ours, theirs) - add_biased_quads(splat(SUMS, 0), splat(BYTES, 0), theirs))


@pytest.mark.parametrize("usable", [("avx512vnni", "avx2"), ("avx2",), ()])
def test_products_of_bytes_are_exact_with_each_set_of_instructions(monkeypatch, usable):
    has = lanes._has
    monkeypatch.setattr(lanes, "_has", lambda feature: feature in usable and has(feature))
    rng, sums = np.random.default_rng(0), np.arange(128, dtype=np.int32)
    left, right = rng.choice([-128, -1, 0, 5, 127], 256), rng.choice([-127, -1, 0, 5, 127], 256)
    left[:16], right[:16] = np.repeat([-128, -128, 127, 127], 4), np.repeat([-127, 127, -127, 127], 4)
    numba.njit(accumulate)(sums, left.astype(np.int8), right.astype(np.int8))
    for found, products in zip(sums.reshape(2, 64), (abs(left) * right, left * right), strict=True):
        assert (found == np.arange(64) + products.reshape(64, 4).sum(axis=1)).all()
