"""The trials that the weights of the probabilities are fitted on, from nine sources of measured spectra."""

import contextlib
import functools
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold

import ramandb
from benchmarks.damage import damage
from benchmarks.mixtures_sets import SYNONYMS, blend
from ramandb_server.database.engine import Engine
from ramandb_server.projections.index import Scope
from ramandb_spectra.matching.decide import gather_evidence
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.probability import FEATURES
from ramandb_spectra.matching.references import PROVISIONAL
from ramandb_spectra.matching.scans import split_into_blocks
from ramandb_spectra.matching.verdict import Thresholds
from tests.measured import in_shifts, load, on_wrong_axis

HELD_SHARE = 0.6  # of the samples are taken to be in a library, or more if its additions were mostly repeats
MINERALS, PLASTICS, POLYMERS = "minerals/library", "plastics/library", "field/biofilm/library"
CHEMICALS, SOLVENTS, PIGMENTS = "field/openraman/library", "mixtures/solvents-38/library", "field/pigments/library"
REPEATS, RAW = "mixtures/solvents-38/repeats", "plastics/known"
CLASSES = (
    "cheese", "colon-cells", "ecoli-growth", "milk-species", "paracetamol-state", "polyethylene-grades", "saliva-covid",
)  # fmt: skip


@dataclass(frozen=True)
class Task:
    """Archives are joined by "+". `left_in` is "all" of the library, the "others" than the query's specimen, all but
    its substance ("absent"), its substance and a "few" others, or a few scans as provisional substances ("stream").
    `simulated` is one of `SIMULATIONS`."""

    queries: str
    library: str
    left_in: str
    weight: float
    every: int = 1
    simulated: str = ""
    copies: int = 1


def with_simulations(task, weight, every=1, copies=1):
    """A task, and its queries on a wrong axis, in a narrow range, and mixed with a held or an unlisted substance."""
    made = (
        replace(task, weight=weight / (4 if how == "adulterated" else 1), simulated=how, every=every, copies=copies)
        for how in ("moved", "narrow", "mixed", "adulterated")
    )
    return task, *made


def stream(scans, weight, every=1, copies=1):
    return Task(scans, scans, "stream", weight, every, copies=copies)


# For each source, its weight in the fit and its tasks. Minerals weigh most: they are many, with the closest relatives.
SOURCES = {
    "minerals": (3.5, [
        *with_simulations(Task("minerals/known", MINERALS, "all", 1.2), 0.08, every=3),
        Task("minerals/absent", MINERALS, "all", 0.6), Task("strangers/organics", MINERALS, "all", 0.15),
        Task("minerals/absent", MINERALS, "all", 0.04, every=3, simulated="narrow"),
        Task(MINERALS, MINERALS, "others", 1.2), Task(MINERALS, MINERALS, "absent", 0.6, every=2),
        Task(MINERALS, MINERALS, "all", 0.05, every=6), stream(MINERALS, 0.03, every=3),
        Task("minerals/known", MINERALS, "few", 0.15, every=3), Task("minerals/absent", MINERALS, "few", 0.15, every=2),
    ]),
    "plastics": (1.5, [
        *with_simulations(Task(RAW, PLASTICS, "all", 0.5), 0.05, every=6),
        Task("plastics/absent", PLASTICS, "all", 0.15), Task(RAW, PLASTICS, "absent", 0.05, every=6),
        Task(RAW, PLASTICS, "few", 0.05, every=6, simulated="narrow"), Task(PLASTICS, PLASTICS, "others", 0.3),
        Task(PLASTICS, PLASTICS, "others", 0.15, simulated="damaged"),
        Task(PLASTICS, PLASTICS, "others", 0.04, simulated="coated"),
        Task(PLASTICS, PLASTICS, "absent", 0.025, simulated="coated"), stream(f"{RAW}+plastics/absent", 0.5),
    ]),
    "polymers": (1.0, [
        *with_simulations(Task("field/polymers/known", PLASTICS, "all", 0.4), 0.03),
        Task("field/polymers/absent", PLASTICS, "all", 0.1), Task(POLYMERS, POLYMERS, "others", 0.3),
        Task(POLYMERS, POLYMERS, "absent", 0.1), Task(POLYMERS, POLYMERS, "all", 0.03),
    ]),
    "biofilm": (0.7, [
        *(Task("field/biofilm/known", POLYMERS, left_in, 1) for left_in in ("all", "absent")),
        stream("field/biofilm/known", 1, copies=8),
    ]),
    "openraman": (0.6, [
        Task("field/openraman/known", CHEMICALS, "all", 1), Task("field/openraman/known", CHEMICALS, "absent", 0.1),
        Task("field/openraman/absent", CHEMICALS, "all", 0.3), Task("field/openraman/absent", CHEMICALS, "few", 0.1),
        stream("field/openraman/known", 0.2, copies=4),
        *(Task("field/openraman/absent", library, "all", 0.15) for library in (MINERALS, PLASTICS)),
    ]),
    "chemicals": (1.0, [
        Task(CHEMICALS, CHEMICALS, "absent", 0.2), stream(CHEMICALS, 0.2, copies=4),
        *with_simulations(Task(CHEMICALS, CHEMICALS, "all", 0.05), 0.05, copies=2),
        *(Task(CHEMICALS, CHEMICALS, left_in, 0.3, simulated="damaged", copies=3) for left_in in ("all", "absent")),
        *(Task(CHEMICALS, CHEMICALS, left_in, 0.025, simulated="coated", copies=2) for left_in in ("all", "absent")),
    ]),
    "solvents": (0.8, [
        *with_simulations(Task(REPEATS, SOLVENTS, "all", 0.15), 0.03), Task(REPEATS, SOLVENTS, "absent", 0.1, every=3),
        Task(f"{SOLVENTS}+mixtures/solvents-13/library", CHEMICALS, "all", 0.15),
        *(Task(f"{SOLVENTS}+mixtures/solvents-13/library", library, "all", 0.05) for library in (MINERALS, PLASTICS)),
        Task("mixtures/solvents-38/mixtures", SOLVENTS, "all", 0.03), stream(f"{SOLVENTS}+{REPEATS}", 0.4, copies=3),
        Task("+".join(f"mixtures/{name}/mixtures" for name in ("solvents-38", "solvents-13")), CHEMICALS, "all", 0.06),
    ]),
    "pigments": (0.9, [
        Task("field/pigments/absent", PIGMENTS, "all", 0.4), Task(PIGMENTS, "field/pigments/absent", "all", 0.2),
        Task(PIGMENTS, PIGMENTS, "others", 0.03), Task(PIGMENTS, PIGMENTS, "all", 0.15, simulated="damaged"),
        stream(f"{PIGMENTS}+field/pigments/absent", 0.3, copies=4),
    ]),
    "classes": (0.5, [
        Task(queries, f"classes/{name}:trained", "all", 1, every=2)
        for name in CLASSES
        for queries in (f"classes/{name}:tested", f"field/openraman/absent+{SOLVENTS}")
    ]),
}  # fmt: skip


