"""How well a library identifies: which references to try, what to leave out with each, and the figures.

It is a cross-validation that leaves out one specimen at a time. evaluation.proto defines a trial's fields.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ramandb_spectra.analysis.library import ReferenceLibrary, named_references
from ramandb_spectra.core import Drawn, Flags, Floats, Ids, InvalidInput, Spectrum, printable
from ramandb_spectra.core.spectrum import specimen_name
from ramandb_spectra.matching.verdict import FOLDS, JOINING_SCANS, Verdict

PROBABILITY_STEPS = (0.0, 0.1, 0.3, 0.5, 0.75, 0.9, 1.0)


@dataclass(frozen=True)
class Trial:
    """One spectrum whose right answer is `label`. `held` says that the search had a reference of that substance.

    `probability` is that of the first hit, `answer`, and `candidates` are the names that were offered. A
    reference that has no `specimen` was left out alone, so its replicates could name it. `log_odds` are those of the
    first hit against the second, `runner_up`.
    """

    label: str
    held: bool
    verdict: Verdict
    reason: str
    answer: str | None = None
    score: float | None = None
    rank: int | None = None
    pearson_rank: int | None = None
    reference_id: int | None = None
    probability: float | None = None
    candidates: tuple[str, ...] = ()
    specimen: str | None = None
    runner_up: str | None = None
    log_odds: float | None = None


@dataclass(frozen=True)
class Confusion:
    """`answer` came first for `label` in `count` trials, of which `matched` had the verdict `matched`.

    `bands` are where the references of the two differ most, in cm⁻¹ and the clearest first. There are none if the
    library lacks `label`.
    """

    label: str
    answer: str
    count: int
    matched: int
    bands: tuple[float, ...] = ()


@dataclass(frozen=True)
class Contrast:
    """Two substances' mean references over the Raman shifts `x`, and the `bands` at which they differ most."""

    first: str
    second: str
    bands: tuple[float, ...]
    x: Floats = field(repr=False, compare=False)
    first_mean: Floats = field(repr=False, compare=False)
    second_mean: Floats = field(repr=False, compare=False)


@dataclass(frozen=True)
class Reliability:
    """The `count` trials whose first hit had a probability from `low` to `high`.

    `stated` is the mean of those probabilities, and `right` the share of the trials in which the hit was right.
    """

    low: float
    high: float
    count: int
    stated: float
    right: float


@dataclass(frozen=True)
class Evaluation(Drawn):
    """Shares from 0 to 1: of the `absent` trials for `absent_verdicts`, and of the `known` trials for the rest.

    A share of no trials is None. `confusions` are the wrong first hits of known substances and the matches of
    absent ones, most frequent first. `covered` is the share with the right name among its candidates, of which a known
    trial had `names_offered` on average. `absent_offered` is the share of absent trials that had any. `closest` is
    the most confused pair of the library's substances, or without any the pair that came nearest to it.
    """

    known: int
    absent: int
    top1: float | None
    top5: float | None
    pearson_top1: float | None
    pearson_top5: float | None
    matched_right: float | None
    matched_wrong: float | None
    known_verdicts: Mapping[str, float]
    absent_verdicts: Mapping[str, float]
    confusions: tuple[Confusion, ...]
    trials: tuple[Trial, ...] = field(repr=False)
    covered: float | None = None
    names_offered: float | None = None
    absent_offered: float | None = None
    reliability: tuple[Reliability, ...] = ()
    closest: Contrast | None = None

    _parts = "trials"

    def __str__(self) -> str:
        lines = [f"{self.known:,} spectra of known substances, {self.absent:,} of absent ones"]
        if self.known:
            lines += [
                f"  top-1 {self.top1:.1%} (Pearson {self.pearson_top1:.1%})",
                f"  top-5 {self.top5:.1%} (Pearson {self.pearson_top5:.1%})",
                f"  matched right {self.matched_right:.1%}, matched wrong {self.matched_wrong:.1%}",
                f"  among the candidates {self.covered:.1%}, with {self.names_offered:.1f} names",
            ]
        for title, shares in (("known", self.known_verdicts), ("absent", self.absent_verdicts)):
            if shares:
                lines.append(f"  {title}: " + ", ".join(f"{name} {share:.1%}" for name, share in shares.items()))
        lines += [printable(f"  {pair.label} taken for {pair.answer}: {pair.count}") for pair in self.confusions[:3]]
        return "\n".join(lines)


def rows_to_try(library: ReferenceLibrary, limit: int) -> Ids:
    """The named references in use or, of more than `limit`, a sample that is the same each time."""
    if limit < 1:
        raise InvalidInput(f"the limit is {limit}; try at least 1 reference")
    if not len(rows := np.flatnonzero(named_references(library))):
        raise InvalidInput("the library has no named references to evaluate; add some with `ramandb add`")
    return rows if len(rows) <= limit else np.sort(np.random.default_rng(0).choice(rows, limit, replace=False))


