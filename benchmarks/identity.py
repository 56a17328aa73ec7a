"""How often a check passes what it should, and what it should not: python -m benchmarks.identity"""

import numpy as np

from benchmarks.mixtures_sets import holding, measured
from ramandb_spectra.analysis.check.comparison import CAUGHT, MARGIN
from tests.measured import adulterated, in_shifts, load

TRIALS = 240  # about, for each data set
MARGINS = np.array([1.75, 2.0, 2.25, 2.5])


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
    alone = {share: [] for share in (0.05, 0.15)}
    for half in (0, 1):
        held = {each.name for each in first[half::2]}
        with holding([each for each in take["2"] + take["4"] if each.name in held]) as db:
            for scan in scans:
                for share, checks in alone.items() if scan.name in held else ():
                    other = rng.choice([each for each in first if each.name not in held])
                    checks.append(db.check(adulterated(scan, other, share, rng), scan.name))
    for share, checks in alone.items():
        report(f"with {100 * share:.0f} % of one that is not", checks)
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


def materials():
    """For each data set: references, genuine scans, and what may be added. A lone scan is its own reference."""
    first, repeats = load("mixtures/solvents-38/library"), load("mixtures/solvents-38/repeats")
    take = {number: [each for each in repeats if each.metadata["specimen"] == number] for number in "234"}
    yield "of 38 chemicals", ", 1 reference", take["2"], take["3"] + first, first
    yield "of 38 chemicals", ", 2 references", take["2"] + take["4"], take["3"] + first, first
    polymers = load("field/polymers/known")
    for title, scans in (
        ("of 80 chemicals", load("chemicals")),
        ("solvents", load("mixtures/solvents-13/library")),
        ("pigments", load("field/pigments/library")),
        ("polymers", polymers),
        ("minerals", load("minerals/known")[::8]),
    ):
        yield title, "", scans, scans, scans
    plastics = [in_shifts(each, 150) for each in load("plastics/known")]
    wide = [each for each in polymers if each.x.max() > 3100]
    yield "weathered plastics", ", several references", plastics[::14], plastics[1::14], wide


def pass_rates(references, scans, others, held, margins):
    """The shares stated for the genuine scans that pass, and how many still pass with that added, at each margin."""
    rng, names, stated, passed = np.random.default_rng(0), sorted({each.name for each in scans}), [], []
    for half in (names[::2], names[1::2]):
        extra = [each for each in others if each.name not in half and held]
        with holding([each for each in references if each.name in half] + extra) as db:
            for scan in [each for each in scans if each.name in half] * max(TRIALS // len(scans), 1):
                other, seed = rng.choice([each for each in others if each.name not in half]), rng.integers(2**32)
                if genuine := db.check(adulterated(scan, other, 0, np.random.default_rng(seed)), scan.name):
                    odds = genuine.detectable / (1 - genuine.detectable) * margins / MARGIN
                    added = (adulterated(scan, other, each, np.random.default_rng(seed)) for each in odds / (1 + odds))
                    stated.append(genuine.detectable)
                    passed.append([db.check(each, scan.name).passed for each in added])
    return stated, np.mean(passed, axis=0)


def choose_margin(rates):
    """The place of the least of `MARGINS` at which enough is caught in all but one of the data sets."""
    missed = (np.array(rates) > 1 - CAUGHT).sum(axis=0)
    return min([*np.flatnonzero(missed <= 1), len(MARGINS) - 1])


def detectable_shares():
    sets = list(materials())
    lacked = [(title, *pass_rates(*parts, False, MARGINS)) for title, _, *parts in sets]
    print(f"margin from all the sets: {MARGINS[choose_margin([rates for *_, rates in lacked])]:g}")
    print("| Scans | Median stated | Margin without this set | Passed, not in the library | Passed, in it |")
    for (_, how, *parts), (title, stated, rates) in zip(sets, lacked, strict=True):
        at = choose_margin([theirs for other, _, theirs in lacked if other != title])
        (held,) = pass_rates(*parts, True, MARGINS[at : at + 1])[1]
        cells = (
            f"{100 * np.median(stated):.0f} %",
            f"{MARGINS[at]:g}",
            f"{100 * rates[at]:.1f} %",
            f"{100 * held:.1f} %",
        )
        print(f"| {len(stated)} {title}{how} | {' | '.join(cells)} |", flush=True)


def main():
    print("| Scans | Passed | Inconclusive | Failed | Other named | Wrong name |")
    solvents()
    containers()
    relatives()
    detectable_shares()


if __name__ == "__main__":
    main()
