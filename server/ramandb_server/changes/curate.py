"""Corrections to substances, to references and to the settings. Each is a job for the writer."""

import secrets
from collections.abc import Iterable, Mapping
from typing import Any, cast

from ramandb_server.database.writer import Transaction
from ramandb_server.log import bodies
from ramandb_server.log.bodies import Kind, StoredSpectrum
from ramandb_server.log.events import without_points
from ramandb_server.projections import settings
from ramandb_server.projections.catalogue import Catalogue, edited_metadata
from ramandb_server.projections.columns import id_of, row_of
from ramandb_server.projections.library import Library
from ramandb_server.projections.settings import ALL_SUBSTANCES, LIMIT_NAMES
from ramandb_spectra.core import Conflict, InvalidInput, LimitExceeded, NotFound, name_key
from ramandb_spectra.core.limits import MAX_NAME, check_metadata

MAX_REASON = 2_000  # characters
MAX_COMMAND = 64  # characters; a UUID fits
MAX_ALIASES = 5_000  # for one substance; a merge makes one of each name

Change = tuple[Kind, Mapping[str, Any]]
Changes = list[Change]
Edits = Mapping[str, str | None]  # metadata by key; None removes the key


def record(txn: Transaction, changes: Changes, actor: str, command: str = "") -> None:
    """Record changes as one command, so that they are undone together."""
    mark = {"command": check_command(command)} if command or len(changes) > 1 else {}
    for kind, body in changes:
        txn.record(kind, actor, {**body, **mark})


def check_command(command: str) -> str:
    """The key of a command: the caller's, or a new one."""
    return check_length(command, "command's key", MAX_COMMAND) or secrets.token_hex(8)


def check_name(name: str) -> str:
    """The name with its spacing tidied."""
    if not name_key(check_length(name, "name", MAX_NAME)):
        raise InvalidInput("the name is empty; give the substance's name")
    return " ".join(name.split())


def check_reason(reason: str) -> str:
    return check_length(reason, "reason", MAX_REASON)


def check_length(text: str, what: str, limit: int) -> str:
    if len(text) > limit:
        raise LimitExceeded(f"the {what} is longer than {limit:,} characters, which is the limit; shorten it")
    return text


def rename(txn: Transaction, substance: str, name: str, actor: str, reason: str, command: str = "") -> int:
    id_, name = txn.library.find(substance), check_name(name)
    _refuse_if_taken(txn.library, name, id_)
    body = bodies.SubstanceRenamed(substance=id_, name=name, was=txn.library.names[id_], reason=check_reason(reason))
    record(txn, [(Kind.SUBSTANCE_RENAMED, body)], actor, command)
    return id_


def alias(txn: Transaction, substance: str, other: str, remove: bool, actor: str, reason: str) -> int:
    id_, other = txn.library.find(substance), check_name(other)
    name, aliases = txn.library.names[id_], txn.library.aliases.get(id_, ())
    held = name_key(other) in map(name_key, aliases)
    if remove and not held:
        raise NotFound(f"{other!r} is not an alias of {name}; its aliases are: {', '.join(aliases) or 'none'}")
    if not remove:
        _refuse_if_taken(txn.library, other, id_)
        if held or name_key(other) == name_key(name):
            return id_
        if len(aliases) >= MAX_ALIASES:
            raise LimitExceeded(f"{name} has {MAX_ALIASES:,} aliases, which is the limit; remove one first")
    kind = Kind.ALIAS_REMOVED if remove else Kind.ALIAS_ADDED
    txn.record(kind, actor, bodies.AliasChanged(substance=id_, name=name, alias=other, reason=check_reason(reason)))
    return id_


