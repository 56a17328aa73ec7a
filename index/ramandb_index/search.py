"""Run a comparison with the right kernel, on as many cores as its size justifies."""

import functools
import importlib
import math
from types import ModuleType

from ramandb_index import ranking, workers
from ramandb_index.comparison import Comparison
from ramandb_index.ranking import Hits


def kernel(metric: str) -> ModuleType:
    """The module with that metric's `scan` and `row_ns`, imported on first use."""
    return importlib.import_module("ramandb_index.hamming" if metric == "hamming" else "ramandb_index.edit")


def run_comparison(comparison: Comparison, k: int, threads: int | None, radius: float = math.inf) -> Hits:
    """The `k` nearest rows within `radius`, nearest first and ties by id."""
    rows, module = len(comparison.codes), kernel(comparison.metric)
    k = min(k, rows)
    limit = math.nextafter(radius, math.inf) if k else 0.0
    task = functools.partial(module.scan, comparison, k, limit)
    return ranking.best(ranking.join(workers.map_over_rows(task, rows, module.row_ns(comparison), threads)), k)
