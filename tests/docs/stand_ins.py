"""Simulated files under the names that the docs' examples use."""

import shutil

import numpy as np

import ramandb
from ramandb.demo.simulation import bands
from tests.simulated import write
from tests.simulated_lamp import spectrograph
from tests.simulated_maps import Disc, filter_map, lattice, reaction
from tests.standards import solution, standards

AXIS = np.arange(200.0, 1900, 1.3)
LIBRARY = ("polystyrene", "naphthalene", "sulfur", "benzonitrile", "cyclohexane")


def write_all(folder):
    """Only the shift standards can be simulated, so a file need not hold what its name says."""
    rng = np.random.default_rng(0)

    def scan(*substances, x=AXIS, off=0.0, **fields):
        light = sum(5000 * bands(substance, x - off) for substance in substances)
        return ramandb.Spectrum(x, light + 400 + 0.05 * x + rng.normal(0, 8, len(x)), **fields)

    made = spectrograph(np.random.default_rng(1), 785, "cm-1", high=2400)
    files = {
        **{f"references/{name}.txt": scan(name) for name in LIBRARY},
        **{f"labelled/{name}.txt": scan(name) for name in LIBRARY[:2]},
        **{f"{place}/{n}.txt": scan("polystyrene") for place in ("series", "runs", "day3") for n in (1, 2)},
        "more/bis-msb.txt": scan("bis-msb"),
        "calcite.txt": scan("toluene-acetonitrile"),
        "scans/1.txt": scan("polystyrene"),
        "scans/2.txt": scan("acetaminophen"),
        "scans/3.txt": scan("naphthalene"),
        "scan.txt": scan("polystyrene", off=1),
        "scan-17.txt": scan("sulfur"),
        "mix.txt": scan("cyclohexane", "benzonitrile"),
        "solvent.txt": scan("cyclohexane"),
        "blank.txt": scan(),
        "low.txt": scan("polystyrene", x=AXIS[:700]),
        "high.txt": scan("polystyrene", x=AXIS[600:]),
        "primary.txt": scan("polystyrene"),
        "polystyrene.txt": scan("polystyrene", off=2),
        "free.txt": scan("benzonitrile"),
        "bound.txt": scan("benzonitrile", off=0.8),
        "784.txt": scan("naphthalene"),
        "785.txt": scan("naphthalene", off=16),
        **{f"by-substance/PE/PE_{n}.csv": scan("bis-msb") for n in (1, 2, 3)},
        **{f"by-substance/PP/PP_{n}.csv": scan("toluene-acetonitrile") for n in (1, 2)},
        "neon.txt": made.lamp(rng, "neon"),
        "wafer.txt": made.sample(rng, [520.7], [1]),
    }
    scans, known = standards(6, 1)
    files |= {f"standards/{n}.txt": each for n, each in enumerate(scans)} | {"broth.txt": solution(4, 1)}
    rows = (f"{n}.txt,{grams:g}\n" for n, grams in enumerate(known["sugar"]))
    for name, spectrum in files.items():
        write(folder / name, spectrum)
    (folder / "standards.csv").write_text("file,glucose (g/L)\n" + "".join(rows))
    shutil.make_archive(folder / "more", "zip", folder / "more")
    shapes = [(y := bands(name, AXIS[::2])) / y.max() for name in (*LIBRARY[:2], "acetaminophen")]
    discs = [Disc("", y, (25 + 35 * n, 25 + 15 * n), 12, 40) for n, y in enumerate(shapes)]
    mapped = filter_map(discs, lattice(24, 18), AXIS[::2])
    np.savez(folder / "filter.npz", raman_shift=mapped.x, intensity=mapped.Y, positions=mapped.positions)
    pure = [(y := bands(name, AXIS)) / y.max() for name in ("polystyrene", "sulfur", "naphthalene", "cyclohexane")]
    for spectrum in reaction(30.0 * np.arange(60), pure, AXIS, drift=0.15):
        (folder / "reaction").mkdir(exist_ok=True)
        np.savetxt(folder / f"reaction/t={spectrum.metadata['time']}s.txt", np.c_[spectrum.x, spectrum.y], "%.2f")
    ramandb.write(folder / "series.jdx", [scan("polystyrene"), scan("sulfur")])
