import numpy as np

from ramandb_server.projections.index import correlate
from ramandb_spectra.matching.profile import SIGNAL_OF_BYTE, UNMEASURED


def test_it_is_pearson_over_the_shared_points():
    rng = np.random.default_rng(0)
    signals = rng.integers(0, 256, (40, 256), dtype=np.uint8)
    spans = np.column_stack([rng.integers(0, 100, 40), rng.integers(150, 257, 40)]).astype(np.int32)
    spans[5] = 0
    weights, keep, allowed = rng.normal(size=256).astype(np.float32), rng.random(256) < 0.8, np.arange(40) != 9
    rows, costs = correlate(signals, spans, weights, keep, 100, allowed)
    assert sorted(rows) == sorted(set(range(40)) - {5, 9}) and (np.diff(costs) >= 0).all()
    for row, cost in zip(rows, costs, strict=True):
        shared = (
            keep & (signals[row] != UNMEASURED) & (np.arange(256) >= spans[row, 0]) & (np.arange(256) < spans[row, 1])
        )
        assert abs(1 - cost - np.corrcoef(SIGNAL_OF_BYTE[signals[row]][shared], weights[shared])[0, 1]) < 1e-4
    assert correlate(signals, spans, weights, keep, 3, allowed)[0].tolist() == rows[:3].tolist()
