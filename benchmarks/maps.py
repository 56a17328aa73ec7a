"""How well and how fast maps are analysed: python -m benchmarks.maps [particles] [relatives] [components] [speed]

The maps are simulated, from measured spectra in ../shared/data.
"""

import resource
import sys
import tempfile
import time
from collections import Counter

import numpy as np
from pybaselines import Baseline

import ramandb
from ramandb_spectra.core.axis import raman_shifts
from tests.measured import load
from tests.simulated_maps import STEP, Disc, filter_map, lattice

X = np.arange(600.0, 3200, 2.6)
SEEDS, SIDE, PITCH = range(10, 14), 90, 90.0  # 25 places a map, so many µm apart


def flat(spectrum, x=X):
    y = np.interp(x, *raman_shifts(spectrum))
    y -= Baseline().arpls(y, lam=1e6)[0]
    return y / y.max()


def plastics():
    """Weathered plastics from another lab than the library's, that cover the axis and are not mostly noise."""
    clean = [(each.name, flat(each)) for each in load("plastics/library") if each.name in ("PE", "PP", "PS", "PET")]
    covering = (each for each in load("plastics/known") if np.ptp(raman_shifts(each)[0].clip(X[0], X[-1])) == np.ptp(X))
    scans = ((each.name, flat(each)) for each in covering)
    return [(name, y) for name, y in scans if max(np.corrcoef(y, c)[0, 1] for own, c in clean if own == name) > 0.9]


