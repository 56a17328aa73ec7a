"""Undo commands, by new events. Nothing leaves the log."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ramandb_server.access.call import Call
from ramandb_server.changes import curate
from ramandb_server.changes.reverse import Reversal
from ramandb_server.database.writer import Draft
from ramandb_server.log.bodies import Kind
from ramandb_spectra.errors import Conflict, InvalidInput, LimitExceeded, NotFound

MAX_POSITIONS = 10_000  # in one request; each may stand for a whole command
_EFFECTS = {
    Kind.REFERENCE_RETIRED: "retired", Kind.REFERENCE_RESTORED: "restored", Kind.REFERENCE_MOVED: "moved",
    Kind.METADATA_CHANGED: "edited", Kind.SUBSTANCE_RENAMED: "renamed", Kind.SUBSTANCES_PARTED: "parted",
    Kind.SUBSTANCES_MERGED: "merged", Kind.SUBSTANCE_GROUPED: "regrouped", Kind.SUBSTANCE_DROPPED: "dropped",
    Kind.ALIAS_ADDED: "added", Kind.ALIAS_REMOVED: "removed", Kind.CALIBRATION_REVOKED: "revoked",
    Kind.SETTINGS_CHANGED: "reset",
}  # fmt: skip


@dataclass(frozen=True)
class Undoing:
    """`asked` are positions that ask for the same again, and `positions` those of all the changes that are reversed."""

    asked: list[int]
    positions: list[int]
    effect: str


def undo(draft: Draft, positions: Sequence[int], only: bool, dry_run: bool, call: Call, reason: str) -> Undoing:
    """Reverse the commands at these positions (or `only` those events), or else the caller's last. All, or nothing."""
    reason = curate.check_reason(reason)
    if len(positions) > MAX_POSITIONS:
        raise LimitExceeded(f"one undo takes at most {MAX_POSITIONS:,} positions; do it in parts")
    if only and not positions:
        raise InvalidInput("--only (only=) needs positions; `ramandb log` shows them")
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
        raise Conflict("that is undone already; `ramandb log` shows by what")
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
    """Such as "261 references retired, 261 substances dropped"."""
    parts = []
    for kind, count in Counter(kind for kind, _ in changes).items():
        noun = kind.partition("_")[0].replace("metadata", "reference")
        one, many = ("alias", "aliases") if noun == "alias" else (noun.removesuffix("s"), f"{noun.removesuffix('s')}s")
        parts.append(f"{count:,} {one if count == 1 and noun != 'settings' else many} {_EFFECTS[kind]}")
    return ", ".join(parts).replace("1 settings", "settings")
