import csv
import gzip
import io
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from ramandb_spectra.core import FormatError, InvalidInput, LimitExceeded
from ramandb_spectra.core.axis import raman_shifts
from ramandb_spectra.core.limits import MAX_FILE_BYTES
from ramandb_spectra.formats import limits
from ramandb_spectra.formats.reading import read_file, walk
from tests.measured import DATA, needs_data
from tests.spectra.formats.simulated import OTHER, X, Y, holds, labspec_xml, parse, rows, spe

SAMPLES = DATA / "formats"
EXPECTED = []
if SAMPLES.is_dir():
    for folder in (SAMPLES, DATA / "reports/formats"):
        with (folder / "expected.tsv").open(encoding="utf-8") as table:
            listed = csv.DictReader(table, delimiter="\t")
            EXPECTED += [row | {"folder": folder} for row in listed if row["unit"] != "unchecked"]


@needs_data
@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["file"])
def test_vendor_file_is_known_by_its_content(row):
    technique = "raman" if "y type absorbance" in row["note"] else None
    spectra = parse((row["folder"] / row["file"]).read_bytes(), name="misleading.csv", technique=technique)
    first = spectra[0]
    assert (len(spectra), len(first.x)) == (int(row["spectra"]), int(row["points"]))
    assert [first.x.min(), first.x.max()] == pytest.approx([float(row["x_min"]), float(row["x_max"])], abs=0.02)
    if row["x_of_max"] != "NA":
        assert first.x[first.y.argmax()] == pytest.approx(float(row["x_of_max"]), abs=0.02)
    assert first.metadata.get("technique", first.unit) == row["unit"]
    if name := row.get("name"):
        assert first.name == ("misleading" if row["file"].startswith(name + ".") else name)


@needs_data
@pytest.mark.parametrize(
    ("file", "name", "laser_nm", "instrument", "last"),
    [
        ("bwtek/AS020P frit.csv", "AS020P frit", 784.82, "BWS415-785S RUW", {}),
        ("wasatch/cyclohexane.csv", "cyclohexane", 784.896, "WP-785XS-F13-A-I WP-01990", {}),
        ("witec/Witec_TrueMatch.txt", "Particle 916", 532.2, None, {}),
        ("witec/Witec-Map_full.txt", "Witec-Map_full", None, None, {"x": "4", "y": "4"}),
        ("witec/D_stitch_spectra_v7.wip", "SC=+450 / LED light / Single Spectrum", 632.72, None, {}),
        ("rod/rod_file_1000679.rod", "K-cymrite", 488, "home made Semrock filter system", {"specimen": "1000679"}),
        ("horiba/ts.txt", "ts", None, None, {"time": "566.766"}),
        ("wdf/nCal_Qontor785_z005H12_100_1x3s.wdf", "nCal_Qontor785_z005H12_100_1x3s", 785.02, "Renishaw 23YH94", {}),
        ("spe/S0N_50x.spe", "S0N_50x", 531.99, "SP-2-500i 25581124", {}),
        ("omnic/Titanium dioxide powder.SPA", "Titanium dioxide powder", 532.16, None, {}),
        ("opus/Lactose.0", "Lac_22", None, "TENSOR 27 1879", {"technique": "infrared"}),
        ("xlsx/Ethane.xlsx", "Ethane", None, None, {"file": "Ethane.xlsx"}),
    ],
)
def test_header_of_vendor_file(file, name, laser_nm, instrument, last):
    spectra = read_file(SAMPLES / file)
    assert (spectra[0].name, spectra[0].instrument) == (name, instrument)
    assert spectra[0].laser_nm == pytest.approx(laser_nm, abs=0.01)
    assert last.items() <= spectra[-1].metadata.items()


@needs_data
@pytest.mark.parametrize(
    "twins",
    [
        ("wdf/nCal_Qontor785_z005H12_100_1x3s.wdf", "renishaw_txt/nCal_Qontor785_z005H12_100_1x3s.txt"),
        ("spc/Witec-Map.spc", "witec/Witec-Map_full.txt"),
        ("bwtek/AS020P frit.csv", "bwtek/AS020P frit.txt"),
    ],
)
def test_two_exports_of_one_measurement_agree(twins):
    for one, other in zip(*(read_file(SAMPLES / file) for file in twins), strict=True):
        assert holds(one, other.x, other.y)


