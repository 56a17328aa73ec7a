import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

import ramandb
from ramandb.cli.main import main
from tests.serving import served
from tests.skip_guard import pytest_addoption, pytest_make_collect_report, pytest_runtest_makereport  # noqa: F401
from tests.windows_rules import sitecustomize

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
_PATHS = str(Path(sitecustomize.__file__).parent), os.environ.get("PYTHONPATH")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, _PATHS))


@pytest.fixture(autouse=True)
def _own_default_folder(tmp_path, monkeypatch):
    """No test may touch the user's own database or server."""
    for name in [name for name in os.environ if name.startswith("RAMANDB_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("RAMANDB_DB", str(tmp_path / "default"))


@pytest.fixture(params=["embedded", "remote"])
def db(request, tmp_path):
    """An empty database, once in this process and once behind a real server."""
    if request.param == "embedded":
        with ramandb.open(tmp_path / "db", actor="tester") as database:
            yield database
    else:
        with served(tmp_path / "db") as address, ramandb.connect(address, actor="tester") as database:
            yield database


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process. Without --db, it uses a database of the test's own."""

    def run(*arguments):
        capsys.readouterr()
        code = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as exit_:
            code = exit_.code
        return Ran(code, *capsys.readouterr())

    return run
