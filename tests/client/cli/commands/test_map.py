import csv

import numpy as np
import pytest

import ramandb
from tests import simulated
from tests.simulated_maps import AXIS, disc, filter_map, lattice

NAME = "=1+1 $x$"


@pytest.fixture
def mapped(tmp_path):
    """A cube, whose positions are its indices."""
    with ramandb.open() as db:
        db.add([*simulated.references(2), simulated.scan(2, name=NAME)])
    stack = filter_map([disc(1, (20, 20), 11), disc(2, (55, 25), 8)], lattice(16, 10))
    np.savez(tmp_path / "filter.npz", raman_shift=AXIS, intensity=stack.Y.reshape(16, 10, -1).swapaxes(0, 1))
    return tmp_path / "filter.npz"


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_map_gives_its_tables_its_spectra_and_a_figure(cli, mapped, tmp_path):
    outputs = {"--csv": "p.csv", "--summary-csv": "s.csv", "--pixels-csv": "x.csv", "--plot": "m.svg", "--out": "o.jdx"}
    flags = [part for flag, name in outputs.items() for part in (flag, tmp_path / name)]
    ran = cli("map", mapped, "--step", 5, "--components", 2, "--band", "900:1000", "--log", *flags)
    assert (ran.code, ran.err) == (0, "") and "160 spectra; 2 particles" in ran.out and "Logged at" in ran.out
    particles, summary, pixels = (rows_of(tmp_path / name) for name in ("p.csv", "s.csv", "x.csv"))
    assert [(row["match"], row["x"], row["area"]) for row in particles] == [
        ("substance 1", "20.0", "325.0"),
        (f"'{NAME}", "55.0", "225.0"),
    ]
    assert (summary[0]["size_unit"], summary[0]["length 20 to <50"]) == ("µm²", "1")
    assert [pixels[68][key] for key in ("x", "y", "particle", "match")] == ["20.0", "20.0", "1", "substance 1"]
    assert float(pixels[68]["component 1: substance 1"]) == pytest.approx(30, rel=0.1)
    assert pixels[0]["verdict"] == "background" and "900 to 1000 cm-1" in pixels[0]
    assert all(words in (tmp_path / "m.svg").read_text() for words in ("20 µm", f"{NAME} (1)"))
    assert [each.name for each in ramandb.read(tmp_path / "o.jdx")][1:3] == ["component 2", "particle 1"]


def test_json_names_the_particles_and_says_that_sizes_are_in_pixels(cli, mapped):
    ran = cli("map", mapped, "--json")
    assert [(each["name"], each["area"]) for each in ran.json["particles"]] == [("substance 1", 13), (NAME, 9)]
    assert ran.json["unit"] == "pixel" and "--step" in ran.err


def test_identify_keeps_the_coordinates_counts_by_substance_and_bears_empty_pixels(cli, mapped, tmp_path):
    ran = cli("identify", mapped, "--csv", tmp_path / "answers.csv")
    assert ran.code == 0 and "`ramandb map`" in ran.err
    assert ["substance", "1", "13", "8.1%"] in [line.split() for line in ran.out.splitlines()]
    assert [rows_of(tmp_path / "answers.csv")[67][key] for key in ("x", "y", "z", "match")] == [
        "3.0",
        "4.0",
        "",
        "substance 1",
    ]
    assert [cli("identify", mapped, "--json").json[67].get(key) for key in "xyz"] == [3, 4, None]
