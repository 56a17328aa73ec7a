"""Simulated tables with a spectrum in each row."""

import numpy as np
import pytest

from ramandb_spectra.core import FormatError
from tests.spectra.formats.simulated import NM, OTHER, X, Y, holds, parse, rows


def line(*lead, values):
    return ",".join(map(str, [*lead, *values])) + "\n"


@pytest.mark.parametrize("shift", [0, 2.5])
@pytest.mark.parametrize("top", ["", "wafer\nX,Y,\n"])
def test_axis_row_before_each_spectrum(top, shift):
    text = top + "".join(line(k - 1.5, 3, values=X + k * shift) + line(k - 1.5, 3, values=Y + k) for k in range(12))
    spectra = parse(text)
    assert len(spectra) == 12 and all(holds(s, X + k * shift, Y + k) for k, s in enumerate(spectra))
    assert (spectra[2].metadata["x"], spectra[2].metadata["y"]) == ("0.5", "3")
    with pytest.raises(FormatError, match="axis without its spectrum"):
        parse(text + line(20, 3, values=X))


def test_one_spectrum_after_its_axis_row_and_position():
    (spectrum,) = parse("X,Y\n" + line(1, 3, values=X) + line(1, 3, values=Y))
    assert holds(spectrum) and spectrum.metadata["y"] == "3"


@pytest.mark.parametrize(
    "labels", [("Shift", "PET", "Shift", "PVC"), ("PET", "PET", "PVC", "PVC"), ("PET", "", "PVC", "")]
)
def test_labelled_axis_rows_of_different_lengths(labels):
    values = X, Y, X[:200], OTHER[:200]
    first, second = parse("".join(line(label, values=row) for label, row in zip(labels, values, strict=True)))
    assert (first.name, second.name) == ("PET", "PVC") and holds(first) and holds(second, X[:200], OTHER[:200])


@pytest.mark.parametrize(
    "named",
    [
        {"Shift": X, "Raw": Y + X, "Baseline": X + 1, "Corrected": Y},
        {"Pixel": 8 * np.arange(240), "Wavelength": NM, "Shift": X, "Counts": Y},
    ],
)
def test_third_row_that_runs_one_way_starts_no_second_spectrum(named):
    (spectrum,) = parse("".join(line(label, values=row) for label, row in named.items()))
    assert holds(spectrum)


def test_labels_under_any_heading_are_names_or_metadata():
    text = line("operator", "particle", "site", values=X) + line("Ann", "P1", "bay", values=Y)
    first, second = parse(text + line("Bo", "ABS", "pier", values=OTHER))
    assert (first.name, second.name) == ("P1", "ABS") and holds(second, y=OTHER)
    assert second.metadata.items() >= {"operator": "Bo", "site": "pier"}.items()


def test_label_that_is_no_name_is_metadata():
    _, second = parse(line("id", values=X) + line("Scan 1", values=Y) + line("Scan 2", values=OTHER))
    assert (second.name, second.metadata["label"]) == ("scan", "Scan 2")


@pytest.mark.parametrize("count", [1, 2, 300])
@pytest.mark.parametrize("form", ["Intensity.{}", "X{}", "wn_{}", "I-{}", "{} cm-1", "Shift ({})"])
def test_axis_inside_the_headings(form, count):
    text = line("id", "class", values=map(form.format, X))
    spectra = parse(text + "".join(line(101 + k, "PET", values=Y + k) for k in range(count)))
    assert len(spectra) == count and holds(spectra[-1], y=Y + count - 1)
    assert (spectra[0].name, spectra[0].unit, spectra[0].metadata["id"]) == ("PET", "cm-1", "101")


def test_headings_give_the_unit_and_the_sign():
    (spectrum,) = parse(line(values=(f"{nm} nm" for nm in NM)) + line(values=Y))
    assert holds(spectrum, x=NM) and spectrum.unit == "nm"
    x = np.round(X - 200, 2)
    assert holds(parse(line(values=(f"X{at}".replace("-", ".") for at in x)) + line(values=Y))[0], x=x)


@pytest.mark.parametrize("corner", ["Raman shift", "x"])
def test_numbered_columns_beside_an_axis_stay_spectra(corner):
    spectra = parse(line(corner, values=(f"T{300.5 + k}" for k in range(120))) + rows(X, *[Y] * 120))
    assert len(spectra) == 120 and holds(spectra[1]) and spectra[1].name == "T301.5"
