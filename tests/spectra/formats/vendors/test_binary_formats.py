import gzip
import struct
from unittest.mock import Mock

import numpy as np
import pytest

from ramandb_spectra.core import FormatError, InvalidInput
from ramandb_spectra.core.axis import raman_shifts
from ramandb_spectra.formats.reading import read_file
from tests.measured import DATA, needs_data
from tests.spectra.formats import simulated_binary as files
from tests.spectra.formats.simulated import OTHER, PIXEL, X, Y, holds, parse, rows

REPORTS = DATA / "reports/formats"
EVEN = np.linspace(150, 3000, len(Y))


@pytest.mark.parametrize("version", "KLM")
@pytest.mark.parametrize(("exponent", "short", "error"), [(-128, False, 1e-3), (14, False, 1e-5), (14, True, 0.13)])
def test_spc_of_each_version_and_type_of_number(version, exponent, short, error):
    first, second = parse(files.spc(version, (Y, -OTHER), exponent, short))
    assert np.allclose(first.x, EVEN) and np.abs([first.y - Y, second.y + OTHER]).max() < error
    assert second.metadata["time"] == "2"


def test_spc_is_named_only_by_a_field_for_the_sample():
    (stock,) = parse(files.spc("K", comment=b"Made by the wizard", log=b"NAME=A. Smith\r\n"))
    assert (stock.name, stock.metadata["comment"]) == ("scan", "Made by the wizard")
    assert parse(files.spc("L", log=b"SAMPLE=sulfur\r\n"))[0].name == "sulfur"


def test_technique_overrides_the_file():
    content = files.spc("K", y_kind=2)
    with pytest.raises(InvalidInput, match="`technique` to raman"):
        raman_shifts(parse(content)[0])
    assert np.allclose(raman_shifts(parse(content, technique="raman")[0])[1], Y)
    assert parse(rows(X, Y), technique="infrared")[0].metadata["technique"] == "infrared"
    with pytest.raises(InvalidInput, match="raman or infrared"):
        parse(content, technique="nmr")


def test_omnic_group_runs_down_and_leaves_out_its_background():
    first, second = parse(files.omnic_group([b"PET", b"Wed Jul 06 21:00:38 2016 (GMT+02:00)", b"Background"]))
    assert holds(first, EVEN[::-1], Y[::-1]) and first.laser_nm == pytest.approx(780)
    assert (first.name, second.name, second.metadata["time"]) == ("PET", "scan", "30")


def test_omnic_series_runs_up():
    _, second = parse(files.omnic_series())
    assert holds(second, EVEN, OTHER) and (second.name, second.metadata["time"]) == ("curing", "90")


def test_labspec_6_map():
    spectra = parse(files.labspec6())
    assert [(s.metadata["x"], s.metadata["y"]) for s in spectra[1:3]] == [("2", "0"), ("-2", "5")]
    assert holds(spectra[5], y=Y + 5) and (spectra[0].name, spectra[0].laser_nm) == ("quartz", 632.8)


def test_labspec_5_spectrum():
    (spectrum,) = parse(files.labspec5())
    assert holds(spectrum) and (spectrum.name, spectrum.laser_nm) == ("calcite", 532.1)


def test_labspec_5_masked_map_has_only_its_measured_cells():
    cube = np.array([[0 * Y, Y, 0 * Y], [Y + 1, Y + 2, Y + 3]])
    spectra = parse(files.labspec5(matrix=cube, scanned=[("X", 1, [-5, 0, 5]), ("Y", 0, [1, 2])], spare=3))
    assert [(s.metadata["x"], s.metadata["y"]) for s in spectra] == [("0", "1"), ("-5", "2"), ("0", "2"), ("5", "2")]
    assert holds(spectra[3], y=Y + 3) and spectra[0].metadata["left_out"] == "2 spectra of zeros"


def test_labspec_5_slanted_line():
    _, second = parse(files.labspec5(matrix=[Y, OTHER], scanned=[("X", 0x10000, [1, 2]), ("Y", 0x20000, [5, 7])]))
    assert holds(second, y=OTHER) and (second.metadata["x"], second.metadata["y"]) == ("2", "7")


