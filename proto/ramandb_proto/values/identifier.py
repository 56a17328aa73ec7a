"""What comes back for a scan. identifier.proto defines the fields."""

from dataclasses import dataclass, field
from typing import Any

from ramandb_proto.convert import from_message
from ramandb_proto.v1 import identifier_pb2
from ramandb_proto.values.asked import RemembersAsking, asked_of
from ramandb_spectra.analysis.amounts.result import Amounts
from ramandb_spectra.analysis.check.result import Check
from ramandb_spectra.core.display import Drawn, Shown
from ramandb_spectra.core.names import printable
from ramandb_spectra.core.tables import cells_of
from ramandb_spectra.matching.quality import Quality
from ramandb_spectra.matching.verdict import Verdict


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
    probability: float | None = field(default=None, kw_only=True)

    def __str__(self) -> str:
        return f"{printable(self.name)} {self.score:.3f} (reference {self.reference_id})"


@dataclass(frozen=True)
class BlendPart:
    """A known substance in a blend. `fraction` is its share of the signal, not a concentration."""

    name: str
    fraction: float


@dataclass(frozen=True)
class Identification(Drawn, RemembersAsking):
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
    components: tuple[BlendPart, ...] = ()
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

    def _cells(self) -> dict[str, Any]:
        """Those of `identify --csv`, with `name` for its `match`."""
        asked, (first, second, *_) = asked_of(self), (*self.hits, None, None)
        return {
            "source": asked and asked.source,
            **(asked.place if asked else {}),
            "verdict": self.verdict.value,
            "name": self.name,
            "first_hit": first and first.name,
            "score": self.score,
            "probability": first and first.probability,
            "lead": self.lead if second else None,
            "second_hit": second and second.name,
            "signal_to_noise": self.quality and self.quality.signal_to_noise,
            "candidates": "; ".join(hit.name for hit in self.candidates),
            "group": self.group,
            "components": " + ".join(f"{part.name} {part.fraction:.0%}" for part in self.components),
            "reason": self.reason,
        }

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

    def _cells(self) -> dict[str, Any]:
        own = "position", "time", "instrument", "enrolled", "repeated", "shift", "warnings"
        cells = super()._cells() | {"source": self.label} | {name: getattr(self, name) for name in own}
        if self.check is not None:
            cells |= {f"check.{name}": cells_of(self.check)[name] for name in ("passed", "outcome", "reason")}
        if self.amounts:
            wanted = "amounts.", "outside"
            cells |= {name: cell for name, cell in cells_of(self.amounts).items() if name.startswith(wanted)}
        return cells

    def __str__(self) -> str:
        if self.enrolled:
            outcome = f"{self.verdict}, enrolled as {self.name}"
        elif self.verdict == Verdict.MATCHED:
            outcome = f"matched {self.name} ({self.hits[0].score:.3f})"
        else:
            outcome = f"{self.verdict}: {self.reason}"
        asked = [each for each in (self.check, self.amounts) if each is not None]
        return printable("; ".join([f"#{self.position} {outcome}", *map(str, asked)]))


def observation_of(message: identifier_pb2.Observation) -> Observation:
    return from_message(message, Observation, **vars(from_message(message.identification, Identification)))
