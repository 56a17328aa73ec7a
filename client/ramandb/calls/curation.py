"""Curate the library. Each change is logged with its actor and its reason."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypedDict, Unpack

from ramandb.calls.caller import Caller, ProgressCallback, as_progress, as_text, edit_fields, one_or_many
from ramandb_proto.convert import from_message
from ramandb_proto.values.library import Reference, ReviewItem, Settings, Substance
from ramandb_proto.values.log import Event, Undone, event_of
from ramandb_spectra.analysis.audit import Finding
from ramandb_spectra.core import InvalidInput


class SettingChanges(TypedDict, total=False):
    """The keywords of `configure`. The server checks the names, so a newer one may take more."""

    match: float | str | None
    fit: float | str | None
    lead: float | str | None
    unexplained: float | str | None
    unknown: float | str | None
    signal_to_noise: float | str | None
    retention: str | None
    drift_tolerance: float | str | None
    check_tolerance: float | str | None
    check_sensitivity: float | str | None
    check_shift: float | str | None
    check_container: str | Sequence[str] | None
    check_region: str | tuple[float, float] | None
    judge: str | None
    tokens: str | None
    code_distance: float | str | None


class CurationCalls(Caller):
    def rename(self, substance: str, name: str, *, reason: str = "") -> Substance:
        """Name a provisional substance, or rename any. The old name becomes free.

        Args:
            name: The new name.

        Raises:
            Conflict: Another substance has the new name; use `merge` to combine the two.
            InvalidInput: The new name is empty.

        Example:
            ```python
            for waiting in db.review(1):
                db.rename(waiting.name, "aspirin", reason="on the jar")
            ```
        """
        return from_message(self._call("Rename", substance=substance, name=name, reason=reason), Substance)

    def alias(self, substance: str, alias: str, *, remove: bool = False, reason: str = "") -> Substance:
        """Add an alias to a substance, or remove one.

        Args:
            alias: The other name. Spectra that are added under it join the substance.
            remove: Whether to remove the alias.

        Raises:
            NotFound: The substance lacks the alias to be removed.
            Conflict: Another substance has that name.
            InvalidInput: The alias is empty.
        """
        reply = self._call("Alias", substance=substance, alias=alias, remove=remove, reason=reason)
        return from_message(reply, Substance)

    def merge(self, substance: Iterable[str] | str, into: str, *, reason: str = "") -> Substance:
        """Move all references of one substance, or of many, into another, which keeps their names as aliases.

        Args:
            substance: The name or alias of the substance to merge, or a list of them.
            into: The name or alias of the substance that remains, and is returned.

        Raises:
            Conflict: The two are the same substance, or `into` is provisional and `substance` is not.
        """
        first, *others = list(one_or_many(substance)) or [""]
        return from_message(self._call("Merge", substance=first, others=others, into=into, reason=reason), Substance)

    def group(self, substances: Iterable[str] | str, group: str | None, *, reason: str = "") -> list[Substance]:
        """Put similar substances in a group. An answer whose candidates are all in one group names that group.

        Args:
            substances: One name or alias, or many. A substance is in one group at most.
            group: The group's name, such as "garnet". None takes them out of their groups.

        Raises:
            NotFound: No substance has one of the names. Nothing is changed.
            InvalidInput: The group's name is empty.
        """
        reply = self._call("Group", substances=list(one_or_many(substances)), group=group, reason=reason)
        return [from_message(item, Substance) for item in reply.substances]

    def retire(self, reference_id: int, *, reason: str = "") -> Reference:
        """Take a reference out of searches. It stays in the log, and `restore` puts it back.

        Raises:
            Conflict: It is retired already.
        """
        return from_message(self._call("Retire", reference_id=reference_id, reason=reason), Reference)

    def restore(self, reference_id: int, *, reason: str = "") -> Reference:
        """Put a retired reference back into searches. `references(retired=True)` lists those.

        Raises:
            Conflict: It is not retired, or its data has been added again.
        """
        return from_message(self._call("Restore", reference_id=reference_id, reason=reason), Reference)

    def edit_references(
        self,
        reference_ids: Iterable[int] | int,
        *,
        name: str | None = None,
        metadata: Mapping[str, object] | None = None,
        retired: bool | None = None,
        reason: str = "",
    ) -> int:
        """Change many references in one command: all of them, or none.

        Args:
            reference_ids: One id, or up to 100,000.
            name: The substance to move them to, known or new.
            metadata: Values to set, by key. None removes a key, and other keys stay.
            retired: True to retire them, or False to restore them.

        Returns:
            How many references were changed.

        Raises:
            InvalidInput: No change is given.
            Conflict: The data of a reference to restore has been added again.

        Example:
            ```python
            db.edit_references((each.id for each in db.references("quartz")), metadata={"lot": 7})
            ```
        """
        fields = {"reference_ids": list(one_or_many(reference_ids)), **edit_fields(metadata)}
        return self._call("EditReferences", **fields, name=name, retired=retired, reason=reason).references

    def undo(
        self,
        positions: Iterable[int] | int | None = None,
        *,
        only: bool = False,
        dry_run: bool = False,
        reason: str = "",
    ) -> Undone:
        """Reverse your last command, or the commands at given positions, by logging new events. It is atomic.

        Calling it again goes one command further back. An undo is itself undone by its position.

        Args:
            positions: Any log position of each command, whoever ran it.
            only: Whether to undo just the events at those positions, and not the rest of their commands.

        Returns:
            The events that were reversed, and what that did.

        Raises:
            NotFound: You have no change to undo, or the log has no such position.
            InvalidInput: The list of positions is empty, or an event at one changed nothing.
            Conflict: It is undone already, or a later change depends on it.

        Example:
            ```python
            db.rename("calcite", "a slip")
            print(db.undo())
            ```
        """
        if positions is not None and not (positions := list(one_or_many(positions))):
            raise InvalidInput("the list of positions is empty; give some, or leave it out to undo your last command")
        reply = self._call("Undo", positions=positions, only=only, dry_run=dry_run, reason=reason)
        return Undone(reply.changes, tuple(map(event_of, reply.events)), reply.effect, tuple(reply.positions))

    def audit(self, *, where: Mapping[str, object] | None = None, progress: ProgressCallback = None) -> list[Finding]:
        """Look for references that fit another substance better than their own, for synonyms, and for poor scans.

        Args:
            where: Check only the references with this metadata. They are compared with the whole library.

        Returns:
            The findings, the worst first, each with the command that fixes it. Nothing is changed.
        """
        findings: list[Finding] = []
        for reply in self._replies("Audit", where=as_text(where)):
            findings += (from_message(finding, Finding) for finding in reply.findings)
            as_progress(progress)("checking", reply.done, reply.total)
        return findings

    def review(self, limit: int | None = None) -> list[ReviewItem]:
        """List the provisional substances, which wait for a name.

        Args:
            limit: The most to list; by default, all.

        Returns:
            The substances, most often seen first, each with its nearest named neighbours and any merge or split that
            its scans suggest. Learnt contaminants (`component`), which are recurring foreign bands, are included.
        """
        items: list[ReviewItem] = []
        while limit is None or len(items) < limit:
            size = None if limit is None else min(limit - len(items), 100)
            page = self._call("Review", offset=len(items), limit=size)
            items += (from_message(item, ReviewItem) for item in page.items)
            if len(items) >= page.total:
                break
        return items

    def history(self, substance: str) -> list[Event]:
        """List the events that changed a substance, or one that was merged into it, oldest first."""
        return [event_of(reply) for reply in self._replies("History", substance=substance)]

    def settings(self, substance: str | None = None) -> Settings:
        """Fetch the verdict's thresholds, the limits of checks and the other settings that `configure` describes.

        Args:
            substance: The substance whose limits to give as `check`; by default, those for all.
        """
        return from_message(self._call("GetSettings", substance=substance), Settings)

    def configure(
        self, *, substance: str | None = None, reason: str = "", **changes: Unpack[SettingChanges]
    ) -> Settings:
        """Change the settings that are named, and log the change. None puts one back to its default.

        Args:
            substance: Change the limits of this substance's checks alone. Its default is the value for all.
            **changes: The new values. The verdict matched needs a probability of at least `match`, a fit of `fit`, a
                lead of `lead` over the next substance, and at most `unexplained` of the scan's band height left over. A
                fit above `unknown` is never unknown. All five run from 0 to 1. `signal_to_noise` is the lowest
                signal-to-noise ratio for the verdict unknown. `retention` is "spectra" to keep every streamed spectrum
                in the log, or "codes" to drop the routine ones. `drift_tolerance` is the drift, in cm⁻¹, past which an
                instrument's scans carry a warning. Those that start with `check_` are the fields of `Limits`. `judge`
                is "profiles", or "hamming", "levenshtein" or "damerau" to answer by codes alone; the nearest code then
                matches if it is within `code_distance`, a fraction of the bits. `tokens` is "required" or "optional":
                whether the database's server refuses callers who have none.

        Returns:
            All the settings as they are now.

        Raises:
            InvalidInput: No setting is given, a name is not known, or a value is out of range.
            NotFound: The substance, or a container, is not in the library.

        Example:
            ```python
            db.configure(match=0.8, retention=None, reason="fewer false matches")
            ```
        """
        listed = {name: ";".join(map(str, of)) for name, of in changes.items() if isinstance(of, list | tuple)}
        given = as_text({name: "default" if value is None else value for name, value in changes.items()}) | listed
        return from_message(self._call("ChangeSettings", changes=given, substance=substance, reason=reason), Settings)