def test_witec_series_has_times_in_place_of_positions(monkeypatch):
    """With a stand-in for the project that `witio` would give."""
    links = {
        "XInterpretationID": Mock(
            class_name="TDSpectralInterpretation", payload={"ExcitationWaveLength": Mock(scalar=lambda: 532)}
        ),
        "SpaceTransformationID": Mock(class_name="TDLinearTransformation", apply_transform=lambda at: (1.5 * at, "s")),
    }
    graph = Mock(caption="PET_001_Spec.Data 1", array=lambda: np.array([[Y], [OTHER]]), x_axis=lambda: (X, "rel. 1/cm"))
    graph.payload.find, graph.project.find_by_id = lambda key: Mock(scalar=lambda: key), links.get
    monkeypatch.setattr("witio.project.read_bytes", lambda _: Mock(system_metadata={}, find=lambda **_: [graph]))
    _, second = parse(b"WIT_PRCT\0")
    assert holds(second, y=OTHER) and (second.name, second.metadata["time"]) == ("PET", "1.5")


def test_andor_wavelengths_may_start_in_the_far_ultraviolet():
    assert holds(parse(files.sif("Wavelength", start=140))[0], 140.5 + PIXEL / 2)
    with pytest.raises(FormatError, match="is not in nm"):
        parse(files.sif("Raman shift", start=140))


@pytest.mark.parametrize("version", files.SIF_SPECTROGRAPH_LINES)
@pytest.mark.parametrize("stamps", ["", "0\n"])
def test_andor_headers_of_every_version(version, stamps):
    _, second = parse(files.sif(version=version, stamps=stamps))
    assert holds(second, 800.5 + PIXEL / 2, OTHER)
    assert (second.instrument, second.metadata["exposure"], second.metadata["accumulations"]) == ("DU420", "2 s", "3")


def test_andor_tracks_with_second_time_stamps_and_a_calibration_for_each_frame():
    text = "Calibration data for frame 1: 800,0.5,0,0\nCalibration data for frame 2: 900,0.25,0,0\n"
    first, *_, last = parse(files.sif(version=65567, tracks=2, text=text, stamps="1\n   11\n   12\n"))
    assert holds(first, 800.5 + PIXEL / 2, Y)
    assert holds(last, 900.25 + PIXEL / 4, OTHER + 1)
    assert (last.metadata["frame"], last.metadata["row"]) == ("2", "2")


@pytest.mark.parametrize("length", [40, 100, 300, 420, 1500])
def test_a_cut_off_andor_file_is_refused(length):
    with pytest.raises(FormatError, match="truncated"):
        parse(files.sif(version=65567)[:length])


@pytest.mark.parametrize(
    ("whole", "spoilt"),
    [
        (b"         0\n0\n", b"     x   0\n0\n"),
        (b"         0\n0\n", b"         0\n77\n"),
        (b" 480 240\n", b" 481 240\n"),
        (b"800 0.5 0 0", b"800 0.5" + b" 0" * 100_000),
    ],
    ids=["time stamp", "signal out of place", "count of values", "endless calibration"],
)
def test_a_spoilt_andor_header_is_refused(whole, spoilt):
    with pytest.raises(FormatError, match="truncated or damaged"):
        parse((files.sif(version=65567) + b"0\n").replace(whole, spoilt))


def test_andor_series_has_its_laser_only_if_it_was_shown_as_shifts():
    _, second = parse(files.sif())
    assert holds(second, 800.5 + PIXEL / 2, OTHER)
    assert (second.unit, second.laser_nm, second.metadata["time"]) == ("nm", 785, "0.5")
    assert parse(files.sif("Wavelength"))[0].laser_nm is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (files.labspec6(flags=5), "compressed LabSpec 6"),
        (files.labspec5(version=3), "compressed LabSpec 5"),
        (files.sif(binning=2), "binned or cropped"),
        (files.sif(version=65567, model="Mechelle5000"), "echelle"),
    ],
    ids=range(4),
)
def test_layout_in_doubt_is_refused_as_what_it_is(content, cause):
    with pytest.raises(FormatError, match=f"{cause}.*which is not read"):
        parse(content)


def test_gzip_is_read_under_the_name_inside():
    text = rows(X, Y).encode()
    (spectrum,) = parse(gzip.compress(text[:999]) + gzip.compress(text[999:]), name="quartz.txt.gz")
    assert holds(spectrum) and spectrum.name == "quartz"
    with pytest.raises(FormatError, match="truncated"):
        parse(gzip.compress(text)[:-9])


