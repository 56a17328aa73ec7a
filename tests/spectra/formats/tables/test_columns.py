"""Which columns of a simulated table are spectra, what they are called, and how the others are reported."""

import numpy as np
import pytest

import ramandb
from ramandb_spectra.core import FormatError
from tests.simulated import scan
from tests.spectra.formats.simulated import DARK, NM, OTHER, PIXEL, RAW, X, Y, holds, parse, rows


def table(headings):
    return f"Raman shift,{headings}\n" + rows(X, *(Y + k for k in range(headings.count(",") + 1)))


@pytest.mark.parametrize("unit", ["", " (a.u.)"])
@pytest.mark.parametrize(
    "headings",
    [
        "PS,PE,ABS",
        "ABS,PLA",
        "Normal,Tumour",
        "Normal 1,Normal 2,Tumour 1,Tumour 2",
        "Blank,Std 1,Std 2,Wine A",
        "Std A,Std B,Sample 1",
        "0 min,5 min,10 min",
        "0 s,30 s,60 s",
        "10 mW,50 mW",
        "532 nm,785 nm",
        "25 C,50 C,control",
        "5%,10%,20%",
        "S1,S2,C1",
        "Initial,Final",
        "Net,Rope,Line",
        "Raw,Boiled,Fried",
        "Raw 1,Raw 2,Raw 3,Cooked 1,Cooked 2,Cooked 3",
        "Raw milk,Milk,Processed milk",
        "Smooth muscle,Muscle,Fat",
        "Sigma lactose,Merck lactose",
        "Test,Control",
        "Blank,Sample",
        "Au,Ag",
        "Original,5 min,10 min,20 min,40 min",
        "Area 1,Area 2,Matrix",
        "Peak 1,Peak 2,Crude",
    ],
)
def test_every_column_of_samples_is_a_spectrum_of_that_name(headings, unit):
    spectra = parse(table(headings.replace(",", unit + ",") + unit))
    assert [s.name for s in spectra] == headings.split(",")
    assert all(holds(s, y=Y + k) and "left_out" not in s.metadata for k, s in enumerate(spectra))


@pytest.mark.parametrize(
    ("headings", "kept", "left_out"),
    [
        ("Raw,Dark,Processed", [2], "Raw; Dark"),
        ("Raw,Dark,Xq,Processed", [3], "Raw; Dark; Xq"),
        ("Intensity,Normalised", [0], "Normalised"),
        ("PET,Dark counts,Reference", [0], "Dark counts; Reference"),
        ("PET mean,PET SD,PVC mean,PVC SD", [0, 2], "PET SD; PVC SD"),
        ("PET 1 raw,PET 1 corrected,PET 2 raw", [1, 2], "PET 1 raw"),
        ("PET,PVC,PP,SD,Total", [0, 1, 2], "SD; Total"),
        ("Data,Fit,Peak 1,Residual", [0], "Fit; Peak 1; Residual"),
    ],
)
def test_what_is_left_out_is_named(headings, kept, left_out):
    spectra = parse(table(headings))
    assert all(holds(s, y=Y + k) and s.metadata["left_out"] == left_out for s, k in zip(spectra, kept, strict=True))


def test_other_axes_and_tables_are_named_too():
    dark = "[Dark]\nShift,Counts\n" + rows(X, DARK)
    (spectrum,) = parse(dark + "Pixel,Wavelength,Shift,Counts\n" + rows(PIXEL, NM, X, RAW))
    assert spectrum.metadata["left_out"] == "Dark; Wavelength"


@pytest.mark.parametrize("headings", ["Intensity,Xq", "Raw,Processed,Fermented"])
def test_stages_or_samples_is_a_question(headings):
    with pytest.raises(FormatError, match=r"`y_column`.*`all`"):
        parse(table(headings))


@pytest.mark.parametrize(
    ("top", "second"), [(",PET,PVC,,PP,PS", X), (",PET,PVC,,PP,PS", X + 3), ("x,PET,PVC,X,PP,PS", X)]
)
def test_blocks_side_by_side(top, second):
    spectra = parse(top + "\n" + rows(X, Y, OTHER, second, RAW, DARK))
    assert [s.name for s in spectra] == ["PET", "PVC", "PP", "PS"] and holds(spectra[2], second, RAW)


def test_repeated_axis_is_no_spectrum():
    assert len(parse(",PET,PVC,,PP,PS\n" + rows(X, Y, OTHER, X, RAW, DARK), x_column=1)) == 4


def test_sample_that_only_rises_does_not_start_a_block():
    with pytest.raises(FormatError, match="`x_column`"):
        parse(",PET,PVC,glow,PP,PS\n" + rows(X, Y, OTHER, np.sqrt(X), RAW, DARK))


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
