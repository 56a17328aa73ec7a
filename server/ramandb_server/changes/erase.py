"""Erase scans and references with all that was made from them, and prune the points of old routine scans.

What the database made of a scan names that scan's position. A spectrum that a caller sent again, for a calibration or
a model, has no position. It is recognized by the fingerprint in the scan's event, which is kept when its points go.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from ramandb_proto.limits import LIMITS
from ramandb_proto.values.log import Erased
from ramandb_server.access.call import Call
from ramandb_server.changes import curate
from ramandb_server.database.engine import Engine
from ramandb_server.database.replay import purge
from ramandb_server.database.writer import Isolation, Transaction
from ramandb_server.log import bodies
from ramandb_server.log.bodies import Kind, StoredGap, StoredSpectrum
from ramandb_server.log.events import StoredEvent, erase_value, seal_of
from ramandb_server.log.packing import fingerprint, pack_array, receipt_of, unpack_spectrum
from ramandb_server.log.store import EventLog
from ramandb_server.projections.columns import id_of
from ramandb_server.projections.library import Library
from ramandb_spectra.core import Conflict, Error, Interrupt, InvalidInput, LimitExceeded, StorageError, name_key, never

MAX_NAMED = LIMITS["EraseRequest.positions"]  # also for scans and references together
PRUNE_SCANS = 1_000  # in one event; its commit holds up other writers for about a fifth of a second
DAY_SECONDS = 86_400
_FITTED = Kind.INSTRUMENT_CALIBRATED, Kind.AMOUNTS_CALIBRATED
_MEASURED_STEPS = "blank", "intensity"  # whose curve is their scans, averaged or smoothed


def erase(
    engine: Engine, positions: Sequence[int], reference_ids: Sequence[int], reason: str, dry_run: bool, call: Call
) -> Erased:
    if not positions and not reference_ids:
        raise InvalidInput("nothing is named; give the positions of scans, or the ids of references")
    if len(positions) + len(reference_ids) > MAX_NAMED:
        raise LimitExceeded(f"one erasure takes at most {MAX_NAMED:,} scans and references; do it in parts")
    library, reason = engine.library, curate.check_reason(reason)
    named = [*positions, *(int(library.position[library.row(id_)]) for id_ in reference_ids)]

    def record(txn: Transaction) -> None:
        plan.follow(never)  # a curator may have made another copy meanwhile
        plan.refuse_needed_curves(txn.library)
        if plan.gaps:
            body = bodies.Erasure(gaps=plan.gaps, reference_ids=plan.erased_ids, reason=reason)
            txn.record(Kind.DATA_ERASED, call.actor, body)

    with engine.rebuilding():
        plan = _ErasurePlan(library, named)
        plan.follow(call.check_running)
        plan.refuse_needed_curves(engine.library)
        if not dry_run:
            with _purging(engine, call) as shrinkage:
                engine.write(record, Isolation.ALONE).result()
    freed = 0 if dry_run else shrinkage()
    return Erased(plan.scans, tuple(plan.erased_ids), tuple(plan.copies), freed, tuple(plan.calibrations))


def prune(engine: Engine, days: float, reason: str, dry_run: bool, call: Call) -> Erased:
    if not 0 <= days < math.inf:
        raise InvalidInput(f"the age is {days:g} days; give 0 or more")
    reason, before = curate.check_reason(reason), datetime.now(UTC).timestamp() - days * DAY_SECONDS

    def old_scans() -> Iterator[int]:
        for event in engine.log.events():
            call.check_running()
            if _is_routine(event) and datetime.fromisoformat(event.time).timestamp() <= before:
                yield event.position

    if dry_run:
        return Erased(sum(1 for _ in old_scans()), (), (), 0)
    engine.require_writable()  # a replica refuses, even with nothing to prune
    found, scans = old_scans(), 0
    with engine.rebuilding(), _purging(engine, call) as shrinkage:
        while batch := list(itertools.islice(found, PRUNE_SCANS)):
            gaps = [gap for position in batch if (gap := _gap_in(engine.log, Kind.SCANS_PRUNED, position))]
            engine.record(Kind.SCANS_PRUNED, call.actor, bodies.Erasure(gaps=gaps, reference_ids=[], reason=reason))
            scans += len(gaps)
    return Erased(scans, (), (), shrinkage())


def _is_routine(event: StoredEvent) -> bool:
    """Whether it is a scan that still has its points, matched a named substance and passed any check."""
    scan = event.body_if(bodies.ScanObserved)
    if not scan or scan["reference"] or "y" not in (scan["spectrum"] or ()):
        return False
    found, passed = scan["identification"], "check" not in scan or scan["check"]["outcome"] == "passed"
    return passed and found["verdict"] == "matched" and not found["hits"][0]["provisional"]


@contextlib.contextmanager
def _purging(engine: Engine, call: Call) -> Iterator[Callable[[], int]]:
    """After the block, purge what it erased, even if the caller went away. Gives a function for the bytes freed."""
    size = engine.log.path.stat().st_size
    try:
        yield lambda: max(size - engine.log.path.stat().st_size, 0)
    finally:
        try:
            purge(engine, Call(call.actor, stopping=call.stopping).check_running)
        except StorageError as error:
            raise StorageError(
                f"the erasure is logged, but its bytes are still in the folder: {error}, and run this command again",
                retryable=error.retryable,
            ) from error


def _gap_in(
    log: EventLog, kind: Kind, position: int, items: Sequence[int] = (), parts: Sequence[str] = ()
) -> StoredGap | None:
    """None if there is nothing left to erase."""
    value, previous = log.checked_value(position)
    seal = seal_of(erase_value(kind, position, value, previous, items, parts))
    if not seal or seal == seal_of(value):
        return None
    gap = StoredGap(position=position, seal=seal, items=list(items))
    return {**gap, "parts": list(parts)} if parts else gap


class _ErasurePlan:
    """Finds the events that hold the measurements at some positions, or anything that was made from them.

    A scan and the reference that it became are erased together. `copies` are only reported: events that got the same
    points independently, a component that was learnt from a scan, and a calibration whose curve is the scan.
    """

    def __init__(self, library: Library, positions: Iterable[int]) -> None:
        self.gaps: list[StoredGap] = []
        self.erased_ids: list[int] = []
        self.copies: list[int] = []
        self.calibrations: list[int] = []
        self.scans = 0
        self._log, self._instruments, self._read_to = library.log, library.instruments, 0
        self._targets, self._reference_ids = set[int](), set[int]()
        self._points, self._fingerprints = set[bytes](), set[bytes]()
        self._axes = set[tuple[str, float | None]]()  # the units and lasers that the fingerprints were made with
        self._receipts: dict[bytes, str] = {}  # with their keys, of scans from before fingerprints were logged
        for event in map(self._log.event, positions):
            if not (event.reference or event.type in (Kind.SCAN_OBSERVED, Kind.OBSERVATION_LABELLED, *_FITTED)):
                raise InvalidInput(
                    f"event {event.position} is {event.type}, not a scan, a reference, a calibration or a model; "
                    "`ramandb log` shows positions"
                )
            labelled = event.body_if(bodies.ObservationLabelled)
            self._add_target(self._log.event(labelled["observation"]) if labelled else event)

    def follow(self, interrupt: Interrupt) -> None:
        """Read on to the end of the log."""
        for event in self._log.events(self._read_to):
            interrupt()
            self._read_to = event.position
            if (what := self._to_erase(event)) and (gap := _gap_in(self._log, Kind.DATA_ERASED, event.position, *what)):
                self.gaps.append(gap)
                self.calibrations += [event.position] * (event.type in _FITTED)
                self.scans += event.type == Kind.SCAN_OBSERVED
                self.erased_ids += [event.reference["id"]] if event.reference else []

    def refuse_needed_curves(self, library: Library) -> None:
        """Refuse to erase a calibration's curve while any spectrum still has to be corrected by it."""
        instruments = library.instruments
        for id_ in (gap["position"] for gap in self.gaps if "curve" in gap.get("parts", ())):
            if not (held := instruments.calibrations[id_])["revoked"]:
                raise Conflict(f"calibration {id_} may still be applied; `ramandb calibrations revoke {id_}` first")
            needed = [
                str(id_of(row))
                for row in np.flatnonzero(library.position > id_).tolist()
                if id_of(row) not in self._reference_ids and not library.catalogue.erased[row]
                if instruments.combinations.get(library.event(row).calibration or 0, {}).get(held["kind"]) == id_
            ]
            if needed:
                raise Conflict(
                    f"references {', '.join(needed[:50])} are corrected by calibration {id_}; erase them with it, "
                    "and to keep them, `ramandb pack` them first and add the pack afterwards"
                )

    def _to_erase(self, event: StoredEvent) -> tuple[list[int], list[str]] | None:
        """What to erase of an event, as a gap's items and parts: None for nothing, and no items for all."""
        body = event.body
        if calibrated := event.body_if(bodies.InstrumentCalibrated):
            scans, report = calibrated["scans"], calibrated["report"]
            origins = dict(enumerate(calibrated.get("origins", ()), len(scans)))
            text = [report["summary"], *report.get("warnings", ())]
            found = self._among(event, scans + calibrated["references"], origins, text)
            if found and calibrated["step_kind"] in _MEASURED_STEPS:
                if event.position in self._targets:
                    found[1].append("curve")
                elif found[0][0] < len(scans):
                    self.copies.append(event.position)
            return found
        if model := event.body_if(bodies.AmountsCalibrated):
            spectra = [each["spectrum"] | {"x": model["axes"][each["axis"]]} for each in model["standards"]]
            return self._among(event, spectra, {}, model["warnings"])
        if event.position in self._targets or (event.reference and body.get("observation") in self._targets):
            self._reference_ids |= {event.reference["id"]} if event.reference else set()
            self._add_target(event)
            return [], []
        if recoded := event.body_if(bodies.ReferencesRecoded):
            ids = enumerate(range(recoded["first"], recoded["first"] + len(recoded["rows"])))
            return (items, []) if (items := [item for item, id_ in ids if id_ in self._reference_ids]) else None
        if event.type in (Kind.METADATA_CHANGED, Kind.REFERENCE_RESTORED):
            return ([], []) if body["reference_id"] in self._reference_ids else None
        if amended := event.body_if(bodies.ScanAmended):
            return ([], []) if amended["scan"] in self._targets else None
        learnt = event.spectrum and "learnt_from" in event.spectrum["metadata"] and event.position - 1 in self._targets
        if learnt or self._is_copy(event.spectrum, (event.reference or body).get("fingerprint")):
            self.copies.append(event.position)
        return None

    def _among(
        self, event: StoredEvent, spectra: list[StoredSpectrum], origins: dict[int, int | None], text: list[str]
    ) -> tuple[list[int], list[str]] | None:
        """As `_to_erase`, for an event with several spectra, whose text may quote their labels."""
        named = event.position in self._targets
        items = [
            item
            for item, spectrum in enumerate(spectra)
            if named or origins.get(item) in self._targets or (not origins.get(item) and self._is_copy(spectrum))
        ]
        labels = filter(None, (spectra[item]["name"] for item in items if not origins.get(item)))
        quoted = named or any(label in line for label in labels for line in text)
        return (items, ["text"] * quoted) if items else None

    def _add_target(self, event: StoredEvent) -> None:
        if event.position in self._targets:
            return
        self._targets.add(event.position)
        if not (stored := event.spectrum):
            return
        self._axes.add((stored["unit"], stored["laser_nm"]))
        if spectrum := unpack_spectrum(stored):
            self._points.add(stored["y"]["data"])
            self._fingerprints.add(fingerprint(spectrum))
            held, key = self._instruments.calibrations, name_key(spectrum.instrument or "")
            for calibration, ids in self._instruments.combinations.copy().items():  # as it would be exported or packed
                with contextlib.suppress(Error):
                    if any(held[id_]["key"] == key for id_ in ids.values()):
                        self._points.add(pack_array(self._instruments.correct(spectrum, calibration).y)["data"])
        elif "fingerprint" in event.body:
            self._fingerprints.add(event.body["fingerprint"])
        elif event.receipt and event.body.get("key"):
            self._receipts[event.receipt] = event.body["key"]

    def _is_copy(self, stored: StoredSpectrum | None, measured: bytes | None = None) -> bool:
        if stored and "y" in stored and stored["y"]["data"] in self._points:
            return True
        hashes = [measured] if measured else []
        if not measured and (spectrum := unpack_spectrum(stored)):
            hashes = [fingerprint(spectrum.replace(unit=unit, laser_nm=laser)) for unit, laser in self._axes]
        receipts = (receipt_of(each, key) == receipt for each in hashes for receipt, key in self._receipts.items())
        return not self._fingerprints.isdisjoint(hashes) or any(receipts)
