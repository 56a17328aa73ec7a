"""Undo commands, by new events. Nothing leaves the log.

For each type of change, the events that reverse it.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ramandb_server.access.call import Call, Role
from ramandb_server.changes import curate, edit
from ramandb_server.database.writer import Transaction
from ramandb_server.log.bodies import (
    AliasChanged,
    AmountsCalibrated,
    CalibrationRevoked,
    InstrumentCalibrated,
    Kind,
    LimitsChanged,
    MetadataChanged,
    ModelRevoked,
    ReferenceMoved,
    SettingsChanged,
    StoredSpectrum,
    SubstanceDropped,
    SubstanceGrouped,
    SubstanceRenamed,
    SubstancesMerged,
    SubstancesParted,
)
from ramandb_server.log.events import NO_HASH, StoredEvent
from ramandb_server.projections.columns import id_of, row_of
from ramandb_server.projections.library import Library
from ramandb_server.projections.settings import ALL_SUBSTANCES, with_changes
from ramandb_spectra.core.errors import Conflict, InvalidInput, NotFound, PermissionDenied
from ramandb_spectra.core.names import name_key
from ramandb_spectra.core.spectrum import Ids

_EFFECTS = {
    Kind.REFERENCE_RETIRED: ("reference", "retired"),
    Kind.REFERENCE_RESTORED: ("reference", "restored"),
    Kind.REFERENCE_MOVED: ("reference", "moved"),
    Kind.METADATA_CHANGED: ("reference", "edited"),
    Kind.SUBSTANCE_RENAMED: ("substance", "renamed"),
    Kind.SUBSTANCES_PARTED: ("substance", "parted"),
    Kind.SUBSTANCES_MERGED: ("substance", "merged"),
    Kind.SUBSTANCE_GROUPED: ("substance", "regrouped"),
    Kind.SUBSTANCE_DROPPED: ("name", "freed"),
    Kind.ALIAS_ADDED: ("other name", "added"),
    Kind.ALIAS_REMOVED: ("other name", "removed"),
    Kind.CALIBRATION_REVOKED: ("calibration", "revoked"),
    Kind.MODEL_REVOKED: ("model", "revoked"),
    Kind.MODEL_RESTORED: ("model", "restored"),
    Kind.LIMITS_CHANGED: ("change", "of settings reversed"),
    Kind.SETTINGS_CHANGED: ("change", "of settings reversed"),
}


@dataclass(frozen=True)
class UndoResult:
    """`asked` are positions that ask for the same again, and `positions` those of all the changes that are reversed."""

    asked: list[int]
    positions: list[int]
    effect: str


def undo(
    draft: Transaction, positions: Sequence[int], only: bool, dry_run: bool, call: Call, reason: str
) -> UndoResult:
    """Reverse the commands at these positions (or `only` those events), or else the caller's last. All, or nothing."""
    reason = curate.check_reason(reason)
    if only and not positions:
        raise InvalidInput("`only` needs positions; `ramandb log` shows them", option="only")
    changes = _reverse_at(draft, positions, only, call, reason) if positions else _reverse_last(draft, call, reason)
    reversed_ = sorted({body["undoes"] for _, body in changes})
    if not dry_run:
        curate.record(draft, changes, call.actor)
    return UndoResult(list(positions) or reversed_[:1], reversed_, _effect_of(changes))


def _reverse_at(draft: Transaction, positions: Sequence[int], only: bool, call: Call, reason: str) -> curate.Changes:
    journal, chosen = draft.library.catalogue.journal, set[int]()
    for position in positions:
        if (entry := journal.entry(position)) is None:
            kind = draft.log.event(position).type
            raise InvalidInput(
                f"event {position} ({kind}) changed nothing in the library; `ramandb log` shows positions"
            )
        if position not in chosen:
            chosen.update([position] * (not journal.undone[entry]) if only else journal.command_at(entry))
    if not (changes := Reversal(draft, call, reason).reverse(chosen)):
        raise Conflict("that is undone already, or its references were erased; `ramandb log` shows by what")
    return changes


def _reverse_last(draft: Transaction, call: Call, reason: str) -> curate.Changes:
    """Only the caller's own: on a shared server, the last command of all may be a colleague's or an instrument's."""
    journal, reversal = draft.library.catalogue.journal, Reversal(draft, call, reason)
    for positions in journal.commands(call.actor):
        if changes := reversal.reverse(positions):  # others may have put it right by hand
            return changes
    others = (draft.log.event(positions[-1]) for positions in journal.commands())
    if last := next((event for event in others if event.actor != call.actor), None):
        raise NotFound(
            f"{call.actor} has no change to undo; the last by anyone else is by {last.actor}, and "
            f"`ramandb undo {last.position}` undoes it"
        )
    raise NotFound("there is no change to undo; `ramandb log` shows what has happened")


