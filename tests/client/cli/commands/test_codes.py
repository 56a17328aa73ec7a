import csv

import numpy as np
from scipy.spatial.distance import squareform

from tests.client.band_spectra import with_bands
from tests.simulated import AXIS, scan, write


def test_the_code_command_needs_no_database(cli, tmp_path):
    path, plot = write(tmp_path / "scan.txt", scan(1)), tmp_path / "code.svg"
    shown, (found,) = cli("code", path, "--plot", plot), cli("code", path, "--json").json
    assert (shown.code, "Maximum error" in shown.out, "staircase" in plot.read_text()) == (0, True, True)
    assert "".join(line.split()[1] for line in shown.out.split("\n\n")[1].splitlines()) == found["bits"]
    assert not (tmp_path / "default").exists()
    assert "no database" in cli("code", path, "--instrument", "probe").err
    far = write(tmp_path / "far.txt", scan(1, x=AXIS + 5000))
    several = cli("code", path, far, path)
    assert (several.code, several.out.count("scan.txt"), "far.txt" in several.err) == (1, 2, True)


def test_the_cluster_command_takes_files_or_the_library(cli, tmp_path):
    for name, spectrum in {"=a": scan(0), "b$^$": scan(0, 1), "c": scan(1)}.items():
        write(tmp_path / "scans" / f"{name}.txt", spectrum)
    shown = cli("cluster", tmp_path / "scans", "--plot", tmp_path / "tree.svg", "--csv", tmp_path / "matrix.csv")
    assert "1 pair of likely duplicates, 1 under two names" in shown.out
    assert "b$^$ (2)" in (tmp_path / "tree.svg").read_text()
    header, *rows = csv.reader((tmp_path / "matrix.csv").read_text("utf-8-sig").splitlines())
    assert header == ["Reference", "'=a (1)", "b$^$ (2)", "c (3)"]
    nearest = squareform(np.array(rows)[:, 1:].astype(float)).min()
    cli("add", tmp_path / "scans")
    assert list(map(len, cli("cluster", "--cut", nearest + 1e-5, "--json").json["groups"])) == [2, 1]
    assert "1 group, and 1 reference in none" in cli("cluster", "--cut", nearest + 1e-5).out


def test_the_bands_command_takes_a_pasted_list(cli, tmp_path):
    cli("add", write(tmp_path / "[red]a.txt", with_bands(None, {464: 1, 800: 0.3})))
    assert len(cli("bands", "464, 800;", 900, "--json").json["hits"][0]["matched"]) == 2
    assert "[red]a" in cli("bands", 464).out
    assert "wider --tolerance" in cli("bands", 600).out
    assert "'464s' is not a band position" in cli("bands", "464s").err
