"""Does the tuning carry over? Cross-validates the evidence that `best` asks for, and checks the Canberra search."""

import time
from unittest import mock

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.mixtures_sets import errors, holding, measured, sets
from ramandb_spectra.analysis.unmix import papers
from ramandb_spectra.matching import explain

EVIDENCE = (5.0, 10.0, 20.0, 40.0, 80.0)


def cross_validate():
    """Each set is scored at the evidence that does best on the other sets."""
    counts = {}
    for title, (library, mixtures) in sets().items():
        mixtures = mixtures[:: len(mixtures) // 20 or 1]
        with holding(library) as db:
            rows = []
            for evidence in EVIDENCE:
                with mock.patch.object(explain, "EVIDENCE", evidence):
                    rows.append(errors(mixtures, [db.unmix(mixture) for mixture in mixtures]))
        counts[title] = np.array([missed + false for missed, false, _ in rows]), rows[0][2]
    print(f"errors at an evidence of {EVIDENCE} (the default is {explain.EVIDENCE:g}), and held out")
    held_out = 0
    for title, (own, components) in counts.items():
        chosen = np.argmin(sum(wrong / total for other, (wrong, total) in counts.items() if other != title))
        held_out += own[chosen]
        print(f"  {title:36} {own} of {components}; the others choose {EVIDENCE[chosen]:g}, which makes {own[chosen]}")
    print(f"  held out: {held_out} errors in {sum(total for _, total in counts.values())} components")


def against_scipy():
    """Problems that `canberra` meets on solvents-13, solved again by SciPy at a tolerance as tight as ours."""
    problems, minimise = [], papers.minimise_canberra

    def recorded(templates, sample, interrupt, start=None):
        began = time.perf_counter()
        found = minimise(templates, sample, interrupt, start)
        problems.append((templates, sample, found[1], time.perf_counter() - began))
        return found

    library, mixtures = measured("solvents-13")
    with holding(library) as db:
        db.unmix(mixtures[0], "canberra")
        with mock.patch.object(papers, "minimise_canberra", recorded):
            for mixture in mixtures:
                db.unmix(mixture, "canberra")
    chosen = problems[::4] + [problem for n, problem in enumerate(problems) if n % 4 and len(problem[0]) > 2]
    excess, start = [], time.perf_counter()
    for templates, sample, ours, _ in chosen:
        bounds = [(0, papers.MAX_COEFFICIENT)] * len(templates)
        theirs = differential_evolution(papers.canberra_distance, bounds, (templates, sample), seed=0, tol=1e-4).fun
        excess.append(100 * (ours / theirs - 1))
    ratio = (time.perf_counter() - start) / sum(problem[3] for problem in chosen)
    print(
        f"{len(chosen)} Canberra minima of 1 to {max(len(problem[0]) for problem in chosen)} coefficients lie "
        f"{min(excess):+.3f} % to {max(excess):+.3f} % (median {np.median(excess):+.3f} %) from those of SciPy's "
        f"differential_evolution, which takes {ratio:.0f} times as long"
    )


if __name__ == "__main__":
    cross_validate()
    against_scipy()
