"""Which references there are, which substances they belong to, and what those are called.

Most of it is in columns, so that a million references load in a moment. Ids count from 1. Substance columns have an
unused entry 0 and are indexed by id; reference columns are indexed by row.
"""

import copy
import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xxhash

from ramandb_server.log import bodies
from ramandb_server.log.bodies import Kind, StoredReference, StoredSpectrum
from ramandb_server.log.events import StoredEvent
from ramandb_server.projections.columns import Column, Projection, id_of, row_of
from ramandb_server.projections.journal import Journal
from ramandb_spectra.core import name_key

Naming = tuple[list[str], dict[int, tuple[str, ...]], dict[int, str]]  # names, aliases and groups, by substance id


@functools.lru_cache(maxsize=4096)  # most entries, such as the laser, repeat
def tag_of(key: str, value: str) -> int:
    """Metadata is only ever matched whole, so a hash of each entry stands in for it."""
    return xxhash.xxh3_64_intdigest(f"{name_key(key)}\n{name_key(value)}".encode())


def tags_of(spectrum: StoredSpectrum) -> list[int]:
    entries = sorted(spectrum["metadata"].items())  # a message keeps no order, and the digest needs one
    if spectrum["instrument"]:
        entries.append(("instrument", spectrum["instrument"]))
    if spectrum["laser_nm"]:
        entries.append(("laser_nm", f"{spectrum['laser_nm']:g}"))
    return [tag_of(key, value) for key, value in entries]


def edited_metadata(was: Mapping[str, str], edits: Mapping[str, str | None]) -> dict[str, str]:
    """An edit replaces the key in any spelling, and one of None removes it."""
    keys = set(map(name_key, edits))
    kept = {key: value for key, value in was.items() if name_key(key) not in keys}
    return kept | {key: value for key, value in edits.items() if value is not None}