# The archives of each source, by how their names begin. A trial that uses one is left out with that source.
ARCHIVES = {name: (f"{name}/", f"field/{name}/") for name in SOURCES} | {
    "polymers": ("field/polymers/", POLYMERS),
    "biofilm": ("field/biofilm/known",),
    "openraman": ("field/openraman/known", "field/openraman/absent"),
    "chemicals": (CHEMICALS,),
    "solvents": ("mixtures/",),
}


def sources_of(*archives):
    every = "+".join(archives).split("+")
    return {source for source, starts in ARCHIVES.items() if any(each.startswith(starts) for each in every)}


def mixed(scan, others, rng):
    """With another substance of the same source, whose strongest band is 0.4 to 2.5 times as high."""
    parts = [in_shifts(each, 150) for each in (scan, rng.choice([each for each in others if each.name != scan.name]))]
    low, high = max(each.x[0] for each in parts), min(each.x[-1] for each in parts)
    return blend(parts, rng, disturbed=False, weakest=0.4, x=np.arange(low, high)) if high > low + 300 else scan


def narrow(scan, _, rng):
    scan, width = in_shifts(scan, 200), rng.uniform(200, 700)
    low = rng.uniform(scan.x[0], max(min(scan.x[-1], 2000) - width, scan.x[0] + 1))
    inside = (scan.x >= low) & (scan.x <= low + width)
    return scan.replace(x=scan.x[inside], y=scan.y[inside])


SIMULATIONS = {
    "": lambda scan, _, rng: scan,
    "damaged": lambda scan, _, rng: damage(scan, rng),
    "coated": lambda scan, _, rng: damage(scan, rng, coat=True),
    "moved": lambda scan, _, rng: on_wrong_axis(scan, rng).replace(name=scan.name),
    "narrow": narrow,
    "mixed": mixed,
    "adulterated": mixed,
}


def splits(scans):
    """Three ways to part the scans into those to train on and those to test, which share no specimen."""
    labels = [scan.name for scan in scans]
    for parts in StratifiedGroupKFold(3).split(labels, labels, [scan.metadata["specimen"] for scan in scans]):
        yield tuple([scans[at] for at in part] for part in parts)


def spectra_of(archives):
    archives, _, side = archives.partition(":")
    every = [each for archive in archives.split("+") for each in load(archive)]
    every = next(splits(every))[side == "tested"] if side else every
    return [each.replace(name=";".join(SYNONYMS.get(name, name) for name in each.name.split(";"))) for each in every]


