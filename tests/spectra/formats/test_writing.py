import csv
import io

import h5py
import jcamp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ramandb
from ramandb_spectra.core import Conflict, FormatError, InvalidInput, Spectrum
from ramandb_spectra.formats.reading import read_file, walk
from ramandb_spectra.formats.results import write_results
from ramandb_spectra.formats.writing import write, write_folder
from tests.spectra.formats.simulated import X, Y, holds, parse

AWKWARD = ["=1+1", "a,=b;@c", '",=x', "Spectrum 1", "a $$ b", "x\n##END=", " β-quartz ", "1,2-diol", "a: b", "<&>" * 60]
texts = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=12)
numbers = st.floats(allow_nan=False, allow_infinity=False)


@st.composite
def spectra(draw):
    x, y = np.array(draw(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=20))).T
    unit, laser = draw(st.sampled_from(["cm-1", "nm", "pixel"])), draw(st.none() | st.floats(200, 1500))
    metadata = draw(st.dictionaries(texts, texts | st.just(""), max_size=3)) | {"file": "first.wdf"}
    return Spectrum(x, y, draw(texts), unit, laser, draw(st.none() | texts), metadata)


def formulas(text):
    cells = (cell for mark in ",;\t" for row in csv.reader(io.StringIO(text), delimiter=mark) for cell in row)
    return [
        cell
        for cell in cells
        if cell.lstrip().startswith(("=", "@", "+")) or cell.startswith("-") > cell[1:2].isdigit()
    ]


@pytest.mark.parametrize("suffix", [".csv", ".jdx", ".nxs"])
@given(written=st.lists(spectra(), min_size=1, max_size=3))
def test_spectra_read_back_the_same(tmp_path_factory, suffix, written):
    path = tmp_path_factory.getbasetemp() / f"out{suffix}"
    write(path, written)
    assert read_file(path) == written
    if suffix == ".nxs":
        return
    text = path.read_text(encoding="utf-8")
    assert not formulas(text) if suffix == ".csv" else text.isascii() and max(map(len, text.split("\n"))) <= 80


def test_other_programs_can_read_the_csv(tmp_path):
    write(tmp_path / "a.csv", Spectrum(X, Y, "PET"))
    lines = [line for line in (tmp_path / "a.csv").read_text().splitlines() if not line.startswith("#")]
    assert np.array_equal(np.loadtxt(lines, delimiter=",", skiprows=1), np.c_[X, Y])


def test_csv_saved_again_with_semicolons_still_reads(tmp_path):
    write(tmp_path / "a.csv", Spectrum(X, Y, "PET"))
    lines = (tmp_path / "a.csv").read_text().splitlines()
    (spectrum,) = parse(
        "\r\n".join(line + ";" if line[0] == "#" else line.replace(",", ";").replace(".", ",") for line in lines)
        + "\r\n"
    )
    assert holds(spectrum) and spectrum.name == "PET"


@pytest.mark.parametrize("suffix", [".csv", ".jdx"])
def test_export_cut_anywhere_is_refused(tmp_path, suffix):
    write(path := tmp_path / f"a{suffix}", [Spectrum(X[:20], Y[:20], "PET")] * 2)
    text = path.read_text()
    for end in range(60, len(text) - 8, 7):
        with pytest.raises(FormatError):
            parse(text[:end])


def test_file_names_are_safe_and_nothing_is_overwritten(tmp_path):
    names = ["../../etc/x", "CON", "PET", "pet", "PET", "-rf", "é" * 200, "...", "README", "photo.png"]
    paths = list(write_folder(tmp_path / "out", [Spectrum(X, Y, name) for name in names], "jcamp"))
    assert paths == sorted((tmp_path / "out").iterdir())
    assert [source.spectra[0].name for source in walk([tmp_path])] == names
    assert [paths[0].name, paths[5].name] == ["0000001-etc_x.jdx", "0000006-rf.jdx"]
    with pytest.raises(Conflict, match="not empty"):
        list(write_folder(tmp_path / "out", [Spectrum(X, Y)]))


def test_failed_write_leaves_the_old_file(tmp_path):
    write(path := tmp_path / "a.csv", Spectrum(X, Y))
    with pytest.raises(InvalidInput, match="finite"):
        write(path, Spectrum([1, 2], [1, np.nan]))
    assert holds(read_file(path)[0]) and list(tmp_path.iterdir()) == [path]


def test_results_keep_numbers_and_defuse_text():
    write_results(stream := io.StringIO(), ["name", "score"], [[text, -0.5] for text in [*AWKWARD, "\t=a", "-x", None]])
    table = list(csv.reader(io.StringIO(stream.getvalue())))
    assert not formulas(stream.getvalue())
    assert table[1] == ["'=1+1", "-0.5"] and table[8][0] == "1,2-diol" and table[-1] == ["", "-0.5"]


def test_other_programs_can_read_the_nexus_file(tmp_path):
    spectra = [Spectrum(X, Y + at, "quartz", laser_nm=532, instrument="probe-2") for at in range(2)]
    write(tmp_path / "a.h5", spectra)
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        assert file["entry1/definition"][()] == b"NXraman" and file["entry1/data/intensity"].shape == (2, len(X))
        del file["entry1/ramandb"]  # what is left is only what the standard defines
    assert [each.replace(metadata={}) for each in read_file(tmp_path / "a.h5")] == spectra


@pytest.mark.parametrize("x", [np.linspace(200, 1800, 801), np.linspace(3000.3, 150.7, 977).round(2)])
def test_a_public_reader_finds_an_even_spectrum_in_jcamp(tmp_path, x):
    y = np.random.default_rng(0).normal(0, 1, len(x)) * np.geomspace(1e-7, 1e7, len(x))
    ramandb.write(path := tmp_path / "a.jdx", Spectrum(x, y, "talc"))
    theirs, (ours,) = jcamp.readfile(str(path)), ramandb.read(path)
    assert theirs["xydata"] == "(X++(Y..Y))" and max(map(len, path.read_text().splitlines())) <= 80
    assert np.allclose(theirs["x"], x, atol=0.01) and np.array_equal(theirs["y"], y)
    assert np.array_equal(ours.x, x) and np.array_equal(ours.y, y)


def test_nexus_says_which_definition_it_follows(tmp_path):
    ramandb.write(path := tmp_path / "a.nxs", Spectrum([1, 2, 3], [4, 5, 6]))
    with h5py.File(path) as file:
        about = file["entry1/definition"].attrs
        assert about["version"].startswith("v20") and about["URL"].endswith("/NXraman.html")
