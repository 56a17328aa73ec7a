import numpy as np
import pytest

import ramandb
from tests.simulated import scan


@pytest.mark.parametrize("per_line", [5, 8, 10])
@pytest.mark.parametrize("layout", ["pairs", "runs"])
def test_a_spectrum_wrapped_over_columns_is_not_read_as_several(tmp_path, layout, per_line):
    x, y = scan(1).x, scan(1).y
    if layout == "pairs":
        rows = np.column_stack([x, y]).reshape(-1, 2 * per_line)
    else:
        rows = np.column_stack([x[::per_line], y.reshape(-1, per_line)])
    np.savetxt(tmp_path / "scan.txt", rows, "%.3f")
    with pytest.raises(ramandb.FormatError, match=f"{per_line} points on each line"):
        ramandb.read(tmp_path / "scan.txt")
    assert len(ramandb.read(tmp_path / "scan.txt", y_column="all")) == per_line


def test_a_series_is_still_several(tmp_path):
    np.savetxt(tmp_path / "series.txt", np.column_stack([scan(1).x, *(scan(1, take).y for take in range(8))]), "%.3f")
    assert len(ramandb.read(tmp_path / "series.txt")) == 8