@needs_data
def test_depth_scan_keeps_depth_and_time():
    spectra = read_file(SAMPLES / "wdf/depth.wdf")
    assert np.diff([float(s.metadata["z"]) for s in spectra]) == pytest.approx(0.5)
    assert (np.diff([float(s.metadata["time"]) for s in spectra]) > 0).all()


@needs_data
def test_infrared_is_refused_by_name():
    with pytest.raises(InvalidInput, match="infrared"):
        raman_shifts(read_file(SAMPLES / "jcamp/dupdec1.jdx")[0])


@needs_data
@pytest.mark.parametrize("folder", ["rruff", "jcamp", "spc", "bwtek", "opus", "omnic", "spe", "xlsx"])
def test_half_a_file_is_refused_in_one_line(folder):
    for path in sorted((SAMPLES / folder).iterdir()):
        data = path.read_bytes()
        with pytest.raises(FormatError, match=r"^half: [^\n]*truncated[^\n]*$"):
            parse(data[: len(data) // 2], name="half")


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.bin", b"LabSpec7" + bytes(99), "save it from LabSpec as .txt"),
        ("a.rds", gzip.compress(b"X\n\0\0\0\3" + bytes(99)), "an R data file"),
        ("a.tgz", gzip.compress(b"a.txt".ljust(257, b"\0") + b"ustar\0" + bytes(999)), "a tar archive"),
        ("a.json", b'[\n  {"x": [1, 2, 3]}]', "JSON in no known layout"),
        ("a.json", b'```json\n{\n "wavenumber": [\n  200,', "JSON under a line that is not JSON"),
        ("a.hdr", b"ENVI\nwavelength = {\n1, 2; 3}", "ENVI cube"),
        ("a.txt", b"Notes of the day\nwe took 3 scans, 10 20 s each\nand all went well\n", "no table of numbers"),
        ("a.jdx", b"##TITLE=a\n##JCAMP-DX=5\n##DATA TYPE=nD NMR\n##DATA TABLE=(F2++(Y..Y))\n##END=\n", "'nD NMR' data"),
        ("a.wip", b"WIT_PR06" + bytes(99), r"^(?!.*(Error|\[))"),
        ("a.spc", b"\xd0\xcf\x11\xe0" + bytes(range(256)), "Shimadzu.*export the"),
        ("a.dat", bytes(range(256)), "no known format"),
        ("a.txt", b"", "empty"),
        ("a.txt", rows(X, Y).encode()[:-4] + bytes(4096), "damaged"),
        ("a.txt", (rows(X[:99], Y) + "\0" * 512 + rows(X[150:], Y)).encode(), "damaged"),
    ],
    ids=range(14),
)
def test_unreadable_file_gets_advice(name, content, advice):
    with pytest.raises(FormatError, match=advice):
        parse(content, name=name)


def test_zero_bytes_that_pad_text_are_passed_over():
    (spectrum,) = parse("AM" + "\0" * 60 + "\nSample: PET" + "\0" * 200 + "\n" + rows(X, Y) + "\0" * 4096)
    assert holds(spectrum) and spectrum.name == "PET"


def test_rruff_gives_specimen_and_laser():
    text = "##NAMES=Quartz\n##RRUFFID=R040031\n##URL=rruff.info/R040031\n" + rows(X, Y, separator=", ") + "##END=\n"
    (spectrum,) = parse(text, name="Quartz__R040031__Raman__514__0__unoriented__Raman_Data_RAW__1.txt")
    assert (spectrum.name, spectrum.laser_nm, spectrum.metadata["specimen"]) == ("Quartz", 514, "R040031")
    assert parse(text, name="Quartz__R040031__Infrared__Data__2.txt")[0].metadata["technique"] == "infrared"


def test_labspec_xml_map():
    spectra = parse(labspec_xml())
    assert [(s.metadata["x"], s.metadata["y"]) for s in spectra[2:4]] == [("-2", "5"), ("2", "5")]
    assert holds(spectra[5], y=Y + 5) and (spectra[0].name, spectra[0].laser_nm) == ("quartz", 632.8)


def test_xml_entities_are_not_expanded():
    with pytest.raises(FormatError, match="XML"):
        parse('<!DOCTYPE d [<!ENTITY a "aa">]><LSX_Data>&a;</LSX_Data>')


def test_spe_frames():
    pixels = np.arange(len(Y))
    old, new = parse(spe(2.2)), parse(spe(3.0))
    assert holds(old[1], 800.5 + pixels / 2, OTHER) and (old[1].unit, old[1].laser_nm) == ("nm", 785)
    assert holds(new[1], 510.5 + 2 * pixels, OTHER) and (new[1].metadata["time"], new[1].laser_nm) == ("2.5", 532)


