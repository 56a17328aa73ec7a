import numpy as np
import pytest

import ramandb
from tests.simulated import write
from tests.simulated_instrument import AXIS, band_position, bend, scan
from tests.simulated_lamp import spectrograph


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


def test_calibrate_on_a_lamp(cli, tmp_path):
    rng = np.random.default_rng(1)
    made = spectrograph(rng, 785, "pixel", high=2400)
    neon = write(tmp_path / "neon.txt", made.lamp(rng, "neon"))
    wafer = write(tmp_path / "wafer.txt", made.sample(rng, [520.7], [1]))
    command = ("calibrate", "probe", "--unit", "pixel")
    assert "calibrate it first" in cli(*command, wafer, "--standard", "silicon").err
    assert "goes with --lamp-lines" in cli(*command, neon, "--silicon", wafer).err
    ran = cli(*command, neon, "--lamp-lines", "neon", "--silicon", wafer, "--laser-nm", 785)
    assert all(text in ran.out for text in (f"{made.laser_nm:.1f}"[:-1], "Resolution", "cm-1 RMS", "Line (nm)"))
    assert "520.7" in cli(*command, wafer, "--standard", "silicon").out


def test_a_new_sample_is_corrected_by_related_ones_and_kept(cli, tmp_path):
    def tablet(name, filler, off=0.0):
        drug = scan("acetaminophen", off=off)
        return write(tmp_path / f"{name}.txt", drug.replace(y=drug.y + 0.5 * scan(filler, off=off).y))

    cli("add", tablet("maker-a", "naphthalene"), tablet("maker-b", "cyclohexane"))
    cli("group", "maker-a", "maker-b", "--as", "paracetamol tablets")
    ran = cli(
        "standardize", tablet("new", "benzonitrile", bend), "--related", "paracetamol tablets", "--keep", "maker-c"
    )
    assert ran.code == 0 and "reference 3, of maker-c" in ran.err
    with ramandb.open() as db:
        kept = db.reference(3).spectrum
    # The filler's band is in no related reference, and moves with its neighbours.
    assert [band_position(kept, at) for at in (857.9, 1000.7, 1648.4)] == pytest.approx([857.9, 1000.7, 1648.4], abs=1)
    stranger = write(tmp_path / "stranger.txt", scan("polystyrene"))
    assert "too few bands" in cli("standardize", stranger, "--related", "maker-a").err
