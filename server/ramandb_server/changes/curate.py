"""Corrections to the library. Each is a job for the writer, and gives the id of what it changed."""

from ramandb_server.database.writer import Draft
from ramandb_server.log.bodies import (
    AliasChanged,
    Kind,
    ObservationLabelled,
    RetirementChanged,
    ScanObserved,
    SettingsChanged,
    SubstanceGrouped,
    SubstanceRenamed,
    SubstancesMerged,
)
from ramandb_server.log.packing import fingerprint, unpack_spectrum
from ramandb_server.projections.numbering import row_of
from ramandb_server.projections.recipe import build_row, delta_code
from ramandb_server.projections.settings import Changes, parse_changes, settings_of
from ramandb_spectra.axis import MAX_NAME
from ramandb_spectra.errors import Conflict, InvalidInput, LimitExceeded, NotFound
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.names import name_key

MAX_REASON = 2_000  # characters
MAX_ALIASES = 200  # for one substance


def check_name(name: str) -> str:
    """The name with its spacing tidied."""
    if len(name) > MAX_NAME:
        raise LimitExceeded(f"the name is longer than {MAX_NAME} characters, which is the limit; shorten it")
    if not name_key(name):
        raise InvalidInput("the name is empty; give the substance's name")
    return " ".join(name.split())


def check_reason(reason: str) -> str:
    if len(reason) > MAX_REASON:
        raise LimitExceeded(f"the reason is longer than {MAX_REASON:,} characters, which is the limit; shorten it")
    return reason


def rename(draft: Draft, substance: str, name: str, actor: str, reason: str) -> int:
    id_, name = draft.library.find(substance), check_name(name)
    _refuse_if_taken(draft, name, id_)
    body = SubstanceRenamed(substance=id_, name=name, was=draft.library.names[id_], reason=check_reason(reason))
    draft.record(Kind.SUBSTANCE_RENAMED, actor, body)
    return id_


def alias(draft: Draft, substance: str, other: str, remove: bool, actor: str, reason: str) -> int:
    id_, other = draft.library.find(substance), check_name(other)
    name, aliases = draft.library.names[id_], draft.library.aliases.get(id_, ())
    held = name_key(other) in map(name_key, aliases)
    if remove and not held:
        raise NotFound(f"{other!r} is not an alias of {name}; its aliases are: {', '.join(aliases) or 'none'}")
    if not remove:
        _refuse_if_taken(draft, other, id_)
        if held or name_key(other) == name_key(name):
            return id_
        if len(aliases) >= MAX_ALIASES:
            raise LimitExceeded(f"{name} has {MAX_ALIASES} aliases, which is the limit; remove one first")
    kind = Kind.ALIAS_REMOVED if remove else Kind.ALIAS_ADDED
    draft.record(kind, actor, AliasChanged(substance=id_, name=name, alias=other, reason=check_reason(reason)))
    return id_


def merge(draft: Draft, substance: str, into: str, actor: str, reason: str) -> int:
    library = draft.library
    source, target = library.find(substance), library.find(into)
    was, name = library.names[source], library.names[target]
    if source == target:
        raise Conflict(f"{substance!r} and {into!r} are one substance already")
    if library.provisional[target] and not library.provisional[source]:
        raise Conflict(f"{name} is provisional and {was} is not; merge {name} into {was} instead")
    body = SubstancesMerged(substance=source, into=target, was=was, name=name, reason=check_reason(reason))
    draft.record(Kind.SUBSTANCES_MERGED, actor, body)
    return target


def group(draft: Draft, substance: str, name: str, actor: str, reason: str) -> int:
    library, name = draft.library, check_name(name)
    id_ = library.find(substance)
    spelling = next((known for known in library.groups.values() if name_key(known) == name_key(name)), name)
    body = SubstanceGrouped(
        substance=id_, name=library.names[id_], group=spelling, was=library.groups.get(id_), reason=check_reason(reason)
    )
    draft.record(Kind.SUBSTANCE_GROUPED, actor, body)
    return id_


def set_active(draft: Draft, reference_id: int, active: bool, actor: str, reason: str) -> int:
    library = draft.library
    row = library.row(reference_id)
    if library.active[row] == active:
        raise Conflict(f"reference {reference_id} is {'not' if active else 'already'} retired")
    substance = int(library.substance[row])
    kind = Kind.REFERENCE_RESTORED if active else Kind.REFERENCE_RETIRED
    name, reason = library.names[substance], check_reason(reason)
    draft.record(
        kind, actor, RetirementChanged(reference_id=reference_id, substance=substance, name=name, reason=reason)
    )
    return reference_id


def label(draft: Draft, position: int, name: str | None, actor: str, reason: str) -> int:
    """Make an observed scan a reference of the named substance. If it is a reference already, it moves there."""
    library, event = draft.library, draft.log.event(position)
    if not (scan := event.body_if(ScanObserved)):
        raise InvalidInput(f"event {position} is {event.type}, not a streamed scan; `ramandb log` shows positions")
    if not scan["spectrum"] or not (spectrum := unpack_spectrum(scan["spectrum"])):
        raise Conflict(f"the log did not keep the spectrum of scan {position}; add its file with `ramandb add`")
    substance, spelling = draft.substance_named(_name_given(draft, scan) if name is None else check_name(name))
    measured, reference = fingerprint(spectrum), None
    if not (reference_id := library.catalogue.by_fingerprint.get(measured)):
        prepared = prepare(library.instruments.correct(spectrum, scan["calibration"]), library.grid)
        if prepared.quality.problem:
            raise Conflict(f"scan {position} is too poor to be a reference: {prepared.quality.problem}")
        reference = draft.reference(spelling, measured, build_row(prepared, delta_code(prepared, library.recipe)))
        reference_id = reference["id"]
    body = ObservationLabelled(
        observation=position,
        confirmed=name is None,
        substance=substance,
        name=spelling,
        reference_id=reference_id,
        reference=reference,
        reason=check_reason(reason),
    )
    if reference:
        body["spectrum"], body["calibration"] = scan["spectrum"], scan["calibration"]
    draft.record(Kind.OBSERVATION_LABELLED, actor, body)
    return reference_id


def change_settings(draft: Draft, chosen: Changes, changes: dict[str, str], actor: str, reason: str) -> None:
    if not changes:
        raise InvalidInput("no setting was given; name one and its new value")
    values = parse_changes(changes)
    settings_of({**chosen, **values})
    draft.record(Kind.SETTINGS_CHANGED, actor, SettingsChanged(changes=values, reason=check_reason(reason)))


def _name_given(draft: Draft, observed: ScanObserved) -> str:
    """Today's name of the substance that an observation matched, became, or had first among its hits."""
    found = observed["identification"]
    first = found["hits"][0]["reference_id"] if found["verdict"] == "ambiguous" and found["hits"] else None
    if not (reference_id := observed["reference_id"] or (None if found["components"] else first)):
        raise Conflict(f"that scan was {found['verdict']}, with no name to confirm; give one with `ramandb correct`")
    return draft.library.name(row_of(reference_id))


def _refuse_if_taken(draft: Draft, name: str, substance: int) -> None:
    holder = draft.library.catalogue.by_name.get(name_key(name), substance)
    if holder != substance:
        raise Conflict(
            f"{name!r} already names {draft.library.names[holder]}; if the two are one substance, use `ramandb merge`"
        )
