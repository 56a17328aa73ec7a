"""Find logged scans by a filter, and read what the log says of them."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np

from ramandb_proto.v1.scans_pb2 import ScanFilter
from ramandb_server.log import bodies
from ramandb_server.log.events import StoredEvent
from ramandb_server.log.packing import unpack_spectrum
from ramandb_server.projections.catalogue import edited_metadata
from ramandb_server.projections.columns import row_of
from ramandb_server.projections.library import Library
from ramandb_server.projections.scans import GROUPED, OUTCOMES, ScanView, time_number
from ramandb_spectra.analysis.check.result import CheckOutcome
from ramandb_spectra.core import Error, Flags, Ids, InvalidInput, NotFound, Spectrum, name_key
from ramandb_spectra.core.times import measured_time, parse_time
from ramandb_spectra.matching.decide import VERDICTS
from ramandb_spectra.processing.checks import one_of


def select(view: ScanView, wanted: ScanFilter) -> Ids:
    """The rows of the scans that pass, in the order of the log or of the filter's positions."""
    passes = np.ones(len(view.position), bool)
    for key, value in [*wanted.where.items(), *[("instrument", wanted.instrument)] * bool(wanted.instrument)]:
        passes &= view.tagged(key, value)
    if wanted.check:
        one_of(outcome := name_key(wanted.check), OUTCOMES[1:], "outcome")
        passes &= view.outcome == OUTCOMES.index(outcome)
    for text, end in ((wanted.since, False), (wanted.until, True)):
        if text:
            bound = parse_time(text, end=end)
            instant, offset = time_number(bound) >> 1, (bound.utcoffset() or timedelta()) // timedelta(microseconds=1)
            passes &= (np.less_equal if end else np.greater_equal)((view.time >> 1) - (view.time & 1) * offset, instant)
    rows = view.rows_at(wanted.positions) if wanted.positions else None
    rows = np.flatnonzero(passes) if rows is None else rows[passes[rows]]
    if wanted.verdict:
        one_of(verdict := name_key(wanted.verdict), VERDICTS, "verdict")
        rows = rows[view.standing[0][rows] == VERDICTS.index(verdict)]
    return rows[_are_of(view, rows, wanted.substance)] if wanted.substance else rows


def _are_of(view: ScanView, rows: Ids, name: str) -> Flags:
    """A group also takes the scans whose candidates were all in it."""
    library, key = view.library, name_key(name)
    members = np.zeros(len(library.provisional), bool)
    members[[id_ for id_, group in library.groups.items() if name_key(group) == key]] = True
    substances = view.standing[1][rows]
    if not members.any():
        return substances == library.find(name)
    found = members[np.where(substances, substances, view.first_hits[rows] * (view.answer[rows] & GROUPED > 0))]
    return found | (substances == library.catalogue.by_name.get(key, -1))


@dataclass
class ScanHistory:
    """A scan's event, and how the later ones that are not undone leave it."""

    event: StoredEvent
    metadata: dict[str, str]
    answer: bodies.StoredIdentification
    notes: list[dict[str, Any]] = field(default_factory=list)
    labelled_by: str | None = None
    voided: dict[str, Any] | None = None  # the note that did so

    def follow(self, event: StoredEvent) -> None:
        if answered := event.body_if(bodies.ScanReidentified):
            self.answer = answered["identification"]
        elif "substance" in event.body:
            self.labelled_by = event.actor
        elif amended := event.body_if(bodies.ScanAmended):
            was = {name_key(key): text for key, text in self.metadata.items()}
            self.metadata = edited_metadata(self.metadata, edits := amended["metadata"])
            changed = [f"{key} from {was.get(name_key(key), 'nothing')} to {edits[key] or 'nothing'}" for key in edits]
            note = {"position": event.position, "time": event.time, "actor": event.actor, "text": amended["note"]}
            self.notes.append(note | {"changed": ", ".join(changed + ["voided the check"] * amended["void"])})
            self.voided = note if amended["void"] else self.voided

    @property
    def instrument(self) -> str | None:
        return spectrum["instrument"] if (spectrum := self.event.spectrum) else None

    def measured(self) -> tuple[str | None, list[str]]:
        """The time of measurement, or else a warning if there is a date that cannot be read."""
        try:
            return (time.isoformat() if (time := measured_time(self.metadata)) else None), []
        except InvalidInput as fault:
            return None, [f"it goes by the time of logging, since {fault}"]

    def spectrum(self, library: Library, *, raw: bool = False) -> Spectrum | Error:
        """With its corrected metadata, after the calibration that was in force when it came."""
        if not (spectrum := unpack_spectrum(self.event.spectrum)):
            return NotFound(f"the log did not keep the spectrum of scan {self.event.position}")
        spectrum = spectrum.replace(metadata=self.metadata) if self.notes else spectrum
        try:
            return library.instruments.correct(spectrum, None if raw else self.event.calibration)
        except Error as fault:
            return fault


