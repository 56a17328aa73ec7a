"""An index of the logged scans: numbers and hashes to filter them by, and their codes. All text stays in the log.

It follows the log only when it is asked, so it costs a stream nothing. Its tables only grow: what happens to a scan
later is a row of `changes`, which counts unless its event is undone. `python -m benchmarks.scans` compares SQLite.
"""

import bisect
import contextlib
import functools
import logging
import struct
import threading
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ramandb_proto.values.library import Recipe
from ramandb_server.log import bodies
from ramandb_server.log.bodies import Kind, StoredIdentification
from ramandb_server.log.events import StoredEvent
from ramandb_server.log.packing import pack_recipe, unpack_recipe
from ramandb_server.log.store import EventLog
from ramandb_server.projections import checkpoint
from ramandb_server.projections.catalogue import tag_of, tags_of
from ramandb_server.projections.columns import row_of
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import row_widths
from ramandb_server.projections.rows import Rows
from ramandb_server.projections.state import PROGRESS_EVENTS
from ramandb_spectra.analysis.check.result import CheckOutcome
from ramandb_spectra.core import Flags, Ids, InvalidInput, StorageError
from ramandb_spectra.core.times import measured_time
from ramandb_spectra.matching.decide import MATCHED, VERDICTS

SAVED_EVENTS = 2_000  # fewer are read again in the time that it takes to notice
OUTCOMES = ("", *CheckOutcome)
# An answer is one number: its place in VERDICTS, these flags, and above them the id of its first reference. OWN says
# that the scan matched or became that reference, GROUPED that the answer gave a group, and NAMED that it gave a name.
# A scan's first answer also says whether its points are KEPT.
OWN, GROUPED, NAMED, KEPT, REFERENCE_SHIFT = 4, 8, 16, 32, 6
# What a change sets. Any other number is the hash of a metadata key. A label is a reference's id, or minus a
# substance's.
ANSWER, LABEL, OUTCOME, TIME, NOTE = range(5)
_SCAN = np.dtype([(name, "<i8") for name in ("position", "time", "answer", "outcome")])
_CHANGE = np.dtype([("row", "<i8"), ("position", "<i8"), ("field", "<u8"), ("value", "<i8")])
_WIDTHS = {"scans": _SCAN.itemsize, "changes": _CHANGE.itemsize, "tags": 8, "tagged": 4, "spans": 8}
_EPOCH = datetime.fromtimestamp(0, UTC)

logger = logging.getLogger("ramandb")


def time_number(time: datetime) -> int:
    """Twice its microseconds since 1970, plus 1 if it has no zone, in which case it is counted as if in UTC."""
    return (time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1) * 2 + (time.tzinfo is None)


def answer_number(found: StoredIdentification, own: int | None = None) -> int:
    """`own` is the reference that the scan became."""
    first, verdict = (found.get("candidates") or found["hits"])[:1], VERDICTS.index(found["verdict"])
    flags = OWN * bool(own or verdict == MATCHED) + GROUPED * bool(found.get("group"))
    flags += NAMED * (verdict == MATCHED and not first[0]["provisional"])
    return verdict + flags + ((own or sum(hit["reference_id"] for hit in first)) << REFERENCE_SHIFT)


