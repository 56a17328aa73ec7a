import pickle
import struct

import h5py
import numpy as np
import pytest

from ramandb_spectra.core import FormatError
from ramandb_spectra.formats.reading import read_file
from tests.spectra.formats.simulated import DARK, NM, OTHER, PIXEL, X, Y, holds, parse
from tests.spectra.formats.simulated_binary import hdf5, mat, saved

BOTH = np.array([Y, OTHER])
CONTAINERS = {
    "npz": lambda **arrays: saved(np.savez_compressed, **arrays),
    "mat": mat,
    "hdf5": lambda **arrays: hdf5({k: v.astype("S") if v.dtype.kind == "U" else v for k, v in arrays.items()}),
}


@pytest.fixture(params=CONTAINERS)
def store(request):
    return lambda **arrays: CONTAINERS[request.param](**{key: np.asarray(value) for key, value in arrays.items()})


@pytest.mark.parametrize("matrix", [BOTH, BOTH.T], ids=["rows", "columns"])
def test_matrix_beside_its_axis_and_names(store, matrix):
    content = store(raman_shift=X, pixel=PIXEL, dark=DARK, spectra=matrix, names=["PET", "nylon"], laser_nm=785)
    first, second = parse(content)
    assert holds(first) and holds(second, y=OTHER)
    assert (first.name, second.name, second.laser_nm) == ("PET", "nylon", 785)


def test_unit_is_that_of_the_axis_or_a_question(store):
    assert parse(store(wavelength=NM, counts=Y))[0].unit == "nm"
    with pytest.raises(FormatError, match="`unit`"):
        parse(store(x=NM, y=Y))


def test_positions_of_a_map(store):
    assert parse(store(x=X, Y=BOTH, positions=[[1, 2], [3, 4]]))[1].metadata.items() >= {"x": "3", "y": "4"}.items()
    cube = parse(store(wn=X, data=Y + np.arange(6).reshape(2, 3, 1)))
    assert holds(cube[5], y=Y + 5) and (cube[5].metadata["x"], cube[5].metadata["y"]) == ("2", "1")


def test_arrays_of_equal_standing_are_a_question(store):
    content = store(wavenumber=X, calcite=Y, quartz=OTHER)
    with pytest.raises(FormatError, match=r"'calcite', 'quartz'.*`y_column`"):
        parse(content)
    assert [s.name for s in parse(content, y_column="all")] == ["calcite", "quartz"]
    assert holds(parse(content, y_column="quartz")[0], y=OTHER)


def test_sorted_amounts_are_not_taken_for_an_axis(store):
    content = store(concentration=X, data=np.outer(Y, np.sin(np.arange(20))))
    with pytest.raises(FormatError, match=r"no axis.*`x_column`"):
        parse(content)
    assert len(parse(content, x_column="concentration")) == 20


@pytest.mark.parametrize("table", [np.c_[X, Y], np.array([X, Y]), np.rec.fromarrays([X, Y], names="shift,counts")])
def test_npy_with_its_axis_inside(table):
    (spectrum,) = parse(saved(np.save, table))
    assert holds(spectrum) and spectrum.name == "scan"


def test_npz_is_one_file_and_not_a_zip_of_files(tmp_path):
    np.savez(tmp_path / "run.npz", X, Y)
    assert holds(read_file(tmp_path / "run.npz")[0])


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    for content in (saved(np.save, np.array([Trap()])), saved(np.savez, x=X, y=[Trap()]), pickle.dumps(Trap())):
        with pytest.raises(FormatError, match="pickle"):
            parse(content)
    assert holds(parse(saved(np.savez, x=X, y=Y, settings=[Trap()]))[0]) and not (tmp_path / "sprung").exists()


def test_matlab_structs_and_cells():
    runs = np.array([("PET", X, Y), ("PVC", X[:99], OTHER[:99])], dtype=[(key, object) for key in ("name", "x", "y")])
    first, second = parse(mat(compressed=False, runs=runs))
    assert (first.name, second.name) == ("PET", "PVC") and holds(second, X[:99], OTHER[:99])
    cells = np.array(["PET", "PVC"], dtype=object)
    assert [s.name for s in parse(mat(shift=X, data=BOTH, labels=cells))] == ["PET", "PVC"]


