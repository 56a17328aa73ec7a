import numpy as np
import pytest

from ramandb_index.hamming_spans import best_keys, nearest_keys, rows_of
from ramandb_index.search import nearest


def case(rows, bits, queries=5):
    """Few distinct codes, so that there are many ties."""
    rng = np.random.default_rng([rows, bits])
    codes = rng.integers(0, 256, (50, bits // 8), np.uint8)[rng.integers(50, size=rows)]
    spans = np.sort(rng.choice([0, 1, 63, 64, 70, bits // 2, bits - 64, bits - 3, bits], (rows, 2))).astype(np.int32)
    keeps = rng.random((queries, bits)) < 0.9
    keeps[1, : bits // 3], keeps[2], keeps[4] = False, False, keeps[3]
    return codes, spans, rng.integers(0, 256, (queries, bits // 8), np.uint8), keeps, rng.random((queries, rows)) < 0.7


@pytest.mark.parametrize(("rows", "k"), [(0, 5), (1, 5), (65, 64), (700, 256), (20_000, 7), (20_000, 2000)])
@pytest.mark.parametrize("bits", [128, 704, 2048])
@pytest.mark.parametrize("lists", [0, 1, 5])
def test_a_block_finds_what_each_query_finds_alone(rows, k, bits, lists):
    codes, spans, queries, keeps, allowed = case(rows, bits)
    found = rows_of(nearest_keys(codes, spans, queries, keeps, k, allowed[:lists] if lists else None))
    for number, own in enumerate(found):
        may = allowed[min(number, lists - 1)] if lists else None
        expected = nearest(codes, spans, queries[number], keeps[number], k, allowed=may)[0].tolist()
        assert own.tolist() == expected + [-1] * (k - len(expected))
    alone = nearest_keys(codes, spans, queries[:1], keeps[:1], k, allowed[:1] if lists else None)
    assert (alone == nearest_keys(codes, spans, queries, keeps, k, allowed[:lists] if lists else None)[:1]).all()


def test_searches_among_different_rows_merge_exactly():
    codes, spans, queries, keeps, allowed = case(3000, 256)
    halves = [nearest_keys(codes, spans, queries, keeps, 40, half) for half in (allowed, ~allowed)]
    assert (best_keys(halves, 40) == nearest_keys(codes, spans, queries, keeps, 40)).all()