class Catalogue(Projection):
    """Only the writer changes it. Readers take `naming` and views of the columns, which it never edits."""

    UNSAVED = "group_sizes", "_naming", "_regrouped", "_realiased"

    def __init__(self) -> None:
        # By reference
        self.position, self.substance = Column("<i8"), Column("<i8")
        self.active, self.erased = Column("?"), Column("?")
        self.example = Column("i1")  # for a labelled scan that is not searched, its `Use`; else 0
        self.described = Column("<i8")  # the position of the event with its present metadata
        self.first_tag = Column("<i8")  # where its present tags start
        self.retired = 0  # how many are not active
        self.by_fingerprint: dict[bytes, int] = {}  # the id of the latest with that data
        self._earlier_duplicates: dict[int, int] = {}  # by id, the one before it with the same data
        self.tag, self.tag_row = Column("<u8"), Column("<i8")  # a pair for each metadata entry of each
        # By substance
        self.provisional, self.times_seen, self.merged_into = Column("?"), Column("<i8"), Column("<i8")
        self.names: list[str] = []
        self.aliases: dict[int, dict[str, str]] = {}  # and then by their keys
        self.by_name: dict[str, int] = {}  # by the key of each name and alias
        self.groups: dict[int, str] = {}
        self.group_sizes: dict[str, Counter[str]] = {}  # by a group's key, how many use each spelling
        self.withdrawn: set[tuple[int, str]] = set()  # the keys of aliases that somebody removed; "" for the group
        # History
        self.journal = Journal()
        self.before: dict[int, dict[str, Any]] = {}  # by position, what a change overwrote, where undo needs that
        self.history_position, self.history_substance = Column("<i8"), Column("<i8")  # a pair for each correction
        self._naming: Naming = [], {}, {}
        self._regrouped, self._realiased = True, set[int]()  # since `naming` was last called
        self._ensure(0, "", provisional=False)
        self.by_name.clear()  # entry 0 is unused

    def save(self) -> dict[str, Any]:
        return super().save() | {"withdrawn": sorted(self.withdrawn)}

    def load(self, saved: Mapping[str, Any]) -> None:
        super().load(saved)
        self.withdrawn = {(substance, key) for substance, key in saved["withdrawn"]}
        self._realiased = set(self.aliases)
        for group, size in Counter(self.groups.values()).items():
            self.group_sizes.setdefault(name_key(group), Counter())[group] = size

    def copy(self) -> "Catalogue":
        """An independent copy, to try changes on."""
        saved = {name: copy.copy(part) for name, part in self.save().items()}
        copied = Catalogue()
        copied.load(saved | {"aliases": {substance: dict(aliases) for substance, aliases in self.aliases.items()}})
        return copied

    def naming(self) -> Naming:
        """A snapshot, though its list of names may grow. What changed is copied here, once for any number of events."""
        _, aliases, groups = self._naming
        if self._realiased:
            aliases = aliases | {id_: tuple(self.aliases.get(id_, {}).values()) for id_ in self._realiased}
            for emptied in self._realiased.difference(self.aliases):
                del aliases[emptied]
        self._naming = self.names, aliases, self.groups.copy() if self._regrouped else groups
        self._regrouped, self._realiased = False, set()
        return self._naming

    def apply(self, event: StoredEvent) -> None:
        self.journal.apply(event)
        if (reference := event.reference) and (spectrum := event.spectrum):
            self._add(event.position, reference, spectrum)
        if event.type == Kind.REFERENCE_ADDED:
            return
        if scan := event.body_if(bodies.ScanObserved):
            if scan["reference_id"]:
                self.times_seen[self.substance[row_of(scan["reference_id"])]] += 1
        elif "substance" in event.body and not reference:
            self.correct(event)
            self._note_history(event, event.body["substance"])
        elif erasure := event.body_if(bodies.Erasure):
            for reference_id in erasure["reference_ids"]:
                self._erase(row_of(reference_id))

    def correct(self, event: StoredEvent) -> None:
        """Apply a change to a substance or a reference that is there already."""
        substance = event.body["substance"]
        if moved := event.body_if(bodies.ObservationLabelled) or event.body_if(bodies.ReferenceMoved):
            row = row_of(moved["reference_id"])
            self.before[event.position] = {"substance": self.substance[row], **self._use_of(row)}
            self._note_history(event, self.substance[row])
            self._ensure(substance, moved["name"], provisional=False)
            self._place(row, substance)
            if event.type == Kind.OBSERVATION_LABELLED:
                self._set_active(row, True)
        elif event.type in (Kind.EVENT_LOST, Kind.SCAN_AMENDED):
            self._ensure(substance, event.body["name"], provisional=False)
            self.by_name.setdefault(name_key(self.names[substance]), substance)
        elif renamed := event.body_if(bodies.SubstanceRenamed):
            same = self.aliases.get(substance, {}).get(name_key(renamed["name"]))  # an alias that the new name replaces
            self.before[event.position] = {"provisional": self.provisional[substance], "alias": same}
            self._rename(substance, renamed["name"])
            self.provisional[substance] = renamed.get("provisional", False)
        elif aliased := event.body_if(bodies.AliasChanged):
            self._remove_aliases(substance, [aliased["alias"]])
            if event.type == Kind.ALIAS_ADDED:
                self._add_aliases(substance, [aliased["alias"]])
            self._note_withdrawal(event, name_key(aliased["alias"]), event.type == Kind.ALIAS_REMOVED)
        elif merged := event.body_if(bodies.SubstancesMerged):
            self.before[event.position] = {
                "reference_ids": id_of(np.flatnonzero(self.substance.live() == substance)).tolist(),
                "aliases": list(self.aliases.get(substance, {}).values()),
                "family": np.flatnonzero(self.merged_into.live() == substance).tolist(),
            }
            self._merge(substance, merged["into"])
        elif parted := event.body_if(bodies.SubstancesParted):
            self._part(parted)
            self._note_history(event, parted["out_of"])
        elif grouped := event.body_if(bodies.SubstanceGrouped):
            self._group(substance, grouped["group"])
            self._note_withdrawal(event, "", not grouped["group"])
        elif dropped := event.body_if(bodies.SubstanceDropped):
            del self.by_name[name_key(dropped["name"])]
        elif edited := event.body_if(bodies.MetadataChanged):
            row = row_of(edited["reference_id"])
            self.described[row], self.first_tag[row] = event.position, len(self.tag)
            self._tag(row, edited["description"])
        elif retired := event.body_if(bodies.RetirementChanged):
            row, restored = row_of(retired["reference_id"]), event.type == Kind.REFERENCE_RESTORED
            if self.example[row]:
                self.before[event.position] = self._use_of(row)
            self._set_active(row, restored, retired.get("example", 0))
            if restored:
                self._place(row, substance)
            if "fingerprint" in retired:
                self.by_fingerprint[retired["fingerprint"]] = retired["reference_id"]

    def _add(self, position: int, reference: StoredReference, spectrum: StoredSpectrum) -> None:
        self._ensure(reference["substance"], reference["name"], reference["provisional"])
        row = len(self.position)
        self.position.append(position)
        self.substance.append(reference["substance"])
        self.active.append(True)
        self.erased.append(False)
        self.example.append(0)
        self.described.append(position)
        self.first_tag.append(len(self.tag))
        if duplicate := self.by_fingerprint.get(reference["fingerprint"]):
            self._earlier_duplicates[reference["id"]] = duplicate
        self.by_fingerprint[reference["fingerprint"]] = reference["id"]
        self._tag(row, spectrum)
        if "y" not in spectrum:
            self._erase(row)

    def _erase(self, row: int) -> None:
        self._set_active(row, False)
        self.erased[row] = True

    def _tag(self, row: int, spectrum: StoredSpectrum) -> None:
        for tag in tags_of(spectrum):
            self.tag.append(tag)
            self.tag_row.append(row)

    def _place(self, row: int, substance: int) -> None:
        """A dropped substance takes its name again, or gives the reference to the one that has that name now."""
        self.substance[row] = self.by_name.setdefault(name_key(self.names[substance]), substance)

    def _ensure(self, substance: int, name: str, provisional: bool) -> None:
        """Start the substance, if its id is the next one."""
        if substance == len(self.names):
            self.names.append(name)
            self.provisional.append(provisional)
            self.times_seen.append(0)
            self.merged_into.append(0)
            self.by_name[name_key(name)] = substance

    def _rename(self, substance: int, name: str) -> None:
        self._remove_aliases(substance, [name])
        del self.by_name[name_key(self.names[substance])]
        self.by_name[name_key(name)] = substance
        if self.names is self._naming[0]:  # readers have this list
            self.names = self.names.copy()
        self.names[substance] = name

    def _merge(self, source: int, target: int) -> None:
        kept = () if self.provisional[source] else (self.names[source],)
        aliases = list(self.aliases.get(source, {}).values())
        del self.by_name[name_key(self.names[source])]
        self._remove_aliases(source, aliases)
        self._add_aliases(target, [*kept, *aliases])
        self.substance[self.substance.live() == source] = target
        self.merged_into[self.merged_into.live() == source] = target
        self.merged_into[source] = target
        self.times_seen[target] += self.times_seen[source]

    def _part(self, parted: bodies.SubstancesParted) -> None:
        source, holder = parted["substance"], parted["out_of"]
        self._remove_aliases(holder, [parted["name"], *parted["aliases"]])
        self._add_aliases(source, parted["aliases"])
        self.by_name[name_key(parted["name"])] = source
        self.substance[row_of(np.array(parted["reference_ids"], int))] = source
        self.merged_into[np.array(parted["family"], int)] = source
        self.merged_into[source] = 0
        self.times_seen[holder] = max(self.times_seen[holder] - self.times_seen[source], 0)

    def _add_aliases(self, substance: int, aliases: Iterable[str]) -> None:
        for alias in aliases:
            self.aliases.setdefault(substance, {})[key := name_key(alias)] = alias
            self.by_name[key] = substance
            self._realiased.add(substance)

    def _remove_aliases(self, substance: int, aliases: Iterable[str]) -> None:
        held = self.aliases.get(substance, {})
        for key in held.keys() & set(map(name_key, aliases)):
            del held[key], self.by_name[key]
            self._realiased.add(substance)
        if not held:
            self.aliases.pop(substance, None)

    def _group(self, substance: int, group: str | None) -> None:
        if was := self.groups.pop(substance, None):
            self.group_sizes[name_key(was)] -= Counter([was])
        if group:
            self.groups[substance] = group
            self.group_sizes.setdefault(name_key(group), Counter())[group] += 1
        self._regrouped = True

    def _note_withdrawal(self, event: StoredEvent, key: str, taken: bool) -> None:
        """A later `add` does not bring back what somebody removed. An undo does not count as such a removal."""
        note = self.withdrawn.add if taken and "undoes" not in event.body else self.withdrawn.discard
        note((event.body["substance"], key))

    def _use_of(self, row: int) -> dict[str, int]:
        return {"active": self.active[row], "example": self.example[row]}

    def _set_active(self, row: int, active: bool, example: int = 0) -> None:
        if not self.erased[row]:
            self.retired += self.active[row] - active
            self.active[row], self.example[row] = active, example

    def _note_history(self, event: StoredEvent, substance: int) -> None:
        self.history_position.append(event.position)
        self.history_substance.append(substance)

    def retired_with(self, fingerprint: bytes) -> Iterator[int]:
        """The references with this data that somebody retired, the latest first. An undone addition is not one."""
        id_ = self.by_fingerprint.get(fingerprint)
        while id_:
            row = row_of(id_)
            if not (self.active[row] or self.example[row] or self.journal.was_undone(self.position[row])):
                yield id_
            id_ = self._earlier_duplicates.get(id_)

    def history_of(self, substance: int) -> list[int]:
        """The positions of the events about a substance, or about any that was merged into it."""
        family = [substance, *np.flatnonzero(self.merged_into.live() == substance)]
        touched = np.flatnonzero(np.isin(self.history_substance.live(), family))
        rows = np.flatnonzero(self.substance.live() == substance)
        return sorted({*self.history_position.live()[touched].tolist(), *self.position.live()[rows].tolist()})
