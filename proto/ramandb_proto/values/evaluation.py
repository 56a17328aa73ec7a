"""How well a library identifies. evaluation.proto defines a trial's fields."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.names import printable


@dataclass(frozen=True)
class Trial:
    """One spectrum whose right answer is `label`. `held` says that the search had a reference of that substance."""

    label: str
    held: bool
    verdict: Verdict
    reason: str
    answer: str | None = None
    score: float | None = None
    rank: int | None = None
    pearson_rank: int | None = None
    reference_id: int | None = None


@dataclass(frozen=True)
class Confusion:
    """`answer` came first for `label` in `count` trials, of which `matched` had the verdict `matched`."""

    label: str
    answer: str
    count: int
    matched: int


@dataclass(frozen=True)
class Evaluation:
    """Shares from 0 to 1: of the `absent` trials for `absent_verdicts`, and of the `known` trials for the rest.

    A share of no trials is None. `confusions` are the wrong first hits of known substances and the matches of
    absent ones, most frequent first.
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

    def __str__(self) -> str:
        lines = [f"{self.known:,} spectra of known substances, {self.absent:,} of absent ones"]
        if self.known:
            lines += [
                f"  top-1 {self.top1:.1%} (Pearson {self.pearson_top1:.1%})",
                f"  top-5 {self.top5:.1%} (Pearson {self.pearson_top5:.1%})",
                f"  matched right {self.matched_right:.1%}, matched wrong {self.matched_wrong:.1%}",
            ]
        for title, shares in (("known", self.known_verdicts), ("absent", self.absent_verdicts)):
            if shares:
                lines.append(f"  {title}: " + ", ".join(f"{name} {share:.1%}" for name, share in shares.items()))
        lines += [printable(f"  {pair.label} taken for {pair.answer}: {pair.count}") for pair in self.confusions[:3]]
        return "\n".join(lines)


def evaluation_of(trials: Iterable[Trial]) -> Evaluation:
    """Tally trials. Those without a label have no right answer, and count in no share."""
    every = tuple(trials)
    known = [trial for trial in every if trial.held]
    absent = [trial for trial in every if trial.label and not trial.held]

    def share(hits: Iterable[bool]) -> float | None:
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
        confusions=_confusions(
            [trial for trial in known if trial.rank != 1 and trial.verdict != Verdict.REJECTED]
            + [trial for trial in absent if trial.verdict == Verdict.MATCHED]
        ),
        trials=every,
    )


def _verdicts(trials: Sequence[Trial]) -> dict[str, float]:
    counts = Counter(trial.verdict for trial in trials)
    return {str(verdict): counts[verdict] / len(trials) for verdict in Verdict if trials}


def _confusions(wrong: Sequence[Trial]) -> tuple[Confusion, ...]:
    counts = Counter((trial.label, trial.answer) for trial in wrong if trial.answer)
    matched = Counter((trial.label, trial.answer) for trial in wrong if trial.verdict == Verdict.MATCHED)
    pairs = (Confusion(*pair, count, matched[pair]) for pair, count in counts.items())
    return tuple(sorted(pairs, key=lambda pair: (-pair.count, -pair.matched, pair.label, pair.answer)))
