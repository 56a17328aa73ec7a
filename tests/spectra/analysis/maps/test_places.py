import numpy as np
import pytest

from ramandb import InvalidInput, Stack
from ramandb_spectra.analysis.maps.neighbours import find_neighbours
from ramandb_spectra.analysis.maps.particles import measure_particles
from ramandb_spectra.analysis.maps.places import Places, lay_out, places_of
from tests.simulated_maps import lattice

RNG = np.random.default_rng(0)
GRID = lattice(12, 8) * [1, 2]
TURN = np.array([[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]])


@pytest.mark.parametrize(
    "positions",
    [
        GRID,
        GRID + RNG.normal(0, 0.1, GRID.shape),
        GRID @ TURN + 1e4,
        np.column_stack([GRID, np.full(len(GRID), 7.0)]),
        np.column_stack([GRID[:, 0] * 0.8, GRID[:, 1], GRID[:, 0] * 0.6]),
    ],
    ids=["plain", "jittered", "turned", "level", "tilted"],
)
def test_a_lattice_is_found_however_it_lies(positions):
    layout = lay_out(positions[RNG.permutation(len(GRID))])
    assert layout.regular and layout.cells.shape == (12, 8)
    assert layout.steps == pytest.approx([5, 10], rel=0.01)
    near, rim = find_neighbours(layout)
    assert rim.sum() == 36 and np.diff(near.links.indptr)[~rim].tolist() == [9] * 60


def test_scattered_points_share_out_the_measured_area_and_all_have_neighbours():
    points = RNG.uniform(0, 100, (900, 2))
    layout = lay_out(np.concatenate([points, points[:50], points + np.array([300, 0])]))
    assert not layout.regular and layout.sizes.sum() == pytest.approx(20_000, rel=0.15)
    assert np.diff(find_neighbours(layout)[0].links.indptr).min() > 1


def test_staggered_rows_and_regions_far_apart_keep_their_area():
    staggered = lattice(20, 20) + np.outer(np.arange(400) % 2, [2.5, 0])
    for positions in (staggered, np.concatenate([lattice(20, 10), lattice(20, 10) + 12345.6])):
        assert np.median(lay_out(positions).sizes) == pytest.approx(25, rel=0.15)


def test_a_slanted_uneven_line_is_measured_along_itself():
    layout = lay_out(np.outer([0, 1, 2, 6, 4], [0.6, 0.8]))
    assert layout.cells.tolist() == [0, 1, 2, 4, 3] and layout.sizes == pytest.approx([1, 1, 1.5, 2, 2])


def test_a_rod_has_its_length_and_width_and_a_volume_its_shadow():
    positions = lattice(10, 6, 4)
    labels = np.where((np.abs(positions - [22.5, 12.5, 7.5]) < [20, 5, 5]).all(axis=1), 0, -1)
    layout = lay_out(positions)
    places = Places(positions, ("x", "y", "z"), "µm")
    sizes, (rod,) = measure_particles(labels, places, layout, find_neighbours(layout)[1])
    assert (sizes[0], rod["volume"], rod["area"], rod["width"]) == pytest.approx((4000, 4000, 400, 10))
    assert rod["length"] == pytest.approx(40.4, abs=0.1) and not rod["at_edge"]
    assert [rod[axis] for axis in "xyz"] == pytest.approx([22.5, 12.5, 7.5])


def test_places_are_in_microns_or_else_times_or_numbers():
    stack = Stack([1, 2], np.zeros((3, 2)), [0, 1, 2], metadata={"position_unit": "mm"}, columns={"time": [0.0, 5, 9]})
    still = stack.replace(positions=[4, 4, 4])
    found = [places_of(stack), places_of(stack, 2.0), places_of(still), places_of(still.replace(columns={}))]
    assert [(each.unit, each.positions[-1, 0]) for each in found] == [("µm", 2000), ("µm", 4), ("s", 9), ("", 3)]
    with pytest.raises(InvalidInput, match="spectrum 2 is NaN"):
        places_of(stack.replace(positions=[0, np.nan, 1]))


def test_layers_that_have_lost_their_depth_are_refused():
    with pytest.raises(InvalidInput, match="96 of the 192 spectra have the position of an earlier one"):
        lay_out(np.vstack([GRID, GRID]))
