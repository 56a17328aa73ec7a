"""Which references there are, which substances they belong to, and what those are called.

Everything is a column, so that a million references load in a moment. Ids count from 1. Substance columns have an
unused entry 0 and are indexed by id; reference columns are indexed by row.
"""

import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xxhash

from ramandb_server.log.bodies import (
    AliasChanged,
    Erasure,
    EventLost,
    Kind,
    MetadataChanged,
    ObservationLabelled,
    ReferenceMoved,
    RetirementChanged,
    ScanObserved,
    SettingsChanged,
    StoredReference,
    StoredSpectrum,
    SubstanceDropped,
    SubstanceGrouped,
    SubstanceRenamed,
    SubstancesMerged,
    SubstancesParted,
)
from ramandb_server.log.events import StoredEvent
from ramandb_server.projections.columns import Column, id_of, row_of
from ramandb_server.projections.journal import Journal
from ramandb_spectra.core.names import name_key

_COLUMNS = {
    "position": "<i8", "substance": "<i8", "active": "?", "erased": "?",  # by reference
    "described": "<i8", "first_tag": "<i8",  # by reference: the event with its metadata, and where its tags now start
    "provisional": "?", "times_seen": "<i8", "merged_into": "<i8",  # by substance
    "tag": "<u8", "tag_row": "<i8",  # a pair for each metadata entry of each reference
    "story_position": "<i8", "story_substance": "<i8",  # a pair for each substance that a correction touched
}  # fmt: skip
_EDITED = ("names", "by_name", "by_fingerprint")


@functools.lru_cache(maxsize=4096)  # most entries, such as the laser, repeat
def tag_of(key: str, value: str) -> int:
    """Metadata is only ever matched whole, so a hash of each entry stands in for it."""
    return xxhash.xxh3_64_intdigest(f"{name_key(key)}\n{name_key(value)}".encode())


def _tags(spectrum: StoredSpectrum) -> Iterator[int]:
    for key, value in sorted(spectrum["metadata"].items()):  # a message keeps no order, and the digest needs one
        yield tag_of(key, value)
    if spectrum["instrument"]:
        yield tag_of("instrument", spectrum["instrument"])
    if spectrum["laser_nm"]:
        yield tag_of("laser_nm", f"{spectrum['laser_nm']:g}")


class Naming(NamedTuple):
    """By substance id. `names` may grow."""

    names: list[str]
    aliases: dict[int, tuple[str, ...]]
    groups: dict[int, str]


