"""Log a streamed scan, and enrol it if it is unknown.

The search runs in the stream's own thread. The writer takes that answer only if the library is still the one that it
came from, and otherwise searches again, so the log reads as if scans had been handled one at a time.
"""

import hashlib
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from ramandb_server.changes.learn_component import find_component, provisional_name
from ramandb_server.database.engine import Engine
from ramandb_server.database.writer import Draft
from ramandb_server.log.bodies import Kind, ScanObserved, StoredRow, StoredSpectrum
from ramandb_server.log.events import Event
from ramandb_server.log.packing import fingerprint, pack_description, pack_identification, pack_spectrum
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import build_row, delta_code
from ramandb_server.queries.identify import Answer, Question, answer
from ramandb_server.queries.rank import ScopedReferences
from ramandb_spectra.axis import MAX_NAME, check_size
from ramandb_spectra.errors import LimitExceeded
from ramandb_spectra.matching.learning import improves
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.spectrum import Spectrum
from ramandb_spectra.standardization.drift import measure_shift


@dataclass(frozen=True)
class StreamedScan:
    spectrum: Spectrum
    question: Question
    key: str
    enrol: bool
    actor: str


@dataclass(frozen=True)
class Logged:
    event: Event
    repeated: bool = False


def observe(engine: Engine, scan: StreamedScan, more: bool = False) -> Future[Logged]:
    """The scan's event, once it is on disk: a new one, or the first one if the scan has come before."""
    if len(scan.key) > MAX_NAME:
        raise LimitExceeded(f"the scan's key is longer than {MAX_NAME} characters, which is the limit; shorten it")
    measured = fingerprint(scan.spectrum)
    # The data is part of the receipt, so that a key that is used twice by mistake cannot lose a scan.
    receipt = hashlib.sha256(measured + scan.key.encode()).digest()[:16] if scan.key else None
    library = engine.library
    early = _decide(library, scan, receipt)

    def log_it(draft: Draft) -> Logged:
        if receipt and (first := draft.logged(receipt)):
            return Logged(first, repeated=True)
        found, body, row = early if draft.library is library else _decide(draft.library, scan, receipt)
        component = None
        if row:
            name = body["name"] or provisional_name(draft.library, "unknown")
            reference = draft.reference(name, measured, row, provisional=True)
            body = {**body, "reference": reference, "reference_id": reference["id"], "name": reference["name"]}
        elif scan.enrol and (component := find_component(draft, engine.writer.state.sightings, found)):
            body = {**body, "warnings": [*body["warnings"], component.notice]}
        event = draft.record(Kind.SCAN_OBSERVED, scan.actor, body)
        if component:
            draft.record(Kind.REFERENCE_ADDED, scan.actor, component.body)
        return Logged(event)

    enrols = early[2] is not None
    future = engine.write(log_it, more=more and not enrols)
    if enrols:
        future.exception()  # wait, or the stream's next scan would have to be searched twice
    return future


def _decide(
    library: Library, scan: StreamedScan, receipt: bytes | None
) -> tuple[Answer, ScanObserved, StoredRow | None]:
    """The answer, the event's body, and the row to enrol the scan with if it is to become a reference."""
    found = answer(library, scan.spectrum, scan.question)
    verdict, instrument = found.identification.verdict, scan.spectrum.instrument
    hit = found.identification.hits[0] if verdict == Verdict.MATCHED else None
    code, row = delta_code(found.query, library.recipe) if found.query else None, None
    if scan.enrol and (verdict == Verdict.UNKNOWN or (hit and hit.provisional and _improves(library, found))):
        assert found.query and code is not None
        row = build_row(found.query, code)
    routine = hit is not None and not hit.provisional
    body = ScanObserved(
        spectrum=_pack_for_log(scan.spectrum, whole=not routine or library.settings.retention == "spectra"),
        calibration=found.identification.calibration,
        code=None if code is None else code.tobytes(),
        span=list(map(int, found.query.span)) if found.query else None,
        identification=pack_identification(found.identification),
        reference=None,
        reference_id=hit.reference_id if hit else None,
        name=hit.name if hit else None,
        shift=_shift_of(found) if hit and instrument else None,
        warnings=library.instruments.warnings(instrument, library.settings.drift_tolerance),
        key=scan.key,
        receipt=receipt,
    )
    return found, body, row


def _improves(library: Library, found: Answer) -> bool:
    assert found.query and found.decision and found.decision.appraisal
    return improves(found.query, ScopedReferences(library, library.scope()), found.decision.appraisal)


def _pack_for_log(spectrum: Spectrum, *, whole: bool) -> StoredSpectrum | None:
    """What the log keeps: the spectrum, its description alone, or nothing if it is past the limits."""
    try:
        check_size(spectrum)
    except LimitExceeded:
        return None
    return pack_spectrum(spectrum) if whole else pack_description(spectrum)


def _shift_of(found: Answer) -> float | None:
    """How far a matched scan lies above its substance's references in cm⁻¹, or None if that cannot be told."""
    assert found.query and found.decision and found.decision.appraisal
    query, first = found.query, found.decision.appraisal
    low, high = np.flatnonzero(first.overlay.compared)[[0, -1]].tolist()
    return measure_shift(query.signal, query.span, first.signal, (low, high + 1), query.grid)
