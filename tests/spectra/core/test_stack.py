import numpy as np
import pytest

from ramandb import InvalidInput, Spectrum, Stack

X = np.arange(100.0, 120)
Y = np.arange(80, dtype=np.float32).reshape(4, 20)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_the_intensities_are_kept_as_given_and_slices_share_them(kind):
    given = Y.astype(kind)
    stack = Stack(X, given)
    assert stack.Y.dtype == kind and np.shares_memory(stack[1:3].Y, given)
    assert given.flags.writeable and not stack.Y.flags.writeable
    assert stack[0].x is stack[3].x


def test_whole_numbers_become_floats_that_hold_them():
    assert Stack(X, Y.astype("u2")).Y.dtype == np.float32
    assert Stack(X, Y.astype("i4") + 2**30 + 1).Y[0, 0] == 2**30 + 1


def test_a_spectrum_has_what_the_stack_knows_about_it():
    columns = {"time": [0.0, 0.5, np.nan, 1.5], "well": ["A1", "A2", None, "A4"], "id": np.arange(4) + 10**15}
    about = {"name": "film", "names": ["", "spot", None, ""], "metadata": {"day": 3}, "columns": columns}
    stack = Stack(X, Y, [(0, 0), (2.5, 0), (0, 1), (2.5, 1)], "nm", 785, "probe", **about)
    metadata = {"day": "3", "x": "2.5", "y": "0", "time": "0.5", "well": "A2", "id": "1000000000000001"}
    assert stack[1] == stack[-3] == Spectrum(X, Y[1], "spot", "nm", 785, "probe", metadata)
    assert (stack[2].name, set(stack[2].metadata)) == ("film", {"day", "x", "y", "id"})
    assert list(stack[[3, 1]]) == [stack[3], stack[1]]
    assert stack[np.array([False, True, True, False])] == stack[1:3] == stack.replace(unit="nm")[1:3]
    assert len(stack[[]]) == 0
    with pytest.raises(IndexError):
        stack[4]


def test_a_series_names_its_axis():
    series = Stack(X, Y, [0, 1, 2, 3], axes=["time"])
    assert series[2].metadata == {"time": "2"}
    assert series.replace(positions=np.zeros((4, 2))).axes == ("x", "y")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Y": Y.T}, "pass Y.T"),
        ({"Y": Y.reshape(2, 2, 20)}, r"reshape\(-1, 20\)"),
        ({"Y": [[1, 2], [3]]}, "rows of numbers"),
        ({"Y": Y * 1j}, "complex"),
        ({"x": []}, "empty"),
        ({"positions": np.zeros((2, 4))}, r"\(4, 1 to 3\)"),
        ({"positions": np.zeros((4, 2)), "axes": ["x", "x"]}, "2 different names"),
        ({"names": "abcd"}, "each of the 4"),
        ({"columns": {"time": [1]}}, "'time' has shape"),
    ],
)
def test_shapes_that_do_not_fit_are_refused(changes, words):
    with pytest.raises(InvalidInput, match=words):
        Stack(**{"x": X, "Y": Y, **changes})
