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
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import COMPONENT, Library
from ramandb_server.projections.recipe import build_row, build_rows, delta_codes
from ramandb_server.projections.state import FOREIGN_KEPT, foreign_bands_of
from ramandb_server.queries.identify import Answer, SearchOptions, answer_block
from ramandb_server.queries.rank import ScopedReferences
from ramandb_spectra.analysis.check.result import Check
from ramandb_spectra.core import InvalidInput, LimitExceeded, Spectrum, name_key
from ramandb_spectra.core.limits import MAX_NAME, check_size
from ramandb_spectra.matching.bands import FOREIGN, Bands, find_bands
from ramandb_spectra.matching.decide import Reason
from ramandb_spectra.matching.learning import bands_recur, foreign_spectrum, shared_bands, strong_foreign_bands
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.probability import appraise, logistic
from ramandb_spectra.matching.score import rank
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.standardization.drift import measure_shift

SEARCHED_AGAIN = 16  # scans at a time, by the writer; few, since the library may change again at once
RECURRENCES = 2  # earlier scans that must have had the same foreign bands; a single one could be the same particle
ALREADY_HELD = 0.3  # foreign bands are not learnt if they are in the library with at least this probability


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
class LoggedScan:
    """`check` is a new event's, with its curves. `again` is what a repeated scan asked for this time."""

    event: StoredEvent
    repeated: bool = False
    check: Check | None = None
    again: Assay | None = None


class _Decided(NamedTuple):
    """A scan's answer, its event's body, and the row to enrol it with if it is to become a reference."""

    scan: StreamedScan
    found: Answer
    body: ScanObserved
    row: StoredRow | None
    fingerprint: bytes
    check: Check | None


class Observer:
    """Logs the scans of one stream. When the library changes, what was searched ahead is searched again."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._ahead = 1  # how many scans are searched ahead: about as many as pass between changes

    def observe(self, scans: Sequence[StreamedScan], more: bool = False) -> Iterator[Future[LoggedScan]]:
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

    def _log(self, early: _Decided, queued: list[_Decided], more: bool) -> Future[LoggedScan]:
        """`queued` are the scans of its block that went to the writer, which searches stale ones again together."""
        scan, receipt, place = early.scan, early.body["receipt"], len(queued)
        queued.append(early)
        former = receipt_of(early.fingerprint, scan.former_key) if scan.former_key else None

        def log_it(txn: Transaction) -> LoggedScan:
            if receipt and (first := txn.logged(receipt) or (former and txn.logged(former))):
                return LoggedScan(first, repeated=True, again=scan.assay)
            if queued[place].found.library is not txn.library:
                stale = [each.scan for each in queued[place : place + SEARCHED_AGAIN]]
                queued[place : place + len(stale)] = _decide(txn.library, stale)
            _, found, body, row, measured, check = queued[place]
            component = None
            if row:
                name = body["name"] or _provisional_name(txn.library, "unknown")
                reference = txn.reference(name, measured, row, provisional=True)
                body = {**body, "reference": reference, "reference_id": reference["id"], "name": reference["name"]}
            elif scan.enrol and (learnt := _new_component(txn, body, found)):
                component, warning = learnt
                body = {**body, "warnings": [*body["warnings"], warning]}
            event = txn.record(Kind.SCAN_OBSERVED, scan.actor, body)
            if component:
                txn.record(Kind.REFERENCE_ADDED, scan.actor, component)
            return LoggedScan(event, check=check)

        future = self._engine.write(log_it, more=more and not early.row)
        if early.row:
            future.exception()  # wait, or the stream's next scan would have to be searched twice
        return future


def _decide(library: Library, scans: Sequence[StreamedScan]) -> list[_Decided]:
    """The scans must have the same search options."""
    answers = answer_block(library, [scan.spectrum for scan in scans], scans[0].options)
    block, improving, decided = answers[0].scans, answers[0].decisions.outcomes["improves"].tolist(), []
    codes, spans = delta_codes(block, library.recipe), block.summary[["low", "high"]].tolist()
    for scan, found, code, span, improves in zip(scans, answers, codes, spans, improving, strict=True):
        answer, instrument, measured = found.identification, scan.spectrum.instrument, fingerprint(scan.spectrum)
        hit, row = answer.hits[0] if answer.verdict == Verdict.MATCHED else None, None
        if scan.enrol and (answer.verdict == Verdict.UNKNOWN or (hit and improves)):
            assert found.query
            row = build_row(found.query, code)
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
            shift=_shift_of(found, span) if hit and instrument else None,
            warnings=library.instruments.warnings(instrument, library.settings.drift_tolerance) + _axis_warnings(found),
            key=scan.key,
            receipt=receipt_of(measured, scan.key) if scan.key else None,
            fingerprint=measured,
        )
        check = scan.assay.add_to(body, library, scan.spectrum) if scan.assay else None
        if check is not None and not check.passed:  # such a scan is evidence, and never routine
            body["spectrum"] = _pack_for_log(scan.spectrum, whole=True)
        decided.append(_Decided(scan, found, body, row, measured, check))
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


def _shift_of(found: Answer, span: tuple[int, int]) -> float | None:
    """How far a matched scan lies above its substance's references in cm⁻¹, or None if that cannot be told."""
    appraisals, place = found.decisions.appraisals, found.place
    compared = int(appraisals.evidence["low"][place]), int(appraisals.evidence["high"][place])
    return measure_shift(found.scans.signal[place], span, appraisals.signal[place], compared, found.library.grid)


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
    library, appraisals, place = txn.library, found.decisions.appraisals, found.place
    bands = found.decisions.bands[place]
    foreign = Bands.of(bands[bands["role"] == FOREIGN])
    if not (strong := strong_foreign_bands(foreign)):
        return None
    waiting = [(event.position, bands) for event in txn.events if (bands := foreign_bands_of(event.body))]
    recent = (library.recent_residuals.foreign + waiting)[-FOREIGN_KEPT:]
    earlier = [at for at, bands in recent if bands_recur(strong, bands)]
    if len(earlier) < RECURRENCES:
        return None
    everything = ScopedReferences(library, Scope(library.count))  # what was retired is not learnt again
    signals, spans = library.signals(np.flatnonzero(library.for_matching.components[library.substance]))
    for signal, span in zip(signals, spans.tolist(), strict=True):
        if shared_bands(strong, find_bands(signal, span, library.grid).positions.tolist()):
            return None
    assert found.query
    spectrum = foreign_spectrum(found.query, appraisals.fitted[place], appraisals.compared[place], foreign)
    try:
        prepared = prepare(spectrum, library.grid)
    except InvalidInput:
        return None
    known = appraise(prepared.block, everything, rank(prepared.block, everything), 1)
    held = known.hits["row"][0, 0] >= 0 and logistic(known.evidence["log_odds"][0]) >= ALREADY_HELD
    if prepared.quality.problem or held:
        return None
    name, scans = _provisional_name(library, COMPONENT), " ".join(map(str, earlier[-RECURRENCES:]))
    spectrum = spectrum.replace(name=name, metadata={"learnt_from": "foreign bands", "also_in_scans": scans})
    (row,) = build_rows(prepared.block, library.recipe)
    reference = txn.reference(name, fingerprint(spectrum), row, provisional=True)
    listed = ", ".join(f"{band:.0f}" for band in sorted(strong))
    warning = f"the foreign bands at {listed} cm-1 keep coming back, and are now {name}; `ramandb review` shows it"
    return bodies.ReferenceAdded(spectrum=pack_spectrum(spectrum), calibration=None, reference=reference), warning