def test_matlab_cell_that_misstates_its_size():
    content = bytearray(mat(compressed=False, run={"notes": np.array(["a", "b"], object), "shift": X, "counts": Y}))
    at = content.index(struct.pack("<4I", 6, 8, 1, 0)) - 4  # the size stands before the flags of a cell
    content[at] -= 48
    assert holds(parse(bytes(content))[0])


def test_witec_dataset_with_as_many_spectra_as_points():
    def scales(*rows):
        return np.array(rows, object)

    dataset = {
        "name": "A32_007_Spec.Data 1",
        "data": Y + np.arange(240)[:, None],
        "axisscale": scales((np.empty(0), ""), (NM, "nm")),
        "imageaxisscale": scales((np.arange(20) / 2, "µm"), (np.arange(12) * 3, "µm")),
    }
    spectrum = parse(mat(map=dataset))[41]
    assert holds(spectrum, NM, Y + 41) and (spectrum.name, spectrum.unit) == ("A32", "nm")
    assert (spectrum.metadata["x"], spectrum.metadata["y"]) == ("0.5", "6")


def test_arrays_that_are_left_out_are_named(store):
    assert parse(store(shift=X, counts=Y, dark=DARK))[0].metadata["left_out"] == "dark"


def test_matlab_7_3():
    content = {"shift": X[:, None], "data": BOTH.T, "name": np.array([[80], [69], [84]], "u2")}
    content |= {f"{key}@MATLAB_class": np.bytes_(b"char" if key == "name" else b"double") for key in content}
    _, second = parse(hdf5(content, userblock_size=512))
    assert holds(second, y=OTHER) and second.name == "PET"


def test_hdf5_groups_are_samples_but_for_the_dark():
    content = {}
    for group, y in (("PVC", OTHER), ("PET", Y), ("dark", DARK)):
        content |= {f"{group}/x": NM, f"{group}/x@units": "nm", f"{group}/counts": y}
    first, second = parse(hdf5(content))
    assert (first.name, second.name, second.unit) == ("PET", "PVC", "nm") and holds(second, NM, OTHER)


def nexus(signal):
    return hdf5(
        {
            "entry/instrument/axis": X,
            "entry/instrument/axis@units": "1/cm",
            "entry/data/counts": signal,
            "entry/data/k": h5py.SoftLink("/entry/instrument/axis"),
            "entry/data/x": [5.0, 7.0],
            "entry/data@NX_class": "NXdata",
            "entry/data@signal": "counts",
            "entry/data@axes": ["k", "x"],
            "entry/user/name": "A. Smith",
            "entry/user@NX_class": "NXuser",
            "entry/beam/wavelength": 7.85e-7,
            "entry/beam/wavelength@units": "m",
            "entry/beam@NX_class": "NXbeam",
        }
    )


def test_nexus_line_scan_with_a_linked_axis():
    _, second = parse(nexus(BOTH.T))
    assert holds(second, y=OTHER) and (second.name, second.metadata["x"]) == ("scan", "7")
    assert second.laser_nm == pytest.approx(785)


def test_hdf5_opens_no_other_file(tmp_path):
    (other := tmp_path / "other.h5").write_bytes(hdf5({"counts": BOTH.T}))
    (raw := tmp_path / "raw.bin").write_bytes(BOTH.T.tobytes())
    stored_outside = {"shape": BOTH.T.shape, "dtype": "f8", "external": str(raw)}
    for signal in (h5py.ExternalLink(str(other), "counts"), stored_outside):
        with pytest.raises(FormatError, match="in another file"):
            parse(nexus(signal))
    with pytest.raises(FormatError, match="in other files"):
        parse(hdf5({"counts": h5py.ExternalLink(str(other), "counts")}))
