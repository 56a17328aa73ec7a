import tracemalloc
import zipfile

import numpy as np
import pytest

import ramandb
from tests.measured import DATA, needs_data
from tests.spectra.formats.simulated import OTHER, X, Y, rows


def test_a_map_is_read_without_a_copy_for_each_spectrum(tmp_path):
    values = np.random.default_rng(0).random((50, 40, len(X)), np.float32)
    np.savez(tmp_path / "cube.npz", raman_shift=X, intensity=values)
    ramandb.read_stack(tmp_path / "cube.npz")
    tracemalloc.start()
    stack = ramandb.read_stack(tmp_path / "cube.npz")
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1.1 * values.nbytes and stack.Y.dtype == np.float32
    assert (stack.name, stack.axes, stack.metadata["position_unit"]) == ("cube", ("x", "y"), "pixel")
    assert stack.positions[41].tolist() == [1, 1] and np.array_equal(stack.Y[41], values[1, 1])


def test_a_series_has_its_times_as_positions_and_nan_for_a_blank_cell(tmp_path):
    lines = [["", *X], [0, *Y], [2.5, *OTHER[:5], "", *OTHER[6:]], [5, *Y]]
    (tmp_path / "series.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    stack = ramandb.read_stack(tmp_path / "series.csv")
    assert stack.axes == ("time",) and stack.positions.ravel().tolist() == [0, 2.5, 5]
    assert np.argwhere(np.isnan(stack.Y)).tolist() == [[1, 5]]


def test_a_zip_is_gathered_by_axis_and_a_part_must_then_be_chosen(tmp_path):
    with zipfile.ZipFile(tmp_path / "scans.zip", "w") as archive:
        for name, x in (("a", X), ("b", X + 1), ("c", X)):
            archive.writestr(f"{name}.csv", rows(x, Y))
    with pytest.raises(ramandb.FormatError, match=r"scans.zip: choose .* `part` \(1: unnamed, 2 spectra"):
        ramandb.read_stack(tmp_path / "scans.zip")
    assert list(ramandb.read_stack(tmp_path / "scans.zip", part=1)) == ramandb.read(tmp_path / "scans.zip")[::2]


@needs_data
@pytest.mark.parametrize(
    ("path", "axes"),
    [
        ("formats/wdf/depth.wdf", ("z",)),
        ("formats/horiba/ts.txt", ("time",)),
        ("formats/witec/Witec-Map_full.txt", ("x", "y")),
        ("reports/formats/offgrid_3.l6m", ("x", "y")),
    ],
)
def test_a_vendors_map_is_the_same_as_a_stack_and_as_a_list(path, axes):
    stack = ramandb.read_stack(DATA / path)
    assert stack.axes == axes and list(stack) == ramandb.read(DATA / path)
