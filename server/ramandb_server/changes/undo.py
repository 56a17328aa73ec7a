"""Undo commands by logging the events that reverse them. Nothing leaves the log."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ramandb_server.access.call import Call, Role
from ramandb_server.changes import curate
from ramandb_server.changes.curate import Changes
from ramandb_server.database.writer import Transaction
from ramandb_server.log import bodies
from ramandb_server.log.bodies import Kind
from ramandb_server.log.events import StoredEvent
from ramandb_server.projections.columns import id_of, row_of
from ramandb_server.projections.settings import ALL_SUBSTANCES, with_changes
from ramandb_spectra.core import Conflict, InvalidInput, NotFound, PermissionDenied, name_key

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
    Kind.CHANGE_REVERSED: ("change", "to a scan reversed"),
    Kind.CALIBRATION_REVOKED: ("calibration", "revoked"),
    Kind.MODEL_REVOKED: ("model", "revoked"),
    Kind.MODEL_RESTORED: ("model", "restored"),
    Kind.LIMITS_CHANGED: ("change", "of settings reversed"),
    Kind.SETTINGS_CHANGED: ("change", "of settings reversed"),
}
_OF_SCANS = Kind.OBSERVATION_LABELLED, Kind.SCAN_AMENDED, Kind.CHANGE_REVERSED
_REMEDIES: dict[str, str] = {
    Kind.CALIBRATION_REVOKED: "calibrate again",
    Kind.DATA_ERASED: "add the data again, or restore a backup",
    Kind.RECIPE_CHANGED: "choose the old recipe with `ramandb replay`",
}


def undo(
    txn: Transaction, positions: Sequence[int], only: bool, dry_run: bool, call: Call, reason: str
) -> tuple[list[int], str]:
    """Reverse the commands at these positions (or `only` those events), or else the caller's last. All, or nothing.

    Gives the positions of the changes that are reversed, and the effect, such as "3 references retired, 1 name freed".
    """
    reason = curate.check_reason(reason)
    if only and not positions:
        raise InvalidInput("`only` needs positions; `ramandb log` shows them", option="only")
    changes = _reverse_at(txn, positions, only, call, reason) if positions else _reverse_last(txn, call, reason)
    if not dry_run:
        curate.record(txn, changes, call.actor)
    counts = Counter(_EFFECTS[kind] for kind, _ in changes)
    effect = ", ".join(f"{count:,} {noun}{'s' * (count > 1)} {done}" for (noun, done), count in counts.items())
    return sorted({body["undoes"] for _, body in changes}), effect


def _reverse_at(txn: Transaction, positions: Sequence[int], only: bool, call: Call, reason: str) -> Changes:
    journal, chosen = txn.library.catalogue.journal, set[int]()
    for position in positions:
        if (entry := journal.entry(position)) is None:
            event = f"event {position} ({txn.log.event(position).type})"
            raise InvalidInput(f"{event} changed nothing in the library; `ramandb log` shows positions")
        if position not in chosen:
            chosen.update([position] * (not journal.undone[entry]) if only else journal.command_at(entry))
    if not (changes := _Reversal(txn, call, reason).reverse(chosen)):
        raise Conflict("that is undone already, or its references were erased; `ramandb log` shows by what")
    return changes


def _reverse_last(txn: Transaction, call: Call, reason: str) -> Changes:
    """Only the caller's own: on a shared server, the last command of all may be a colleague's or an instrument's."""
    journal, reversal = txn.library.catalogue.journal, _Reversal(txn, call, reason)
    for positions in journal.commands(call.actor):
        if changes := reversal.reverse(positions):  # others may have put it right by hand
            return changes
    others = (txn.log.event(positions[-1]) for positions in journal.commands())
    if last := next((event for event in others if event.actor != call.actor), None):
        raise NotFound(
            f"{call.actor} has no change to undo; the last by anyone else is by {last.actor}, and "
            f"`ramandb undo {last.position}` undoes it"
        )
    raise NotFound("there is no change to undo; `ramandb log` shows what has happened")


