import csv

import numpy as np
import pytest

import ramandb
from tests.peak_data import simulated
from tests.serving import served
from tests.simulated import AXIS, signal, write

SPECTRUM = simulated([(580, 100, 20), (610, 60, 25)], name="pair")


def test_the_command_needs_no_database_and_writes_what_is_asked(cli, tmp_path):
    scan, out = write(tmp_path / "scan.txt", SPECTRUM), {n: tmp_path / n for n in ("p.csv", "c.csv", "f.json", "f.png")}
    flags = [
        word for pair in zip(("--csv", "--curves", "--save", "--plot"), out.values(), strict=True) for word in pair
    ]
    ran = cli("peaks", scan, "--peak", "center=580:fixed,fwhm=18:5..40", "--centers", "612", *flags)
    assert (ran.code, "2 peaks" in ran.out, "±" in ran.out) == (0, True, True)
    rows = list(csv.DictReader(out["p.csv"].read_text("utf-8-sig").splitlines()))
    assert [float(row["center"]) for row in rows] == pytest.approx([580, 610], abs=0.3)
    assert np.loadtxt(out["c.csv"], delimiter=",", skiprows=1, encoding="utf-8").shape == (400, 7)
    assert out["f.png"].read_bytes().startswith(b"\x89PNG")
    assert cli("peaks", scan, "--start", out["f.json"], "--json").json[0]["peaks"][0]["center_error"] == 0
    assert len(cli("peaks", scan, "--search-only", "--json").json[0]["peaks"]) == 2
    assert not (tmp_path / "default").exists()


def test_a_bad_file_does_not_stop_the_rest_through_a_server(cli, tmp_path):
    good, far = (
        write(tmp_path / "good.txt", SPECTRUM),
        write(tmp_path / "far.txt", SPECTRUM.replace(x=SPECTRUM.x + 900)),
    )
    with served(tmp_path / "db") as address:
        ran = cli("peaks", far, good, "--region", "500:700", "--server", address, "--json")
    assert (ran.code, len(ran.json), "far.txt" in ran.err) == (1, 1, True)


def test_process_runs_its_steps_in_order(cli, tmp_path):
    runs = [write(tmp_path / f"{seed}.txt", simulated([(600, 100, 20)], seed=seed)) for seed in range(3)]
    blank = write(tmp_path / "blank.txt", simulated([]))
    steps = ["average", f"subtract:{blank}", "crop:500:700", "smooth:5", "integrate:560,640"]
    ran = cli(
        "process", *runs, *(f"-s{step}" for step in steps), "-o", tmp_path / "out.csv", "--plot", tmp_path / "p.svg"
    )
    (result,) = ramandb.read(tmp_path / "out.csv")
    assert (ran.code, len(result.x), "Area 560 to 640" in ran.out) == (0, 201, True)
    assert float(result.metadata["area 560 to 640"]) == pytest.approx(2129, rel=0.02)
    assert "would be overwritten" in cli("process", runs[0], "-s", "root", "-o", runs[0]).err


def test_both_commands_take_library_substances(cli, tmp_path):
    pure = write(tmp_path / "pure.txt", ramandb.Spectrum(AXIS, signal(0)))
    double = write(tmp_path / "double.txt", ramandb.Spectrum(AXIS, 2 * signal(0)))
    assert cli("add", pure).code == 0
    assert cli("peaks", double, "--substance", "pure", "--json").json[0]["peaks"][0]["scale"] == pytest.approx(2)
    assert cli("process", double, "-s", "divide:@pure", "--json").json[0]["y"] == pytest.approx([2] * len(AXIS))
