"""To and from NumPy and pandas, and tables in a notebook."""

import io
import subprocess
import sys

import numpy as np
import pandas
import pytest

import ramandb
from tests import simulated

X, Y = np.array([400.5, 401.5, 403.0]), np.arange(6, dtype=np.float32).reshape(2, 3)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"names": ["a", None], "unit": "nm", "laser_nm": 785, "instrument": "probe", "metadata": {"lot": 7}},
        {"positions": [(0, 1), (2, 3)], "name": "map", "columns": {"dose": [0.5, np.nan], "note": ["", "wet"]}},
        {"positions": [4, 5], "axes": ["depth"]},
    ],
)
def test_a_stack_goes_to_pandas_and_back(fields):
    stack = ramandb.Stack(X, Y, **fields)
    frame = ramandb.to_frame(stack)
    assert np.array_equal(frame.to_numpy(), Y) and list(frame.columns) == list(X)
    assert ramandb.Stack.from_frame(frame) == stack == ramandb.Stack.from_frame(frame.reset_index(drop=not fields))
    frame.iloc[0, 0] = 9
    assert stack.Y[0, 0] == 0


def test_a_stack_is_an_array_to_numpy():
    stack = ramandb.Stack(X, Y)
    assert np.shares_memory(np.asarray(stack), Y) and np.array(stack).flags.writeable
    assert np.mean(stack, axis=0).tolist() == [1.5, 2.5, 3.5]


def test_a_table_from_a_file_becomes_a_stack():
    wide = pandas.read_csv(io.StringIO("name,x,y,batch,400.5,401.5,403\nPE,0,1,a,0,1,2\nPP,5,1,,3,,5\n"))
    stack = ramandb.Stack.from_frame(wide, laser_nm=532)
    assert (stack[0].name, stack[0].metadata, stack.laser_nm) == ("PE", {"x": "0", "y": "1", "batch": "a"}, 532)
    assert stack.positions.tolist() == [[0, 1], [5, 1]] and np.isnan(stack.Y[1, 1]) and "batch" not in stack[1].metadata
    tall = pandas.DataFrame({"shift": X, "PE": [0, 1, 2], "PP": [3, 4, 5]})
    assert ramandb.Stack.from_frame(tall.set_index("shift").T) == ramandb.Stack(X, Y, names=["PE", "PP"])
    for wrong, remedy in ((tall, "set_index"), (pandas.DataFrame(Y), "unit='pixel'"), (Y, r"Stack\(x, Y\)")):
        with pytest.raises(ramandb.InvalidInput, match=remedy):
            ramandb.Stack.from_frame(wrong)


def test_results_become_rows(tmp_path):
    with ramandb.open(tmp_path) as db:
        added = db.add([simulated.scan(0, name="<b>a</b> $1$", metadata={"lot": 7}), simulated.scan(1, name="b")])
        answers = db.identify_many([simulated.scan(0, 1), simulated.scan(9), ramandb.Spectrum([], [])])
        frame = ramandb.to_frame(answers)
        assert frame["verdict"].tolist() == ["matched", "unknown", "rejected"] and frame["score"].dtype == float
        assert frame["name"].notna().tolist() == [True, False, False]  # though the unknown has a first hit
        assert ramandb.to_frame(answers[0].hits)["reference_id"].tolist() == [1, 2]
        assert ramandb.to_frame(added)["outcome"].tolist() == ["added"] * 2
        assert ramandb.to_frame(db.references())["metadata.lot"][0] == "7"
        assert ramandb.to_frame(db.stream([simulated.scan(1, 1, name="run 1")]))["source"].tolist() == ["run 1"]
        mixtures = ramandb.to_frame([db.unmix(simulated.scan(number, 1)) for number in (1, 0)])
        assert mixtures[["result", "reference_id"]].to_numpy().tolist() == [[0, 2], [1, 1]]
        for result in (answers[0], added, db.reference(1), db.reference(1).spectrum, *list(db.log())[1:2]):
            page = result._repr_html_()
            assert "&lt;b&gt;a&lt;/b&gt; $1$</td>" in page and "<b>" not in page and "tex2jax_ignore" in page
    assert ramandb.to_frame(simulated.scan(0)).shape == (len(simulated.AXIS), 2) and ramandb.to_frame([]).empty
    with pytest.raises(ramandb.InvalidInput, match="got int"):
        ramandb.to_frame([1])


@pytest.mark.system
def test_pandas_is_optional():
    script = """import sys; sys.modules["pandas"] = None
import ramandb
stack = ramandb.Stack([1, 2], [[3, 4]])
assert "<table>" in stack._repr_html_() and "matplotlib" not in sys.modules
ramandb.to_frame(stack)"""
    assert "pip install pandas" in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr


def test_processing_is_offered_by_the_package():
    assert ramandb.processing.crop(simulated.scan(0), 400, 500).x.max() <= 500
