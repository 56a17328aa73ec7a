"""Add a named spectrum as a reference."""

from concurrent.futures import Future

from ramandb_proto.values.holdings import Addition, Outcome
from ramandb_server.changes import curate
from ramandb_server.database.engine import Engine
from ramandb_server.database.read_ahead import future_of
from ramandb_server.database.writer import Draft, Turn
from ramandb_server.log.bodies import Kind, ReferenceAdded, StoredRow
from ramandb_server.log.packing import fingerprint, pack_spectrum
from ramandb_server.projections.library import Library
from ramandb_server.projections.numbering import row_of
from ramandb_server.projections.recipe import build_row, delta_code
from ramandb_spectra.errors import InvalidInput, LimitExceeded
from ramandb_spectra.spectrum import Spectrum


def add_reference(engine: Engine, spectrum: Spectrum, actor: str, more: bool = False) -> Future[Addition]:
    """What became of the spectrum. A fault in it gives a failed addition, never an error."""
    library = engine.library
    try:
        if not (spectrum.name or "").strip():
            raise InvalidInput("a reference needs the name of its substance; pass --name (name=)")
        name = curate.check_name(spectrum.name or "")
        coded = _code_reference(library, spectrum)
    except (InvalidInput, LimitExceeded) as fault:
        return future_of(Addition(Outcome.FAILED, spectrum.name or "", note=str(fault)))
    measured, packed = fingerprint(spectrum), pack_spectrum(spectrum)

    def add_it(draft: Draft) -> Addition:
        now = draft.library
        if waiting := draft.references.get(measured):
            return _duplicate(draft, name, waiting["id"], waiting["substance"], waiting["name"])
        if held := now.catalogue.by_fingerprint.get(measured):
            return _add_again(draft, name, held, actor)
        try:
            same = now.recipe == library.recipe and now.instruments.current(spectrum.instrument) == coded[1]
            row, calibration, note = coded if same else _code_reference(now, spectrum)
        except InvalidInput as fault:
            return Addition(Outcome.FAILED, name, note=str(fault))
        reference = draft.reference(name, measured, row)
        body = ReferenceAdded(spectrum=packed, calibration=calibration, reference=reference)
        draft.record(Kind.REFERENCE_ADDED, actor, body)
        return Addition(Outcome.ADDED, reference["name"], reference["id"], note)

    # Naming an enrolled scan changes more than an addition does, so it cannot share a commit with additions.
    known = measured in library.catalogue.by_fingerprint
    return engine.write(add_it, Turn.SETTLED if known else Turn.ADDITION, more=more)


def _code_reference(library: Library, spectrum: Spectrum) -> tuple[StoredRow, int | None, str]:
    prepared, calibration = library.prepare(spectrum)
    problem = prepared.quality.problem
    row = build_row(prepared, delta_code(prepared, library.recipe))
    return row, calibration, problem and f"a poor reference: {problem}"


def _add_again(draft: Draft, name: str, reference_id: int, actor: str) -> Addition:
    """Data that the library has already. If it was enrolled from a stream, this is where it learns its name."""
    library = draft.library
    substance = int(library.substance[row_of(reference_id)])
    current = library.names[substance]
    if not library.active[row_of(reference_id)]:
        note = (
            f"already reference {reference_id} of {current}, which is retired; `ramandb restore-reference` puts it back"
        )
        return Addition(Outcome.DUPLICATE, current, reference_id, note)
    target, spelling = draft.substance_named(name)
    if not library.provisional[substance] or target == substance or draft.references:
        return _duplicate(draft, name, reference_id, substance, current)
    reason = f"its reference {reference_id} was added under this name"
    if target == len(library.provisional):
        curate.rename(draft, current, name, actor, reason)
    else:
        curate.merge(draft, current, name, actor, reason)
    return Addition(
        Outcome.DUPLICATE, spelling, reference_id, f"already enrolled as {current}, which is now {spelling}"
    )


def _duplicate(draft: Draft, name: str, reference_id: int, substance: int, current: str) -> Addition:
    other = draft.substance_named(name)[0] != substance
    note = f"the same data is already reference {reference_id} of {current}; rename that if it is wrong"
    return Addition(Outcome.DUPLICATE, current, reference_id, note if other else "")
