import numpy as np
import pytest

from ramandb import InvalidInput, Stack, processing
from ramandb_spectra.processing import stacks
from tests.simulated import scan

STEPS = [
    ("add", 3),
    ("divide", 7),
    ("square",),
    ("root",),
    ("log",),
    ("inverse",),
    ("crop", 400, 900),
    ("integral",),
    ("derivative", 2, 12),
    *[("smooth", 12, method) for method in ("savgol", "gaussian", "mean", "median")],
    *[("normalize", method) for method in ("max", "vector", "snv", "range")],
    ("normalize", "snv", 400, 900),
]


def with_a_gap(order):
    points = np.r_[:300, 400:1000][order]
    return Stack(scan(0).x[points], np.array([scan(n).y[points] for n in range(3)], np.float32), names=list("abc"))


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1), np.random.default_rng(0).permutation(900)])
@pytest.mark.parametrize("step", STEPS, ids=str)
def test_a_stack_is_processed_whole_and_as_its_spectra_are(step, order, monkeypatch):
    monkeypatch.delattr(stacks, "on_all_cores")
    stack, apply = with_a_gap(order), getattr(processing, step[0])
    for whole, alone in zip(apply(stack, *step[1:]), (apply(each, *step[1:]) for each in stack), strict=True):
        assert whole.name == alone.name and np.array_equal(whole.x, alone.x)
        assert whole.y == pytest.approx(alone.y, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("value, cause", [(np.nan, "NaN or infinite at 1 of 900"), (0, "not finite at 1 of 900")])
def test_the_spectrum_at_fault_is_named(value, cause):
    rows = (stack := with_a_gap(slice(None))).Y.copy()
    rows[1, 5] = value
    with pytest.raises(InvalidInput, match=f"spectrum 2.*{cause}"):
        processing.inverse(stack.replace(Y=rows))
