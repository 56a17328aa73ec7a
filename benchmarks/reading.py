"""Time and memory to read simulated text maps of growing size, beside numpy.loadtxt: python -m benchmarks.reading

loadtxt is told the layout and returns one array. `read_file` finds the layout and returns a Spectrum for each point.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from ramandb_spectra.formats.reading import read_file

POINTS, SIZES = 1000, (1, 125, 500, 2000)


def write_map(path, spectra, layout):
    x = np.linspace(3200, 100, POINTS)
    y = np.random.default_rng(0).normal(5000, 300, (8, POINTS))
    with path.open("w") as file:
        if layout == "long":
            file.write("#X\t\t#Y\t\t#Wave\t\t#Intensity\n")
            scans = ["".join(f"@\t{a:.6f}\t{b:.6f}\n" for a, b in zip(x, row, strict=True)) for row in y]
        else:
            file.write("\t\t" + "\t".join(f"{a:.3f}" for a in x) + "\n")
            scans = ["@\t" + "\t".join(f"{b:.3f}" for b in row) + "\n" for row in y]
        file.writelines(scans[k % 8].replace("@", f"{k % 50}.5\t{k // 50}.5") for k in range(spectra))


def seconds(call, rounds):
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(path, spectra, layout):
    write_map(path, spectra, layout)
    size, rounds = path.stat().st_size, 20 if spectra == 1 else 2
    ours, peer = seconds(lambda: read_file(path), rounds), seconds(lambda: np.loadtxt(path, skiprows=1), rounds)
    tracemalloc.start()
    assert len(read_file(path)) == spectra
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    mb = size / 1e6
    print(f"{layout:6} {spectra:7} {mb:8.2f} {ours:8.3f} {mb / ours:6.0f} {ours / peer:10.1f} {peak / size:12.1f}")


def main():
    print("layout spectra       MB        s   MB/s  x loadtxt  memory/size")
    with tempfile.TemporaryDirectory() as folder:
        for layout in ("long", "wide"):
            for spectra in SIZES:
                measure(Path(folder) / "map.txt", spectra, layout)


if __name__ == "__main__":
    main()
