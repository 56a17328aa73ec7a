"""Corrections to the library. Each is a job for the writer, and gives the id of what it changed."""

import secrets
from collections.abc import Iterable, Mapping
from typing import Any

from ramandb_server.database.writer import Transaction
from ramandb_server.log.bodies import (
    AliasChanged,
    Kind,
    ObservationLabelled,
    ScanObserved,
    SubstanceGrouped,
    SubstanceRenamed,
    SubstancesMerged,
)
from ramandb_server.log.packing import fingerprint, unpack_spectrum
from ramandb_server.projections.columns import row_of
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import build_row, delta_code
from ramandb_spectra.core.errors import Conflict, InvalidInput, LimitExceeded, NotFound
from ramandb_spectra.core.limits import MAX_NAME
from ramandb_spectra.core.names import name_key
from ramandb_spectra.matching.prepare import prepare

MAX_REASON = 2_000  # characters
MAX_COMMAND = 64  # characters; a UUID fits
MAX_SUBSTANCES = 5_000  # in one merge or grouping; its reply fits a client's default message size
MAX_ALIASES = MAX_SUBSTANCES  # for one substance; a merge makes one of each name

Change = tuple[Kind, Mapping[str, Any]]
Changes = list[Change]


def record(draft: Transaction, changes: Changes, actor: str, command: str = "") -> None:
    """Record changes as one command, so that they are undone together."""
    mark = {"command": check_command(command)} if command or len(changes) > 1 else {}
    for kind, body in changes:
        draft.record(kind, actor, {**body, **mark})


def check_command(command: str) -> str:
    """The key of a command: the caller's, or a new one."""
    if len(command) > MAX_COMMAND:
        raise LimitExceeded(
            f"the command's key is longer than {MAX_COMMAND} characters, which is the limit; shorten it"
        )
    return command or secrets.token_hex(8)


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


def rename(draft: Transaction, substance: str, name: str, actor: str, reason: str, command: str = "") -> int:
    id_, name = draft.library.find(substance), check_name(name)
    _refuse_if_taken(draft, name, id_)
    body = SubstanceRenamed(substance=id_, name=name, was=draft.library.names[id_], reason=check_reason(reason))
    record(draft, [(Kind.SUBSTANCE_RENAMED, body)], actor, command)
    return id_


def alias(draft: Transaction, substance: str, other: str, remove: bool, actor: str, reason: str) -> int:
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
            raise LimitExceeded(f"{name} has {MAX_ALIASES:,} aliases, which is the limit; remove one first")
    kind = Kind.ALIAS_REMOVED if remove else Kind.ALIAS_ADDED
    draft.record(kind, actor, AliasChanged(substance=id_, name=name, alias=other, reason=check_reason(reason)))
    return id_


def merge(draft: Transaction, substances: Iterable[str], into: str, actor: str, reason: str, command: str = "") -> int:
    """The one that stays takes the group of the others, if it has none and they agree."""
    library, changes, reason = draft.library, Changes(), check_reason(reason)
    sources, target = _find_all(library, substances), library.find(into)
    name = library.names[target]
    for source, given in sources.items():
        was = library.names[source]
        if source == target:
            raise Conflict(f"{given!r} and {into!r} are one substance already")
        if library.provisional[target] and not library.provisional[source]:
            raise Conflict(f"{name} is provisional and {was} is not; merge {name} into {was} instead")
        body = SubstancesMerged(substance=source, into=target, was=was, name=name, reason=reason)
        changes.append((Kind.SUBSTANCES_MERGED, body))
    named = sum(not library.provisional[source] for source in sources)
    if named + sum(len(library.aliases.get(id_, ())) for id_ in (target, *sources)) > MAX_ALIASES:
        raise LimitExceeded(
            f"{name} would have more than {MAX_ALIASES:,} aliases, which is the limit; "
            "`ramandb edit --name` moves references without keeping their old names"
        )
    if target not in library.groups and (inherited := library.common_group(sources.keys() & library.groups.keys())):
        changes.append(grouping(draft, target, name, inherited, reason))
    record(draft, changes, actor, command)
    return target


def group(draft: Transaction, substances: Iterable[str], name: str | None, actor: str, reason: str) -> list[int]:
    library, reason = draft.library, check_reason(reason)
    ids = list(_find_all(library, substances))
    changes = [grouping(draft, id_, library.names[id_], name, reason) for id_ in ids]
    record(draft, [change for change in changes if change[1]["group"] != change[1]["was"]], actor)
    return ids


def grouping(draft: Transaction, substance: int, name: str, group: str | None, reason: str) -> Change:
    """The change that puts a substance in a group, as the library spells that, or in none."""
    if group is not None:
        group = check_name(group)
        group = draft.library.group_named(group) or draft.group_spellings.get(name_key(group), group)
    was = draft.library.groups.get(substance)
    return Kind.SUBSTANCE_GROUPED, SubstanceGrouped(substance=substance, name=name, group=group, was=was, reason=reason)


def label(draft: Transaction, position: int, name: str | None, actor: str, reason: str) -> int:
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


def _find_all(library: Library, names: Iterable[str]) -> dict[int, str]:
    if not 0 < len(names := list(names)) <= MAX_SUBSTANCES:
        raise InvalidInput(f"{len(names):,} substances are given; name 1 to {MAX_SUBSTANCES:,}")
    return {library.find(name): name for name in names}


def _name_given(draft: Transaction, observed: ScanObserved) -> str:
    """Today's name of the substance that an observation matched, became, or had first among its hits."""
    found = observed["identification"]
    first = found["hits"][0]["reference_id"] if found["verdict"] == "ambiguous" and found["hits"] else None
    if not (reference_id := observed["reference_id"] or (None if found["components"] else first)):
        raise Conflict(f"that scan was {found['verdict']}, with no name to confirm; give one with `ramandb correct`")
    return draft.library.name(row_of(reference_id))


def _refuse_if_taken(draft: Transaction, name: str, substance: int) -> None:
    holder = draft.library.catalogue.by_name.get(name_key(name), substance)
    if holder != substance:
        raise Conflict(
            f"{name!r} already names {draft.library.names[holder]}; if the two are one substance, use `ramandb merge`"
        )
