"""From an empty environment to the first answer, beside the release: python -m benchmarks.first_run [FOLDER]

It installs a clone of each commit with pip, which takes a few minutes. FOLDER keeps the environments.
"""

import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

from tests.simulated import references, scan, write

RELEASE = "7e81727"


def seconds(*command):
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def measure(scratch, commit):
    venv.create(scratch / "env", with_pip=True)
    programs = next(folder for name in ("bin", "Scripts") if (folder := scratch / "env" / name).exists())
    seconds("git", "clone", "--quiet", Path(__file__).parents[1], source := scratch / "source")
    seconds("git", "-C", source, "checkout", "--quiet", commit)
    for reference in references(20):
        write(scratch / "references" / f"{reference.name}.txt", reference)
    commands = {"add": scratch / "references", "identify": write(scratch / "scan.txt", scan(3))}
    install = seconds(programs / "pip", "install", "--quiet", source)
    first, later = (
        sum(seconds(programs / "ramandb", name, path, "--db", scratch / db) for name, path in commands.items())
        for db in ("first", "later")
    )
    print(f"{commit}: install {install:.0f} s; add and identify {first:.1f} s, and later {later:.1f} s", flush=True)
    return install + first


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(sys.argv[1] if sys.argv[1:] else temporary)
        released, now = (measure(folder / commit, commit) for commit in (RELEASE, "HEAD"))
        print(f"{now / released:.0%} of the release's time")
