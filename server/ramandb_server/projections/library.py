"""The library at one revision. It never changes, so searches need no lock and never hold up the writer."""

import difflib
import functools
import hashlib
from collections.abc import Hashable, Iterable, Mapping, Sequence

import msgpack
import numpy as np
import xxhash
from numpy.typing import NDArray

from ramandb_index.hamming_spans import rows_of
from ramandb_index.kernel import read_only
from ramandb_proto.values.identifier import Hit
from ramandb_server.log.bodies import MetadataChanged, StoredSpectrum
from ramandb_server.log.events import StoredEvent
from ramandb_server.log.packing import unpack_spectrum
from ramandb_server.log.store import EventLog
from ramandb_server.projections.catalogue import tag_of
from ramandb_server.projections.columns import id_of, row_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.recipe import grid_of
from ramandb_server.projections.references import ScopedReferences
from ramandb_server.projections.state import State
from ramandb_spectra.core import Error, Flags, Ids, InvalidInput, LimitExceeded, NotFound, Spectrum, Stack, name_key
from ramandb_spectra.core.limits import MAX_NAME
from ramandb_spectra.core.spectrum import specimen_name
from ramandb_spectra.matching.families import Families
from ramandb_spectra.matching.learning import Use
from ramandb_spectra.matching.prepare import prepare, prepare_block
from ramandb_spectra.matching.profile import SIGNAL_OF_BYTE, Levels
from ramandb_spectra.matching.references import COMPONENT, NAMED, PROVISIONAL, SubstanceLookup
from ramandb_spectra.matching.scans import Faults, Prepared, Scans

COMPONENT_STEM = "component"  # of a learnt contaminant's provisional name
FILTERS_KEPT = 8

_COVERED = {
    "enlighten": ["common chemicals"],
    "open-specy": ["plastics", "minerals", "pigments"],
    "rruff": ["minerals"],
    "ramanbiolib": ["biomolecules"],
}


