import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ramandb_index.kernel import read_only
from ramandb_spectra.matching.references import number_substances


@given(st.lists(st.sampled_from([0, 1, 2, 4096, 65536, 2**20, 10**8]), max_size=40))
def test_substances_are_numbered_as_they_first_come(substances):
    numbers, count = number_substances(np.arange(len(substances)), read_only(np.array(substances, np.int64)))
    distinct = list(dict.fromkeys(substances))
    assert (numbers.tolist(), count) == ([distinct.index(each) for each in substances], len(distinct))