def merge(txn: Transaction, substances: Iterable[str], into: str, actor: str, reason: str, command: str = "") -> int:
    """The target takes the group of the others, if it has none and they agree."""
    library, changes, reason = txn.library, Changes(), check_reason(reason)
    sources, target = _find_all(library, substances), library.find(into)
    name = library.names[target]
    for source, given in sources.items():
        was = library.names[source]
        if source == target:
            raise Conflict(f"{given!r} and {into!r} are one substance already")
        if library.provisional[target] and not library.provisional[source]:
            raise Conflict(f"{name} is provisional and {was} is not; merge {name} into {was} instead")
        body = bodies.SubstancesMerged(substance=source, into=target, was=was, name=name, reason=reason)
        changes.append((Kind.SUBSTANCES_MERGED, body))
    named = sum(not library.provisional[source] for source in sources)
    if named + sum(len(library.aliases.get(id_, ())) for id_ in (target, *sources)) > MAX_ALIASES:
        raise LimitExceeded(
            f"{name} would have more than {MAX_ALIASES:,} aliases, which is the limit; "
            "`ramandb edit --name` moves references without keeping their old names"
        )
    if target not in library.groups and (inherited := library.common_group(sources.keys() & library.groups.keys())):
        changes.append(group_change(txn, target, name, inherited, reason))
    record(txn, changes, actor, command)
    return target


def group(txn: Transaction, substances: Iterable[str], name: str | None, actor: str, reason: str) -> list[int]:
    library, reason = txn.library, check_reason(reason)
    ids = list(_find_all(library, substances))
    changes = [group_change(txn, id_, library.names[id_], name, reason) for id_ in ids]
    record(txn, [change for change in changes if change[1]["group"] != change[1]["was"]], actor)
    return ids


def group_change(txn: Transaction, substance: int, name: str, group: str | None, reason: str) -> Change:
    """The change that puts a substance in a group, as the library spells that, or in none."""
    if group is not None:
        group = check_name(group)
        group = txn.library.group_named(group) or txn.group_spellings.get(name_key(group), group)
    was = txn.library.groups.get(substance)
    body = bodies.SubstanceGrouped(substance=substance, name=name, group=group, was=was, reason=reason)
    return Kind.SUBSTANCE_GROUPED, body


def _find_all(library: Library, names: Iterable[str]) -> dict[int, str]:
    if not (found := {library.find(name): name for name in names}):
        raise InvalidInput("no substance is given; name at least one")
    return found


def _refuse_if_taken(library: Library, name: str, substance: int) -> None:
    if (holder := library.catalogue.by_name.get(name_key(name), substance)) != substance:
        other = library.names[holder]
        raise Conflict(f"{name!r} already names {other}; if the two are one substance, use `ramandb merge`")


def edit_references(
    txn: Transaction, ids: Iterable[int], name: str | None, values: Edits, retire: bool | None, actor: str, reason: str
) -> int:
    """Change all, or none, and give how many needed it. A `name` or `retire` of None leaves that as it is."""
    library, changes, reason = txn.library, Changes(), check_reason(reason)
    if name is None and not values and retire is None:
        raise InvalidInput("nothing is to be changed; give a name, metadata, or whether to retire")
    rows = [library.row(id_) for id_ in dict.fromkeys(ids)]
    rows = [row for row in rows if not library.catalogue.erased[row]] or rows  # an erased one does not stop the rest
    target = None if name is None else txn.substance_named(check_name(name))
    restored: dict[bytes, int] = {}
    for row in rows:
        of = int(library.substance[row]), library.name(row)
        if target and target[0] != of[0]:
            changes.append(move_change(row, target, of[1], reason))
            of = target
        if values:
            changes += metadata_change(row, of, library.description(row), values, reason)
        if retire and (library.active[row] or library.example[row]):
            changes.append(retiring_change(row, of, reason))
        elif retire is False and not library.active[row]:
            changes.append(restoring_change(library, library.catalogue, row, of, reason, restored))
    record(txn, changes, actor)
    return len({body["reference_id"] for _, body in changes})


def set_active(txn: Transaction, reference_id: int, active: bool, actor: str, reason: str) -> None:
    if not edit_references(txn, [reference_id], None, {}, not active, actor, reason):
        raise Conflict(f"reference {reference_id} is {'not' if active else 'already'} retired")


def move_change(row: int, to: tuple[int, str], was: str, reason: str) -> Change:
    """Here and below, a substance is given as its id and its name."""
    body = bodies.ReferenceMoved(reference_id=id_of(row), substance=to[0], name=to[1], was=was, reason=reason)
    return Kind.REFERENCE_MOVED, body


def retiring_change(row: int, of: tuple[int, str], reason: str, example: int = 0) -> Change:
    body = bodies.RetirementChanged(reference_id=id_of(row), substance=of[0], name=of[1], reason=reason)
    return Kind.REFERENCE_RETIRED, {**body, "example": int(example)} if example else body


