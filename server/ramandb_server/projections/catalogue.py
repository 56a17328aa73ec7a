"""Which references there are, which substances they belong to, and what those are called.

Everything is a column, so that a million references load in a moment. Ids count from 1. Substance columns have an
unused entry 0 and are indexed by id; reference columns are indexed by row.
"""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xxhash

from ramandb_server.log.bodies import (
    AliasChanged,
    Kind,
    ObservationLabelled,
    RetirementChanged,
    ScanObserved,
    StoredReference,
    StoredSpectrum,
    SubstanceRenamed,
    SubstancesMerged,
)
from ramandb_server.log.events import Event
from ramandb_server.projections.column import Column
from ramandb_server.projections.numbering import row_of
from ramandb_spectra.names import name_key

_COLUMNS = {
    "position": "<i8", "substance": "<i8", "active": "?",  # by reference
    "provisional": "?", "times_seen": "<i8", "merged_into": "<i8",  # by substance
    "tag": "<u8", "tag_row": "<i8",  # a pair for each metadata entry of each reference
    "story_position": "<i8", "story_substance": "<i8",  # a pair for each substance that a correction touched
}  # fmt: skip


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


class Catalogue:
    """Only the writer changes it. `names` and `aliases` are replaced, never edited, so readers can keep them."""

    position: Column
    substance: Column
    active: Column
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
        self.aliases: dict[int, tuple[str, ...]] = {id_: tuple(of) for id_, of in saved["aliases"]} if saved else {}
        self.by_name: dict[str, int] = saved["by_name"] if saved else {}
        self.by_fingerprint: dict[bytes, int] = saved["by_fingerprint"] if saved else {}
        self.retired: int = saved["retired"] if saved else 0
        if not saved:
            self._new_substance("", provisional=False)

    def save(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name).live().tobytes() for name in _COLUMNS},
            **{name: getattr(self, name) for name in ("names", "by_name", "by_fingerprint", "retired")},
            "aliases": list(self.aliases.items()),
        }

    def apply(self, event: Event) -> None:
        if (reference := event.reference) and (spectrum := event.spectrum):
            self._add(event.position, reference, spectrum)
        if event.type == Kind.REFERENCE_ADDED:
            return
        if scan := event.body_if(ScanObserved):
            if scan["reference_id"]:
                self.times_seen[self.substance[row_of(scan["reference_id"])]] += 1
        elif labelled := event.body_if(ObservationLabelled):
            if not reference:
                row = row_of(labelled["reference_id"])
                self._touch(event, self.substance[row])
                self._ensure(labelled["substance"], labelled["name"], provisional=False)
                self.substance[row] = labelled["substance"]
                self._set_active(row, True)
                self._touch(event, labelled["substance"])
        elif renamed := event.body_if(SubstanceRenamed):
            self._rename(renamed["substance"], renamed["name"])
            self._touch(event, renamed["substance"])
        elif aliased := event.body_if(AliasChanged):
            substance, alias = aliased["substance"], aliased["alias"]
            with_alias = (*self.aliases.get(substance, ()), alias)
            self._set_aliases(
                substance, with_alias if event.type == Kind.ALIAS_ADDED else self._aliases_but(substance, alias)
            )
            self._touch(event, substance)
        elif merged := event.body_if(SubstancesMerged):
            self._merge(merged["substance"], merged["into"])
            self._touch(event, merged["substance"])
        elif retired := event.body_if(RetirementChanged):
            self._set_active(row_of(retired["reference_id"]), event.type == Kind.REFERENCE_RESTORED)
            self._touch(event, retired["substance"])

    def _add(self, position: int, reference: StoredReference, spectrum: StoredSpectrum) -> None:
        self._ensure(reference["substance"], reference["name"], reference["provisional"])
        row = len(self.position)
        self.position.append(position)
        self.substance.append(reference["substance"])
        self.active.append(True)
        self.by_fingerprint[reference["fingerprint"]] = reference["id"]
        for tag in _tags(spectrum):
            self.tag.append(tag)
            self.tag_row.append(row)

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
        self._set_aliases(substance, self._aliases_but(substance, name))
        del self.by_name[name_key(self.names[substance])]
        self.by_name[name_key(name)] = substance
        self.names = [*self.names[:substance], name, *self.names[substance + 1 :]]
        self.provisional[substance] = False

    def _merge(self, source: int, target: int) -> None:
        kept = () if self.provisional[source] else (self.names[source],)
        aliases = (*self.aliases.get(target, ()), *kept, *self.aliases.get(source, ()))
        del self.by_name[name_key(self.names[source])]
        self._set_aliases(source, ())
        self._set_aliases(target, aliases)
        self.substance[self.substance.live() == source] = target
        self.merged_into[self.merged_into.live() == source] = target
        self.merged_into[source] = target
        self.times_seen[target] += self.times_seen[source]

    def _aliases_but(self, substance: int, name: str) -> tuple[str, ...]:
        return tuple(alias for alias in self.aliases.get(substance, ()) if name_key(alias) != name_key(name))

    def _set_aliases(self, substance: int, aliases: tuple[str, ...]) -> None:
        self.by_name.update(dict.fromkeys(map(name_key, aliases), substance))
        for alias in set(self.aliases.get(substance, ())) - set(aliases):
            del self.by_name[name_key(alias)]
        others = {id_: of for id_, of in self.aliases.items() if id_ != substance}
        self.aliases = others | {substance: aliases} if aliases else others

    def _set_active(self, row: int, active: bool) -> None:
        self.retired += self.active[row] - active
        self.active[row] = active

    def _touch(self, event: Event, substance: int) -> None:
        self.story_position.append(event.position)
        self.story_substance.append(substance)

    def story(self, substance: int) -> list[int]:
        """The positions of the events about a substance, or about any that was merged into it."""
        family = [substance, *np.flatnonzero(self.merged_into.live() == substance)]
        touched = np.flatnonzero(np.isin(self.story_substance.live(), family))
        rows = np.flatnonzero(self.substance.live() == substance)
        return sorted({*self.story_position.live()[touched].tolist(), *self.position.live()[rows].tolist()})
