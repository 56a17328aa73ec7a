import csv

import numpy as np

import ramandb
from tests.blends import blend
from tests.simulated import references, scan, write


def test_the_command_prints_plots_and_goes_on_past_a_bad_scan(cli, tmp_path):
    hostile = "=[bold]$\\frac$\x1b[2J 1"
    with ramandb.open(tmp_path / "default") as db:
        db.add([*references(1), scan(1, name=hostile), scan(2, name="substance 2")])
    good, flat = write(tmp_path / "mix.txt", blend({1: 1.0, 2: 0.5, 40: 0.3})), tmp_path / "short.txt"
    write(flat, scan(1, x=np.linspace(500, 550, 60)))
    ran = cli("unmix", flat, good, "--plot", tmp_path / "fit.svg", "--csv", tmp_path / "fit.csv")
    assert ran.code == 1 and "short.txt: the spectrum covers" in ran.err
    assert all(text in ran.out for text in ("[bold]", "substance 2", "not concentrations", "Warning: an unlisted"))
    assert "\x1b" not in ran.out and "residual" in (tmp_path / "fit.svg").read_text(encoding="utf-8")
    with (tmp_path / "fit.csv").open(encoding="utf-8-sig") as table:
        assert [row["name"][:2] for row in csv.DictReader(table)] == ["'=", "su"]
    (result,) = cli("unmix", good, "--json", "-c", "substance 2", "--method", "nnls").json
    assert [part["name"] for part in result["components"]] == ["substance 2"] and len(result["fit"]) == 1401
    assert "Round 2: accepted" in cli("unmix", good, "--method", "canberra", "--rounds").out
    assert "no rounds" in cli("unmix", good, "--rounds").err
