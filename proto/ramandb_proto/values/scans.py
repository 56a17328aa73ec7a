"""Logged scans, and the questions about them. scans.proto defines the fields."""

from collections.abc import Mapping
from dataclasses import dataclass

from ramandb_proto.values.identifier import Hit, Identification
from ramandb_spectra.analysis.amounts.result import Amounts
from ramandb_spectra.analysis.check.result import Check
from ramandb_spectra.core import Drawn, Floats, Listing, Shown, printable
from ramandb_spectra.matching.verdict import Verdict

MAX_PAGE_SCANS = 200
MAX_TRACED = 5_000  # scans in a trend; more could not be told apart in its plot


@dataclass(frozen=True)
class Note(Shown):
    """A note on a scan. `position` is that of its own event, and `changed` is such as "lot from L2 to L3"."""

    position: int
    time: str
    actor: str
    text: str
    changed: str

    def __str__(self) -> str:
        return printable("; ".join(filter(None, (self.text, self.changed))))


@dataclass(frozen=True)
class LoggedScan(Shown):
    """A scan in the log. `time` is when it was logged, and `measured` when it was measured, if its metadata says.

    `verdict`, `name` and `group` are as it stands now: by a curator's label if it has one, and else by the latest
    answer. `then` is the answer that it first got, and `now` the latest, under the present names. `label` is the name
    that it came with. `metadata` and `check` have their corrections. `similarity` is given by a search by likeness.
    """

    position: int
    time: str
    measured: str | None
    instrument: str | None
    label: str | None
    verdict: Verdict
    name: str | None
    group: str | None
    labelled_by: str | None
    metadata: Mapping[str, str]
    notes: tuple[Note, ...]
    then: Identification
    now: Identification
    check: Check | None
    amounts: Amounts | None
    similarity: float | None
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        return printable(f"#{self.position} {(self.measured or self.time)[:19]} {self.verdict} {self.name or ''}")


@dataclass(frozen=True, eq=False)
class Trend(Drawn):
    """One quantity over time. The lists have an item for each scan that has it, the earliest first."""

    title: str
    positions: tuple[int, ...]
    times: tuple[str, ...]
    values: Floats
    instruments: tuple[str, ...]


@dataclass(frozen=True)
class Question(Shown):
    """What is the scan at `position`? `correct` answers it, and is likely to settle the scans in `settles` too.

    `kind` is "unknown" for the `provisional` substance that the scan belongs to, "proposal" if that resembles a named
    one, "unsure" for scans without a name, or "spot check" for named ones. `candidates` are named substances.
    """

    position: int
    kind: str
    reason: str
    candidates: tuple[Hit, ...]
    settles: tuple[int, ...]
    provisional: str | None

    def __str__(self) -> str:
        return printable(f"#{self.position} {self.kind}: {self.reason}")


class Questions(Listing[Question]):
    """A list of questions, with how well the library does.

    Of the `recent` latest scans it names the share `named_now`, and named `named_then` as they came. `named_before` is
    that share for as many before them, or None. Of the `waiting` scans without a name, `reidentify` would name about
    `may_settle`.
    """

    recent: int
    named_now: float
    named_then: float
    named_before: float | None
    waiting: int
    may_settle: int