def folds_of(library: ReferenceLibrary, rows: Ids, by: str) -> list[tuple[Ids, Flags]]:
    """The rows in a few folds, each with the references that a discriminant must not learn from to be tried on it.

    A fold has whole specimens. References that name none are taken in runs, since replicates are added together.
    """
    folds, untaught = np.zeros(len(rows), int), np.zeros((FOLDS, library.count), bool)
    substances = np.unique(library.substance[rows])
    for substance in substances[library.reference_counts[substances] >= JOINING_SCANS].tolist():
        places, numbers = np.flatnonzero(library.substance[rows] == substance), dict[str, int]()
        for order, (place, row) in enumerate(zip(places.tolist(), rows[places].tolist(), strict=True)):
            specimen = specimen_name(spectrum := library.spectrum(row), by)
            in_run = order * FOLDS // len(places)
            folds[place] = numbers.setdefault(specimen, len(numbers)) % FOLDS if specimen else in_run
            if not untaught[folds[place], row]:
                untaught[folds[place]] |= specimen_of(library, row, spectrum, by)
    return [(rows[folds == fold], untaught[fold]) for fold in np.unique(folds)]


def specimen_of(library: ReferenceLibrary, row: int, spectrum: Spectrum, by: str) -> Flags:
    """A reference, and those of its substance that share its value of the metadata `by`."""
    same = np.arange(library.count) == row
    if specimen := specimen_name(spectrum, by):
        same |= library.tagged({by: specimen}) & (library.substance == library.substance[row])
    return same


def evaluation_of(trials: Iterable[Trial], contrast: Callable[[str, str], Contrast]) -> Evaluation:
    """Tally trials. Those without a label have no right answer, and count in no share."""
    every = tuple(trials)
    known = [trial for trial in every if trial.held]
    absent = [trial for trial in every if trial.label and not trial.held]
    wrong = [trial for trial in known if trial.rank != 1 and trial.verdict != Verdict.REJECTED]
    wrong += [trial for trial in absent if trial.verdict == Verdict.MATCHED]

    counts = Counter((trial.label, trial.answer) for trial in wrong if trial.answer)
    matched = Counter((trial.label, trial.answer) for trial in wrong if trial.verdict == Verdict.MATCHED)
    pairs = sorted(counts, key=lambda pair: (-counts[pair], -matched[pair], pair))
    held = {trial.label for trial in known}
    contrasts = {pair: contrast(*pair) for pair in pairs if pair[0] in held}
    bands = {pair: each.bands for pair, each in contrasts.items()}
    right = [trial for trial in known if trial.rank == 1 and trial.runner_up]
    narrowest = min(right, key=lambda trial: trial.log_odds or 0.0, default=None)
    closest = next(iter(contrasts.values()), None)
    if narrowest and narrowest.runner_up and not closest:
        closest = contrast(narrowest.label, narrowest.runner_up)

    def share(hits: Iterable[float]) -> float | None:
        return sum(hits) / len(known) if known else None

    return Evaluation(
        known=len(known),
        absent=len(absent),
        top1=share(trial.rank == 1 for trial in known),
        top5=share(trial.rank is not None for trial in known),
        pearson_top1=share(trial.pearson_rank == 1 for trial in known),
        pearson_top5=share(trial.pearson_rank is not None for trial in known),
        matched_right=share(trial.verdict == Verdict.MATCHED and trial.rank == 1 for trial in known),
        matched_wrong=share(trial.verdict == Verdict.MATCHED and trial.rank != 1 for trial in known),
        known_verdicts=_verdicts(known),
        absent_verdicts=_verdicts(absent),
        confusions=tuple(Confusion(*pair, counts[pair], matched[pair], bands.get(pair, ())) for pair in pairs),
        trials=every,
        covered=share(trial.label in trial.candidates for trial in known),
        names_offered=share(len(trial.candidates) for trial in known),
        absent_offered=sum(bool(trial.candidates) for trial in absent) / len(absent) if absent else None,
        reliability=_reliability([trial for trial in known + absent if trial.verdict != Verdict.REJECTED]),
        closest=closest,
    )


def _reliability(trials: Sequence[Trial]) -> tuple[Reliability, ...]:
    rows = []
    for low, high in itertools.pairwise(PROBABILITY_STEPS):
        inside = [
            (trial.probability, trial.rank == 1)
            for trial in trials
            if trial.probability is not None and (low <= trial.probability < high or trial.probability == high == 1)
        ]
        if inside:
            stated, right = (sum(column) / len(inside) for column in zip(*inside, strict=True))
            rows.append(Reliability(low, high, len(inside), stated, right))
    return tuple(rows)


def _verdicts(trials: Sequence[Trial]) -> dict[str, float]:
    counts = Counter(trial.verdict for trial in trials)
    return {str(verdict): counts[verdict] / len(trials) for verdict in Verdict if trials}
