import csv

import ramandb
from tests.simulated import scan, write


def test_the_command_prints_tables_json_and_csv(cli, tmp_path):
    for number in range(2):
        write(tmp_path / f"library/salt{number}.txt", scan(number, 1))
        write(tmp_path / f"scans/salt{number}.txt", scan(number, 2))
    cli("add", tmp_path / "library")
    assert "needs two specimens" in cli("evaluate").out
    assert cli("evaluate", tmp_path / "scans", "--name", "salt0", "--json").json["top1"] == 0.5
    (tmp_path / "scans/broken.txt").write_text("no numbers")
    ran = cli("evaluate", tmp_path / "scans", "--csv", tmp_path / "trials.csv")
    assert (ran.code, "broken.txt" in ran.err, "100.0%" in ran.out, "Pearson" in ran.out) == (1, True, True, True)
    with (tmp_path / "trials.csv").open(encoding="utf-8-sig") as table:
        assert [(row["label"], row["rank"]) for row in csv.DictReader(table)] == [("salt0", "1"), ("salt1", "1")]


def test_it_says_whether_specimens_were_left_out(cli):
    with ramandb.open() as db:
        db.add(scan(n % 2, n, name=f"substance {n % 2}", metadata={"vial": n // 4} if n else {}) for n in range(8))
        assert [trial.specimen for trial in db.evaluate(by="Vial").trials] == [None, "0", "0", "0", "1", "1", "1", "1"]
    plain, by_vial = cli("evaluate").out, cli("evaluate", "--by", "vial").out
    assert "8 references had no metadata specimen" in plain
    assert "was left out." not in plain
    assert "7 references had the metadata vial" in by_vial
