"""Log a streamed scan, enrol it if it is unknown, and learn a contaminant whose bands keep coming back.

The scans that a stream has waiting are searched as one block, in its own thread. The writer takes an answer only if the
library is still the one that it came from, and otherwise searches again, so the log reads as if scans had been handled
one at a time.
"""

import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ramandb_server.changes.assay import Assay
from ramandb_server.changes.curate import check_length
from ramandb_server.database.engine import Engine
from ramandb_server.database.streams import BLOCK, Batcher
from ramandb_server.database.writer import Transaction
from ramandb_server.log import bodies
from ramandb_server.log.bodies import Kind, ScanObserved, StoredRow, StoredSpectrum
from ramandb_server.log.events import StoredEvent
from ramandb_server.log.packing import fingerprint, pack, pack_description, pack_spectrum, receipt_of
from ramandb_server.projections.library import COMPONENT_STEM, Library
from ramandb_server.projections.recipe import build_row, build_rows, delta_codes
from ramandb_server.projections.state import FOREIGN_KEPT, foreign_bands_of
from ramandb_server.queries.identify import Answer, SearchOptions, answer_block
from ramandb_spectra.analysis.check.result import Check
from ramandb_spectra.core import LimitExceeded, Spectrum, name_key
from ramandb_spectra.core.limits import MAX_NAME, check_size
from ramandb_spectra.matching.bands import find_bands
from ramandb_spectra.matching.decide import Reason
from ramandb_spectra.matching.families import without_training
from ramandb_spectra.matching.learning import Lesson, find_contaminant, lessons_of
from ramandb_spectra.matching.references import COMPONENT
from ramandb_spectra.matching.verdict import Verdict

SEARCHED_AGAIN = 16  # scans at a time, by the writer; few, since the library may change again at once


@dataclass(frozen=True)
class StreamedScan:
    spectrum: Spectrum
    options: SearchOptions
    key: str
    enrol: bool
    actor: str
    assay: Assay | None = None
    former_key: str = ""

    def __post_init__(self) -> None:
        check_length(max(self.key, self.former_key, key=len), "scan's key", MAX_NAME)


@dataclass(frozen=True)
class Logged:
    """`check` is a new event's, with its curves. `again` is what a repeated scan asked for this time."""

    event: StoredEvent
    repeated: bool = False
    check: Check | None = None
    again: Assay | None = None


class _Decided(NamedTuple):
    """A scan's answer, its event's body, and the row to enrol it with: under the substance `improved`, or a new one."""

    scan: StreamedScan
    found: Answer
    body: ScanObserved
    row: StoredRow | None
    improved: str | None
    fingerprint: bytes
    check: Check | None


