import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

from ramandb_index.search import nearest
from tests.index import plain


def check_against_the_plain_program(random, metric, band):
    width, count = random.integers(1, (500, 300) if metric == "hamming" else (13, 45))
    query, *rows = plain.relatives(random, 8 * width, count + 1)
    spans = np.sort(random.integers(-9, 8 * width + 9, (count, 2))).astype(np.int32)
    keep, allowed, k = np.ones(8 * width, bool), random.random(count) < 0.9, random.choice([1, 4, 1000])
    for start in random.integers(-width, 8 * width, random.integers(4)):
        keep[max(start, 0) : max(start + random.integers(4 * width), 0)] = False
    shared = keep & (np.arange(8 * width) >= spans[:, :1]) & (np.arange(8 * width) < spans[:, 1:])
    expected = sorted(
        (plain.partial_distance(query, rows[row], shared[row], metric, band), row)
        for row in np.flatnonzero(allowed & (shared.sum(axis=1) >= 3))
    )
    codes = np.packbits(rows, axis=1)
    ids, distances = nearest(codes, spans, np.packbits(query), keep, k, metric, band, allowed, min_shared=3)
    assert list(zip(distances, ids, strict=True)) == expected[:k]


@settings(max_examples=150)
@given(plain.randoms, plain.metrics, plain.bands)
def test_nearest_equals_the_plain_program(random, metric, band):
    check_against_the_plain_program(random, metric, band)


@settings(max_examples=25)
@given(plain.randoms, plain.metrics, plain.bands)
def test_abandoning_rows_early_changes_nothing(random, metric, band):
    """Enough rows for several groups, few of them near. With room for every row, none can be abandoned."""
    rows = plain.relatives(random, 640, 150)
    codes = random.permutation(np.vstack([np.packbits(rows, axis=1), random.integers(0, 256, (2000, 80), np.uint8)]))
    spans, keep = random.integers([0, 500], [100, 641], (len(codes), 2)), np.arange(640) % random.integers(200, 900) > 9
    search = (codes, spans, np.packbits(rows[0]), keep)
    everything = np.array(nearest(*search, len(codes), metric, band))
    for k in (1, 10, 200):
        assert np.array_equal(nearest(*search, k, metric, band), everything[:, :k])


@pytest.mark.system
def test_a_cpu_without_vector_extensions_gives_the_same(tmp_path, pytestconfig):
    script = """if True:
        import itertools, numpy
        from tests.index.test_search import check_against_the_plain_program as check
        for seed, metric, band in itertools.product(range(4), ["hamming", "levenshtein", "damerau"], [15]):
            check(numpy.random.default_rng(seed), metric, band)
    """
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-c", script], env=environment, cwd=pytestconfig.rootpath, capture_output=True
    )
    assert run.returncode == 0, run.stderr.decode()


@pytest.mark.parametrize("metric", ["hamming", "damerau"])
def test_shards_of_a_read_only_memory_map_merge_to_the_whole(tmp_path, metric):
    random = np.random.default_rng(0)
    np.save(tmp_path / "codes.npy", np.packbits(plain.relatives(random, 2048, 600), axis=1))
    codes, spans = np.load(tmp_path / "codes.npy", mmap_mode="r"), np.sort(random.integers(0, 2049, (600, 2)))
    query = (codes[5], np.arange(2048) % 700 > 99, 50, metric)
    shards = [nearest(codes[shard::3], spans[shard::3], *query) for shard in range(3)]
    merged = sorted((d, 3 * i + shard) for shard, hits in enumerate(shards) for i, d in zip(*hits, strict=True))
    assert merged[:50] == [(d, i) for i, d in zip(*nearest(codes, spans, *query), strict=True)]


@pytest.mark.parametrize("metric", ["hamming", "levenshtein"])
@pytest.mark.parametrize(("rows", "kept", "k"), [(0, 128, 5), (40, 63, 5), (40, 0, 5), (40, 128, 0)])
def test_results_are_never_padded(metric, rows, kept, k):
    codes, spans = np.zeros((rows, 16), np.uint8), np.tile([0, 128], (rows, 1))
    ids, distances = nearest(codes, spans, np.zeros(16, np.uint8), np.arange(128) < kept, k, metric)
    assert (ids.dtype, ids.shape, distances.dtype, distances.shape) == (np.int64, (0,), np.float64, (0,))


@pytest.mark.parametrize("name", ["spans", "code", "keep", "allowed"])
def test_arrays_that_do_not_fit_the_codes_are_refused(name):
    arrays = {"spans": np.zeros((3, 2), np.int32), "code": np.zeros(8, np.uint8)}
    arrays |= {"keep": np.ones(64, bool), "allowed": np.ones(3, bool)}
    with pytest.raises(ValueError, match="shape"):
        nearest(np.zeros((3, 8), np.uint8), k=1, **arrays | {name: arrays[name][1:]})
