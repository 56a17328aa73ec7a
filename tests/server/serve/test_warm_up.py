"""What the package's build compiles must be all that a first run needs."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.system
ROOT = Path(__file__).parents[3]
PROGRAM = """
import gc, json, sys
from importlib.metadata import packages_distributions
from numba.core.dispatcher import Dispatcher

def loaded():
    kernels = (each for each in gc.get_objects() if isinstance(each, Dispatcher) and "ramandb" in each.__module__)
    return {f"{each.__name__}{signature}" for each in kernels for signature in each.signatures}

with_numba = set(sys.modules)
from ramandb_server.serve.warm_up import compile_first_half, compile_kernels, compile_second_half
compile_first_half()
compile_second_half()
compile_kernels()
built, packages = loaded(), packages_distributions()
needed = {name for module in sys.modules.keys() - with_numba if "." not in module for name in packages.get(module, [])}

import ramandb
from tests.client.calls.test_blocks import AXIS, of_every_kind, references
for _ in range(2):  # the second time, rows are in mapped files too
    with ramandb.open(sys.argv[1]) as db:
        db.add(references(5))
        db.identify_many(ramandb.Stack(AXIS, of_every_kind()), region=(300, 1700))
        list(db.stream(ramandb.Stack(AXIS, of_every_kind()[:12], instrument="probe")))
print(json.dumps([sorted(loaded() - built), sorted(needed)]))
"""


def test_the_build_compiles_every_kernel_of_a_first_run_and_has_what_it_imports(tmp_path):
    ran = subprocess.run([sys.executable, "-c", PROGRAM, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    late, needed = json.loads(ran.stdout)
    assert late == []
    listed = re.search(r'NEEDED = re.compile\("(.*)"\)', (ROOT / "hatch_build.py").read_text("utf-8"))[1]
    assert "lmdb" in needed and not [name for name in needed if not re.match(f"{listed}|ramandb", name)]
