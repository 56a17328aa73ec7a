import subprocess
import sys

import pytest

from ramandb.cli.main import COMMANDS


@pytest.mark.parametrize("name", [name for group in COMMANDS.values() for name in group])
def test_every_command_has_help(cli, name):
    ran = cli(name, "--help")
    assert ran.code == 0 and f"Usage: ramandb {name}" in ran.out
    assert f"\n  {name} " in cli("--help").out


def test_a_mistyped_command_gets_a_hint(cli):
    ran = cli("identfy")
    assert ran.code == 2 and "ramandb identify" in ran.err


def test_help_and_import_load_nothing_heavy():
    code = (
        "import sys, ramandb, ramandb.cli.main as m; m.main(['--help']); ramandb.Spectrum, ramandb.open, ramandb.read;"
        "print({'numba', 'scipy', 'matplotlib', 'grpc', 'lmdb', 'pybaselines', 'ray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")