@needs_data
@pytest.mark.parametrize(
    ("binary", "export", "unit"),
    [
        ("polystyrene.l6s", "polystyrene_l6s_export.txt", None),
        ("offgrid_3.l6m", "offgrid_3_l6m_export.txt", None),
        ("raman1.sif", "raman1_sif_export.asc", "nm"),
    ],
)
def test_binary_file_agrees_with_its_programs_export(binary, export, unit):
    for one, other in zip(read_file(REPORTS / binary), read_file(REPORTS / export, unit=unit), strict=True):
        assert holds(one, other.x, other.y) and one.unit == other.unit
        for key in other.metadata.keys() & {"x", "y"}:
            assert float(one.metadata[key]) == pytest.approx(float(other.metadata[key]), abs=1e-3)


@needs_data
@pytest.mark.parametrize(
    ("file", "laser_nm", "window", "band"),
    [
        ("reports/formats/TGAIR.srs", None, (1900, 4000), 2349),  # carbon dioxide; its branches are 12 to each side
        ("reports/formats/TGAIR.srs", None, (550, 1200), 667),
        ("reports/formats/AlN_Gd2O3_indepth.l6m", None, (200, 1200), 361),  # gadolinium oxide
        ("reports/formats/witec_ref.nxs", None, (200, 3600), 521),  # silicon
        ("reports/formats/wire_silicon.spc", None, (200, 3500), 521),
        ("formats/witec/Si-wafer-Raman-Spectrum-1.txt", 532.1, (200, 3600), 521),
        ("reports/formats/polystyrene.l6s", None, (300, 3200), 1001),
        ("formats/spe/polystyrene.SPE", None, (400, 3000), 1001),
        ("formats/spc/PST10_iR532_Probe_100_3000msx7.spc", None, (300, 2500), 1001),
        ("formats/bwtek/PST10_iR532_Probe_100_3000msx7.txt", None, (300, 2500), 1001),
        ("formats/wdf/nCal_Qontor785_z005H12_100_1x3s.wdf", None, (100, 1110), 1086),  # calcite
        ("formats/omnic/Titanium dioxide powder.SPA", None, (100, 3300), 144),  # anatase
        ("formats/jcamp/raman_soddyite.jdx", None, (110, 1280), 830),
        ("formats/wasatch/cyclohexane.csv", None, (310, 2300), 801),
    ],
)
def test_no_reader_mirrors_a_known_band(file, laser_nm, window, band):
    spectra = read_file(DATA / file, laser_nm=laser_nm, technique="raman")
    x, y = raman_shifts(spectra[0].replace(y=np.mean([each.y for each in spectra], axis=0)))
    inside = (x > window[0]) & (x < window[1])
    assert x[inside][y[inside].argmax()] == pytest.approx(band, abs=12)


@needs_data
def test_labspec_5_files_of_one_sample_agree_though_one_lists_its_axis_and_one_does_not():
    square, line = read_file(REPORTS / "square_map.ngc"), read_file(REPORTS / "vertical_linescan.ngc")
    assert (len(square), len(line), square[1].metadata["x"], line[1].metadata["y"]) == (25, 5, "-20", "-20")
    tops = [each[0].x[np.mean([s.y for s in each], axis=0).argmax()] for each in (square, line)]
    assert tops[0] == pytest.approx(tops[1], abs=1)


@needs_data
@pytest.mark.parametrize(
    ("file", "at", "place"),
    [
        ("witec_export.mat", 18, {"x": 0.769, "y": 0.735}),
        ("witec_map_and_series.wip", 124, {"time": 99 * 1.03492}),
        ("labspec_circular.ngc", 0, {"x": 0, "y": -40}),
        ("labspec_slanted_line.ngc", 7, {"x": 23.498, "y": 35.121}),
        ("axis_row_per_spectrum.csv", 3, {"x": -1.753, "y": 3.267}),
    ],
)
def test_place_in_a_measured_file(file, at, place):
    metadata = read_file(REPORTS / file)[at].metadata
    assert {key: float(metadata[key]) for key in place} == pytest.approx(place, abs=1e-3)


@needs_data
def test_wdf_needs_only_its_spectra_whole():
    data = (DATA / "formats/wdf/renishaw_test_map.wdf").read_bytes()
    assert parse(data[:-40]) == parse(data)
    with pytest.raises(FormatError, match="truncated"):
        parse(data[: 512 + struct.unpack_from("<Q", data, 520)[0] - 4])
