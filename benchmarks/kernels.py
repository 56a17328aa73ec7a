"""The distance kernels beside faiss and RapidFuzz: python -m benchmarks.kernels

Queries are codes of measured minerals. The references are perturbed copies of the codes of other specimens.
"""

import time
from concurrent.futures import ThreadPoolExecutor

import faiss
import numpy as np
from numba import njit
from rapidfuzz import process
from rapidfuzz.distance import OSA, Levenshtein

from ramandb_index import CodeIndex, encode, search
from ramandb_index.lanes import Lanes, load, prefetch, splat, total
from ramandb_index.workers import cores
from ramandb_spectra.core import Grid
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.profile import CONTOUR_STEP
from tests.measured import load as load_spectra

GRID = Grid(start=100.0, step=0.625, points=2048)  # what the minerals cover, so that few bits are blank
BITS, K, BAND, BATCH = 2048, 10, 15, 64
TIMED_EDIT_QUERIES = 5  # RapidFuzz takes seconds for each
AGREEMENT_QUERIES = 100
_LINE = Lanes(8, 64)


def coded(spectra):
    """The codes and spans of spectra."""
    prepared = [prepare(spectrum, GRID) for spectrum in spectra]
    codes = np.array([encode(p.contour, step=CONTOUR_STEP) for p in prepared])
    return codes, np.array([p.span for p in prepared], np.int32)


def perturbed_copies(codes, spans, count):
    """Each copy is moved by up to 4 bits and has one bit in 32 flipped; its span's ends move by up to 20."""
    random = np.random.default_rng(0)
    bits = np.unpackbits(codes, axis=1)
    moved = np.stack([np.packbits(np.roll(bits, shift, axis=1), axis=1) for shift in range(-4, 5)])
    sources = random.integers(len(codes), size=count)
    copies = moved[random.integers(len(moved), size=count), sources]
    for block in np.array_split(copies.view(np.uint64), 100):
        block ^= np.bitwise_and.reduce(random.bit_generator.random_raw((5, *block.shape)))
    return copies, np.clip(spans[sources] + random.integers(-20, 21, (count, 2)), 0, BITS).astype(np.int32)


def race(runners, cases):
    """The median seconds of each runner. They take turns, so that all meet the same load on the machine."""
    seconds = np.empty((len(cases), len(runners)))
    for runner in runners:
        runner(cases[0])
    for row, case in enumerate(cases):
        for column, runner in enumerate(runners):
            start = time.perf_counter()
            runner(case)
            seconds[row, column] = time.perf_counter() - start
    return np.median(seconds, axis=0)


@njit(nogil=True)
def read_only(memory):
    """The least that a scan can do: fetch each cache line once."""
    seen = splat(_LINE, 0)
    for at in range(0, len(memory) - 63, 64):
        prefetch(memory, at + 4096)
        seen = seen ^ load(_LINE, memory, at)
    return total(seen)


def indexed(codes, threads):
    index = CodeIndex(BITS, threads=threads)
    index.add(codes)
    return index


