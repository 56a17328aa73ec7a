"""Undo commands, by new events. Nothing leaves the log."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ramandb_server.access.call import Call
from ramandb_server.changes import curate
from ramandb_server.changes.reverse import Reversal
from ramandb_server.database.writer import Draft
from ramandb_server.log.bodies import Kind
from ramandb_spectra.core.errors import Conflict, InvalidInput, NotFound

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
class Undoing:
    """`asked` are positions that ask for the same again, and `positions` those of all the changes that are reversed."""

    asked: list[int]
    positions: list[int]
    effect: str


def undo(draft: Draft, positions: Sequence[int], only: bool, dry_run: bool, call: Call, reason: str) -> Undoing:
    """Reverse the commands at these positions (or `only` those events), or else the caller's last. All, or nothing."""
    reason = curate.check_reason(reason)
    if only and not positions:
        raise InvalidInput("`only` needs positions; `ramandb log` shows them", option="only")
    changes = _reverse_at(draft, positions, only, call, reason) if positions else _reverse_last(draft, call, reason)
    reversed_ = sorted({body["undoes"] for _, body in changes})
    if not dry_run:
        curate.record(draft, changes, call.actor)
    return Undoing(list(positions) or reversed_[:1], reversed_, _effect_of(changes))


def _reverse_at(draft: Draft, positions: Sequence[int], only: bool, call: Call, reason: str) -> curate.Changes:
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


def _reverse_last(draft: Draft, call: Call, reason: str) -> curate.Changes:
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