def scatter(scans, rng, side=SIDE, heights=(3, 40), touching=False):
    discs = []
    for centre in np.indices([int(side * STEP // PITCH)] * 2).reshape(2, -1).T * PITCH + 42:
        radius, turn = rng.uniform(13, 20 if touching else 33), np.exp(2j * np.pi * rng.random())
        for offset in (-0.9, 0.9) if touching else (0,):
            others = [scan for scan in scans if not discs or scan[0] != discs[-1].name]
            place = centre + offset * radius * np.array([turn.real, turn.imag])
            discs.append(Disc(*others[rng.integers(len(others))], place, radius, np.exp(rng.uniform(*np.log(heights)))))
    return discs


def particles(db, scans):
    grid, turn = lattice(SIDE, SIDE), np.array([[0.87, 0.5], [-0.5, 0.87]])
    middle, polycarbonate = (
        grid.mean(axis=0),
        flat(next(s for s in load("plastics/library") if s.name.lower() == "polycarbonate")),
    )
    cases = {
        "plain": {},
        "bands of 1 to 2 σ": {"heights": (1, 2)},
        "bright and blurred": {"heights": (30, 3000), "blur": 3.0},
        "touching pairs": {"touching": True},
        "touching, bright and blurred": {"touching": True, "heights": (30, 300), "blur": 3.0},
        "a spike in 5 % of pixels": {"spikes": len(grid) // 20},
        "uneven fluorescence": {"glow": 300.0},
        "uneven polycarbonate filter": {"substrate": 100 * polycarbonate},
        "uneven silicon-like filter": {"substrate": 3000 / (1 + ((X - 960) / 6) ** 2)},
        "turned lattice": {"positions": lambda rng: (lattice(130, 130) - 322.5) @ turn + middle},
        "random positions": {"positions": lambda rng: rng.uniform(0, SIDE * STEP, grid.shape)},
    }
    print("| Filter | Found | Named right | Named wrong | Too many | Median area error |\n" + "| --- " * 6 + "|")
    for title, case in cases.items():
        rows, extra = [], 0
        for seed in SEEDS:
            rng, made = np.random.default_rng(seed), dict(case)
            discs = scatter(scans, rng, **{key: made.pop(key) for key in ("heights", "touching") if key in made})
            stack = filter_map(discs, made.pop("positions", lambda rng: grid)(rng), X, seed=seed, **made)
            left = list(db.map(stack, 0).particles)
            for disc in discs:
                near = [p for p in left if np.hypot(p.x - disc.centre[0], p.y - disc.centre[1]) < disc.radius / 2]
                rows.append((near[0].name, disc.name, near[0].area / (np.pi * disc.radius**2) - 1) if near else None)
                left = [p for p in left if not near or p is not near[0]]
            extra += len(left)
        found = list(filter(None, rows))
        right, wrong = sum(a == b for a, b, _ in found), sum(a not in (None, b) for a, b, _ in found)
        error = np.median([abs(row[2]) for row in found])
        print(f"| {title} | {len(found)} of {len(rows)} | {right} | {wrong} | {extra} | {error:.0%} |", flush=True)


def relatives(_db, scans):
    """Faint particles, a fifth of them close relatives of the rest. Their references are left out of the library."""
    kin = (
        "PolyethyleneVinylAcetate",
        "Polyethylene-co-Polypropylene",
        "AcrylonitrileButadieneStyrene",
        "PolybutyleneTerephthalate",
    )
    library, counts = load("plastics/library"), Counter()
    rare = [each for each in library if each.name in kin and each.x.max() >= X[-1] - 100][::2]
    others = [(each.name, flat(each)) for each in rare]
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        db.add(each for each in library if not any(each is one for one in rare))
        for seed in range(20, 28):
            rng = np.random.default_rng(seed)
            discs = scatter(scans, rng, 108)
            for at in range(0, len(discs), 5):
                discs[at] = Disc(
                    *others[rng.integers(len(others))], discs[at].centre, discs[at].radius, rng.uniform(2, 10)
                )
            for particle in db.map(filter_map(discs, lattice(108, 108), X, seed=seed)).particles:
                true = min(discs, key=lambda disc: np.hypot(particle.x - disc.centre[0], particle.y - disc.centre[1]))
                outcome = "not named" if not particle.name else "right" if particle.name == true.name else "wrong"
                counts["relative" if true.name in kin else "common", outcome] += 1
    print(*(f"{kind} {outcome}: {count}" for (kind, outcome), count in sorted(counts.items())), sep="\n")


def components(_db, _scans):
    """Blends of 2 to 5 solvents in which no pixel is pure, on an uneven baseline."""
    solvents, counted, named, wrong, parts, worst = load("mixtures/solvents-38/library"), 0, 0, 0, 0, []
    x = solvents[0].x
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        db.add(solvents)
        for seed in range(40):
            rng, count = np.random.default_rng(seed), 2 + seed % 4
            chosen = [solvents[at] for at in rng.choice(len(solvents), count, replace=False)]
            amounts = (0.05 + (1 - 0.05 * count) * rng.dirichlet([0.5] * count, 2500)) * rng.uniform(0.5, 1, (2500, 1))
            glow = np.outer(rng.uniform(0, 2, 2500), np.exp(-(((x - 900) / 1200) ** 2)))
            Y = amounts @ np.clip([flat(each, x) for each in chosen], 0, None) + glow + rng.normal(0, 0.01, glow.shape)
            found = db.map(ramandb.Stack(x, Y, lattice(50, 50)), "auto").components
            names, truth = {each.name for each in found} - {None}, {each.name for each in chosen}
            counted, named, wrong = (
                counted + (len(found) == count),
                named + len(names & truth),
                wrong + len(names - truth),
            )
            parts += count
            worst.append(min(max(np.corrcoef(each.abundance, a)[0, 1] for each in found) for a in amounts.T))
    print(f"number right in {counted} of 40 maps; {named} of {parts} components named, {wrong} wrongly;")
    print(f"the worst abundance correlation of a map: median {np.median(worst):.3f}, least {min(worst):.3f}")


def speed(db, scans):
    """250,000 spectra of 1,000 points. `identify_many` is timed on a tenth of them."""
    stack = filter_map(scatter(scans, np.random.default_rng(0), 500), lattice(500, 500), X, spikes=5000)
    db.map(stack[:5000], "auto")
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for wanted in (None, "auto"):
        start, cpu = time.perf_counter(), time.process_time()
        found = db.map(stack, wanted)
        took = f"{time.perf_counter() - start:.1f} s, {time.process_time() - cpu:.1f} s of CPU"
        print(f"components={wanted}: {len(found.particles)} particles, {len(found.components)} components, {took}")
    print(f"{(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e6:.2f} GB beyond the data")
    start, cpu = time.perf_counter(), time.process_time()
    db.identify_many(stack[:25_000])
    print(f"identify_many: {10 * (time.perf_counter() - start):.1f} s, {10 * (time.process_time() - cpu):.1f} s of CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, ramandb.open(scratch) as database:
        database.add(load("plastics/library"))
        measured = plastics()
        for check in (particles, relatives, components, speed):
            if check.__name__ in sys.argv[1:] or not sys.argv[1:]:
                check(database, measured)