def hamming(codes, queries, threads):
    ours, theirs = indexed(codes, threads), faiss.IndexBinaryFlat(BITS)
    theirs.add(codes)
    faiss.omp_set_num_threads(threads)
    assert np.array_equal(ours.search(queries[:BATCH], K)[1], theirs.search(queries[:BATCH], K)[0])
    with ThreadPoolExecutor(threads) as pool:
        shares = np.array_split(codes.reshape(-1), threads)
        runners = [lambda q: ours.search(q, K), lambda q: theirs.search(q, K)]
        one = race([*runners, lambda _: list(pool.map(read_only, shares))], queries[:25, None])
    batch = race(runners, queries[: 5 * BATCH].reshape(-1, BATCH, BITS // 8))
    for label, (mine, peer, *_) in (("one query", one), (f"{BATCH} queries", batch)):
        print(f"  {threads} thread(s), {label}: {mine * 1e3:.1f} ms, faiss {peer * 1e3:.1f} ms: {peer / mine:.2f}x")
    rates = codes.nbytes / one / 1e9
    print(f"  {threads} thread(s), memory limit: {one[2] * 1e3:.1f} ms, {rates[2]:.1f} GB/s; one query {rates[0]:.1f}")


def as_text(codes):
    return [row.tobytes() for row in np.unpackbits(codes, axis=1) + ord("0")]


def edit(codes, queries, metric, scorer):
    """On one thread, as `process.extract` has no more."""
    single, every, texts = indexed(codes, 1), indexed(codes, cores()), as_text(codes)
    runners = [lambda q: single.search(q, K, metric, BAND), lambda q: every.search(q, K, metric, BAND)]
    seconds = []
    for query in queries[:: len(queries) // TIMED_EDIT_QUERIES][:TIMED_EDIT_QUERIES]:
        (text,), start = as_text(query[None]), time.perf_counter()
        found = process.extract(text, texts, scorer=scorer, limit=K)
        seconds.append((time.perf_counter() - start, *race(runners, [query] * 7)))
        assert [d for _, d, _ in found] == list(every.search(query, K, metric, BITS)[1])
    (peer, mine, parallel), ratios = np.mean(seconds, axis=0), [row[0] / row[1] for row in seconds]
    print(
        f"  {metric}: {mine * 1e3:.1f} ms, RapidFuzz {peer * 1e3:,.0f} ms: {peer / mine:.0f}x on 1 thread "
        f"({min(ratios):.0f}x to {max(ratios):.0f}x by query); {parallel * 1e3:.1f} ms on {cores()}"
    )
    sample = queries[:: len(queries) // AGREEMENT_QUERIES][:AGREEMENT_QUERIES]
    # The full band has just been held equal to RapidFuzz, and is quick enough to stand in for it on many queries.
    start = time.perf_counter()
    full_ids, full = every.search(sample, K, metric, BITS)
    unbanded = (time.perf_counter() - start) / AGREEMENT_QUERIES
    ids, banded = every.search(sample, K, metric, BAND)
    shared = np.mean([np.isin(a, b) for a, b in zip(ids, full_ids, strict=True)])
    print(
        f"    against no band ({unbanded * 1e3:.0f} ms), {AGREEMENT_QUERIES} queries: same first hit "
        f"{np.mean(ids[:, 0] == full_ids[:, 0]):.0%}, top {K} shared {shared:.0%}, "
        f"same ids and distances throughout {np.mean(((ids == full_ids) & (banded == full)).all(axis=1)):.0%}"
    )


def shortlist(codes, spans, queries, query_spans):
    """The search behind `identify`, beside the plain scan."""
    index, points = indexed(codes, None), np.arange(BITS)
    cases = [(q, (points >= low) & (points < high)) for q, (low, high) in zip(queries, query_spans, strict=True)]
    cases = cases[: max(25, 3_000_000 // len(codes))]
    (masked,) = race([lambda case: search.nearest(codes, spans, *case, 300)], cases)
    (plain,) = race([lambda case: index.search(case[0], 300)], cases)
    print(f"  {len(codes):>9,} rows: {masked * 1e3:.3f} ms with spans, {plain * 1e3:.3f} ms without")


def main():
    queries, query_spans = coded(load_spectra("minerals/known")[::2])
    codes, spans = perturbed_copies(*coded(load_spectra("minerals/library")), 1_000_000)
    print(f"Hamming, top {K} of {len(codes):,} perturbed copies")
    for threads in sorted({1, cores()}):
        hamming(codes, queries, threads)
    print("Hamming, top 300 over the shared span")
    for rows in (10_000, 100_000, 1_000_000):
        shortlist(codes[:rows], spans[:rows], queries, query_spans)
    print(f"Edit distances at band {BAND}, top {K} of 100,000 perturbed copies")
    edit(codes[:100_000], queries, "levenshtein", Levenshtein.distance)
    edit(codes[:100_000], queries, "damerau", OSA.distance)


if __name__ == "__main__":
    main()
