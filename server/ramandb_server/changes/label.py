"""Log what a curator says that scans were. Each becomes a reference of that substance, or only an example of it."""

from dataclasses import dataclass

import numpy as np

from ramandb_proto.convert import optional
from ramandb_proto.v1.curation_pb2 import LabelManyRequest
from ramandb_server.access.call import Call
from ramandb_server.changes import curate
from ramandb_server.changes.amend import rows_given
from ramandb_server.changes.give_way import give_way, merge_provisional
from ramandb_server.database.engine import Engine
from ramandb_server.database.writer import Transaction
from ramandb_server.log import bodies
from ramandb_server.log.bodies import Kind, StoredRow
from ramandb_server.log.packing import fingerprint
from ramandb_server.projections.columns import row_of
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import build_rows
from ramandb_server.projections.scans import ScanView
from ramandb_server.queries.review import split_off
from ramandb_server.queries.scans import ScanHistory, histories
from ramandb_spectra.core import Conflict, Spectrum, name_key
from ramandb_spectra.formats.blocks import grouped
from ramandb_spectra.matching.learning import Use, judge_labelled
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.references import PROVISIONAL
from ramandb_spectra.matching.scans import split_into_blocks
from ramandb_spectra.matching.verdict import Verdict


@dataclass
class ScanLabel:
    """`former` is the substance that the scan had. It has no `row` if it cannot be kept, and then no `reference_id`."""

    history: ScanHistory
    name: str
    former: int
    row: StoredRow | None = None
    measured: bytes = b""
    use: int = Use.REFERENCE
    warning: str = ""
    reference_id: int = 0


def label_scans(engine: Engine, request: LabelManyRequest, call: Call) -> list[ScanLabel]:
    """A scan's provisional substance gives way, unless `review` has the scan as of something else."""
    engine.require_writable()
    name, command, why = optional(request, "name"), curate.check_command(""), curate.check_reason(request.reason)
    erased_at, view = engine.log.erased_at, engine.scans(call.check_running)
    library, rows = view.library, rows_given(view, request.positions)
    labels = [
        ScanLabel(history, _first_name(view, row, history) if name is None else curate.check_name(name), former)
        for history, row, former in zip(histories(view, rows), rows, view.standing[1][rows].tolist(), strict=True)
    ]
    for alike in grouped(labels, lambda label: label.name).values():
        for number, block in enumerate(split_into_blocks(alike, library.grid.points)):
            call.check_running()
            _judge(library, block, optional(request, "reference"), crowded=number > 0)
    if request.dry_run:
        return labels

    def record(txn: Transaction) -> None:
        if (txn.library.recipe, txn.log.erased_at) != (library.recipe, erased_at):
            raise Conflict("a replay or an erasure came in between; give the label again", retryable=True)
        for label in labels:
            curate.record(txn, _changes_of(txn, label, name is None, why), call.actor, command)

    of_provisional = (label for label in labels if library.for_matching.tiers[label.former] == PROVISIONAL)
    joined = grouped(of_provisional, lambda label: label.former)
    apart = {former: split_off(library, library.rows_of(former)) for former in joined}
    spared = [former for former, own in joined.items() if any(at.history.event.position in apart[former] for at in own)]
    engine.change(record)
    if pairs := [(former, engine.library.find(own[0].name)) for former, own in joined.items() if former not in spared]:
        engine.change(merge_provisional, pairs, call.actor, command, "its scan got that name")
    kept = np.array([label.reference_id for label in labels if label.reference_id], np.int64)
    give_way(engine, row_of(kept), call.actor, command, spared)
    return labels


def _first_name(view: ScanView, row: int, history: ScanHistory) -> str:
    """The present name of the scan's substance, or of the first that its answer offers."""
    answer, substance = history.answer, view.standing[1][row]
    offered = answer["verdict"] == Verdict.AMBIGUOUS and not answer["components"]
    if not (substance := substance or view.first_hits[row] * offered):
        was = f"scan {history.event.position} was {answer['verdict']}"
        raise Conflict(f"{was}, with no name to confirm; give one with `ramandb correct`")
    return view.library.names[substance]


def _judge(library: Library, labels: list[ScanLabel], searched: bool | None, crowded: bool) -> None:
    """Fill in labels of one name. Those after a command's first block are `crowded`: more references add nothing."""
    scans, faults = prepare_block([label.history.spectrum(library) for label in labels], library.grid)
    substance = library.catalogue.by_name.get(name_key(labels[0].name), 0)
    own, held = library.active & (library.substance == substance), np.zeros(len(labels), bool)
    for place, (label, row) in enumerate(zip(labels, build_rows(scans, library.recipe), strict=True)):
        if place not in faults and isinstance(raw := label.history.spectrum(library, raw=True), Spectrum):
            label.row, label.measured = row, fingerprint(raw)
            id_ = library.catalogue.by_fingerprint.get(label.measured, 0)
            held[place] = 0 < id_ <= library.count and own[row_of(id_)]
    references = library.references(own), library.references(library.scope())
    uses, misfits = judge_labelled(scans, substance, *references, library.settings.thresholds)
    for label, chosen, misfit in zip(labels, (uses.clip(crowded) * ~held).tolist(), misfits, strict=True):
        label.use = chosen if searched is None else Use.REFERENCE if searched else chosen or Use.EXAMPLE
        if misfit and label.row:
            use = "is only an example, unless `reference` is given" if label.use else "becomes a reference"
            label.warning = f"scan {label.history.event.position} is unlike every reference of {label.name}, and {use}"


def _changes_of(txn: Transaction, label: ScanLabel, confirmed: bool, why: str) -> curate.Changes:
    event, (substance, name) = label.history.event, txn.substance_named(label.name)
    if not label.row:
        noted = bodies.ScanAmended(scan=event.position, note=why, metadata={}, dated=None, void=False)
        return [(Kind.SCAN_AMENDED, {**noted, "substance": substance, "name": name})]
    waiting, reference = txn.references.get(label.measured), None
    if not (id_ := waiting["id"] if waiting else txn.library.catalogue.by_fingerprint.get(label.measured)):
        id_ = (reference := txn.reference(name, label.measured, label.row))["id"]
    body = bodies.ObservationLabelled(
        observation=event.position,
        confirmed=confirmed or label.former == substance,
        substance=substance,
        name=name,
        reference_id=id_,
        reference=reference,
        reason=why,
    )
    if reference:
        body["spectrum"] = event.body["spectrum"] | {"metadata": label.history.metadata}
        body["calibration"] = event.calibration
    label.reference_id, example = id_, curate.retiring_change(row_of(id_), (substance, name), "", label.use)
    return [(Kind.OBSERVATION_LABELLED, body), *[example] * bool(label.use)]
