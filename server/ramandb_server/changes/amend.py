"""What may happen to a logged scan later: a note, corrected metadata, a voided check, or a new answer."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ramandb_index import workers
from ramandb_proto.values.identifier import Identification
from ramandb_server.access.call import Call
from ramandb_server.changes import curate
from ramandb_server.database.engine import Engine
from ramandb_server.database.writer import Isolation, Transaction
from ramandb_server.log import bodies
from ramandb_server.log.bodies import Kind, StoredIdentification
from ramandb_server.log.packing import pack, receipt_of
from ramandb_server.projections.scans import ScanView
from ramandb_server.queries.identify import SearchOptions, answer_within
from ramandb_server.queries.scans import ScanHistory, histories
from ramandb_spectra.core import Conflict, Ids, InvalidInput
from ramandb_spectra.core.times import measured_time
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.scans import split_into_blocks
from ramandb_spectra.matching.verdict import Verdict


def amend(
    engine: Engine, positions: Sequence[int], text: str, edits: curate.Edits, void: bool, key: str, call: Call
) -> int:
    """Gives the number of scans. A repeat with the same key changes nothing."""
    if not curate.check_length(text, "note", curate.MAX_REASON).strip() and (void or not edits):
        raise InvalidInput(f"the note is empty; {'say why the check is void' if void else 'give text, or metadata'}")
    measured_time({key: value for key, value in edits.items() if value})  # raises for a date that cannot be read

    def amended(history: ScanHistory) -> curate.Change:
        position, was = history.event.position, history.measured()[0]
        if void and ("check" not in history.event.body or history.voided):
            raise Conflict(f"scan {position} has no check to void; `ramandb scans` shows which have one")
        history.metadata = curate.checked_edit(history.metadata, edits, f"scan {position}")
        dated = None if (measured := history.measured()[0]) == was else measured or history.event.time
        body = bodies.ScanAmended(scan=position, note=text, metadata={**edits}, dated=dated, void=void)
        return Kind.SCAN_AMENDED, body

    def record(txn: Transaction) -> int:
        view, receipt = engine.scans(), receipt_of(repr((list(positions), text, edits, void)).encode(), key)
        rows = rows_given(view, positions)
        if not (key and txn.logged(receipt)):
            changes = list(map(amended, histories(view, rows)))
            cast(bodies.ScanAmended, changes[0][1]).update({"receipt": receipt} if key else {})
            curate.record(txn, changes, call.actor)
        return len(rows)

    engine.require_writable()
    engine.scans(call.check_running)  # so that the writer finds little left to index
    return engine.write(record, Isolation.ALONE).result()


def rows_given(view: ScanView, positions: Sequence[int]) -> Ids:
    if not positions:
        raise InvalidInput("no scan is given; `ramandb scans` shows their positions")
    return view.rows_at(list(dict.fromkeys(positions)))


def reidentify(engine: Engine, view: ScanView, rows: Ids, actor: str) -> Iterator[tuple[int, int]]:
    """Log the answers that differ in their verdict or their substances. Gives the scans done and changed so far."""
    library, done, changed = view.library, 0, 0

    def new_answers(block: Ids) -> tuple[int, curate.Changes]:
        asked, changes = list(histories(view, block[view.open[block]])), curate.Changes()
        scans, faults = prepare_block([each.spectrum(library) for each in asked], library.grid)
        calibrations = [each.event.calibration for each in asked]
        answers = answer_within(library, library.scope(), scans, faults, SearchOptions(), calibrations) if asked else []
        for history, found in zip(asked, answers, strict=True):
            if found.place not in faults and differs(history.answer, found.identification):
                answer = pack(found.identification, StoredIdentification, agreeing_bands=[], unexplained_bands=[])
                body = bodies.ScanReidentified(scan=history.event.position, identification=answer)
                changes.append((Kind.SCAN_REIDENTIFIED, body))
        return len(block), changes

    def differs(was: StoredIdentification, now: Identification) -> bool:
        offered = was.get("candidates", was["hits"][:1] * (was["verdict"] == Verdict.MATCHED))
        before = {int(library.substance[library.row(hit["reference_id"])]) for hit in offered}
        return (was["verdict"], before) != (now.verdict, {hit.substance_id for hit in now.candidates})

    def record(txn: Transaction, changes: curate.Changes) -> None:
        for kind, body in changes:
            txn.record(kind, actor, body)

    for count, changes in workers.map_in_order(new_answers, split_into_blocks(np.unique(rows), library.grid.points)):
        engine.change(record, changes)
        done, changed = done + count, changed + len(changes)
        yield done, changed