@functools.cache
def open_library(archives, opened):
    folder, spectra = Path(opened.enter_context(tempfile.TemporaryDirectory())), spectra_of(archives)
    with ramandb.open(folder) as db:
        db.add(spectra)
    library = opened.enter_context(contextlib.closing(Engine(folder))).library
    scans, specimens, _ = library.labelled_scans(np.arange(library.count))
    good = (scans.summary["signal_to_noise"] >= Thresholds().signal_to_noise) & ~scans.summary["faint"]
    return library, np.array(list(map(library.name, range(library.count)))), np.array(specimens), good


def left_in(task, query, names, specimens, good, rng):
    same = np.isin(names, query.name.split(";"))
    others = ~same | (specimens != query.metadata.get("specimen"))
    if task.simulated == "adulterated":
        return ~np.isin(names, query.name.split(";")[1:])
    if task.left_in == "few":
        return (same & (rng.random() < 0.75)) | np.isin(names, rng.choice(names, rng.choice([1, 5, 30])))
    if task.left_in != "stream":
        return {"all": same | ~same, "others": others, "absent": ~same}[task.left_in]
    # What a stream has met so far, with a scan or two of each substance enrolled.
    met = rng.permutation(np.flatnonzero(good & others))[: int(len(names) ** rng.uniform(0.1, 1.2))]
    allowed = np.zeros(len(names), bool)
    allowed[met[np.unique(names[met], return_index=True)[1]]] = True
    allowed[met[same[met]][: rng.choice([1, 1, 2])]] = True
    return allowed


@dataclass(frozen=True)
class Trial:
    """One query. `hits` has a row of features for each substance that was fitted to it or to one of its hypotheses,
    the first hit's first. Those with one number in `contests` exclude each other, and `right` flags those in the
    sample. `stated` is the first hit's probability."""

    held: bool
    weight: float
    hits: np.ndarray
    right: np.ndarray
    contests: np.ndarray
    stated: float
    first_right: bool


def run_trials(task, opened):
    (library, names, specimens, good), rng = open_library(task.library, opened), np.random.default_rng(5)
    every = spectra_of(task.queries)
    queries = [SIMULATIONS[task.simulated](each, every, rng) for each in every[:: task.every] * task.copies]
    for block in split_into_blocks(queries, library.grid.points):
        allowed = np.array([left_in(task, query, names, specimens, good, rng) for query in block])
        references = library.references(Scope(library.count, allowed, allowed.all(axis=0)))
        if task.left_in == "stream":  # each reference is a provisional substance
            ids = np.arange(library.count + 1)
            tiers, groups = (ids > 0) * PROVISIONAL, np.full(len(ids), -1)
            references.catalogue = references.catalogue._replace(substances=ids[1:], tiers=tiers, groups=groups)
            references.family_of = lambda _: None
        scans = prepare_block(block, library.grid)[0]
        evidence = gather_evidence(scans, references, 1)
        for place, query in enumerate(block):
            same = np.append(np.isin(names, query.name.split(";")), False)
            held = (allowed[place] & same[:-1]).any()
            usable = evidence.appraisals.family[place, 0] or not scans.summary["problem"][place]
            if usable and evidence.appraisals.hits["row"][place, 0] >= 0 and (held or task.left_in != "others"):
                # A substance that a library lacks is a rare one, so each counts once however many references it has.
                weight = 1 / same.sum() if task.left_in == "absent" and same.any() else 1.0
                yield trial_of(evidence, place, same, held, weight)


def trial_of(evidence, place, same, held, weight):
    appraised, rows = [(evidence.appraisals, place)], []
    if blends := evidence.blends:
        appraised += [(blends.alone, part) for part in np.flatnonzero(blends.scans == place)]
    if axes := evidence.wrong_axes:
        appraised += [(axes.appraisals, at) for at in np.flatnonzero(axes.errors["scan"] == place)]
    for found, at in appraised:
        right, family, contest = same[found.hits["row"][at]], found.family[at], len(rows)
        for hit in np.flatnonzero(found.fitted[at]):
            features = found.features[at, hit]
            alone = features[list(FEATURES).index("provisional")]
            rows.append((features, right[family].any() if family[hit] else right[hit], len(rows) if alone else contest))
    first, columns = evidence.appraisals.hits[place, 0], map(np.array, zip(*rows, strict=True))
    return Trial(held, weight, *columns, first["probability"], same[first["row"]])


def gather(sources=SOURCES):
    """Each trial with its source and its task, and with its share of the task's weight."""
    found = []
    with contextlib.ExitStack() as opened:
        for source in sources:
            for task in SOURCES[source][1]:
                trials = list(run_trials(task, opened))
                whole = sum(trial.weight for trial in trials)
                found += [(source, task, replace(trial, weight=trial.weight * task.weight / whole)) for trial in trials]
    return found


def held_share(source):
    """HELD_SHARE, or the share of its library's references that were not a substance's first, if that is more."""
    names = [each.name for each in spectra_of(SOURCES[source][1][0].library)]
    return max(HELD_SHARE, 1 - len(set(names)) / len(names))
