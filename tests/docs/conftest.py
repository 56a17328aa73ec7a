import os
import shutil
import sys
from unittest import mock

import pytest

from tests.docs import stand_ins
from tests.docs.examples import Reader


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """Runs examples in a new folder of stand-in files, with an empty default database."""
    if sys.platform == "win32":
        pytest.skip("the examples are for a POSIX shell")
    if missing := [tool for tool in ("bash", "openssl", "curl") if not shutil.which(tool)]:
        pytest.skip(f"the examples need {' and '.join(missing)}")
    stand_ins.write_all(tmp_path / "work")
    monkeypatch.chdir(tmp_path / "work")
    (tmp_path / "tools").mkdir()
    with mock.patch.dict(os.environ), Reader(tmp_path / "tools") as running:
        yield running