class Library:
    """Made by whichever thread owns the state.

    `substance`, `active`, `example` and `position` are indexed by row; `names`, `provisional` and `merged_into` by
    substance id. `catalogue`, `instruments` and `recent_residuals` are the live projections, which go on changing.
    """

    id_of = staticmethod(id_of)

    def __init__(self, state: State, log: EventLog) -> None:
        catalogue, coded = state.catalogue, state.coded
        self.log, self.catalogue, self.instruments = log, catalogue, state.instruments
        self.revision, self.settings = state.revision, state.settings
        self.limits, self.models, self.recent_residuals = state.limits, state.models, state.recent_residuals
        self.recipe, self.index, self.grid = coded.recipe, coded.index, grid_of(coded.recipe)
        self.substance: Ids = catalogue.substance.view()
        self.active: Flags = catalogue.active.view()
        self.example: Ids = catalogue.example.view()
        self.position: Ids = catalogue.position.view()
        self.merged_into: Ids = catalogue.merged_into.view()
        self._journal = catalogue.journal.position.view(), catalogue.journal.undone.view()
        self.provisional: Flags = catalogue.provisional.view()
        self.names, self.aliases, self.groups = catalogue.naming()
        self.count = len(self.substance)
        self._tags = catalogue.tag.view(), catalogue.tag_row.view()
        self._trained, self._families = coded.families, dict[bytes, Families]()
        self.described, self._first_tag = catalogue.described.view(), catalogue.first_tag.view()
        self._any_retired, self._codes_digest = catalogue.retired > 0, coded.digest

    def prepare(self, spectrum: Spectrum) -> tuple[Prepared, int | None]:
        """A scan on the grid, after its instrument's calibration, with that calibration's position."""
        calibration = self.instruments.current(spectrum.instrument)
        return prepare(self.instruments.correct(spectrum, calibration), self.grid), calibration

    def prepare_block(
        self, spectra: Sequence[Spectrum], *, cut: bool = False
    ) -> tuple[Scans, Faults, list[int | None]]:
        """As `prepare` for several. One that cannot be prepared gets a fault."""
        current = self.instruments.current
        if isinstance(spectra, Stack) and current(spectra.instrument) is None:
            return *prepare_block(spectra, self.grid, cut=cut), [None] * len(spectra)
        corrected: list[Spectrum | Error] = list(spectra)
        calibrations = [current(spectrum.instrument) for spectrum in spectra]
        for place, calibration in enumerate(calibrations):
            try:
                corrected[place] = self.instruments.correct(spectra[place], calibration)
            except (InvalidInput, LimitExceeded) as fault:
                corrected[place] = fault
        return *prepare_block(corrected, self.grid, cut=cut), calibrations

    def scope(self, where: Mapping[str, str] | None = None, *, named_only: bool = False) -> Scope:
        """The references in use whose metadata has all the given values."""
        allowed = self.active if self._any_retired else None
        if where:
            allowed = self.active & self.tagged(where)
        if named_only:
            allowed = (self.active if allowed is None else allowed) & ~self.provisional[self.substance]
        return Scope(self.count, allowed)

    def tagged(self, where: Mapping[str, str]) -> Flags:
        tags, rows = self._tags
        found = np.ones(self.count, bool)
        for key, value in where.items():
            has = np.zeros(self.count, bool)
            places = np.flatnonzero(tags == np.uint64(tag_of(key, value)))
            has[rows[places[places >= self._first_tag[rows[places]]]]] = True  # an edit replaced the earlier tags
            found &= has
        return found

    @functools.cached_property
    def kinds(self) -> list[str]:
        """What the public libraries in use cover."""
        held = (kinds for source, kinds in _COVERED.items() if (self.tagged({"library": source}) & self.active).any())
        return list(dict.fromkeys(kind for kinds in held for kind in kinds))

    def find(self, name: str) -> int:
        """The id of the substance with this name or alias."""
        substance = self.catalogue.by_name.get(name_key(name))
        if substance is None or substance >= len(self.provisional):
            keys = difflib.get_close_matches(name_key(name[:MAX_NAME]), list(self.catalogue.by_name)[:20_000], 3, 0.75)
            near = " or ".join(dict.fromkeys(self.catalogue.names[self.catalogue.by_name[key]] for key in keys))
            remedy = f"did you mean {near}?" if near else "`ramandb substances` lists them"
            raise NotFound(f"no substance is called {name!r}; {remedy}")
        return substance

    def containing(self, text: str) -> Flags:
        """By substance id, whether its name, an alias or its group contains the text."""
        key, size = name_key(text), len(self.provisional)
        if not key:
            return np.ones(size, bool)
        found = np.zeros(size, bool)
        found[[id_ for name, id_ in self.catalogue.by_name.copy().items() if key in name and id_ < size]] = True
        found[[id_ for id_, group in self.groups.items() if key in name_key(group)]] = True
        return found

    def common_group(self, substance_ids: Iterable[int]) -> str | None:
        """The group that all of these substances belong to, if there is one."""
        groups = {self.groups.get(int(substance)) for substance in substance_ids}
        return groups.pop() if len(groups) == 1 else None

    def group_named(self, name: str) -> str | None:
        """The library's spelling of a group, if it has that one."""
        return min(list(self.catalogue.group_sizes.get(name_key(name), ())), default=None)

    def rows_of(self, substance: int) -> Ids:
        """The rows of a substance's references in use."""
        return np.flatnonzero((self.substance == substance) & self.active)

    def row(self, reference_id: int) -> int:
        if not 1 <= reference_id <= self.count:
            raise NotFound(f"there is no reference {reference_id}; `ramandb references` lists them")
        return row_of(reference_id)

    def hit(self, row: int, score: float) -> Hit:
        substance = int(self.substance[row])
        return Hit(self.names[substance], float(score), id_of(int(row)), substance, bool(self.provisional[substance]))

    def signals(self, rows: Ids) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
        """The baseline-removed signals on the grid, with the strongest band at 1, and their spans."""
        stored, spans = self.index.take(rows, "signal", "span")
        return SIGNAL_OF_BYTE.take(stored), spans.view("<i4")

    def most_correlated(self, allowed: Flags | None, signal: np.ndarray, keep: Flags, k: int) -> Ids:
        """The k allowed rows whose signals correlate best with this one at the points to keep, best first."""
        return self.index.correlate(Scope(self.count, allowed), signal.astype(np.float32), keep, k)[0]

    def spectrum(self, row: int, *, calibrated: bool = True, event: StoredEvent | None = None) -> Spectrum:
        """A reference's spectrum from the log, after the calibration that was then in force, or else raw."""
        event = event or self.event(row)
        if not (spectrum := unpack_spectrum(event.spectrum)):
            raise NotFound(f"reference {id_of(row)} was erased; `ramandb references` lists those in use")
        if self.described[row] != event.position:
            spectrum = spectrum.replace(metadata=self.description(row)["metadata"])
        return self.instruments.correct(spectrum, event.calibration if calibrated else None)

    def description(self, row: int, event: StoredEvent | None = None) -> StoredSpectrum:
        """A reference's instrument, laser and metadata as they are now. Its points may be absent.

        `event` is the reference's own, if the caller has read that already.
        """
        if event is None or event.position != self.described[row]:
            event = self.log.event(int(self.described[row]))
        edited = event.body_if(MetadataChanged)
        return edited["description"] if edited else event.body["spectrum"]

    def event(self, row: int) -> StoredEvent:
        """The event that added a reference."""
        return self.log.event(int(self.position[row]))

    def name(self, row: int) -> str:
        """The present name of a reference's substance."""
        return self.names[self.substance[row]]

    def references(self, scope: Scope | Flags | None) -> ScopedReferences:
        """For the matcher: the references in a scope, or the flagged ones, or all."""
        return ScopedReferences(self, scope if isinstance(scope, Scope) else Scope(self.count, scope))

    def families(self, allowed: Flags | None = None) -> Families:
        """Those among the named references that are in use and allowed. They are kept for the last few filters.

        Examples count only where there is no filter, which may be there to hide a specimen.
        """
        key = b"" if allowed is None or allowed is self.active else xxhash.xxh3_128_digest(allowed.tobytes())
        if not (found := self._families.get(key)):
            whole = self.labelled & (self.reference_counts > 0)[self.substance]
            usable = self.active & allowed if key and allowed is not None else whole
            found = Families(self, self.substance, usable & (self.tier == NAMED), self._trained, whole=not key)
            self._families = dict([*self._families.items()][-FILTERS_KEPT:]) | {key: found}
        return found

    def profiles(self, rows: Ids) -> Levels:
        return self.index.take(rows, "profile")[0].view(np.int8)

    def nearest_rows(self, row: int, allowed: Flags, k: int) -> Ids:
        """The k allowed rows whose codes are nearest to a reference's."""
        codes, span = self.index.take(np.array([row]), "code", "span")
        points, (low, high) = np.arange(self.grid.points)[None], span.view("<i4")[0]
        near = rows_of(self.index.shortlist(Scope(self.count, allowed), codes, (points >= low) & (points < high), k))
        return near[near >= 0]

    def labelled_scans(self, rows: Ids) -> tuple[Scans, list[str | None], list[Hashable]]:
        """The references prepared again, with each one's specimen and the batch that it came in.

        One whose event is damaged has nothing measured.
        """
        spectra: list[Spectrum | Error] = []
        specimens: list[str | None] = [None] * len(rows)
        batches: list[Hashable] = [None] * len(rows)
        for at, row in enumerate(rows.tolist()):
            try:
                spectra.append(spectrum := self.spectrum(row, event=(event := self.event(row))))
            except Error as fault:
                spectra.append(fault)
            else:
                specimens[at] = specimen_name(spectrum)
                file = spectrum.metadata.get("file")
                batches[at] = event.body.get("command"), file, spectrum.instrument, event.time[:10]
        return prepare_block(spectra, self.grid)[0], specimens, batches

    @functools.cached_property
    def for_matching(self) -> SubstanceLookup:
        tiers, groups = self.provisional * PROVISIONAL, np.full(len(self.provisional), -1)
        tiers[[id_ for id_ in tiers.nonzero()[0] if self.names[id_].startswith(f"{COMPONENT_STEM}-")]] = COMPONENT
        numbers = {group: number for number, group in enumerate(set(self.groups.values()))}
        groups[list(self.groups)] = list(map(numbers.get, self.groups.values()))
        fouled = np.bincount(self.substance[self.example == Use.FOULED], minlength=len(tiers)) > 0
        return SubstanceLookup(*map(read_only, (self.substance, tiers, groups, fouled)))

    @functools.cached_property
    def tier(self) -> Ids:
        """By row, whether its substance is NAMED, PROVISIONAL or a COMPONENT."""
        return self.for_matching.tiers[self.substance]

    @functools.cached_property
    def reference_counts(self) -> Ids:
        """By substance id, how many references it has in use."""
        return np.bincount(self.substance[self.active], minlength=len(self.provisional))

    @functools.cached_property
    def labelled(self) -> Flags:
        """By row, whether it is a reference in use of a named substance, or an example of one."""
        return (self.active | (self.example > 0)) & (self.tier == NAMED)

    @functools.cached_property
    def label_counts(self) -> Ids:
        return np.bincount(self.substance[self.labelled], minlength=len(self.provisional))

    @functools.cached_property
    def undone(self) -> Ids:
        """The positions of the changes that are undone."""
        return self._journal[0][self._journal[1]]

    @functools.cached_property
    def digest(self) -> str:
        names = self.names[: len(self.provisional)]
        digest = hashlib.sha256(msgpack.packb([self._codes_digest, names, sorted(self.aliases.items())]))
        for column in (self.substance, self.active, self.provisional, *self._tags):
            digest.update(column.data)
        if self.groups:  # a library without any keeps the digest that it had before there were groups
            digest.update(msgpack.packb(sorted(self.groups.items())))
        digest.update(np.flatnonzero(self.example).data)
        return digest.hexdigest()[:32]
