import numpy as np
import pytest

from ramandb_spectra.core import Grid
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.profile import CELL, GAP, MARGIN, NOISE_SLOT, SCALES, SHIFT_COST, geometry_of
from ramandb_spectra.matching.score import MIN_COVER, rescore
from tests.held import held
from tests.simulated import AXIS, scan
from tests.spectra.matching.restricting import restrict


def plain_cosine(query, reference):
    geometry, points, row = (
        geometry_of(query.grid),
        np.arange(query.grid.points),
        reference.block.profile[0].astype(int),
    )
    counted, cells = query.keep & (points % CELL != NOISE_SLOT), points // CELL * CELL
    covered = (cells + CELL > reference.span[0]) & (cells < reference.span[1]) & (row[points | NOISE_SLOT] != GAP)
    best = 0
    for shift in range(-geometry.most_shift, geometry.most_shift + 1, geometry.shift_step):
        own = np.zeros(len(points), int)
        for levels, scale in zip(query.block.levels[0], SCALES, strict=True):
            own[scale.first :: scale.stride] = levels[MARGIN + shift + points[scale.first :: scale.stride]]
        own *= counted
        energy = max(own[covered] @ own[covered], MIN_COVER * (own @ own)) * (row[counted] @ row[counted])
        best = max(best, (1 - SHIFT_COST * (shift * query.grid.step) ** 2) * (own @ row) / np.sqrt(max(energy, 1)))
    return best


@pytest.mark.parametrize("grid", [Grid(), Grid(0, 1.2, 1536), Grid(300, 8, 192)], ids=str)
def test_the_kernels_cosines_are_the_plain_ones(grid):
    gapped = AXIS[(AXIS < 700) | (AXIS > 900)]
    library = [scan(0, 1), scan(1), scan(0, 2, shift=3), scan(0, 3, x=gapped), scan(0, 4, x=AXIS[300:700])]
    query = restrict(prepare(scan(0, x=AXIS[37:]), grid), (grid.axis < 1200) | (grid.axis > 1300))
    ranked = rescore(query.block, held(library, grid), np.arange(5)[None])
    expected = [plain_cosine(query, prepare(library[row], grid)) for row in ranked.rescored[0]]
    assert ranked.cosines[0] == pytest.approx(expected, abs=1e-12)
    assert expected == sorted(expected, reverse=True)
