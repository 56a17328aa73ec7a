"""How often a check passes what it should, and what it should not: python -m benchmarks.identity"""

import numpy as np
from pybaselines import Baseline

import ramandb
from benchmarks.mixtures_sets import holding, measured
from tests.measured import load


def adulterated(main, other, share, rng):
    """Simulated: `share` of the baseline-free area is the other's; moved by up to 1 cm⁻¹, on a glow, with noise."""
    a, b = (each.y / np.clip(each.y - Baseline().arpls(each.y, lam=1e6)[0], 0, None).sum() for each in (main, other))
    y = (1 - share) * a + share * b
    glow = rng.uniform(0, 1) * np.exp(-(((main.x - 900) / 1200) ** 2))
    return ramandb.Spectrum(main.x + rng.uniform(-1, 1), y / np.ptp(y) + glow + rng.normal(0, 0.002, len(y)))


def report(title, checks, truths=None):
    """`truths` has for each check the library substances that are really there besides the expected one."""
    shares = [np.mean([each.outcome == word for each in checks]) for word in ("passed", "inconclusive", "failed")]
    named = [{found.name for found in each.found} for each in checks]
    pairs = list(zip(named, truths or [set()] * len(checks), strict=True))
    held = [bool(names & truth) for names, truth in pairs if truth]
    cells = [*shares, np.mean(held) if held else None, np.mean([bool(names - truth) for names, truth in pairs])]
    print(f"| {len(checks)} {title} |", *("|" if c is None else f"{100 * c:.0f} % |" for c in cells), flush=True)
    return checks


def as_nearest(db, scans):
    found = zip(scans, db.identify_many(scans), strict=True)
    return [db.check(scan, seen.hits[0].name) for scan, seen in found if seen.hits]


def solvents():
    rng, (first, mixtures) = np.random.default_rng(0), measured("solvents-38")
    repeats = load("mixtures/solvents-38/repeats")
    take = {number: [each for each in repeats if each.metadata["specimen"] == number] for number in "234"}
    scans = take["3"] + first
    others = [rng.choice([other for other in take["3"] if other.name != scan.name]) for scan in scans]
    pairs = list(zip(scans, others, strict=True))
    with holding(take["2"]) as db:
        report("genuine chemicals, 1 reference each", [db.check(adulterated(a, b, 0, rng), a.name) for a, b in pairs])
    with holding(take["2"] + take["4"]) as db:
        pure = report("the same, 2 references each", [db.check(adulterated(a, b, 0, rng), a.name) for a, b in pairs])
        for share in (0.05, 0.15):
            checks = [db.check(adulterated(a, b, share, rng), a.name) for a, b in pairs]
            report(f"with {100 * share:.0f} % of another in the library", checks, [{b.name} for b in others])
        parts = [(scan, name) for scan in mixtures[::2] for name in scan.name.split(";")]
        truths = [set(scan.name.split(";")) - {name} for scan, name in parts]
        report("measured mixtures, as one of their parts", [db.check(*each) for each in parts], truths)
    alone = {share: [] for share in (0.05, 0.15, None)}
    for half in (0, 1):
        held = {each.name for each in first[half::2]}
        with holding([each for each in take["2"] + take["4"] if each.name in held]) as db:
            for scan, clean in zip(scans, pure, strict=True):
                for share, checks in alone.items() if scan.name in held else ():
                    other = rng.choice([each for each in first if each.name not in held])
                    checks.append(db.check(adulterated(scan, other, share or clean.detectable, rng), scan.name))
    for share, checks in alone.items():
        report(f"with {f'{100 * share:.0f} %' if share else 'the stated detectable share'} of one that is not", checks)
    least, median, most = np.quantile([each.detectable for each in pure], (0, 0.5, 1))
    print(f"detectable in the genuine: {least:.1%} to {most:.1%}, with a median of {median:.1%}")


def containers():
    library, scans = measured("through-hdpe")
    with holding(library) as db:
        contents = [scan.name.split(";")[0] for scan in scans]
        pairs = list(zip(scans, contents, strict=True))
        report("liquids through HDPE", [db.check(*each) for each in pairs], [{"hdpe"}] * len(scans))
        report("the same, with HDPE allowed for", [db.check(*each, container="hdpe") for each in pairs])
        wrong = [(scan, own, name) for scan, own in pairs for name in sorted(set(contents) - {own})]
        checks = [db.check(scan, name, container="hdpe") for scan, _, name in wrong]
        report("the same, as each other liquid", checks, [{own} for _, own, _ in wrong])


def relatives():
    for name in ("field/pigments", "minerals"):
        with holding(load(f"{name}/library")) as db:
            title = f"{name.rpartition('/')[2]} that the library lacks, as their nearest"
            report(title, as_nearest(db, load(f"{name}/absent")[:: 3 if name == "minerals" else 1]))
            if name == "minerals":
                report("other specimens of its minerals", [db.check(s, s.name) for s in load("minerals/known")[::12]])
    plastics = load("plastics/known")
    with holding(plastics[::14]) as db:
        report("weathered plastics, against others of that lab", [db.check(s, s.name) for s in plastics[1::14]])
        report("weathered PLA, as its nearest", as_nearest(db, load("plastics/absent")[::4]))
    with holding(load("field/openraman/known")) as db:
        report(
            "blanks, as each substance",
            [db.check(s, each.name) for s in load("field/openraman/blanks") for each in db.substances()],
        )


def main():
    print("| Scans | Passed | Inconclusive | Failed | Other named | Wrong name |")
    solvents()
    containers()
    relatives()


if __name__ == "__main__":
    main()
