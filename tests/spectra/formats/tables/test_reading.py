"""Simulated tables in the layouts of vendors that have no reader of their own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramandb_spectra.core import FormatError
from tests.spectra.formats.simulated import DARK, NM, OTHER, PIXEL, RAW, X, Y, holds, parse, rows

TAB = {"separator": "\t"}
XY = rows(X, Y)
LINES = XY.splitlines(keepends=True)

ONE_SPECTRUM = {
    "bare": XY,
    "right-aligned": "".join(f"{x:12.4f}{y:14.6E}\n" for x, y in zip(X, Y, strict=True)),
    "fortran": "".join(f"{x:.6E} {y:.6E}\n" for x, y in zip(X, Y, strict=True)).replace("E", "D"),
    "reversed": "Counts,Raman shift\n" + rows(Y, X),
    "reversed bare": rows(Y, X),
    "row numbers": rows(PIXEL + 1, X, Y, **TAB),
    "pandas": ",wavenumber,intensity\n" + rows(PIXEL, X, Y),
    "R": '"shift" "counts"\n'.replace(" ", ",") + rows([f'"{p + 1}"' for p in PIXEL], X, Y),
    "many columns": "Pixel,Wavelength (nm),Raman Shift (cm-1),Raw,Dark,Processed\n" + rows(PIXEL, NM, X, RAW, DARK, Y),
    "processed first": "Corrected counts;Raw counts;Dark counts;Shift\n" + rows(Y, RAW, DARK, X, separator=";"),
    "camel case": "PixelIndex|RamanShift|RawIntensity|BaselineCorrectedIntensity\n"
    + rows(PIXEL, X, RAW, Y, separator="|"),
    "snake case": "wavelength_nm,shift_cm-1,dark_counts,intensity_raw,intensity\n" + rows(NM, X, DARK, RAW, Y),
    "own treatment": "Shift,Raw,Fluorescence corrected\n" + rows(X, RAW, Y),
    "difference": "Shift,Intensity,Baseline,Intensity - Baseline\n" + rows(X, RAW, DARK, Y),
    "raw less dark": "Shift,Raw,Dark,Raw-Dark\n" + rows(X, RAW, DARK, Y),
    "before and after": "Shift,Intensity before correction,Intensity after correction\n" + rows(X, RAW, Y),
    "with and without": "Shift,Without dark correction,With dark correction\n" + rows(X, RAW, Y),
    "dark scan": "Shift,Dark scan intensity,Sample intensity\n" + rows(X, DARK, Y),
    "statistics": "Shift,Mean,SD,Min,Max\n" + rows(X, Y, DARK / 100, Y - 9, Y + 9),
    "spaces and decimal commas": rows(X, Y, separator=" ", decimal=","),
    "table of settings": "Wavelength,Power\n785,300\n" + XY,
    "setting in order": "Integration,Averages\n100,3\n\n" + XY,
    "count at the end": "Shift,Counts\n" + XY + "\n240,0\n",
    "dark block": "[Dark]\nShift,Counts\n" + rows(X, DARK) + "[Processed]\nShift,Counts\n" + XY,
    "uncorrected": "Shift,Uncorrected,Corrected\n" + rows(X, RAW, Y),
    "raw and dark": "Wavenumber,Dark,Raw\n" + rows(X, DARK, Y),
    "background": "cm-1,Background,Signal,Std dev\n" + rows(X, DARK, Y, DARK / 100),
    "normalised": "cm⁻¹,Normalized intensity,Intensity\n" + rows(X, Y / Y.max(), Y),
    "not computed": "Shift,Raw data,Dark subtracted\n" + rows(X, Y, "0"),
    "absolute too": "Wavenumber,Raman shift,Counts\n" + rows(1e7 / NM, X, Y),
    "absolute and relative": "Wavenumber (abs),Wavenumber (rel),Counts\n" + rows(1e7 / NM, X, Y),
    "calibrated axis": "Raw shift,Calibrated shift,Counts\n" + rows(X + 3, X, Y),
    "unknown extra": "Shift,Gain,Intensity,Remark\n" + rows(X, DARK, Y, "fine"),
    "laser in heading": "Raman shift (785 nm),Intensity 785 nm,Dark\n" + rows(X, Y, DARK),
    "constant columns": "Sample,Laser,Temperature,Wavenumber,Intensity\n" + rows("PET", "785", "21.5", X, Y),
    "units row": "Wave;Sample;Dark;Reference;Scope Corrected for Dark\n[1/cm];[counts];[counts];[counts];[counts]\n\n"
    + rows(X, RAW, DARK, "0,0", Y, separator=";", decimal=","),
    "rule": "Shift    Dark    Counts\n-----    ----    ------\n" + rows(X, DARK, Y, separator="   "),
    "spaced headings": "# Pixel Raman Shift (cm-1) Raw data Dark Subtracted\n" + rows(PIXEL, X, RAW, Y, separator=" "),
    "headings set apart otherwise": "# columns: shift, dark, intensity\n" + rows(X, DARK, Y, **TAB),
    "comma in headings": '"Shift, cm-1","Dark, counts","Intensity, counts"\n' + rows(X, DARK, Y),
    "german": "Pixel;Wellenzahl;Dunkel;Intensität\n" + rows(PIXEL, X, DARK, Y, separator=";", decimal=","),
    "unknown language": "Piksel;Kayma;Siddet\n" + rows(PIXEL, X, Y, separator=";", decimal=","),
    "quoted decimal commas": "".join(f'"{x}";"{y}"\n' for x, y in zip(X, Y, strict=True))
    .replace(".", ",")
    .replace(";", ","),
    "comma twice": "Shift,Intensity\n"
    + "".join(f"{x:.2f},{y:.2f}\n" for x, y in zip(X, Y, strict=True)).replace(".", ","),
    "comma twice bare": "".join(f"{x:.2f},{y:.2f}\n" for x, y in zip(X, Y, strict=True)).replace(".", ","),
    "comma and space": rows(X, Y, separator=", ", decimal=","),
    "thousands": "".join(f"{x:,.2f}\t{y:,.2f}\n" for x, y in zip(X, Y, strict=True)),
    "long preamble": "".join(f"Setting {n},{n},{n * 0.37:.2f}\n" for n in range(5000)) + "Shift,Counts\n" + XY,
    "long preamble, no headings": "".join(f"Setting {n}: {n * 0.37:.2f}\n" for n in range(5000)) + XY,
    "numbers in preamble": "Calibration\n0.1,785.2,3e-4,7\n1024\nTemperature,-60\n" + XY,
    "counts before data": "240,2\n" + XY,
    "lone count": "240\n" + XY,
    "settings before data": "Wavelength,785\nExposure,10\n" + XY,
    "calibration table": "Pixel,Wavelength\n" + rows(PIXEL[:20] * 50, NM[:20]) + "\nShift,Counts\n" + XY,
    "peaks before": "Peak,Shift,Height\n1,620,50\n2,1001,900\n\nShift,Counts\n" + XY,
    "peaks after": "Shift,Counts\n" + XY + "\nPeaks\nShift,Counts\n" + rows(np.cumsum([9, 80, 21, 140] * 5), Y),
    "footer": XY + "\nDate and Time: 2020-01-01 10:00\nExposure,10\nRange,150,2900\nEnd\n",
    "comment inside": "".join(LINES[:100]) + "# grating moved\n" + "".join(LINES[100:]),
    "headings repeated": "Shift,Counts\n" + "".join(LINES[:100]) + "Shift,Counts\n" + "".join(LINES[100:]),
    "blank and NA rows": "Shift,Counts\n100,NA\n110,\n"
    + "".join(LINES[:9])
    + "\n,\nNA,NA\n"
    + "".join(LINES[9:])
    + "3000,#N/A\n",
    "two rows": ",".join(map(str, X)) + "\n" + ",".join(map(str, Y)) + "\n",
    "named rows": "".join(
        f"{n},{','.join(map(str, c))}\n" for n, c in {"Pixel": PIXEL, "Shift": X, "Dark": DARK, "Counts": Y}.items()
    ),
    "notes beside": "Shift,Counts,,Laser,785\n"
    + "".join(f"{line[:-1]},,note,3\n" for line in LINES[:3])
    + "".join(LINES[3:]),
    "time stamps": "Time,Shift,Counts\n" + rows("2024-01-01 10:00:00", X, Y),
    "wavelength that is not": "Wavelength,Intensity\n" + XY,
}


@pytest.mark.parametrize("layout", ONE_SPECTRUM)
def test_one_spectrum_of_shift_and_processed_intensity(layout):
    (spectrum,) = parse(ONE_SPECTRUM[layout])
    assert holds(spectrum)
    assert spectrum.unit == "cm-1"
    assert "technique" not in spectrum.metadata


def across(*lead, values):
    return "\t".join(map(str, [*lead, *values])) + "\n"


TWO_SPECTRA = {
    "columns": ("Shift,Ethanol (a.u.),Dark green glass\n" + rows(X, Y, OTHER), ["Ethanol", "Dark green glass"], {}),
    "words of the trade in names": (
        "Shift,Raw sugar,Processed cheese\n" + rows(X, Y, OTHER),
        ["Raw sugar", "Processed cheese"],
        {},
    ),
    "corrected or not": ("Shift,PET,PET processed,PVC\n" + rows(X, RAW, Y, OTHER), ["PET", "PVC"], {}),
    "numbered": ("Shift,Intensity 1,Intensity 2\n" + rows(X, Y, OTHER), None, {"column": "Intensity 2"}),
    "pairs": ("Shift,PET,Shift,PVC\n" + rows(X, Y, X, OTHER), ["PET", "PVC"], {}),
    "bare pairs": (rows(X, Y, X, OTHER), None, {}),
    "session": (
        ",,PET,,PVC,\nPixel,Wavenumber,Processed,Raw,Processed,Raw\n" + rows(PIXEL, X, Y, RAW, OTHER, RAW),
        ["PET", "PVC"],
        {},
    ),
    "blocks": (f"Name: PET\nShift,Counts\n{XY}\nName: PVC\nShift,Counts\n{rows(X, OTHER)}", ["PET", "PVC"], {}),
    "stacked": (XY + "\n" + rows(X, OTHER), None, {}),
    "long": ("sample,shift,intensity\n" + rows("PET", X, Y) + rows("PVC", X, OTHER), ["PET", "PVC"], {}),
    "interleaved": (
        "shift,sample,intensity\n"
        + "".join(f"{x},PET,{a}\n{x},PVC,{b}\n" for x, a, b in zip(X, Y, OTHER, strict=True)),
        ["PET", "PVC"],
        {},
    ),
    "long series": (
        "#Time\t\t#Wave\t\t#Intensity\n" + rows("0", X, Y, **TAB) + rows("2.5", X, OTHER, **TAB),
        None,
        {"time": "2.5"},
    ),
    "long bare map": (rows("1", "7", X, Y, **TAB) + rows("2", "7", X, OTHER, **TAB), None, {"x": "2", "y": "7"}),
    "wide map": (
        across("", "", values=X) + across(1, 7, values=Y) + across(2, 7, values=OTHER),
        None,
        {"x": "2", "y": "7"},
    ),
    "wide, corner trimmed": (across(values=X) + across(0, values=Y) + across(5, values=OTHER), None, {"time": "5"}),
    "wide depth": (
        "#AxisUnit[1]=1/cm\n#AxisType[2]=Z\n" + across("", values=X) + across(0, values=Y) + across(5, values=OTHER),
        None,
        {"z": "5"},
    ),
    "wide labelled": (
        across("id", "label", values=X) + across(1, "PET", values=Y) + across(2, "PVC", values=OTHER),
        ["PET", "PVC"],
        {"id": "2"},
    ),
    "wide dated": (
        across("", "", values=X)
        + across("2020-01-01 10:00:00", 1577872800, values=Y)
        + across("2020-01-01 10:00:05", 1577872805, values=OTHER),
        None,
        {"time": "2020-01-01 10:00:05"},
    ),
}


@pytest.mark.parametrize("layout", TWO_SPECTRA)
def test_several_spectra_keep_their_names_and_places(layout):
    text, names, metadata = TWO_SPECTRA[layout]
    first, second = parse(text)
    assert holds(first) and holds(second, y=OTHER)
    assert [first.name, second.name] == (names or ["scan", "scan"])
    assert metadata.items() <= second.metadata.items()


def test_series_in_columns_under_their_times():
    times = [0.5 * k for k in range(20)]
    for corner in ("", "Raman shift"):
        spectra = parse(across(corner, values=times) + rows(X, *(Y + k for k in range(20)), **TAB))
        assert len(spectra) == 20 and holds(spectra[19], y=Y + 19)


def test_wide_table_with_more_spectra_than_points():
    def table(*lead):
        return across(*[""] * len(lead), values=X[:120]) + rows(*lead, *([y] * 300 for y in Y[:120]), **TAB)

    count = np.arange(300)
    for text, flags in (
        (table(count % 50 + 0.5, count // 50), {}),
        (table(count), {}),
        (table(count + 70), {"x_column": "row"}),
    ):
        spectra = parse(text, **flags)
        assert len(spectra) == 300 and holds(spectra[-1], X[:120], Y[:120])
    with pytest.raises(FormatError, match="`x_column` to row"):
        parse(table(count + 70))


REFUSED = {
    "three bare columns": (rows(X, RAW, Y), "`y_column`"),
    "empty headings": ("Column1,Column2,Column3\n" + rows(X, RAW, Y), "`y_column`"),
    "unknown stages": ("Kayma;Ham;Sonuc\n" + rows(X, RAW, Y, separator=";"), "`y_column`"),
    "diffraction": ("2theta,Counts\n" + XY, "not Raman shift"),
    "two axes": (rows(NM, X, Y), "`x_column`"),
    "two treatments": ("Shift,Dark subtracted,Baseline corrected\n" + rows(X, RAW, Y), "`y_column`"),
    "raw or something": ("Shift,Raw,Xq\n" + rows(X, RAW, Y), "`y_column`"),
    "only darks": ("Shift,Dark,Reference\n" + rows(X, DARK, RAW), "`y_column`"),
    "no axis": (rows(Y, OTHER), "`x_column`"),
    "shifts or nm": ("".join(f"{790 + 0.2 * k:.1f},{Y[k % 240]}\n" for k in range(1024)), "`unit`"),
    "too few headings": ("Shift,Counts\n" + rows(X, RAW, DARK, OTHER, Y, RAW), "`x_column` and `y_column`"),
    "comma twice, unclear": (rows(X.astype(int), PIXEL % 10, Y.astype(int)), "decimal mark"),
    "one column": (rows(Y), "one column"),
    "spoilt cell": (XY.replace(LINES[50], "770.1,saturated\n"), "'saturated'"),
    "spoilt first row": ("Shift,Counts\nabout " + XY, "'about 150.25'"),
    "line of junk": (XY.replace(LINES[50], "ERROR 17\n"), "'ERROR 17'"),
    "rows run together": (XY.replace(LINES[50], LINES[50][:-1] + ","), "more numbers"),
    "cut in a row": (XY[: XY.rindex(",")], "truncated"),
    "cut in a map": (rows("0", X, Y) + rows("1", X, Y) + rows("2", X[:99], Y), "truncated"),
    "fewer than promised": ("NPOINTS\t300\nXYDATA\n" + XY, "300 points"),
    "few peaks": ("620.9,16\n1001.4,100\n1031.8,27\n", "ramandb bands"),
    "many peaks": ("Shift,Intensity\n" + rows(np.cumsum([9, 80, 21, 140] * 8), Y), "ramandb bands"),
    "prose": ("Dear all,\nthe laser is fixed.\n", "no table"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_refusal_names_the_file_and_the_cause(fault):
    text, cause = REFUSED[fault]
    with pytest.raises(FormatError, match=f"^scan.txt: .*{cause}"):
        parse(text)


def test_flags_settle_it():
    assert holds(parse(rows(X, RAW, Y), y_column=3)[0])
    assert len(parse(rows(X, RAW, Y), y_column="all")) == 2
    assert holds(parse(rows(NM, X, Y), x_column="2", y_column="3")[0])
    table = ONE_SPECTRUM["many columns"]
    assert holds(parse(table, y_column="raw")[0], y=RAW)
    for flags in ({"x_column": "wavelength"}, {"unit": "nm"}):
        (spectrum,) = parse(table, laser_nm=785, **flags)
        assert holds(spectrum, x=NM) and (spectrum.unit, spectrum.laser_nm) == ("nm", 785)
    with pytest.raises(FormatError, match=r"not in the table.*'Processed'"):
        parse(table, y_column="signal")


@pytest.mark.parametrize(
    ("text", "unit", "x"),
    [
        ("Wavelength,Counts\n" + rows(NM, Y), "nm", NM),
        ("X (nm),Y\n" + rows(NM, Y), "nm", NM),
        ("X units: nm\n" + rows(NM, Y), "nm", NM),
        ("Pixels #,Intensity (a.u.)\n" + rows(PIXEL, Y), "pixel", PIXEL),
        (rows(PIXEL, Y), "pixel", PIXEL),
        ("Pixel,Intensity\n" + XY, "cm-1", X),
        ("Energy (eV),Counts\n" + rows(1239.841984 / NM, Y), "nm", NM),
        ("Wavenumber,Counts\n" + rows(1e7 / NM, Y), "nm", NM),
        ("Wavelength,Wavenumber,Counts\n" + rows(NM, "0", Y), "nm", NM),
    ],
    ids=range(9),
)
def test_unit(text, unit, x):
    (spectrum,) = parse(text)
    assert spectrum.unit == unit and holds(spectrum, x=x)


def test_header_gives_name_laser_and_instrument():
    top = "Laser power (mW): 450\nSample name: 1,2-dichloroethane\nModel: Cora\nSerial number: 17\n"
    (spectrum,) = parse(top + XY + "\nExcitation wavelength\t784.9 nm\n")
    assert (spectrum.name, spectrum.laser_nm, spectrum.instrument) == ("1,2-dichloroethane", 784.9, "Cora 17")
    assert parse("Title: Spectrum 12\n" + XY, name="dir/aspirin.csv")[0].name == "aspirin"


@pytest.mark.parametrize("top", ["cm-1,%T\n", "Wavenumber,Absorbance\n", "DATA TYPE\tINFRARED SPECTRUM\nXYDATA\n"])
def test_infrared_is_marked(top):
    assert parse(top + XY)[0].metadata["technique"] == "infrared"


def test_shuffled_rows_and_stitched_windows_stay_one_spectrum():
    for order in (np.random.default_rng(0).permutation(240), np.r_[0:130, 110:240]):
        (spectrum,) = parse("Shift,Counts\n" + rows(X[order], Y[order]))
        assert holds(spectrum, X[order], Y[order])


@pytest.mark.parametrize(
    ("encoding", "headings"),
    [("gb18030", "波长,暗电流,强度"), ("cp932", "波長,暗,強度"), ("cp1251", "Длина волны,Dark,Интенсивность")],
)
def test_headings_in_a_code_page(encoding, headings):
    (spectrum,) = parse(f"{headings}\n{rows(NM, DARK, Y)}".encode(encoding))
    assert spectrum.unit == "nm" and holds(spectrum, x=NM)


@given(
    separator=st.sampled_from([",", ";", "\t", "|", "  ", " ; "]),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from(["", "Résultats du 3 mai 2021\n\n", "sep=;\n", "1\n2\n3\n"]),
    order=st.permutations(range(5)),
)
def test_any_way_of_saving_gives_the_same_spectrum(separator, decimal, encoding, end, case, title, order):
    decimal = "." if separator == "," else decimal
    columns = [("Pixel", PIXEL), ("Wavelength", NM), ("Raman Shift", X), ("Raw", RAW), ("Dark Subtracted", Y)]
    headings, values = zip(*(columns[at] for at in order), strict=True)
    text = title + case(separator.join(headings)) + "\n" + rows(*values, separator=separator, decimal=decimal)
    (spectrum,) = parse(text.replace("\n", end).encode(encoding))
    assert holds(spectrum)
