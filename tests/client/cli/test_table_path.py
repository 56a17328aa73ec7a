"""No table is written over a measurement. The spectra are simulated."""

import pytest

import ramandb
from tests.simulated import references, scan, write


@pytest.fixture(autouse=True)
def library():
    with ramandb.open() as db:
        db.add(references(12))


@pytest.mark.parametrize(
    "command",
    ["identify", "stream", "unmix", "peaks", "evaluate", "cluster", "map", "check --expect x", "amounts predict x"],
)
def test_a_wildcard_after_the_flag_costs_no_spectrum(cli, tmp_path, command):
    first, second = (write(tmp_path / f"{number}.csv", scan(number)) for number in (1, 2))
    before = first.read_bytes()
    ran = cli(*command.split(), "--csv", first, second)
    assert ran.code == 1 and "holds a spectrum" in ran.err and first.read_bytes() == before


@pytest.mark.parametrize("command", ["identify", "peaks --search-only", "cluster"])
def test_a_table_replaces_an_earlier_one_and_other_text(cli, tmp_path, command):
    scans, table = [write(tmp_path / f"{number}.txt", scan(number)) for number in range(12)], tmp_path / "table.csv"
    table.write_text("to be filled")
    assert [cli(*command.split(), *scans, "--csv", table).code for _ in range(2)] == [0, 0]
    assert len(table.read_bytes().splitlines()) > len(scans)


def test_a_check_whose_table_has_no_folder_is_not_logged(cli, tmp_path):
    file = write(tmp_path / "scan.txt", scan(1))
    logged = cli("log").out
    ran = cli("check", file, "--expect", "substance 1", "--log", "--csv", tmp_path / "absent/checks.csv")
    assert "does not exist" in ran.err and cli("log").out == logged != ""