def restoring_change(
    library: Library, catalogue: Catalogue, row: int, of: tuple[int, str], reason: str, restored: dict[bytes, int]
) -> Change:
    """`restored` has the ids, by fingerprint, of those that the catalogue does not yet know to be restored."""
    body = bodies.RetirementChanged(reference_id=id_of(row), substance=of[0], name=of[1], reason=reason)
    if catalogue.erased[row]:
        raise Conflict(f"reference {id_of(row)} was erased, and cannot be restored; add its file again")
    body["fingerprint"] = measured = library.event(row).body["reference"]["fingerprint"]
    duplicate = restored.get(measured) or catalogue.by_fingerprint[measured]
    if measured in restored or catalogue.active[row_of(duplicate)]:
        raise Conflict(
            f"the data of reference {id_of(row)} would be in use twice, with reference {duplicate}; keep one retired"
        )
    restored[measured] = id_of(row)
    return Kind.REFERENCE_RESTORED, body


def metadata_change(row: int, of: tuple[int, str], described: StoredSpectrum, values: Edits, reason: str) -> Changes:
    """The change that gives a reference of that substance these metadata values, if it lacks any."""
    metadata = checked_edit(was := described["metadata"], values, f"reference {id_of(row)}")
    if metadata.get("technique") == "infrared":
        raise InvalidInput("the library holds only Raman spectra; if this one is infrared, `ramandb retire` it")
    description = cast(StoredSpectrum, without_points(described) | {"metadata": metadata})
    body = bodies.MetadataChanged(
        reference_id=id_of(row), substance=of[0], name=of[1], description=description, was=was, reason=reason
    )
    return [] if metadata == was else [(Kind.METADATA_CHANGED, body)]


def checked_edit(was: Mapping[str, str], values: Edits, owner: str) -> dict[str, str]:
    if fixed := {name_key(key) for key, value in values.items() if value} & {"instrument", "laser_nm"}:
        raise InvalidInput(f"{min(fixed)} is part of the measurement, and cannot be changed; use another key")
    if not all(map(name_key, values)):
        raise InvalidInput("a metadata key is empty; give KEY=VALUE")
    try:
        check_metadata(metadata := edited_metadata(was, values))
    except LimitExceeded as fault:
        raise fault.at(owner) from None
    return metadata


def change_settings(
    txn: Transaction, chosen: settings.SettingValues, texts: Mapping[str, str], substance: str, actor: str, reason: str
) -> None:
    """Limits and access have events of their own, so that an older release refuses them and cannot ignore them."""
    if not texts:
        raise InvalidInput("no setting was given; name one and its new value")
    library, reason, changes = txn.library, check_reason(reason), Changes()
    values = {name: settings.parse_setting(name, texts[name].strip()) for name in sorted(texts.keys() - LIMIT_NAMES)}
    if values and substance:
        raise InvalidInput(f"{min(values)} is for the whole database; a substance has only {', '.join(LIMIT_NAMES)}")
    settings.settings_of({**chosen, **values})  # raises if they contradict each other
    if "tokens" in values:
        access = bodies.SettingsChanged(changes={"tokens": values.pop("tokens")}, reason=reason)
        changes.append((Kind.ACCESS_CHANGED, access))
    if values:
        changes.append((Kind.SETTINGS_CHANGED, bodies.SettingsChanged(changes=values, reason=reason)))
    named = [name for name in LIMIT_NAMES if name in texts]
    if limits := {name: settings.parse_limit(name, texts[name].strip(), library.find) for name in named}:
        id_ = library.find(substance) if substance else ALL_SUBSTANCES
        changes.append(limits_change(library.limits, id_, library.names[id_], limits, reason))
    record(txn, changes, actor)


def limits_change(
    chosen: settings.ChosenLimits, substance: int, name: str, limits: dict[str, bodies.LimitValue | None], reason: str
) -> Change:
    was = {limit: chosen.get(substance, {}).get(limit) for limit in limits}
    body = bodies.LimitsChanged(changes=limits, was=was, reason=reason)
    return Kind.LIMITS_CHANGED, {"substance": substance, "name": name, **body} if substance else body