def test_workbook_sheets_are_named_and_notes_passed_over():
    book = openpyxl.Workbook()
    book.active.append(["Measured on Monday"])
    for name, y in (("PET", Y), ("PVC", OTHER)):
        sheet = book.create_sheet(name)
        for row in [("Raman shift", "Counts"), *zip(X, y, strict=True)]:
            sheet.append(row)
    book.save(content := io.BytesIO())
    first, second = parse(content.getvalue())
    assert (first.name, second.name) == ("PET", "PVC") and holds(second, y=OTHER)


def test_limits(tmp_path):
    with (tmp_path / "huge.txt").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(LimitExceeded, match=r"huge\.txt.*limit"):
        read_file(tmp_path / "huge.txt")
    with pytest.raises(LimitExceeded, match="200,001 points"):
        parse("".join(f"{k},{k % 7}.5\n" for k in range(200_001)))
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.txt", b"1,2\n" * (limits.FREELY_PACKED_BYTES // 4 + 1))
    with pytest.raises(LimitExceeded, match=r"bomb\.zip/a\.txt.*unpacks"):
        read_file(tmp_path / "bomb.zip")


def test_bad_paths_and_flags(tmp_path):
    for path in (tmp_path, tmp_path / "absent.txt"):
        with pytest.raises(FormatError, match=path.name):
            read_file(path)
    for flags in ({"unit": "Hz"}, {"laser_nm": 0.785}):
        with pytest.raises(InvalidInput):
            read_file(tmp_path, **flags)


def test_plain_text_imports_nothing_heavy(tmp_path):
    (tmp_path / "a.txt").write_text(rows(X, Y))
    heavy = {"scipy", "pandas", "openpyxl", "witio", "h5py", "numba"}
    script = (
        f"import sys, ramandb_spectra.formats.reading as r; r.read_file(sys.argv[1]); print({heavy} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.txt"], text=True) == "set()\n"


def test_batch_goes_on_past_bad_files_in_order(tmp_path):
    (tmp_path / "b").mkdir()
    (tmp_path / "b/loop").symlink_to(tmp_path)
    for name in ("a.txt", "b/c.csv", ".hidden", "photo.png"):
        (tmp_path / name).write_text(rows(X, Y))
    (tmp_path / "bad.txt").write_text("nothing here")
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04" + bytes(50))
    with zipfile.ZipFile(tmp_path / "set.dat", "w") as archive:
        for name, text in (("z.txt", rows(X, Y)), ("../empty.txt", ""), ("__MACOSX/._z.txt", "x")):
            archive.writestr(name, text)
    sources = list(walk([tmp_path, tmp_path / "absent.txt"]))
    assert [(s.label.removeprefix(f"{tmp_path}/"), len(s.spectra)) for s in sources] == [
        ("a.txt", 1),
        ("b/c.csv", 1),
        ("bad.txt", 0),
        ("cut.zip", 0),
        ("set.dat/../empty.txt", 0),
        ("set.dat/z.txt", 1),
        ("absent.txt", 0),
    ]
    assert all(s.spectra or str(s.error).startswith(s.label) for s in sources)


def test_empty_folder_is_reported(tmp_path):
    (source,) = walk([tmp_path])
    assert "no files" in str(source.error)


@needs_data
def test_rruff_zip():
    spectra = read_file(DATA / "rruff-sample.zip")
    assert len(spectra) == 61
    assert all(s.metadata["file"].count(f"__{s.metadata['specimen']}__Raman__{s.laser_nm:.0f}") for s in spectra)


def test_files_come_as_people_sort_them_and_say_where_their_names_came_from(tmp_path):
    (folder := tmp_path / "scans").mkdir()
    with zipfile.ZipFile(tmp_path / "scans.zip", "w") as archive:
        for name, text in (("s10.txt", rows(X, Y)), ("S2.txt", "Sample: PET\n" + rows(X, Y)), ("s1.txt", rows(X, Y))):
            (folder / name).write_text(text)
            archive.writestr(name, text)
    for given in (folder, tmp_path / "scans.zip"):
        found = [(Path(source.label).stem, *source.header_names) for source in walk(given)]
        assert found == [("s1", None), ("S2", "PET"), ("s10", None)]
