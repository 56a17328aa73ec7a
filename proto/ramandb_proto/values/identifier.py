"""The answer for a scan. identifier.proto defines the fields."""

import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from ramandb_proto.convert import from_message
from ramandb_spectra.analysis.amounts.result import Amounts
from ramandb_spectra.analysis.check.result import Check
from ramandb_spectra.core import Drawn, Shown, Spectrum, Stack, printable
from ramandb_spectra.matching.verdict import Part, Quality, Verdict

A = TypeVar("A", bound="Identification")


class AnswerContext(NamedTuple):
    """The scan and the database behind an answer, with which a notebook labels and plots it.

    `database` is a weak reference, so that keeping an answer does not keep the folder locked.
    """

    database: Callable[[], Any]
    scans: Spectrum | Stack | None
    row: int = 0
    label: str | None = None

    def scan(self) -> Spectrum | None:
        return self.scans[self.row] if isinstance(self.scans, Stack) else self.scans

    @property
    def source(self) -> str | None:
        """The file, and which of its spectra if it has several; or else the scan's name."""
        if not isinstance(self.scans, Stack):
            return self.label or (self.scans.name if self.scans else None)
        if self.label:
            return f"{self.label}#{self.row + 1}" if len(self.scans) > 1 else self.label
        return (self.scans.names is not None and self.scans.names[self.row]) or self.scans.name

    @property
    def place(self) -> dict[str, float]:
        if not isinstance(self.scans, Stack) or self.scans.positions is None:
            return {}
        return dict(zip(self.scans.axes, self.scans.positions[self.row].tolist(), strict=True))


class HasContext:
    """Holds the `AnswerContext` in a slot, so that `vars`, equality, copies and pickles do not see it."""

    __slots__ = ("_context",)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


def context_of(answer: HasContext) -> AnswerContext | None:
    context = getattr(answer, "_context", None)
    return context and AnswerContext(*context)


def attach_contexts(answers: Iterable[A], database: Any, asked: Iterable[tuple[str | None, Any]]) -> Iterator[A]:
    """Give each answer its context. `asked` has each spectrum or stack with its label, in the order of the answers."""
    held = weakref.ref(database)
    contexts = (
        (held, scans, row, label)
        for label, scans in asked
        for row in range(len(scans) if isinstance(scans, Stack) else 1)
    )
    for answer, context in zip(answers, contexts, strict=False):
        object.__setattr__(answer, "_context", context)
        yield answer


@dataclass(frozen=True)
class Region:
    """Raman shifts from `low` to `high`, in cm⁻¹."""

    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.low:.0f} to {self.high:.0f} cm-1"


@dataclass(frozen=True)
class Hit(Shown):
    """A substance, by its best reference. A score of 1 is identical.

    `probability` is the chance that the substance is in the sample; None where a logged answer did not record one.
    """

    name: str
    score: float
    reference_id: int
    substance_id: int
    provisional: bool
    probability: float | None = None

    def __str__(self) -> str:
        return f"{printable(self.name)} {how_sure(self)} (reference {self.reference_id})"


def how_sure(hit: Hit) -> str:
    """Its probability, or else its score. Never 100 %: the sample could be a close relative that the library lacks."""
    return f"score {hit.score:.3f}" if hit.probability is None else f"{min(hit.probability, 0.99):.0%}"


@dataclass(frozen=True)
class Identification(Drawn, HasContext):
    """The answer for one scan. Hits are listed whatever the verdict, so read the verdict before the name.

    `candidates` are the substances that it could well be, likeliest first: one if matched, none if unknown or
    rejected. `group` is the group that they all belong to. `components` are the parts of a blend.
    """

    verdict: Verdict
    reason: str
    hits: tuple[Hit, ...] = ()
    lead: float = 0.0
    compared: Region | None = None
    quality: Quality | None = None
    agreeing_bands: tuple[float, ...] = ()
    unexplained_bands: tuple[float, ...] = ()
    components: tuple[Part, ...] = ()
    library_position: int = 0
    calibration: int | None = None
    candidates: tuple[Hit, ...] = ()
    group: str | None = None

    _hidden = ("candidates",)

    @property
    def name(self) -> str | None:
        """The substance's name if the scan is matched."""
        return self.hits[0].name if self.verdict == Verdict.MATCHED else None

    @property
    def score(self) -> float | None:
        """The first hit's score."""
        return self.hits[0].score if self.hits else None

    def __str__(self) -> str:
        name = f" {printable(self.hits[0].name)}" if self.verdict == Verdict.MATCHED else ""
        hits = [f"  {rank}. {hit}" for rank, hit in enumerate(self.hits, 1)]
        return "\n".join([f"{self.verdict}{name}: {printable(self.reason)}", *hits])


@dataclass(frozen=True, kw_only=True)
class Observation(Identification):
    """A logged scan. `reference_id` and `name` are those of the reference that it matched or became.

    `check` and `amounts` are there if the scan asked for them. They do not depend on its verdict.
    """

    position: int
    enrolled: bool
    reference_id: int | None
    name: str | None = None  # the default takes the place of the property above
    label: str | None
    instrument: str | None
    time: str
    repeated: bool
    shift: float | None
    warnings: tuple[str, ...]
    check: Check | None = None
    amounts: Amounts | None = None

    def __str__(self) -> str:
        if self.enrolled:
            outcome = f"{self.verdict}, enrolled as {self.name}"
        elif self.verdict == Verdict.MATCHED:
            outcome = f"matched {self.name} ({how_sure(self.hits[0])})"
        else:
            outcome = f"{self.verdict}: {self.reason}"
        asked = [each for each in (self.check, self.amounts) if each is not None]
        return printable("; ".join([f"#{self.position} {outcome}", *map(str, asked)]))


def answer_of(message: Any, kind: type[A], **given: Any) -> A:
    """A subclass of `Identification`, from a message that nests those fields under `identification`."""
    return from_message(message, kind, **vars(from_message(message.identification, Identification)), **given)