def histories(view: ScanView, rows: Ids) -> Iterator[ScanHistory]:
    changes, later = view.changes[np.isin(view.changes["row"], rows)], dict[int, dict[int, None]]()
    for row, position in changes[["row", "position"]].tolist():
        later.setdefault(row, {})[position] = None
    for row, position in zip(rows.tolist(), view.position[rows].tolist(), strict=True):
        scan = (event := view.library.log.event(position)).body_as(bodies.ScanObserved)
        history = ScanHistory(event, scan["spectrum"]["metadata"] if scan["spectrum"] else {}, scan["identification"])
        for at in later.get(row, ()):
            history.follow(view.library.log.event(at))
        yield history


def spectra_of(view: ScanView, rows: Ids) -> list[Spectrum | Error]:
    return [history.spectrum(view.library) for history in histories(view, rows)]


def describe(view: ScanView, rows: Ids) -> Iterator[dict[str, Any]]:
    """The fields of each `LoggedScan`."""
    library, (verdicts, substances) = view.library, (each[rows].tolist() for each in view.standing)
    for history, verdict, substance in zip(histories(view, rows), verdicts, substances, strict=True):
        event, now, (measured, warnings) = history.event, _renamed(library, history.answer), history.measured()
        yield {
            "position": event.position,
            "time": event.time,
            "measured": measured,
            "instrument": history.instrument,
            "label": event.spectrum and event.spectrum["name"],
            "verdict": VERDICTS[verdict],
            "name": library.names[substance] if substance else None,
            "group": library.groups.get(substance) if substance else now["group"],
            "labelled_by": history.labelled_by,
            "metadata": history.metadata,
            "notes": history.notes,
            "then": event.body["identification"],
            "now": now,
            "check": _amended_check(history) if "check" in event.body else None,
            "amounts": event.body.get("amounts"),
            "warnings": event.body["warnings"] + warnings,
        }


def _renamed(library: Library, answer: bodies.StoredIdentification) -> dict[str, Any]:
    """The answer with each hit under its reference's present substance."""

    def renamed(hit: bodies.StoredHit) -> dict[str, Any]:
        id_ = int(library.substance[row_of(hit["reference_id"])])
        return {**hit, "name": library.names[id_], "substance_id": id_, "provisional": library.provisional[id_]}

    hits, candidates = (list(map(renamed, each)) for each in (answer["hits"], answer.get("candidates", [])))
    group = answer.get("group") and library.common_group(hit["substance_id"] for hit in candidates)
    return {**answer, "hits": hits, "candidates": candidates, "group": group}


def check_fields(event: StoredEvent, metadata: Mapping[str, str]) -> dict[str, Any]:
    """Those of a logged scan's `CheckResult`."""
    check, own = event.body["check"], {"calibration": event.calibration, "position": event.position, "time": event.time}
    signed = {name_key(key): text for key, text in metadata.items() if name_key(key) in ("operator", "lot")}
    return {**check, "asked": None, "passed": check["outcome"] == CheckOutcome.PASSED, **own, **signed}


def _amended_check(history: ScanHistory) -> dict[str, Any]:
    check = check_fields(history.event, history.metadata)
    amended = ("amended by {actor} on {time:.10}: {changed}".format_map(each) for each in history.notes)
    check["warnings"] = [*check["warnings"], *itertools.compress(amended, (each["changed"] for each in history.notes))]
    if note := history.voided:
        reason = f"{note['text'] or 'its note was erased'}; its outcome was {check['outcome']}: {check['reason']}"
        check |= {"outcome": CheckOutcome.VOIDED, "passed": False, "reason": reason}
    return check
