import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import OSA, Hamming, Levenshtein

from ramandb_index import distance, pairwise
from tests.index import plain

PEERS = {"hamming": Hamming, "levenshtein": Levenshtein, "damerau": OSA}
bit_lists = st.lists(st.integers(0, 1), max_size=70)


@settings(max_examples=200)
@given(bit_lists, bit_lists, plain.metrics, plain.bands)
def test_any_two_sequences_equal_the_plain_program(a, b, metric, band):
    assert distance(a, b, metric, band) == plain.distance(a, b, metric, band)


@settings(max_examples=200)
@given(plain.randoms, plain.metrics, plain.bands, st.integers(0, 20))
def test_related_sequences_equal_the_plain_program(random, metric, band, cut):
    a, b = plain.relatives(random, random.integers(1, 150), 2)
    assert distance(a, b[cut:], metric, band) == plain.distance(a, b[cut:], metric, band)


@given(plain.randoms, plain.metrics)
def test_a_full_band_equals_rapidfuzz(random, metric):
    a, b = (row[: random.integers(1500, 2049)].tolist() for row in plain.relatives(random, 2048, 2))
    assert distance(a, b, metric, None) == distance(a, b, metric, 10**30) == PEERS[metric].distance(a, b)
    assert distance(a, b, metric, None, normalized=True) == pytest.approx(PEERS[metric].normalized_distance(a, b))


@pytest.mark.parametrize("shift", [1, 15, 16, 40])
def test_a_shift_is_cheap_only_within_the_band(shift):
    a = np.random.default_rng(0).integers(0, 2, 1000)
    assert distance(a, np.roll(a, shift), "levenshtein", shift) <= 2 * shift
    assert distance(a, np.roll(a, shift), "levenshtein", shift - 1) > 200


@settings(max_examples=25)
@given(plain.randoms, plain.metrics, st.integers(0, 7))
def test_pairwise_compares_what_both_spans_cover(random, metric, count):
    rows, spans = plain.relatives(random, 72, count), np.sort(random.integers(0, 73, (count, 2)))
    inside = (np.arange(72) >= spans[:, :1]) & (np.arange(72) < spans[:, 1:])
    expected = [
        plain.partial_distance(rows[i], rows[j], shared, metric, 3) if shared.sum() >= 8 else np.nan
        for i, j in itertools.combinations(range(count), 2)
        for shared in [inside[i] & inside[j]]
    ]
    np.testing.assert_array_equal(pairwise(np.packbits(rows, axis=1), spans, metric, 3, min_shared=8), expected)


def test_pairwise_on_several_threads():
    codes = np.random.default_rng(0).integers(0, 256, (501, 256), np.uint8)
    first, second = np.triu_indices(len(codes), 1)
    assert np.array_equal(pairwise(codes, threads=3), np.bitwise_count(codes[first] ^ codes[second]).sum(1) / 2048)


def test_a_packed_code_is_refused():
    with pytest.raises(ValueError, match="unpackbits"):
        distance([170], [85])