def _effect_of(changes: curate.Changes) -> str:
    """Such as "261 references retired, 261 names freed"."""
    counts = Counter(_EFFECTS[kind] for kind, _ in changes)
    return ", ".join(f"{count:,} {noun}{'s' * (count > 1)} {done}" for (noun, done), count in counts.items())


_REMEDIES: dict[str, str] = {
    Kind.CALIBRATION_REVOKED: "calibrate again",
    Kind.DATA_ERASED: "add the data again, or restore a backup",
    Kind.RECIPE_CHANGED: "choose the old recipe with `ramandb replay`",
}


class _Arrivals:
    """Some references by the names that they were added under. Each event is read once, the latest first."""

    def __init__(self, library: Library, rows: Ids) -> None:
        self._library, self._unread, self._by_name = library, rows.tolist(), dict[str, list[int]]()

    def after(self, position: int, names: Iterable[str]) -> list[int]:
        """The rows that came under these names after a position. No later one may be asked for afterwards."""
        while self._unread and self._library.position[self._unread[-1]] > position:
            if (event := self._library.event(row := self._unread.pop())).type == Kind.REFERENCE_ADDED:
                self._by_name.setdefault(name_key(event.body["spectrum"]["name"] or ""), []).append(row)
        return [row for name in names for row in self._by_name.get(name_key(name), ())]


