"""Whole commands, warm, beside a Python that only imports numba: python -m benchmarks.startup"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.kernels import race
from benchmarks.libraries import grow, measured
from tests.measured import load


def main(scratch):
    grow(scratch / "db", len(measured()))
    query = load("minerals/known")[0]
    np.savetxt(scratch / "scan.txt", np.column_stack([query.x, query.y]))
    ramandb = Path(sys.executable).with_name("ramandb")
    commands = {
        "python -c 'import numba'": [sys.executable, "-c", "import numba"],
        "ramandb --help": [ramandb, "--help"],
        "ramandb identify --help": [ramandb, "identify", "--help"],
        "ramandb identify scan.txt": [ramandb, "identify", scratch / "scan.txt", "--db", scratch / "db"],
    }
    runners = [lambda _, command=command: subprocess.check_output(command) for command in commands.values()]
    seconds = race(runners, range(9))
    for label, median in zip(commands, seconds, strict=True):
        print(f"{label:<28}{median:.2f} s ({median / seconds[0]:.2f} of the first)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
