import numpy as np
import pytest

from ramandb_spectra.core import Grid
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.profile import CELL
from ramandb_spectra.matching.references import measured_of
from tests.held import held
from tests.simulated import AXIS, scan


@pytest.mark.parametrize(("low", "high"), [(0, 2048), (0, 20), (3, 395), (395, 401), (405, 900), (1500, 2048)])
def test_a_reference_has_measured_its_span_less_the_cells_of_its_gaps(low, high):
    gapped, grid = scan(0, x=AXIS[(AXIS < 700) | (AXIS > 900)]), Grid()
    prepared, points = prepare(gapped, grid), np.arange(grid.points)
    middles = np.clip(points // CELL * CELL + CELL // 2, prepared.span[0], prepared.span[1] - 1)
    expected = (points >= prepared.span[0]) & (points < prepared.span[1]) & prepared.measured[middles]
    measured = measured_of(held([gapped], grid).table(None, "profile"), 0, low, high)
    assert measured.tolist() == expected[low:high].tolist()
