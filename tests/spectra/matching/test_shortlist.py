from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramandb_index.coders import encode
from ramandb_index.kernel import read_only
from ramandb_spectra.core import Grid
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.profile import CONTOUR_STEP
from ramandb_spectra.matching.scans import padded
from ramandb_spectra.matching.shortlist import SHORTLIST, find_near, number_substances, second_rounds, shortlists_of
from tests.simulated import references, scan


def shortlisted(substances):
    """In a library whose rows are in order of distance."""

    def nearest(scans, k, besides=None):
        rows = np.flatnonzero(~np.isin(substances, [] if besides is None else substances[besides]))
        return padded(rows[None], k)

    library = SimpleNamespace(nearest=nearest, catalogue=SimpleNamespace(substances=read_only(substances)))
    rows = shortlists_of(find_near(prepare(scan(0), Grid()).block, library), read_only(substances), SHORTLIST)
    return rows[rows >= 0]


@pytest.mark.parametrize("size", [0, 1, SHORTLIST - 1, SHORTLIST])
def test_a_small_library_is_rescored_whole(size):
    assert list(shortlisted(np.zeros(size, np.int64))) == list(range(size))


@pytest.mark.parametrize("copies", [1, 50, 2000, 20_000])
def test_copies_of_one_substance_do_not_hide_its_rivals(copies):
    substances = np.arange(100_000) // copies
    rows = shortlisted(substances)
    assert len(rows) <= SHORTLIST
    assert {0, 1, 2, 3, 4} <= set(substances[rows])
    assert rows[0] == 0
    assert (np.diff(rows) > 0).all()


def test_only_a_close_race_has_more_of_its_references_rescored():
    near, best = np.tile(np.arange(1000), (2, 1)), np.array([[110, 0, 500]] * 2)
    clear, close = second_rounds(near, read_only(near[0] // 50), best, np.array([[0.9, 0.7, 0.6], [0.9, 0.88, 0.6]]))
    assert (clear < 0).all()
    assert sorted(close[close >= 0]) == [*range(50), *range(100, 150), 500]


def test_the_codes_alone_put_a_noisy_scans_substance_first():
    def bits(spectrum):
        return np.unpackbits(encode(prepare(spectrum, Grid()).contour, "ldm", CONTOUR_STEP))

    library = np.array([bits(each) for each in references(40)])
    for substance in range(10):
        assert (library != bits(scan(substance, noise=50, shift=2))).sum(axis=1).argmin() == substance


@given(st.lists(st.sampled_from([0, 1, 2, 4096, 65536, 2**20, 10**8]), max_size=40))
def test_substances_are_numbered_as_they_first_come(substances):
    numbers, count = number_substances(np.arange(len(substances)), read_only(np.array(substances, np.int64)))
    distinct = list(dict.fromkeys(substances))
    assert (numbers.tolist(), count) == ([distinct.index(each) for each in substances], len(distinct))
