import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz import process
from rapidfuzz.distance import OSA, Levenshtein

from ramandb_index import CodeIndex
from tests.index import plain


def indexed(rows, **options):
    index = CodeIndex(rows.shape[1], **options)
    for part in np.array_split(np.packbits(rows, axis=1), 3):
        index.add(part)
    return index


def pairs(found):
    return list(zip(found[1].tolist(), found[0].tolist(), strict=True))


@given(plain.randoms, plain.metrics, plain.bands, st.integers(1, 90), st.integers(1, 12))
def test_top_k_and_radius_equal_the_plain_program(random, metric, band, bits, k):
    rows = plain.relatives(random, bits, random.integers(2, 70))
    index, code = indexed(rows[1:]), np.packbits(rows[0])
    expected = sorted((plain.distance(rows[0], row, metric, band), i) for i, row in enumerate(rows[1:]))
    assert pairs(index.search(code, k, metric, band)) == expected[:k]
    assert pairs(index.search(code, k, metric, band, normalized=True)) == [(d / bits, i) for d, i in expected[:k]]
    radius = expected[len(expected) // 2][0]
    inside = [(d, i) for d, i in expected if d <= radius]
    assert pairs(index.within(code, radius, metric, band)) == inside
    assert index.within(code, radius / bits, metric, band, normalized=True)[0].tolist() == [i for _, i in inside]


@given(plain.randoms, st.sampled_from([1, 9, 64, 520, 2048, 4100]), st.sampled_from([0, 1, 4, 33, 131]))
def test_a_hamming_batch_equals_a_plain_count(random, bits, count):
    rows = plain.relatives(random, bits, 60)[random.integers(60, size=200)]
    queries, k = np.packbits(rows[:count], axis=1), random.choice([1, 7, 999])
    counts = np.bitwise_count(queries[:, None] ^ np.packbits(rows, axis=1)).sum(axis=2)
    ids, distances = indexed(rows).search(queries, k)
    assert np.array_equal(ids, counts.argsort(axis=1, kind="stable")[:, :k])
    assert np.array_equal(distances, np.sort(counts)[:, :k])


@pytest.mark.parametrize(("metric", "peer"), [("levenshtein", Levenshtein), ("damerau", OSA)])
def test_a_full_band_finds_what_rapidfuzz_finds(metric, peer):
    rows = plain.relatives(np.random.default_rng(1), 2048, 1100)
    texts = [row.tobytes() for row in rows]
    ids, distances = indexed(rows).search(np.packbits(rows[:4], axis=1), 10, metric, band=2048)
    for query, found in enumerate(zip(ids, distances, strict=True)):
        assert pairs(found) == [
            (d, i) for _, d, i in process.extract(texts[query], texts, scorer=peer.distance, limit=10)
        ]


@pytest.mark.parametrize(("metric", "count"), [("hamming", 1), ("hamming", 8), ("damerau", 1)])
def test_threads_change_nothing_and_ties_go_by_id(metric, count):
    codes = np.random.default_rng(0).integers(0, 256, (20_000, 256), np.uint8)
    for threads in (1, 3):
        index = CodeIndex(threads=threads)
        index.add(np.tile(codes, (5, 1)))
        ids, distances = index.search(codes[:count], 4, metric)
        assert np.array_equal(ids, np.arange(count)[:, None] + 20_000 * np.arange(4))
        assert not distances.any()


def test_adding_while_searching_loses_nothing():
    index, codes = CodeIndex(64), np.arange(400, dtype=np.int64).view(np.uint8).reshape(-1, 8)

    def add_and_find(code):
        index.add(code)
        return pairs(index.search(code, 1))[0]

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(add_and_find, codes)) == [(0, i) for i in range(400)]


def test_an_empty_index_finds_nothing():
    index = CodeIndex(8)
    assert pairs(index.search(np.zeros(1, np.uint8))) == pairs(index.within(np.zeros(1, np.uint8), np.inf)) == []
    assert index.search(np.zeros((9, 1), np.uint8))[0].shape == (9, 0)


def test_codes_are_copied_and_their_padding_is_ignored():
    index, code = CodeIndex(4), np.array([0b1010_1111], np.uint8)
    index.add(code)
    code[:] = 0b1010_0011
    assert pairs(index.search(code)) == [(0, 0)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda index, code: CodeIndex(0), "bits is 0"),
        (lambda index, code: CodeIndex(2**40), "the most"),
        (lambda index, code: CodeIndex(threads=0), "threads is 0"),
        (lambda index, code: index.add(np.unpackbits(code)), r"\(n, 8\)"),
        (lambda index, code: index.search(code.astype(float)), "uint8"),
        (lambda index, code: index.search(code, k=1.5), "k is 1.5"),
        (lambda index, code: index.search(code, metric="cosine"), "hamming, levenshtein, damerau"),
        (lambda index, code: index.search(code, band=-1), "band is -1"),
        (lambda index, code: index.within(code, np.nan), "radius is nan"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call(CodeIndex(64), np.zeros(8, np.uint8))


@pytest.mark.system
def test_slow_imports_wait_until_they_are_needed():
    script = """if True:
        import sys, numpy, ramandb_index
        assert "numba" not in sys.modules
        ramandb_index.CodeIndex(8).search(numpy.zeros(1, "uint8"))
        assert "ramandb_index.edit" not in sys.modules
    """
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
