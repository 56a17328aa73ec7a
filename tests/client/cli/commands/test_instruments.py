import numpy as np
import pytest

import ramandb
from tests.simulated import write
from tests.simulated_instrument import AXIS, band_position, bend, scan


@pytest.fixture
def files(tmp_path):
    return write(tmp_path / "probe.txt", scan("polystyrene", off=bend)), write(
        tmp_path / "polystyrene.txt", scan("polystyrene", seed=1)
    )


def test_standardize_needs_no_database_and_writes_its_files(cli, files, tmp_path):
    ran = cli(
        "standardize", files[0], "--reference", files[1], "--out", tmp_path / "o.csv", "--plot", tmp_path / "p.svg"
    )
    assert ran.code == 0 and "pass" in ran.out and not (tmp_path / "default").exists()
    assert band_position(ramandb.read(tmp_path / "o.csv")[0], 1001) == pytest.approx(1001.4, abs=0.2)
    assert "corrected" in (tmp_path / "p.svg").read_text()
    assert "1001.4" in cli("standardize", files[0], files[0], "--replicates", "--standard", "polystyrene").out


def test_a_bad_file_does_not_stop_the_batch(cli, files, tmp_path):
    far = write(tmp_path / "far.txt", ramandb.Spectrum(AXIS + 2500, scan("polystyrene").y))
    other = write(tmp_path / "other.txt", scan("naphthalene"))
    ran = cli("standardize", far, other, files[0], "--reference", files[1], "--json")
    assert ran.code == 1 and "far.txt" in ran.err and "unchanged" in ran.err
    assert [result["passed"] for result in ran.json] == [False, True]


def test_from_drift_to_calibration_and_back(cli, files, tmp_path):
    name = "[red]$probe$"
    off = [write(tmp_path / f"{seed}.txt", scan("polystyrene", off=3, seed=seed)) for seed in range(3)]
    cli("add", files[1])
    cli("stream", *off, "--instrument", name)
    ran = cli("instruments", name, "--plot", tmp_path / "drift.svg")
    assert name in ran.out and "drifted" in ran.out and "3.0 cm-1 high" in ran.err
    made = cli("calibrate", name, *off, "--reference", "polystyrene", "--json").json
    assert cli("standardize", off[0], "--instrument", name, "--json").json[0]["calibration"] == made["id"]
    assert "Residual" in cli("calibrations", "show", made["id"], "--plot", tmp_path / "curve.svg").out
    assert "revoked" in cli("calibrations", "revoke", made["id"]).out
    assert "revoked" in cli("calibrations").out
    assert (tmp_path / "drift.svg").exists() and (tmp_path / "curve.svg").exists()


def test_the_other_kinds_of_calibration(cli, files, tmp_path):
    lamp = write(tmp_path / "lamp.txt", ramandb.Spectrum(AXIS, 9000 + 5000 * np.sin(AXIS / 600)))
    for options in (["--blank", files[1]], ["--period", 23], [lamp, "--lamp", 2856, "--laser-nm", 785]):
        assert cli("calibrate", "probe", *options).code == 0
    assert cli("calibrate", "probe", lamp, "--certified", lamp).code == 0
    assert [c["kind"] for c in cli("calibrations", "--json").json] == ["blank", "ripple", "intensity", "intensity"]
    assert "more than one kind" in cli("calibrate", "probe", lamp, "--blank", "--ripple").err


def test_difference(cli, files, tmp_path):
    shifted = write(tmp_path / "shifted.txt", scan("polystyrene", off=14))
    assert "yes" in cli("difference", *files).out
    ran = cli("difference", shifted, files[1], "--shifted-excitation", "--json", "--plot", tmp_path / "d.svg")
    assert ran.json["excitation_shift"] == pytest.approx(14, abs=0.1) and (tmp_path / "d.svg").exists()
