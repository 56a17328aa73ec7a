import re
import subprocess
import sys

import pytest

from ramandb.cli.main import MODULES
from ramandb.cli.options import HEADINGS


def test_the_overview_leads_with_a_dozen_commands_and_lists_the_rest(cli):
    _, first, *rest = re.split(r"\n[A-Z][\w ]+:\n", cli("--help").out)
    assert len(first.splitlines()) == 12
    assert re.findall(r"^  ([\w-]+)  ", "".join([first, *rest]), re.M) == list(MODULES)


def test_help_lists_a_commands_own_options_first_and_is_not_markup(cli):
    headings = re.findall(r"^(\w[\w ]+):$", cli("identify", "-h").out, re.M)
    assert headings == ["Arguments", "Options", *HEADINGS]
    assert "log[:base]" in cli("process", "--help").out


def test_help_names_values_in_words_and_not_by_python_types(cli):
    assert cli("identify", "-h").out.startswith("Usage: ramandb identify [OPTIONS] FILES...\n")
    assert "[OPTIONS] [list|show|revoke] [ID]\n" in cli("calibrations", "-h").out
    assert "--log-format text|json" in cli("serve", "-h").out
    for command in MODULES:
        assert not re.findall(r"<[a-z]|^Usage.*\{", cli(command, "-h").out), command


def test_a_mistyped_command_gets_a_hint(cli):
    ran = cli("identfy")
    assert ran.code == 2 and "ramandb identify" in ran.err


@pytest.mark.system
def test_help_and_import_load_nothing_heavy():
    code = (
        "import sys, ramandb, ramandb.cli.main as m; m.main(['--help']); ramandb.Spectrum, ramandb.open, ramandb.read;"
        "ramandb.results;"
        "print({'numba', 'scipy', 'matplotlib', 'grpc', 'lmdb', 'pybaselines', 'ray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")
