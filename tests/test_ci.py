"""CI fails if a test skips while the measured spectra are there."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SKIPPING = """import pytest
def test_passes(): pass
@pytest.mark.xfail
def test_known_to_fail(): assert False
@pytest.mark.skipif(True, reason="no such tool")
def test_marked(): pass
def test_gives_up(): pytest.skip("no such file")
"""
PLAIN = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}


@pytest.mark.parametrize(
    ("flags", "code", "summary"),
    [
        ([], 0, "1 passed, 3 skipped, 1 xfailed"),
        (["--forbid-skips"], 1, "1 failed, 1 passed, 1 xfailed, 2 errors"),
        (["--forbid-skips", "-p", "xdist.plugin", "-n", "1"], 1, "1 failed, 1 passed, 1 xfailed, 2 errors"),
    ],
)
def test_each_kind_of_skip_fails_when_forbidden(tmp_path, flags, code, summary):
    shutil.copy(ROOT / "tests/skip_guard.py", tmp_path / "conftest.py")
    (tmp_path / "test_some.py").write_text(SKIPPING)
    (tmp_path / "test_whole.py").write_text("import pytest\npytest.importorskip('no_such_package')\n")
    command = [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors", *flags]
    environment = PLAIN | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (ran.returncode, summary in ran.stdout) == (code, True), ran.stdout + ran.stderr


def test_this_suite_has_the_guard(pytestconfig):
    assert pytestconfig.getoption("--forbid-skips") in (True, False)


@pytest.mark.skipif(sys.platform == "win32", reason="the script is for bash")
@pytest.mark.parametrize("data", [True, False])
def test_the_script_forbids_skips_only_beside_the_data(tmp_path, data):
    shutil.copytree(ROOT / ".ci", tmp_path / "clone/.ci")
    (tmp_path / ("shared/data" if data else "shared")).mkdir(parents=True)
    (tmp_path / "clone/examples/node").mkdir(parents=True)
    (tools := tmp_path / "tools").mkdir()
    for name in ("make", "python3", "chromium", "ip", "openssl", "curl", "npm", "apt-get", "sudo"):
        (tools / name).write_text(f'#!/bin/sh\necho {name} "$@" $PYTEST_ADDOPTS\n')
        (tools / name).chmod(0o755)
    environment = PLAIN | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
    said = subprocess.check_output(["bash", tmp_path / "clone/.ci/run"], env=environment, text=True)
    assert said.splitlines()[-2:] == ["make lint check-stubs site", "make test" + " --forbid-skips" * data]
