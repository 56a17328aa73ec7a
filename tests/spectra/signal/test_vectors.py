"""Each kernel against its plain twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramandb_spectra.signal.vectors import count_below, descending, median, sort_again

SCORES = st.lists(st.integers(0, 20), min_size=1, max_size=70).map(lambda values: np.array(values) / 20)


@given(SCORES)
def test_both_sorts_are_stable_and_descending(scores):
    expected, places = np.argsort(-scores, kind="stable"), np.arange(len(scores))
    sort_again(scores.copy(), places)
    assert descending(scores).tolist() == places.tolist() == expected.tolist()


@given(SCORES)
def test_median_and_search(values):
    assert median(values.copy()) == pytest.approx(np.median(values))
    assert count_below(np.sort(values), 0.5) == np.count_nonzero(values < 0.5)
