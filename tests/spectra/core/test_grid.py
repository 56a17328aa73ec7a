import pytest

from ramandb_spectra.core.axis import Grid
from ramandb_spectra.core.errors import InvalidInput


def test_the_default_runs_from_lattice_modes_to_oh_stretches():
    axis = Grid().axis
    assert (len(axis), axis[0], axis[-1]) == (2048, 100, 3682.25)
    assert not axis.flags.writeable


@pytest.mark.parametrize(
    "fields",
    [{"points": 100}, {"points": 0}, {"points": 2**20}, {"points": 64.0}, {"step": 0}, {"start": float("nan")}],
    ids=str,
)
def test_an_unusable_grid_is_refused(fields):
    with pytest.raises(InvalidInput, match="grid"):
        Grid(**fields)