class Catalogue:
    """Only the writer changes it. Readers take `naming`, which it never edits.

    `aliases` has each substance's by their keys, and `group_sizes` each group's spellings by its key. `before` has, by
    position, what a change overwrote and its event does not tell; undoing it needs that. `withdrawn` are the aliases,
    and with an empty key the groups, that somebody took from a substance.
    """

    position: Column
    substance: Column
    active: Column
    erased: Column
    described: Column
    first_tag: Column
    provisional: Column
    times_seen: Column
    merged_into: Column
    tag: Column
    tag_row: Column
    story_position: Column
    story_substance: Column

    def __init__(self, saved: Mapping[str, Any] | None = None) -> None:
        for name, dtype in _COLUMNS.items():
            setattr(self, name, Column(dtype, saved[name] if saved else b""))
        self.names: list[str] = saved["names"] if saved else []
        self.aliases: dict[int, dict[str, str]] = {id_: dict(of) for id_, of in saved["aliases"]} if saved else {}
        self.by_name: dict[str, int] = saved["by_name"] if saved else {}
        self.by_fingerprint: dict[bytes, int] = saved["by_fingerprint"] if saved else {}
        self._earlier_twins: dict[int, int] = dict(saved["_earlier_twins"]) if saved else {}
        self.retired: int = saved["retired"] if saved else 0
        self.groups: dict[int, str] = dict(saved["groups"]) if saved else {}
        self.group_sizes: dict[str, Counter[str]] = {}
        for group, size in Counter(self.groups.values()).items():
            self.group_sizes.setdefault(name_key(group), Counter())[group] = size
        self.withdrawn: set[tuple[int, str]] = {(id_, key) for id_, key in saved["withdrawn"]} if saved else set()
        self._naming = Naming([], {}, {})
        self._regrouped, self._realiased = True, set(self.aliases)  # since `naming` was taken
        self.before: dict[int, dict[str, Any]] = dict(saved["before"]) if saved else {}
        self._chosen: dict[str, Any] = saved["chosen"] if saved else {}
        self.journal = Journal(saved["journal"] if saved else None)
        if not saved:
            self._new_substance("", provisional=False)

    def save(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name).live().tobytes() for name in _COLUMNS},
            **{name: getattr(self, name) for name in (*_EDITED, "retired")},
            **{name: list(getattr(self, name).items()) for name in ("aliases", "groups", "before", "_earlier_twins")},
            "withdrawn": sorted(self.withdrawn),
            "chosen": self._chosen,
            "journal": self.journal.save(),
        }

    def copy(self) -> "Catalogue":
        """One to try changes on."""
        return Catalogue(self.save() | {name: getattr(self, name).copy() for name in _EDITED})

    def naming(self) -> Naming:
        """The names as they are now, for ever. What changed is copied here, once for any number of events."""
        _, aliases, groups = self._naming
        if self._realiased:
            aliases = aliases | {
                id_: tuple(self.aliases[id_].values()) for id_ in self._realiased & self.aliases.keys()
            }
            for id_ in self._realiased - self.aliases.keys():
                aliases.pop(id_, None)
        self._naming = Naming(self.names, aliases, self.groups.copy() if self._regrouped else groups)
        self._regrouped, self._realiased = False, set()
        return self._naming

    def apply(self, event: StoredEvent) -> None:
        self.journal.apply(event)
        if (reference := event.reference) and (spectrum := event.spectrum):
            self._add(event.position, reference, spectrum)
        if event.type == Kind.REFERENCE_ADDED:
            return
        if scan := event.body_if(ScanObserved):
            if scan["reference_id"]:
                self.times_seen[self.substance[row_of(scan["reference_id"])]] += 1
        elif "substance" in event.body and not reference:
            self.correct(event)
            self._touch(event, event.body["substance"])
        elif erasure := event.body_if(Erasure):
            for reference_id in erasure["reference_ids"]:
                self._erase(row_of(reference_id))
        elif settings := event.body_if(SettingsChanged):
            self.before[event.position], self._chosen = self._chosen, self._chosen | settings["changes"]

    def correct(self, event: StoredEvent) -> None:
        """Apply a change to a substance or a reference that is there already."""
        substance = event.body["substance"]
        if moved := event.body_if(ObservationLabelled) or event.body_if(ReferenceMoved):
            row = row_of(moved["reference_id"])
            self.before[event.position] = {"substance": self.substance[row], "active": self.active[row]}
            self._touch(event, self.substance[row])
            self._ensure(substance, moved["name"], provisional=False)
            self._place(row, substance)
            self._set_active(row, self.active[row] or event.type == Kind.OBSERVATION_LABELLED)
        elif lost := event.body_if(EventLost):
            self._ensure(substance, lost["name"], provisional=False)
        elif renamed := event.body_if(SubstanceRenamed):
            same = self.aliases.get(substance, {}).get(name_key(renamed["name"]))  # which gives way to the name
            self.before[event.position] = {"provisional": self.provisional[substance], "alias": same}
            self._rename(substance, renamed["name"])
            self.provisional[substance] = renamed.get("provisional", False)
        elif aliased := event.body_if(AliasChanged):
            self._remove_aliases(substance, [aliased["alias"]])
            self._add_aliases(substance, [aliased["alias"]] * (event.type == Kind.ALIAS_ADDED))
            self._note_withdrawal(event, name_key(aliased["alias"]), event.type == Kind.ALIAS_REMOVED)
        elif merged := event.body_if(SubstancesMerged):
            self.before[event.position] = {
                "reference_ids": id_of(np.flatnonzero(self.substance.live() == substance)).tolist(),
                "aliases": list(self.aliases.get(substance, {}).values()),
                "family": np.flatnonzero(self.merged_into.live() == substance).tolist(),
            }
            self._merge(substance, merged["into"])
        elif parted := event.body_if(SubstancesParted):
            self._part(parted)
            self._touch(event, parted["out_of"])
        elif grouped := event.body_if(SubstanceGrouped):
            self._group(substance, grouped["group"])
            self._note_withdrawal(event, "", not grouped["group"])
        elif dropped := event.body_if(SubstanceDropped):
            del self.by_name[name_key(dropped["name"])]
        elif edited := event.body_if(MetadataChanged):
            row = row_of(edited["reference_id"])
            self.described[row], self.first_tag[row] = event.position, len(self.tag)
            self._tag(row, edited["description"])
        elif retired := event.body_if(RetirementChanged):
            row, restored = row_of(retired["reference_id"]), event.type == Kind.REFERENCE_RESTORED
            self._set_active(row, restored)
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
        self.described.append(position)
        self.first_tag.append(len(self.tag))
        if twin := self.by_fingerprint.get(reference["fingerprint"]):
            self._earlier_twins[reference["id"]] = twin
        self.by_fingerprint[reference["fingerprint"]] = reference["id"]
        self._tag(row, spectrum)
        if "y" not in spectrum:
            self._erase(row)

    def _erase(self, row: int) -> None:
        self._set_active(row, False)
        self.erased[row] = True

    def _tag(self, row: int, spectrum: StoredSpectrum) -> None:
        for tag in _tags(spectrum):
            self.tag.append(tag)
            self.tag_row.append(row)

    def _place(self, row: int, substance: int) -> None:
        """A dropped substance takes its name again, or gives the reference to the one that has that name now."""
        self.substance[row] = self.by_name.setdefault(name_key(self.names[substance]), substance)

    def _ensure(self, substance: int, name: str, provisional: bool) -> None:
        if substance == len(self.names):
            self._new_substance(name, provisional)
            self.by_name[name_key(name)] = substance

    def _new_substance(self, name: str, provisional: bool) -> None:
        self.names.append(name)
        self.provisional.append(provisional)
        self.times_seen.append(0)
        self.merged_into.append(0)

    def _rename(self, substance: int, name: str) -> None:
        self._remove_aliases(substance, [name])
        del self.by_name[name_key(self.names[substance])]
        self.by_name[name_key(name)] = substance
        if self.names is self._naming.names:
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

    def _part(self, parted: SubstancesParted) -> None:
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
        """Undoing is no word against a name."""
        note = self.withdrawn.add if taken and "undoes" not in event.body else self.withdrawn.discard
        note((event.body["substance"], key))

    def _set_active(self, row: int, active: bool) -> None:
        if not self.erased[row]:
            self.retired += self.active[row] - active
            self.active[row] = active

    def _touch(self, event: StoredEvent, substance: int) -> None:
        self.story_position.append(event.position)
        self.story_substance.append(substance)

    def retired_with(self, fingerprint: bytes) -> Iterator[int]:
        """The references with this data that somebody retired, the latest first. An undone addition is not one."""
        id_ = self.by_fingerprint.get(fingerprint)
        while id_:
            if not self.active[row_of(id_)] and not self.journal.was_undone(self.position[row_of(id_)]):
                yield id_
            id_ = self._earlier_twins.get(id_)

    def story(self, substance: int) -> list[int]:
        """The positions of the events about a substance, or about any that was merged into it."""
        family = [substance, *np.flatnonzero(self.merged_into.live() == substance)]
        touched = np.flatnonzero(np.isin(self.story_substance.live(), family))
        rows = np.flatnonzero(self.substance.live() == substance)
        return sorted({*self.story_position.live()[touched].tolist(), *self.position.live()[rows].tolist()})