class Reversal:
    """Works on a copy of the catalogue, so that each step sees those before it and a refusal changes nothing."""

    def __init__(self, draft: Transaction, call: Call, reason: str) -> None:
        self._library, self._log, self._call, self._reason = draft.library, draft.log, call, reason
        self._catalogue = draft.library.catalogue.copy()
        self._changes = curate.Changes()
        self._left: dict[int, int] = {}  # substances that lost a reference, and the position that brought it
        self._described: dict[int, StoredSpectrum] = {}
        self._limits, self._models = draft.library.limits, dict(draft.library.models.held)
        self._arrivals: dict[int, _Arrivals] = {}  # by substance, for as long as it only loses references
        self._position = 0  # of the event in hand

    def reverse(self, positions: Iterable[int]) -> curate.Changes:
        """The changes that undo these events, the latest first. What is as it was already, or erased, needs none."""
        self._arrivals.clear()
        for position in sorted(positions, reverse=True):
            self._call.check()
            self._position = position
            self._reverse(self._log.event(position))
        self._drop_emptied()
        return self._changes

    def _reverse(self, event: StoredEvent) -> None:
        body = event.body
        if reference := event.reference:
            self._set_active(row_of(reference["id"]), False, leaving=True)
        elif event.type in (Kind.REFERENCE_RETIRED, Kind.REFERENCE_RESTORED):
            self._set_active(
                row_of(body["reference_id"]), event.type == Kind.REFERENCE_RETIRED, leaving="undoes" in body
            )
        elif event.type in (Kind.OBSERVATION_LABELLED, Kind.REFERENCE_MOVED):
            self._move_back(row_of(body["reference_id"]), body["substance"])
        elif renamed := event.body_if(SubstanceRenamed):
            self._rename_back(renamed)
        elif aliased := event.body_if(AliasChanged):
            self._set_alias(aliased["substance"], aliased["alias"], event.type == Kind.ALIAS_REMOVED)
        elif merged := event.body_if(SubstancesMerged):
            self._part(merged["substance"])
        elif parted := event.body_if(SubstancesParted):
            self._merge_again(parted["substance"], parted["out_of"])
        elif grouped := event.body_if(SubstanceGrouped):
            self._regroup(grouped)
        elif edited := event.body_if(MetadataChanged):
            self._describe_as_before(edited)
        elif settings := event.body_if(SettingsChanged):
            self._reset(settings)
        elif limits := event.body_if(LimitsChanged):
            self._reset_limits(limits)
        elif event.body_if(AmountsCalibrated) or event.body_if(ModelRevoked):
            self._set_revoked(body.get("model", event.position), event.type != Kind.MODEL_REVOKED)
        elif calibrated := event.body_if(InstrumentCalibrated):
            if not self._library.instruments.calibrations[event.position]["revoked"]:
                revoked = CalibrationRevoked(
                    instrument=calibrated["instrument"], revoked=event.position, reason=self._reason
                )
                self._make(Kind.CALIBRATION_REVOKED, revoked)
        elif event.type != Kind.SUBSTANCE_DROPPED:  # restoring its references brings a substance back
            remedy = _REMEDIES.get(event.type, "put it right by hand")
            raise Conflict(
                f"event {event.position} ({event.type}) cannot be undone; {remedy}, or undo another by its position"
            )

    def _make(self, kind: Kind, body: Mapping[str, Any]) -> None:
        self._changes.append((kind, body := {**body, "undoes": self._position}))
        if kind == Kind.SUBSTANCES_PARTED:
            self._arrivals.pop(body["substance"], None)
        elif kind in (Kind.REFERENCE_MOVED, Kind.REFERENCE_RESTORED, Kind.SUBSTANCES_MERGED):
            self._arrivals.clear()
        if "substance" in body:
            self._catalogue.correct(
                StoredEvent(self._log.position + len(self._changes), kind, 1, "", "", body, NO_HASH)
            )

    def _blocked(self, why: str, name: str) -> Conflict:
        return Conflict(
            f"event {self._position} cannot be undone, because {why}; undo that first or with it "
            f"(`ramandb history` of {name} gives the positions)"
        )

    def _now(self, substance: int) -> tuple[int, str]:
        """The id and name of the substance, or of the one that it was merged into or that took its name."""
        substance = self._catalogue.merged_into[substance] or substance
        substance = self._holder(self._catalogue.names[substance]) or substance
        return substance, self._catalogue.names[substance]

    def _holder(self, name: str) -> int | None:
        return self._catalogue.by_name.get(name_key(name))

    def _require_free(self, name: str, but_for: int) -> None:
        if (holder := self._holder(name)) and holder != but_for:
            raise self._blocked(f"the name {name} has since been given to another substance", name)

    def _set_active(self, row: int, active: bool, *, leaving: bool) -> None:
        catalogue = self._catalogue
        if catalogue.active[row] != active and not catalogue.erased[row]:
            substance = catalogue.substance[row]
            of = substance, catalogue.names[substance]
            self._make(*edit.retirement(self._library, catalogue, row, of, self._reason, {}))
            if leaving and not active:
                self._left[substance] = self._position

    def _move_back(self, row: int, moved_to: int) -> None:
        before, held = self._catalogue.before[self._position], self._catalogue.substance[row]
        (substance, name), was = self._now(before["substance"]), self._catalogue.names[held]
        if held != substance:
            if held != self._now(moved_to)[0]:
                raise self._blocked(f"reference {id_of(row)} has since moved to {was}", was)
            moved = ReferenceMoved(
                reference_id=id_of(row), substance=substance, name=name, was=was, reason=self._reason
            )
            self._make(Kind.REFERENCE_MOVED, moved)
            self._left[held] = self._position
        if not before["active"] and self._log.event(self._position).type == Kind.OBSERVATION_LABELLED:
            self._set_active(row, False, leaving=True)

    def _rename_back(self, renamed: SubstanceRenamed) -> None:
        substance, name, was = renamed["substance"], renamed["name"], renamed["was"]
        before, now = self._catalogue.before[self._position], self._now(substance)
        if now == (substance, was) and name != was:
            return
        if now != (substance, name) or not self._holder(name):
            raise self._blocked(f"{name} has since been renamed, merged or undone", now[1])
        self._require_free(was, substance)
        back = SubstanceRenamed(substance=substance, name=was, was=name, reason=self._reason)
        self._make(Kind.SUBSTANCE_RENAMED, {**back, "provisional": before["provisional"]})
        if before["alias"]:
            self._set_alias(substance, before["alias"], True)

    def _set_alias(self, substance: int, alias: str, held: bool) -> None:
        substance, name = self._now(substance)
        if held:
            self._require_free(alias, substance)
            needed = self._holder(name) and not self._holder(alias)
        else:
            needed = name_key(alias) in self._catalogue.aliases.get(substance, ())
        if needed:
            body = AliasChanged(substance=substance, name=name, alias=alias, reason=self._reason)
            self._make(Kind.ALIAS_ADDED if held else Kind.ALIAS_REMOVED, body)

    def _part(self, source: int) -> None:
        """It takes back its references, and those that have been added since under one of its names."""
        catalogue = self._catalogue
        if not (holder := catalogue.merged_into[source]):
            return
        before, name, was = catalogue.before[self._position], catalogue.names[source], catalogue.names[holder]
        if name_key(name) == name_key(was):
            raise self._blocked(f"the merged substance has since been renamed to {was}", was)
        self._require_free(name, holder)
        aliases = [alias for alias in before["aliases"] if name_key(alias) in catalogue.aliases.get(holder, ())]
        if holder not in self._arrivals:
            self._arrivals[holder] = _Arrivals(self._library, np.flatnonzero(catalogue.substance.live() == holder))
        rows = [*map(row_of, before["reference_ids"]), *self._arrivals[holder].after(self._position, [name, *aliases])]
        parted = SubstancesParted(
            substance=source,
            out_of=holder,
            name=name,
            was=was,
            reference_ids=sorted(id_of(row) for row in rows if catalogue.substance[row] == holder),
            aliases=aliases,
            family=[member for member in before["family"] if catalogue.merged_into[member] == holder],
            reason=self._reason,
        )
        self._make(Kind.SUBSTANCES_PARTED, parted)

    def _merge_again(self, source: int, target: int) -> None:
        (source, was), (target, name) = self._now(source), self._now(target)
        if not (self._holder(was) and self._holder(name)):
            raise self._blocked(f"{was} or {name} has since been undone", name)
        if source != target:
            merged = SubstancesMerged(substance=source, into=target, was=was, name=name, reason=self._reason)
            self._make(Kind.SUBSTANCES_MERGED, merged)

    def _regroup(self, grouped: SubstanceGrouped) -> None:
        substance = grouped["substance"]
        name, now = self._catalogue.names[substance], self._catalogue.groups.get(substance)
        if now not in (grouped["group"], grouped["was"]):
            raise self._blocked(f"the group of {name} has since been changed again", name)
        if now != grouped["was"]:
            body = SubstanceGrouped(substance=substance, name=name, group=grouped["was"], was=now, reason=self._reason)
            self._make(Kind.SUBSTANCE_GROUPED, body)

    def _describe_as_before(self, edited: MetadataChanged) -> None:
        row, old, new = row_of(edited["reference_id"]), edited["was"], edited["description"]["metadata"]
        now, of = self._described.get(row) or self._library.description(row), self._now(self._catalogue.substance[row])
        values = {key: old.get(key) for key in sorted({*old, *new}) if old.get(key) != new.get(key)}
        for key, value in values.items():
            if now["metadata"].get(key) not in (value, new.get(key)):
                raise self._blocked(f"{key} of reference {id_of(row)} has since been changed again", of[1])
        for kind, body in edit.describing(row, of, now, values, self._reason):
            self._described[row] = body["description"]
            self._make(kind, body)

    def _require_admin(self) -> None:
        if not self._call.role.covers(Role.ADMIN):
            raise PermissionDenied("undoing a change of settings needs the role admin; ask the admin")

    def _reset(self, settings: SettingsChanged) -> None:
        self._require_admin()
        earlier = self._catalogue.before[self._position]
        changes = {name: earlier.get(name) for name in settings["changes"]}
        self._make(Kind.SETTINGS_CHANGED, SettingsChanged(changes=changes, reason=self._reason))

    def _reset_limits(self, limits: LimitsChanged) -> None:
        self._require_admin()
        substance, changes = limits.get("substance", ALL_SUBSTANCES), limits["was"]
        now = {name: self._limits.get(substance, {}).get(name) for name in changes}
        if now != changes:
            of = {"substance": substance, "name": self._catalogue.names[substance]} if substance else {}
            self._make(Kind.LIMITS_CHANGED, {**of, **LimitsChanged(changes=changes, was=now, reason=self._reason)})
            self._limits = with_changes(self._limits, substance, changes)

    def _set_revoked(self, model: int, revoked: bool) -> None:
        name, now = self._models[model]
        if now != revoked:
            kind = Kind.MODEL_REVOKED if revoked else Kind.MODEL_RESTORED
            self._make(kind, ModelRevoked(name=name, model=model, reason=self._reason))
            self._models[model] = name, revoked

    def _drop_emptied(self) -> None:
        """A name that a mistake brought must not stand in the way of the right one."""
        catalogue = self._catalogue
        in_use = set(np.unique(catalogue.substance.live()[catalogue.active.live()]).tolist())
        for substance, position in self._left.items():
            self._position, name = position, catalogue.names[substance]
            if substance not in in_use and substance not in catalogue.aliases and self._holder(name) == substance:
                self._make(
                    Kind.SUBSTANCE_DROPPED, SubstanceDropped(substance=substance, name=name, reason=self._reason)
                )
