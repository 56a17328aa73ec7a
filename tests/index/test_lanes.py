import numba
import numpy as np
import pytest
from numba.core.codegen import CPUCodegen

from ramandb_index.lanes import Lanes, add_quads, load, store

BYTES, SUMS = Lanes(256, 8), Lanes(64, 32)


def accumulate(sums, unsigned, signed):
    store(sums, 0, add_quads(load(SUMS, sums, 0), load(BYTES, unsigned, 0), load(BYTES, signed, 0)))


@pytest.mark.parametrize("portable", [False, True])
def test_products_of_bytes_are_exact_with_and_without_their_instruction(monkeypatch, portable):
    if portable:
        monkeypatch.setattr(CPUCodegen, "magic_tuple", lambda _: ("", "", ""))
    rng, sums = np.random.default_rng(0), np.arange(64, dtype=np.int32)
    unsigned, signed = rng.choice([0, 1, 128, 255], 256), rng.choice([-128, -1, 0, 5, 127], 256)
    numba.njit(accumulate)(sums, unsigned.astype(np.uint8), signed.astype(np.int8))
    assert (sums == np.arange(64) + (unsigned * signed).reshape(64, 4).sum(axis=1)).all()
