"""An error carries the option that would mend the call, and each interface shows its own name for it."""

import ast
import re
from pathlib import Path

import pytest

import ramandb
import ramandb_spectra
from tests.simulated import scan

IN_NM = "Wavelength (nm),Counts\n" + "".join(f"{800 + k / 4},{k % 7}\n" for k in range(400))


def test_the_option_comes_with_the_error_embedded_and_remote(db):
    db.add(scan(1).replace(name="quartz"))
    with pytest.raises(ramandb.InvalidInput, match="set `laser_nm`") as raised:
        db.unmix(scan(1).replace(unit="nm", laser_nm=None))
    assert raised.value.option == "laser_nm"


def test_naming_the_file_keeps_the_option(tmp_path):
    (tmp_path / "a.csv").write_text(IN_NM)
    with pytest.raises(ramandb.FormatError, match=r"a\.csv: `y_column` 9") as raised:
        ramandb.read(tmp_path / "a.csv", y_column=9)
    assert raised.value.option == "y_column"


def test_the_command_line_shows_its_flag_in_errors_and_in_reasons(cli, tmp_path):
    (tmp_path / "a.csv").write_text(IN_NM)
    with ramandb.open() as db:
        db.add(scan(1).replace(name="quartz"))
    assert "--y-column 9 is not in the table" in cli("identify", tmp_path / "a.csv", "--y-column", 9).err
    assert "set --laser-nm" in cli("identify", tmp_path / "a.csv").out


def test_the_science_names_no_flag():
    for path in Path(ramandb_spectra.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if (
                isinstance(node, ast.Constant) and isinstance(node.value, str) and path.name != "fetch.py"
            ):  # it runs pip
                assert not re.search(r"(?<![\w<!-])--[a-z]{2}", node.value), f"{path}:{node.lineno}"