class Observer:
    """Logs the scans of one stream. When the library changes, what was searched ahead is searched again."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._ahead = 1  # how many scans are searched ahead: about as many as pass between changes

    def observe(self, scans: Sequence[StreamedScan], more: bool = False) -> Iterator[Future[Logged]]:
        """Each scan's event, once it is on disk: a new one, or the first one if the scan has come before."""
        done = 0
        while done < len(scans):
            options, alike = next(itertools.groupby(scans[done : done + self._ahead], lambda scan: scan.options))
            queued: list[_Decided] = []
            for decided in _decide_together((self._engine, options), list(alike)):
                done, self._ahead = done + 1, self._ahead + 1
                yield self._log(decided, queued, more or done < len(scans))
                if self._engine.library is not decided.found.library:
                    self._ahead = max(min(self._ahead, len(scans)) // 2, 1)
                    break

    def _log(self, early: _Decided, queued: list[_Decided], more: bool) -> Future[Logged]:
        """`queued` are the scans of its block that went to the writer, which searches stale ones again together."""
        scan, receipt, place = early.scan, early.body["receipt"], len(queued)
        queued.append(early)
        former = receipt_of(early.fingerprint, scan.former_key) if scan.former_key else None

        def log_it(txn: Transaction) -> Logged:
            if receipt and (first := txn.logged(receipt) or (former and txn.logged(former))):
                return Logged(first, repeated=True, again=scan.assay)
            if queued[place].found.library is not txn.library:
                stale = [each.scan for each in queued[place : place + SEARCHED_AGAIN]]
                with without_training():
                    queued[place : place + len(stale)] = _decide(txn.library, stale)
            _, found, body, row, improved, measured, check = queued[place]
            component = None
            if row:
                name = improved or _provisional_name(txn.library, "unknown")
                reference = txn.reference(name, measured, row, provisional=True)
                body = {**body, "reference": reference, "reference_id": reference["id"], "name": reference["name"]}
            elif scan.enrol and (learnt := _new_component(txn, body, found)):
                component, warning = learnt
                body = {**body, "warnings": [*body["warnings"], warning]}
            event = txn.record(Kind.SCAN_OBSERVED, scan.actor, body)
            if component:
                txn.record(Kind.REFERENCE_ADDED, scan.actor, component)
            return Logged(event, check=check)

        future = self._engine.write(log_it, more=more and not early.row)
        if early.row:
            future.exception()  # wait, or the stream's next scan would have to be searched twice
        return future


def _decide(library: Library, scans: Sequence[StreamedScan]) -> list[_Decided]:
    """The scans must have the same search options."""
    answers = answer_block(library, [scan.spectrum for scan in scans], scans[0].options)
    block, decisions, decided = answers[0].scans, answers[0].decisions, []
    lessons = lessons_of(block, library.references(None), decisions).tolist()
    codes, spans = delta_codes(block, library.recipe), block.summary[["low", "high"]].tolist()
    for scan, found, code, span, lesson in zip(scans, answers, codes, spans, lessons, strict=True):
        answer, instrument, measured = found.identification, scan.spectrum.instrument, fingerprint(scan.spectrum)
        hit, row = answer.hits[0] if answer.verdict == Verdict.MATCHED else None, None
        if scan.enrol and lesson and (query := found.query):
            row = build_row(query, code)
        improved = library.name(decisions.hits["row"][found.place, 0]) if lesson == Lesson.BETTER_REFERENCE else None
        routine, prepared = hit is not None and not hit.provisional, answer.quality is not None
        body = ScanObserved(
            spectrum=_pack_for_log(scan.spectrum, whole=not routine or library.settings.retention == "spectra"),
            calibration=answer.calibration,
            code=code.tobytes() if prepared else None,
            span=list(span) if prepared else None,
            identification=pack(answer, bodies.StoredIdentification),
            reference=None,
            reference_id=hit.reference_id if hit else None,
            name=hit.name if hit else None,
            shift=_shift_of(found) if hit and instrument else None,
            warnings=library.instruments.warnings(instrument, library.settings.drift_tolerance) + _axis_warnings(found),
            key=scan.key,
            receipt=receipt_of(measured, scan.key) if scan.key else None,
            fingerprint=measured,
        )
        check = scan.assay.add_to(body, library, scan.spectrum) if scan.assay else None
        if check is not None and not check.passed:  # such a scan is evidence, and never routine
            body["spectrum"] = _pack_for_log(scan.spectrum, whole=True)
        decided.append(_Decided(scan, found, body, row, improved, measured, check))
    return decided


# Streams that are busy at once share their blocks.
_decide_together = Batcher[tuple[Engine, SearchOptions], StreamedScan, _Decided](
    lambda key, scans: _decide(key[0].library, scans), BLOCK
)


def _pack_for_log(spectrum: Spectrum, *, whole: bool) -> StoredSpectrum | None:
    """What the log keeps: the spectrum, its description alone, or nothing if it is past the limits."""
    try:
        check_size(spectrum)
    except LimitExceeded:
        return None
    return pack_spectrum(spectrum) if whole else pack_description(spectrum)


def _axis_warnings(found: Answer) -> list[str]:
    """A jump of the axis spoils every later scan, so it gets a warning and not just a reason."""
    outcome = found.decisions.outcomes[found.place]
    if outcome["why"] != Reason.OFF_AXIS:
        return []
    return [f"the axis may be off by {outcome['offset']:+.0f} cm-1; scan a standard and run `ramandb calibrate`"]


def _shift_of(found: Answer) -> float | None:
    """How far a matched scan lies above its reference in cm⁻¹. A match by code alone has no fit to tell that."""
    fit = found.decisions.evidence.appraisals.explanations.parts[found.place, 0]
    return float(fit["shift"]) if fit["row"] >= 0 else None


def _provisional_name(library: Library, stem: str) -> str:
    """Such as unknown-7, by the id that the substance will get."""
    number = len(library.provisional)
    while name_key(name := f"{stem}-{number}") in library.catalogue.by_name:
        number += 1
    return name


def _new_component(txn: Transaction, scan: ScanObserved, found: Answer) -> tuple[bodies.ReferenceAdded, str] | None:
    """If a scan's foreign bands have now recurred often enough: a provisional reference of them, and a warning."""
    if len(foreign_bands_of(scan)) < 2:
        return None
    library = txn.library
    waiting = [(event.position, bands) for event in txn.events if (bands := foreign_bands_of(event.body))]
    recent = (library.recent_residuals.foreign + waiting)[-FOREIGN_KEPT:]
    assert found.query
    # Retired references count here, so that what was retired is not learnt again.
    new = find_contaminant(
        found.query, found.decisions, found.place, recent, _learnt_bands(library), library.references(None)
    )
    if not new:
        return None
    name, scans = _provisional_name(library, COMPONENT_STEM), " ".join(map(str, new.earlier))
    spectrum = new.spectrum.replace(name=name, metadata={"learnt_from": "foreign bands", "also_in_scans": scans})
    (row,) = build_rows(new.prepared.block, library.recipe)
    reference = txn.reference(name, fingerprint(spectrum), row, provisional=True)
    listed = ", ".join(f"{band:.0f}" for band in sorted(new.bands))
    warning = f"the foreign bands at {listed} cm-1 keep coming back, and are now {name}; `ramandb review` shows it"
    return bodies.ReferenceAdded(spectrum=pack_spectrum(spectrum), calibration=None, reference=reference), warning


def _learnt_bands(library: Library) -> Iterator[list[float]]:
    signals, spans = library.signals(np.flatnonzero(library.tier == COMPONENT))
    for signal, span in zip(signals, spans.tolist(), strict=True):
        yield find_bands(signal, span, library.grid).positions.tolist()