class ScanIndex:
    """Any thread may use it, holding its `lock`. `codings` has each recipe that coded scans, with its first scan."""

    def __init__(self, projections: Path, log: EventLog) -> None:
        self._folder, self._log, self.lock = projections / checkpoint.SCANS_NAME, log, threading.RLock()
        self._reset(loaded=False)

    def _reset(self, *, loaded: bool) -> None:
        self.position, self._saved_at, self._loaded = 0, 0, loaded
        self.codings: list[tuple[Recipe, int]] = []
        self.tables = {name: self._rows(name, width) for name, width in _WIDTHS.items()}
        self._view: ScanView | None = None

    def _rows(self, name: str, width: int) -> Rows:
        return Rows(self._folder / f"{name}.rows", width, resident=True)

    def forget(self) -> None:
        """Leave nothing of it, in memory or on disk."""
        with self.lock:
            self._reset(loaded=True)
            checkpoint.discard_scans(self._folder.parent)

    def advance(self, end: int) -> bool:
        """Index some more events, up to a position at most. False once there are none left."""
        with self.lock:
            if not self._loaded:
                self._load()
            try:
                for event in self._log.skim(self.position, min(end, self.position + PROGRESS_EVENTS)):
                    self._apply(event)
                    self.position = event.position
            except (StorageError, LookupError, TypeError, ValueError, struct.error):  # skimming checks no hash
                try:
                    self._apply(self._log.event(self.position + 1))
                except StorageError as error:
                    logger.warning("if it is a scan, no list has it: %s", error)
                self.position += 1
            if self.position >= max(end, self._saved_at + SAVED_EVENTS):
                self._saved_at = self.position
                with contextlib.suppress(OSError):  # on a full disk it is made again at the next start
                    tables = {name: (len(rows), rows.spill()) for name, rows in self.tables.items()}
                    codings = [(pack_recipe(recipe), first) for recipe, first in self.codings]
                    saved = {"position": self.position, "hash": self._log.hash_at(self.position)}
                    checkpoint.write_saved(self._folder, saved | {"tables": tables, "codings": codings})
            return self.position < end

    def view(self, library: Library) -> "ScanView":
        """The library must be at least as new as the index."""
        if not self._view or (self._view.library, self._view.end) != (library, self.position):
            self._view = ScanView(self, library)
        return self._view

    def _apply(self, event: StoredEvent) -> None:
        if scan := event.body_if(bodies.ScanObserved):
            self._add(event, scan)
        elif event.type == Kind.RECIPE_CHANGED:
            self._start_coding(event.body["recipe"], len(self.tables["scans"]))
        elif labelled := event.body_if(bodies.ObservationLabelled):
            self._change(event, labelled["observation"], {LABEL: labelled["reference_id"]})
        elif answered := event.body_if(bodies.ScanReidentified):
            self._change(event, answered["scan"], {ANSWER: answer_number(answered["identification"])})
        elif amended := event.body_if(bodies.ScanAmended):
            edits = amended["metadata"]
            values = {tag_of(key, ""): 0 if text is None else tag_of(key, text) >> 1 for key, text in edits.items()}
            values |= {LABEL: -amended["substance"]} if "substance" in amended else {NOTE: 0}
            values |= {OUTCOME: OUTCOMES.index(CheckOutcome.VOIDED)} if amended["void"] else {}
            if amended["dated"]:
                values[TIME] = time_number(datetime.fromisoformat(amended["dated"]))
            self._change(event, amended["scan"], values)

    def _add(self, event: StoredEvent, scan: bodies.ScanObserved) -> None:
        """Whatever can fail comes first, so that the tables stay in step."""
        tables, spectrum, codes = self.tables, scan["spectrum"], self.tables[f"codes-{len(self.codings)}"]
        try:
            measured = measured_time(spectrum["metadata"] if spectrum else {})
        except InvalidInput:
            measured = None
        time = time_number(measured or datetime.fromisoformat(event.time))
        answer = answer_number(scan["identification"], scan["reference_id"] if scan["reference"] else None)
        answer += KEPT * bool(scan["code"] and spectrum and "y" in spectrum)
        outcome = OUTCOMES.index(scan["check"]["outcome"]) if "check" in scan else 0
        record, row = struct.pack("<4q", event.position, time, answer, outcome), struct.pack("<i", len(tables["scans"]))
        tags, span = tags_of(spectrum) if spectrum else [], struct.pack("<2i", *scan["span"] or (0, 0))
        codes.append(scan["code"] or bytes(codes.width))
        tables["scans"].append(record)
        tables["spans"].append(span)
        tables["tags"].append(struct.pack(f"<{len(tags)}Q", *tags), len(tags))
        tables["tagged"].append(row * len(tags), len(tags))

    def _change(self, event: StoredEvent, scan: int, values: Mapping[int, int]) -> None:
        positions = self.table("scans", _SCAN)["position"]
        row = bisect.bisect_left(positions, scan)  # NumPy's search would copy the column
        for field, value in values.items() if scan in positions[row : row + 1] else ():
            self.tables["changes"].append(struct.pack("<qqQq", row, event.position, field, value))

    def table(self, name: str, dtype: Any) -> np.ndarray:
        """The rows so far, which never change."""
        return self.tables[name].between(0, len(self.tables[name])).reshape(-1).view(dtype)

    def _start_coding(self, recipe: bodies.StoredRecipe, first: int) -> None:
        self.codings.append((unpack_recipe(recipe), first))
        name = f"codes-{len(self.codings)}"
        self.tables[name] = self._rows(name, row_widths(self.codings[-1][0])["code"])

    def _load(self) -> None:
        try:
            saved = checkpoint.saved_of_log(self._folder, self._log)
            for coding in saved["codings"]:
                self._start_coding(*coding)
            for name, (count, checksum) in saved["tables"].items():
                self.tables[name].load(count, checksum)
            self.position, self._saved_at, self._loaded = saved["position"], saved["position"], True
        except checkpoint.UNUSABLE:
            self.forget()