class _Reversal:
    """Works on a copy of the catalogue, so that each step sees those before it and a refusal changes nothing."""

    def __init__(self, txn: Transaction, call: Call, reason: str) -> None:
        self._library, self._log, self._call, self._reason = txn.library, txn.log, call, reason
        self._catalogue = txn.library.catalogue.copy()
        self._changes = Changes()
        self._emptied: dict[int, int] = {}  # substances that lost a reference, with the position whose undoing took it
        self._described: dict[int, bodies.StoredSpectrum] = {}
        self._limits, self._models = txn.library.limits, dict(txn.library.models.held)
        self._unread = np.ones(txn.library.count, bool)  # by row, whether it is missing from `_added_under`
        self._added_under = defaultdict[str, list[int]](list)  # rows by the key of the name that they came with
        self._position = 0  # of the event that is being reversed

    def reverse(self, positions: Iterable[int]) -> Changes:
        """The changes that undo these events, the latest first. What is already as before, or erased, needs none."""
        for position in sorted(positions, reverse=True):
            self._call.check()
            self._position = position
            self._reverse(self._log.event(position))
        # Free the names of substances that are left without references, so that a wrong name blocks no right one.
        catalogue = self._catalogue
        in_use = set(np.unique(catalogue.substance.live()[catalogue.active.live()]).tolist())
        for substance, position in self._emptied.items():
            self._position, name = position, catalogue.names[substance]
            if substance not in in_use and substance not in catalogue.aliases and self._holder(name) == substance:
                dropped = bodies.SubstanceDropped(substance=substance, name=name, reason=self._reason)
                self._make(Kind.SUBSTANCE_DROPPED, dropped)
        return self._changes

    def _reverse(self, event: StoredEvent) -> None:
        body, reason, made = event.body, self._reason, len(self._changes)
        if reference := event.reference:
            self._set_active(row_of(reference["id"]), False, leaving=True)
        elif event.body_if(bodies.RetirementChanged):
            example = self._catalogue.before.get(event.position, {}).get("example", 0)
            was_active = event.type == Kind.REFERENCE_RETIRED and not example
            self._set_active(row_of(body["reference_id"]), was_active, leaving="undoes" in body, example=example)
        elif event.type in (Kind.OBSERVATION_LABELLED, Kind.REFERENCE_MOVED):
            self._move_back(row_of(body["reference_id"]), body["substance"])
        elif renamed := event.body_if(bodies.SubstanceRenamed):
            self._rename_back(renamed)
        elif aliased := event.body_if(bodies.AliasChanged):
            self._set_alias(aliased["substance"], aliased["alias"], event.type == Kind.ALIAS_REMOVED)
        elif merged := event.body_if(bodies.SubstancesMerged):
            self._part(merged["substance"])
        elif parted := event.body_if(bodies.SubstancesParted):
            (source, was), (target, name) = self._current(parted["substance"]), self._current(parted["out_of"])
            if not (self._holder(was) and self._holder(name)):
                raise self._blocked(f"{was} or {name} has since been undone", name)
            if source != target:
                again = bodies.SubstancesMerged(substance=source, into=target, was=was, name=name, reason=reason)
                self._make(Kind.SUBSTANCES_MERGED, again)
        elif grouped := event.body_if(bodies.SubstanceGrouped):
            self._regroup(grouped)
        elif edited := event.body_if(bodies.MetadataChanged):
            self._describe_as_before(edited)
        elif event.body_if(bodies.SettingsChanged) or event.body_if(bodies.LimitsChanged):
            self._reset(event)
        elif event.body_if(bodies.AmountsCalibrated) or event.body_if(bodies.ModelRevoked):
            name, is_revoked = self._models[model := body.get("model", event.position)]
            if is_revoked == (event.type == Kind.MODEL_REVOKED):  # it is still as the event left it
                kind = Kind.MODEL_RESTORED if is_revoked else Kind.MODEL_REVOKED
                self._make(kind, bodies.ModelRevoked(name=name, model=model, reason=reason))
                self._models[model] = name, not is_revoked
        elif event.type == Kind.INSTRUMENT_CALIBRATED:
            revoked = bodies.CalibrationRevoked(instrument=body["instrument"], revoked=event.position, reason=reason)
            if not self._library.instruments.calibrations[event.position]["revoked"]:
                self._make(Kind.CALIBRATION_REVOKED, revoked)
        elif event.type not in (*_OF_SCANS, Kind.SUBSTANCE_DROPPED):  # restoring its references brings a substance back
            remedy = f"{_REMEDIES.get(event.type, 'put it right by hand')}, or undo another by its position"
            raise Conflict(f"event {event.position} ({event.type}) cannot be undone; {remedy}")
        if event.type in _OF_SCANS and len(self._changes) == made:
            self._make(Kind.CHANGE_REVERSED, bodies.ChangeReversed(reason=reason))

    def _make(self, kind: Kind, body: Mapping[str, Any]) -> None:
        self._changes.append((kind, body := {**body, "undoes": self._position}))
        if "substance" in body:
            self._catalogue.correct(StoredEvent(self._log.position + len(self._changes), kind, 1, "", "", body))

    def _blocked(self, why: str, name: str) -> Conflict:
        return Conflict(
            f"event {self._position} cannot be undone, because {why}; undo that first or with it "
            f"(`ramandb history` of {name} gives the positions)"
        )

    def _current(self, substance: int) -> tuple[int, str]:
        """The id and name of the substance, or of the one that it was merged into or that took its name."""
        substance = self._catalogue.merged_into[substance] or substance
        substance = self._holder(self._catalogue.names[substance]) or substance
        return substance, self._catalogue.names[substance]

    def _holder(self, name: str) -> int | None:
        return self._catalogue.by_name.get(name_key(name))

    def _require_free(self, name: str, but_for: int) -> None:
        if (holder := self._holder(name)) and holder != but_for:
            raise self._blocked(f"the name {name} has since been given to another substance", name)

    def _set_active(self, row: int, active: bool, *, leaving: bool, example: int = 0) -> None:
        catalogue = self._catalogue
        if (catalogue.active[row], catalogue.example[row]) != (active, example) and not catalogue.erased[row]:
            substance = catalogue.substance[row]
            of = substance, catalogue.names[substance]
            if active:
                self._make(*curate.restoring_change(self._library, catalogue, row, of, self._reason, {}))
            else:
                self._make(*curate.retiring_change(row, of, self._reason, example))
            if leaving and not (active or example):
                self._emptied[substance] = self._position

    def _move_back(self, row: int, moved_to: int) -> None:
        before, held = self._catalogue.before[self._position], self._catalogue.substance[row]
        (substance, name), was = self._current(before["substance"]), self._catalogue.names[held]
        if held != substance:
            if held != self._current(moved_to)[0]:
                raise self._blocked(f"reference {id_of(row)} has since moved to {was}", was)
            self._make(*curate.move_change(row, (substance, name), was, self._reason))
            self._emptied[held] = self._position
        if not before["active"] and self._log.event(self._position).type == Kind.OBSERVATION_LABELLED:
            self._set_active(row, False, leaving=True, example=before["example"])

    def _rename_back(self, renamed: bodies.SubstanceRenamed) -> None:
        substance, name, was = renamed["substance"], renamed["name"], renamed["was"]
        before, now = self._catalogue.before[self._position], self._current(substance)
        if now == (substance, was) and name != was:
            return
        if now != (substance, name) or not self._holder(name):
            raise self._blocked(f"{name} has since been renamed, merged or undone", now[1])
        self._require_free(was, substance)
        back = bodies.SubstanceRenamed(substance=substance, name=was, was=name, reason=self._reason)
        self._make(Kind.SUBSTANCE_RENAMED, {**back, "provisional": before["provisional"]})
        if before["alias"]:
            self._set_alias(substance, before["alias"], True)

    def _set_alias(self, substance: int, alias: str, held: bool) -> None:
        substance, name = self._current(substance)
        if held:
            self._require_free(alias, substance)
            needed = self._holder(name) and not self._holder(alias)
        else:
            needed = name_key(alias) in self._catalogue.aliases.get(substance, ())
        if needed:
            body = bodies.AliasChanged(substance=substance, name=name, alias=alias, reason=self._reason)
            self._make(Kind.ALIAS_ADDED if held else Kind.ALIAS_REMOVED, body)

    def _part(self, source: int) -> None:
        """Undo a merge. The source gets back its references, and those added since under one of its names."""
        catalogue = self._catalogue
        if not (holder := catalogue.merged_into[source]):
            return
        before, name, was = catalogue.before[self._position], catalogue.names[source], catalogue.names[holder]
        if name_key(name) == name_key(was):
            raise self._blocked(f"the merged substance has since been renamed to {was}", was)
        self._require_free(name, holder)
        aliases = [alias for alias in before["aliases"] if name_key(alias) in catalogue.aliases.get(holder, ())]
        rows = [*map(row_of, before["reference_ids"]), *self._added_since(holder, [name, *aliases])]
        parted = bodies.SubstancesParted(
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

    def _added_since(self, holder: int, names: list[str]) -> list[int]:
        """The rows added under these names since the event. Of the `holder`'s references, each event is read once."""
        first = int(self._library.position.searchsorted(self._position))
        unread = self._unread[first:] & (self._catalogue.substance.live()[first:] == holder)
        for row in (first + np.flatnonzero(unread)).tolist():
            self._unread[row] = False
            if (event := self._library.event(row)).type == Kind.REFERENCE_ADDED:
                self._added_under[name_key(event.body["spectrum"]["name"] or "")].append(row)
        return [row for name in names for row in self._added_under[name_key(name)] if row >= first]

    def _regroup(self, grouped: bodies.SubstanceGrouped) -> None:
        substance, old = grouped["substance"], grouped["was"]
        name, now = self._catalogue.names[substance], self._catalogue.groups.get(substance)
        if now not in (grouped["group"], old):
            raise self._blocked(f"the group of {name} has since been changed again", name)
        if now != old:
            body = bodies.SubstanceGrouped(substance=substance, name=name, group=old, was=now, reason=self._reason)
            self._make(Kind.SUBSTANCE_GROUPED, body)

    def _describe_as_before(self, edited: bodies.MetadataChanged) -> None:
        row, old, new = row_of(edited["reference_id"]), edited["was"], edited["description"]["metadata"]
        now = self._described.get(row) or self._library.description(row)
        of = self._current(self._catalogue.substance[row])
        values = {key: old.get(key) for key in sorted({*old, *new}) if old.get(key) != new.get(key)}
        for key, value in values.items():
            if now["metadata"].get(key) not in (value, new.get(key)):
                raise self._blocked(f"{key} of reference {id_of(row)} has since been changed again", of[1])
        for kind, body in curate.metadata_change(row, of, now, values, self._reason):
            self._described[row] = body["description"]
            self._make(kind, body)

    def _reset(self, event: StoredEvent) -> None:
        if not self._call.role.covers(Role.ADMIN):
            raise PermissionDenied("undoing a change of settings needs the role admin; ask the admin")
        if limits := event.body_if(bodies.LimitsChanged):
            substance, was = limits.get("substance", ALL_SUBSTANCES), limits["was"]
            name = self._catalogue.names[substance]
            kind, body = curate.limits_change(self._limits, substance, name, was, self._reason)
            if body["was"] != was:
                self._make(kind, body)
                self._limits = with_changes(self._limits, substance, was)
        else:
            earlier = {key: self._catalogue.before[self._position].get(key) for key in event.body["changes"]}
            self._make(Kind.SETTINGS_CHANGED, bodies.SettingsChanged(changes=earlier, reason=self._reason))
