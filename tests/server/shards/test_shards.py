import importlib.util
import subprocess
import sys

import numpy as np
import pytest

from ramandb_server.shards.shard import Behind, Part, Shard
from tests.ray_cluster import run_isolated

pytestmark = pytest.mark.system


@pytest.mark.skipif(not importlib.util.find_spec("ray"), reason="the [ray] extra is not installed")
def test_on_a_real_cluster():
    ran = run_isolated(
        "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/server/shards/on_ray.py", capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr


ROWS, PART = [{"code": bytes([number])} for number in range(6)], Part("index", {"code": 1}, None)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("ramandb_server.shards.shard.user_cache_path", lambda *_: tmp_path)
    return tmp_path


def test_a_shard_applies_each_row_once_and_leaves_no_gap(cache):
    shard = Shard("lab", 0, 1)
    held = [shard.append(PART, first, ROWS[first:stop]) for first, stop in ((0, 2), (0, 2), (4, 6), (1, 5))]
    assert held == [2, 2, 2, 5]
    assert shard.take("index", 5, np.arange(5), "code")[0].ravel().tolist() == [0, 1, 2, 3, 4]
    assert shard.take("index", 6, np.arange(6), "code") == Behind(5)


def test_a_restarted_shard_holds_what_the_checkpoint_saved_unless_its_files_differ(cache):
    shard = Shard("lab", 0, 1)
    shard.append(PART, 0, ROWS[:4])
    part = PART._replace(saved=shard.save("index"))
    shard.append(PART, 4, ROWS[4:])
    shard.save("index")  # after the checkpoint, so perhaps of events that a restored log lacks
    shard.drop("index")
    assert Shard("lab", 0, 1).append(part, 0, []) == 4
    next(cache.rglob("code.rows")).write_bytes(b"others")
    assert Shard("lab", 0, 1).append(part, 0, []) == 0


@pytest.mark.parametrize("shards", [1, 2])
def test_the_rows_of_an_earlier_index_are_deleted(cache, shards):
    for name, of in (("erased", 1), ("index", shards)):
        shard = Shard("lab", 0, of)
        shard.append(PART._replace(name=name), 0, ROWS)
        shard.save(name)
    assert [path.parent.name for path in cache.rglob("*.rows")] == ["index"]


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
