"""The first `add` and `identify` after an install, beside later ones: python -m benchmarks.first_run

It installs a fresh clone of the checkout's last commit into a new virtual environment, which takes a few minutes.
"""

import subprocess
import tempfile
import time
import venv
from pathlib import Path

import numpy as np

from tests.simulated import references, scan, write


def seconds(*command):
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main(scratch):
    venv.create(scratch / "env", with_pip=True)
    programs = next(folder for name in ("bin", "Scripts") if (folder := scratch / "env" / name).exists())
    seconds("git", "clone", "--quiet", Path(__file__).parents[1], scratch / "source")
    print(f"pip install: {seconds(programs / 'pip', 'install', '--quiet', scratch / 'source'):.0f} s", flush=True)
    for reference in references(20):
        write(scratch / "references" / f"{reference.name}.txt", reference)
    commands = {"add": scratch / "references", "identify": write(scratch / "scan.txt", scan(3))}
    runs = [
        [seconds(programs / "ramandb", name, path, "--db", scratch / f"db{run}") for name, path in commands.items()]
        for run in range(6)
    ]
    for name, first, warm in zip(commands, runs[0], np.median(runs[1:], axis=0), strict=True):
        print(f"ramandb {name}: first {first:.2f} s, later {warm:.2f} s, {first / warm:.1f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
