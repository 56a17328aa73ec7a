"""Log a streamed scan, and enrol it if it is unknown.

The search runs in the stream's own thread. The writer takes that answer only if the library is still the one that it
came from, and otherwise searches again, so the log reads as if scans had been handled one at a time.
"""

import dataclasses
import hashlib
from concurrent.futures import Future
from dataclasses import dataclass

from ramandb_server.database.engine import Engine
from ramandb_server.database.writer import Draft
from ramandb_server.log.bodies import Kind, ScanObserved, StoredRow, StoredSpectrum
from ramandb_server.log.events import Event
from ramandb_server.log.packing import fingerprint, pack_description, pack_identification, pack_spectrum
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import build_row
from ramandb_server.queries.blend_check import blend_parts
from ramandb_server.queries.identify import Answer, Question, answer
from ramandb_spectra.axis import MAX_NAME, check_size
from ramandb_spectra.errors import LimitExceeded
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.names import name_key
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
    body, row = _decide(library, scan, receipt)

    def log_it(draft: Draft) -> Logged:
        if receipt and (first := draft.logged(receipt)):
            return Logged(first, repeated=True)
        final, final_row = (body, row) if draft.library is library else _decide(draft.library, scan, receipt)
        if final_row:
            name = final["name"] or _provisional_name(draft.library)
            reference = draft.reference(name, measured, final_row, provisional=True)
            final = {**final, "reference": reference, "reference_id": reference["id"], "name": reference["name"]}
        return Logged(draft.record(Kind.SCAN_OBSERVED, scan.actor, final))

    future = engine.write(log_it, more=more and not row)
    if row:
        future.exception()  # wait, or the stream's next scan would have to be searched twice
    return future


def _decide(library: Library, scan: StreamedScan, receipt: bytes | None) -> tuple[ScanObserved, StoredRow | None]:
    """The event's body, and the row to enrol the scan with if it is to become a reference."""
    found = answer(library, scan.spectrum, scan.question)
    if scan.enrol and found.identification.verdict == Verdict.UNKNOWN:
        found = _unless_blend(library, found)
    verdict, instrument = found.identification.verdict, scan.spectrum.instrument
    hit = found.identification.hits[0] if verdict == Verdict.MATCHED else None
    row = None
    if scan.enrol and (verdict == Verdict.UNKNOWN or (hit and hit.provisional and found.improves)):
        assert found.query and found.code is not None
        row = build_row(found.query, found.code)
    routine = hit is not None and not hit.provisional
    body = ScanObserved(
        spectrum=_pack_for_log(scan.spectrum, whole=not routine or library.settings.retention == "spectra"),
        calibration=found.identification.calibration,
        code=None if found.code is None else found.code.tobytes(),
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
    return body, row


def _unless_blend(library: Library, found: Answer) -> Answer:
    assert found.query and found.rows is not None
    if not (parts := blend_parts(library, found.query, found.rows)):
        return found
    shares = ", ".join(f"{part.name} ({part.fraction:.0%})" for part in parts)
    reason = f"a blend of {shares} by share of the signal; `ramandb unmix` gives the fit"
    blend = dataclasses.replace(found.identification, verdict=Verdict.AMBIGUOUS, reason=reason, components=parts)
    return dataclasses.replace(found, identification=blend)


def _pack_for_log(spectrum: Spectrum, *, whole: bool) -> StoredSpectrum | None:
    """What the log keeps: the spectrum, its description alone, or nothing if it is past the limits."""
    try:
        check_size(spectrum)
    except LimitExceeded:
        return None
    return pack_spectrum(spectrum) if whole else pack_description(spectrum)


def _provisional_name(library: Library) -> str:
    number = len(library.provisional)
    while name_key(name := f"unknown-{number}") in library.catalogue.by_name:
        number += 1
    return name


def _shift_of(answer: Answer) -> float | None:
    """The scan's shift above its reference in cm⁻¹, or None if this answer cannot tell."""
    query = answer.query
    if query is None or answer.best_signal is None:
        return None
    return measure_shift(query.signal, query.span, answer.best_signal, answer.best_span, query.grid)
