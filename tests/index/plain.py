"""Plain twins of the kernels: slow, and easy to check by eye."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st

randoms = st.integers(0, 2**32).map(np.random.default_rng)
metrics = st.sampled_from(["hamming", "levenshtein", "damerau"])
bands = st.sampled_from([0, 1, 2, 5, 15, 16, 33, 500])


def distance(a, b, metric, band):
    a, b = np.asarray(a).tolist(), np.asarray(b).tolist()
    if metric == "hamming":
        return sum(x != y for x, y in itertools.zip_longest(a, b))
    band = max(band, abs(len(a) - len(b)))
    table = [[math.inf] * (len(b) + 1) for _ in range(len(a) + 1)]
    for i in range(len(a) + 1):
        for j in range(max(i - band, 0), min(i + band, len(b)) + 1):
            if i == 0 or j == 0:
                table[i][j] = i + j
                continue
            cost = min(table[i - 1][j - 1] + (a[i - 1] != b[j - 1]), table[i - 1][j] + 1, table[i][j - 1] + 1)
            if metric == "damerau" and i > 1 and j > 1 and a[i - 1] == b[j - 2] and a[i - 2] == b[j - 1]:
                cost = min(cost, table[i - 2][j - 2] + 1)
            table[i][j] = cost
    return table[-1][-1]


def partial_distance(a, b, shared, metric, band):
    """Per shared bit, with each unbroken run of shared bits aligned on its own."""
    if metric == "hamming":
        return (a != b)[shared].sum() / shared.sum()
    runs = [list(run) for kept, run in itertools.groupby(range(len(a)), shared.__getitem__) if kept]
    return sum(distance(a[run], b[run], metric, band) for run in runs) / shared.sum()


def relatives(random, bits, count):
    """Rows of bits from one ancestor, by flips, swaps and slips of any size, so that every kind of edit pays off."""
    ancestor = random.random(bits) < random.choice([0.1, 0.5])
    rows = np.tile(ancestor, (count, 1))
    for row in rows:
        for _ in range(random.integers(4)):
            start, stop = np.sort(random.integers(0, bits + 1, 2))
            row[start:stop] = np.roll(row[start:stop], random.integers(-40, 41) // random.choice([1, 10]))
        for at in random.integers(0, bits, random.integers(4)):
            row[at : at + 2] = row[at : at + 2][::-1].copy()
        row ^= random.random(bits) < random.choice([0, 0, 0.02, 0.5])
    return rows.astype(np.uint8)
