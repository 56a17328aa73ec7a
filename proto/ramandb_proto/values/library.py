"""What the library holds. library.proto and curation.proto define the fields."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from ramandb_proto.values.identifier import Hit
from ramandb_spectra.analysis.check.result import Limits
from ramandb_spectra.core import Drawn, Shown, Spectrum, printable


class Outcome(StrEnum):
    ADDED = "added"
    DUPLICATE = "duplicate"
    FAILED = "failed"


@dataclass(frozen=True)
class Addition:
    """What became of one spectrum given to `add`.

    `kept_apart` says that it got a longer name, since its own would have joined it to another substance (PbS and PBS).
    """

    outcome: Outcome
    name: str
    reference_id: int | None = None
    note: str = ""
    kept_apart: bool = False


@dataclass(frozen=True, repr=False)
class Added(Shown):
    """What `add` did: counts, and one result for each spectrum, in order.

    `may_settle` is about how many logged scans without a name `reidentify` would now name.
    """

    added: int
    duplicates: int
    failed: int
    results: tuple[Addition, ...]
    may_settle: int = 0

    _parts = "results"

    def __repr__(self) -> str:
        return f"Added(added={self.added}, duplicates={self.duplicates}, failed={self.failed})"

    def __str__(self) -> str:
        settled = f"; `reidentify` may name {self.may_settle:,} of the scans that wait" * bool(self.may_settle)
        return f"{self.added:,} added, {self.duplicates:,} already there, {self.failed:,} failed{settled}"


@dataclass(frozen=True)
class Reference(Drawn):
    """A spectrum of a substance. Listings leave `spectrum` out. `fault` says why its event cannot be read, if so.

    An `example` is a labelled scan that is `retired` from searches, but helps to tell close substances apart.
    """

    id: int
    name: str
    substance_id: int
    provisional: bool
    retired: bool
    position: int
    time: str
    actor: str
    instrument: str | None
    laser_nm: float | None
    metadata: Mapping[str, str]
    spectrum: Spectrum | None = None
    fault: str = ""
    example: bool = False

    def __str__(self) -> str:
        use = " (an example, not searched)" if self.example else " (retired)" * self.retired
        return f"reference {self.id} of {printable(self.name)}{use}"


@dataclass(frozen=True)
class Substance(Shown):
    id: int
    name: str
    aliases: tuple[str, ...]
    provisional: bool
    references: int
    times_seen: int
    group: str | None = None

    def __str__(self) -> str:
        also = f" (also {', '.join(self.aliases)})" if self.aliases else ""
        also += f", in the group {self.group}" if self.group else ""
        return printable(f"{self.name}{also}: references {self.references}, times seen {self.times_seen}")


@dataclass(frozen=True)
class ReviewItem(Shown):
    """A provisional substance, with its nearest named neighbours.

    A `component` is a contaminant: foreign bands that recur on known substances, and no sample itself. `merge_with`
    are other provisional substances that are probably this one again. `split_off` are the log positions of scans that
    joined it, and that agree with each other but not with its first reference.
    """

    name: str
    times_seen: int
    reference_ids: tuple[int, ...]
    neighbours: tuple[Hit, ...]
    component: bool = False
    merge_with: tuple[Hit, ...] = ()
    split_off: tuple[int, ...] = ()


@dataclass(frozen=True)
class Recipe:
    """How spectra are turned into codes."""

    coder: str
    coder_step: float
    grid_start: float
    grid_step: float
    grid_points: int
    method: int
    coded: str = "contour"

    def __str__(self) -> str:
        end = self.grid_start + self.grid_step * (self.grid_points - 1)
        coder = f"{self.coder} of the signal" if self.coded == "signal" else self.coder
        return f"{coder}, {self.grid_points} bits over {self.grid_start:.0f} to {end:.0f} cm-1"


@dataclass(frozen=True)
class Status(Shown):
    position: int
    references: int
    substances: int
    digest: str
    provisional: int
    observations: int
    recipe: Recipe

    def __str__(self) -> str:
        return (
            f"{self.references:,} references of {self.substances:,} substances ({self.provisional:,} provisional) "
            f"at position {self.position:,}, digest {self.digest}"
        )


@dataclass(frozen=True)
class Settings(Shown):
    """`check` has the limits of checks: those for all substances, or for the one that was asked about."""

    thresholds: Mapping[str, float]
    retention: str
    drift_tolerance: float
    check: Limits | None = None
    judge: str = "profiles"
    code_distance: float | None = None
    tokens: str = "optional"
