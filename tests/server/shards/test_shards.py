import importlib.util
import subprocess
import sys

import numpy as np
import pytest

from ramandb_server.shards.shard import Behind, Shard
from tests.ray_cluster import run_isolated

pytestmark = pytest.mark.system


@pytest.mark.skipif(not importlib.util.find_spec("ray"), reason="the [ray] extra is not installed")
def test_on_a_real_cluster():
    ran = run_isolated(
        "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/server/shards/on_ray.py", capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr


def test_a_shard_applies_each_row_once_and_leaves_no_gap(tmp_path):
    shard, rows = Shard(str(tmp_path / "shard")), [{"code": bytes([number])} for number in range(6)]
    held = [
        shard.append("index", {"code": 1}, first, rows[first:stop]) for first, stop in ((0, 2), (0, 2), (4, 6), (1, 5))
    ]
    assert held == [2, 2, 2, 5]
    assert shard.take("index", 5, np.arange(5), "code")[0].ravel().tolist() == [0, 1, 2, 3, 4]
    assert shard.take("index", 6, np.arange(6), "code") == Behind(5)


SERVE_WITHOUT_RAY = """
import importlib, pathlib, pkgutil, sys
import ramandb, ramandb_server
from ramandb_server.serve.run import ServerConfig, serving

for package in (ramandb, ramandb_server):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.startswith("ramandb_server.shards.") and module.name != "ramandb.__main__":
            importlib.import_module(module.name)
with serving(ServerConfig(pathlib.Path(sys.argv[1]))) as running, ramandb.connect(running.address) as db:
    db.status()
print("ray" in sys.modules)
"""


def test_ray_is_not_imported_without_the_flag(tmp_path):
    assert subprocess.check_output([sys.executable, "-c", SERVE_WITHOUT_RAY, tmp_path], text=True) == "False\n"
