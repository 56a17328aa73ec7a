"""Change many references at once: their substance, their metadata, and whether they are in use."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ramandb_server.changes import curate
from ramandb_server.database.writer import Transaction
from ramandb_server.log.bodies import Kind, MetadataChanged, ReferenceMoved, RetirementChanged, StoredSpectrum
from ramandb_server.projections.catalogue import Catalogue
from ramandb_server.projections.columns import id_of, row_of
from ramandb_server.projections.library import Library
from ramandb_spectra.core.errors import Conflict, InvalidInput, LimitExceeded
from ramandb_spectra.core.limits import check_metadata
from ramandb_spectra.core.names import name_key


@dataclass(frozen=True)
class Edit:
    """What is None stays as it is. A metadata value of None removes its key."""

    name: str | None = None
    metadata: Mapping[str, str | None] = field(default_factory=dict)
    retired: bool | None = None


def edit_references(draft: Transaction, reference_ids: Iterable[int], edit: Edit, actor: str, reason: str) -> int:
    """All are changed, or none. Gives how many were not so already."""
    library, changes, reason = draft.library, curate.Changes(), curate.check_reason(reason)
    if edit == Edit():
        raise InvalidInput("nothing is to be changed; give a name, metadata, or whether to retire")
    rows = [library.row(id_) for id_ in dict.fromkeys(reference_ids)]
    rows = [row for row in rows if not library.catalogue.erased[row]] or rows  # an erased one does not stop the rest
    target = None if edit.name is None else draft.substance_named(curate.check_name(edit.name))
    restored: dict[bytes, int] = {}
    for row in rows:
        substance, name = int(library.substance[row]), library.name(row)
        if target and target[0] != substance:
            was, (substance, name) = name, target
            moved = ReferenceMoved(reference_id=id_of(row), substance=substance, name=name, was=was, reason=reason)
            changes.append((Kind.REFERENCE_MOVED, moved))
        if edit.metadata:
            changes += describing(row, (substance, name), library.description(row), edit.metadata, reason)
        if edit.retired is not None and edit.retired == library.active[row]:
            changes.append(retirement(library, library.catalogue, row, (substance, name), reason, restored))
    curate.record(draft, changes, actor)
    return len({body["reference_id"] for _, body in changes})


def set_active(draft: Transaction, reference_id: int, active: bool, actor: str, reason: str) -> int:
    if not edit_references(draft, [reference_id], Edit(retired=not active), actor, reason):
        raise Conflict(f"reference {reference_id} is {'not' if active else 'already'} retired")
    return reference_id


def retirement(
    library: Library, catalogue: Catalogue, row: int, of: tuple[int, str], reason: str, restored: dict[bytes, int]
) -> curate.Change:
    """Retires a reference of that substance if it is in use, and else restores it, unless its data is in use.

    `restored` has the ids, by fingerprint, of those that the catalogue does not yet know to be restored.
    """
    body = RetirementChanged(reference_id=id_of(row), substance=of[0], name=of[1], reason=reason)
    if catalogue.active[row]:
        return Kind.REFERENCE_RETIRED, body
    if catalogue.erased[row]:
        raise Conflict(f"reference {id_of(row)} was erased, and cannot be restored; add its file again")
    body["fingerprint"] = measured = library.event(row).body["reference"]["fingerprint"]
    twin = restored.get(measured) or catalogue.by_fingerprint[measured]
    if measured in restored or catalogue.active[row_of(twin)]:
        raise Conflict(
            f"the data of reference {id_of(row)} would be in use twice, with reference {twin}; keep one retired"
        )
    restored[measured] = id_of(row)
    return Kind.REFERENCE_RESTORED, body


def describing(
    row: int, of: tuple[int, str], described: StoredSpectrum, values: Mapping[str, str | None], reason: str
) -> curate.Changes:
    """The change that gives a reference of that substance these metadata values, if it lacks any."""
    keys, was = set(map(name_key, values)), described["metadata"]
    metadata = {key: value for key, value in was.items() if name_key(key) not in keys}
    metadata |= {key: value for key, value in values.items() if value is not None}
    if "" in keys:
        raise InvalidInput("a metadata key is empty; give KEY=VALUE")
    if metadata.get("technique") == "infrared":
        raise InvalidInput("the library holds only Raman spectra; if this one is infrared, `ramandb retire` it")
    try:
        check_metadata(metadata)
    except LimitExceeded as fault:
        raise LimitExceeded(f"reference {id_of(row)}: {fault}") from None
    description = StoredSpectrum(
        name=described["name"],
        unit=described["unit"],
        laser_nm=described["laser_nm"],
        instrument=described["instrument"],
        metadata=metadata,
    )
    body = MetadataChanged(
        reference_id=id_of(row), substance=of[0], name=of[1], description=description, was=was, reason=reason
    )
    return [] if metadata == was else [(Kind.METADATA_CHANGED, body)]