class ScanView:
    """The scans up to the position `end`, as they stand under a library. It never changes. Arrays are by row."""

    def __init__(self, index: ScanIndex, library: Library) -> None:
        self.library, self.end, self.first = library, index.position, index.table("scans", _SCAN)
        self._tags, self._tagged = index.table("tags", "<u8"), index.table("tagged", "<i4")
        self.spans, changes = index.table("spans", "<i4").reshape(-1, 2), index.table("changes", _CHANGE)
        self.changes = changes[~np.isin(changes["position"], library.undone)] if len(library.undone) else changes
        self.codings = [
            (recipe, first, index.table(f"codes-{number}", np.uint8).reshape(-1, row_widths(recipe)["code"]))
            for number, (recipe, first) in enumerate(index.codings, 1)
        ]
        self.position: Ids = np.ascontiguousarray(self.first["position"])

    def _latest(self, field: int, first: np.ndarray) -> Ids:
        values, own = np.array(first), self.changes["field"] == np.uint64(field)
        values[self.changes["row"][own]] = self.changes["value"][own]  # of several for one row, the last stays
        return values

    @functools.cached_property
    def answer(self) -> Ids:
        return self._latest(ANSWER, self.first["answer"])

    @functools.cached_property
    def label(self) -> Ids:
        return self._latest(LABEL, np.zeros(len(self.first), np.int32))

    @functools.cached_property
    def time(self) -> Ids:
        return self._latest(TIME, self.first["time"])

    @functools.cached_property
    def outcome(self) -> Ids:
        return self._latest(OUTCOME, self.first["outcome"])

    @functools.cached_property
    def first_hits(self) -> np.ndarray:
        """The present substance of each answer's first reference, or 0."""
        return np.append(0, self.library.substance).astype(np.int32).take(self.answer >> REFERENCE_SHIFT)

    @functools.cached_property
    def standing(self) -> tuple[Ids, Ids]:
        """Each scan's verdict, and its substance or 0. One that has a named substance in any way is matched."""
        library, labelled, flags = self.library, np.flatnonzero(self.label != 0), self.answer.astype(np.uint8)
        substances, labels = self.first_hits * (flags & OWN > 0), self.label[labelled].astype(np.int64)
        given = np.maximum(-labels, 0)
        given = np.where(library.merged_into[given], library.merged_into[given], given)
        substances[labelled] = given + library.for_matching.substances_of(row_of(labels.clip(0)))
        named = ~library.provisional & (np.arange(len(library.provisional)) > 0)
        return np.where(named.take(substances), MATCHED, flags & OWN - 1), substances

    @functools.cached_property
    def open(self) -> Flags:
        """Whether the library may answer anew: the scan has its points and no label, and is no reference in use."""
        enrolled = np.append(0, self.library.position * self.library.active)[self.answer >> REFERENCE_SHIFT]
        return self.unlabelled & (enrolled != self.position)

    @functools.cached_property
    def unlabelled(self) -> Flags:
        """Of those that have their points."""
        return (self.first["answer"] & KEPT > 0) & (self.label == 0)

    def tagged(self, key: str, value: str) -> Flags:
        has, tag, edits = np.zeros(len(self.first), bool), tag_of(key, value), self.changes
        has[self._tagged[self._tags == np.uint64(tag)]] = True
        edits = edits[edits["field"] == np.uint64(tag_of(key, ""))]
        has[edits["row"]] = edits["value"] == tag >> 1
        return has

    def rows_at(self, positions: Sequence[int]) -> Ids:
        rows = self.position.searchsorted(wanted := np.array(positions, np.int64))
        if not (known := self.position.searchsorted(wanted, "right") > rows).all():
            event = self.library.log.event(int(wanted[~known][0]))
            raise InvalidInput(f"event {event.position} is {event.type}, not a scan; `ramandb scans` shows positions")
        return rows
