"""Add named spectra as references."""

import contextlib
import copy
import dataclasses
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np
import xxhash

from ramandb_proto.values.library import Addition, Outcome
from ramandb_server.changes import curate
from ramandb_server.changes.give_way import give_way
from ramandb_server.database.engine import Engine
from ramandb_server.database.streams import future_of
from ramandb_server.database.writer import Isolation, Transaction
from ramandb_server.log.bodies import AliasChanged, Kind, ReferenceAdded, StoredRow
from ramandb_server.log.packing import fingerprint, pack_spectrum
from ramandb_server.projections.columns import row_of
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import build_rows
from ramandb_spectra.core import Error, InvalidInput, LimitExceeded, Spectrum, name_key
from ramandb_spectra.core.limits import MAX_NAME
from ramandb_spectra.core.names import are_different_formulas
from ramandb_spectra.formats.pack import CALIBRATED_KEY, ORIGIN_KEY, Entry
from ramandb_spectra.matching.scans import problems_of

_PROVISIONAL_NAME = re.compile(r"(unknown|component)-\d+(\([0-9a-f]{8}\))*")  # as its key


class _CodedEntry(NamedTuple):
    row: StoredRow
    calibration: int | None
    problem: str


class ReferenceAdder:
    """The additions of one command. A dry run decides in the same way, in a transaction that is never committed."""

    def __init__(self, engine: Engine, actor: str, command: str = "", *, dry_run: bool = False) -> None:
        self._engine, self._actor, self._command = engine, actor, curate.check_command(command)
        self._dry_run = engine.writer.submit(_detached).result() if dry_run else None
        self._claimed: set[tuple[str, str]] = set()  # provisional names that this command added, with their files
        self._originals: dict[str, dict[bytes, bytes]] = {}

    def add(self, entries: Sequence[Entry], more: bool = False) -> Iterator[Future[Addition]]:
        """What became of each entry. A fault in one gives a failed addition, never an error."""
        library, entries = self._engine.library, list(map(_as_before_export, entries))
        for place, coded in enumerate(_code_references(library, entries)):
            yield self._add(entries[place], library, coded, more or place + 1 < len(entries))

    def finish(self, ids: Sequence[int]) -> None:
        """Once the references with these ids are logged, let the provisional substances that they explain give way."""
        if not self._dry_run:
            give_way(self._engine, row_of(np.array(ids, np.int64)), self._actor, self._command)

    def _add(self, entry: Entry, library: Library, coded: _CodedEntry | Error, more: bool) -> Future[Addition]:
        spectrum, origin = _without_origin(entry.spectrum), entry.spectrum.metadata.get(ORIGIN_KEY)
        try:
            if not (spectrum.name or "").strip():
                raise InvalidInput("a reference needs the name of its substance; set `name`", option="name")
            for given in (spectrum.name or "", *entry.aliases, *filter(None, [entry.group])):
                curate.check_name(given)
            if isinstance(coded, Error):
                raise coded
        except (InvalidInput, LimitExceeded) as fault:
            return future_of(Addition(Outcome.FAILED, spectrum.name or "", note=str(fault)))
        measured, packed = fingerprint(spectrum), pack_spectrum(spectrum)
        original = self._calibrated_from(library, spectrum.instrument).get(measured) if entry.calibrated else None

        def add_it(txn: Transaction) -> Addition:
            now = txn.library
            name, provisional, naming = self._choose_name(txn, spectrum, origin)
            if waiting := txn.references.get(measured):
                return _duplicate(txn, name, waiting["id"], waiting["substance"], waiting["name"])
            held = now.catalogue.by_fingerprint.get(original or measured)
            in_use = held and now.active[row_of(held)]
            named = held and in_use and not now.provisional[now.substance[row_of(held)]]
            retired = [] if named else list(now.catalogue.retired_with(original or measured))
            if old := next((id_ for id_ in retired if provisional or _had_name(txn, row_of(id_), name)), None):
                note = f"it was retired as reference {old}, and stays so; `ramandb restore-reference` puts it back"
                return Addition(Outcome.DUPLICATE, now.name(row_of(old)), old, note)
            if held and in_use:
                return self._add_again(txn, entry, None if provisional else name, held)
            if not entry.calibrated and (other := _from_another_library(now, spectrum)) is not None:
                return Addition(Outcome.DUPLICATE, now.name(other), other + 1)
            instrument = None if entry.calibrated else spectrum.instrument
            same = now.recipe == library.recipe and now.instruments.current(instrument) == coded.calibration
            if isinstance(current := coded if same else _code_references(now, [entry])[0], Error):
                return Addition(Outcome.FAILED, name, note=str(current))
            row, calibration, problem = current
            reference = txn.reference(name, measured, row, provisional=provisional)
            body = ReferenceAdded(spectrum=packed, calibration=calibration, reference=reference, command=self._command)
            txn.record(Kind.REFERENCE_ADDED, self._actor, body)
            notes = [problem, naming, self._describe(txn, entry, reference["substance"], reference["name"])]
            notes += [f"the same data was retired as reference {id_} of {now.name(row_of(id_))}" for id_ in retired[:1]]
            note = "; ".join(filter(None, notes))
            return Addition(Outcome.ADDED, reference["name"], reference["id"], note, kept_apart=bool(naming))

        if self._dry_run:
            addition = add_it(self._dry_run)
            self._dry_run.events.clear()  # later additions need only its references and names
            return future_of(addition)
        # Naming an enrolled scan changes more than an addition does, so it cannot share a commit with additions.
        held = library.catalogue.by_fingerprint.get(original or measured, 0)
        enrolled = held > library.count or (held and library.provisional[library.substance[row_of(held)]])
        return self._engine.write(add_it, Isolation.SETTLED if enrolled else Isolation.ADDITION, more=more)

    def _calibrated_from(self, library: Library, instrument: str | None) -> dict[bytes, bytes]:
        """The raw fingerprints of an instrument's references, by their fingerprints after calibration, as in a pack."""
        if (key := name_key(instrument or "")) not in self._originals:
            found = self._originals[key] = {}
            if any(held["key"] == key for held in list(library.instruments.calibrations.values())):
                for row in np.flatnonzero(library.tagged({"instrument": key})).tolist():
                    with contextlib.suppress(Error):  # it is erased or damaged
                        if (event := library.event(row)).calibration:
                            found[fingerprint(library.spectrum(row))] = event.body["reference"]["fingerprint"]
        return self._originals[key]

    def _choose_name(self, txn: Transaction, spectrum: Spectrum, origin: str | None) -> tuple[str, bool, str]:
        """The name to add under, whether it is provisional, and a note if it is not the one that was given."""
        name = curate.check_name(spectrum.name or "")
        substance, spelling = txn.substance_named(name)
        taken = substance < txn.substance_count
        if _PROVISIONAL_NAME.fullmatch(name_key(name)):
            claim = name_key(name), spectrum.metadata.get("file", "")
            if not origin and (not taken or claim in self._claimed):
                self._claimed.add(claim)
                return name, True, ""
            mark = xxhash.xxh32_hexdigest((origin or f"{self._command} {claim[1]}").encode())
            apart = f"{name[: MAX_NAME - 11]} ({mark})"
            return apart, True, f"{name} means something only in the database that it came from, so here it is {apart}"
        known = txn.aliases_of(substance).get(name_key(name), spelling)
        if taken and are_different_formulas(name, known):
            apart = f"{name} (not {known})"[:MAX_NAME]
            note = f"{name} and {known} read as different formulas, so it is kept apart as {apart}"
            return apart, False, f"{note}; `ramandb rename` gives it a fuller name, and `ramandb merge` joins them"
        return name, False, ""

    def _add_again(self, txn: Transaction, entry: Entry, name: str | None, reference_id: int) -> Addition:
        """For data that the library has already. If it was enrolled from a stream, it now gets its name."""
        library = txn.library
        substance = int(library.substance[row_of(reference_id)])
        current = library.names[substance]
        target, spelling = txn.substance_named(name or current)
        if target == substance:
            note = self._describe(txn, entry, substance, current) if name else ""
            return Addition(Outcome.DUPLICATE, current, reference_id, note)
        if not library.provisional[substance] or (txn.changes_library and not self._dry_run):
            return _duplicate(txn, spelling, reference_id, substance, current)
        reason = f"its reference {reference_id} was added under this name"
        if target >= len(library.provisional):
            curate.rename(txn, current, spelling, self._actor, reason, self._command)
        else:
            curate.merge(txn, [current], spelling, self._actor, reason, self._command)
        note = f"already enrolled as {current}, which is now {spelling}"
        return Addition(Outcome.DUPLICATE, spelling, reference_id, note)

    def _describe(self, txn: Transaction, entry: Entry, substance: int, name: str) -> str:
        """Give the substance the entry's aliases and group, where nothing says otherwise. Gives a note on the rest."""
        catalogue, changes, taken = txn.library.catalogue, curate.Changes(), []
        for key, alias in {name_key(alias): curate.check_name(alias) for alias in entry.aliases}.items():
            if key in catalogue.by_name or key in txn.names:
                taken += [alias] * (txn.substance_named(alias)[0] != substance)
            elif (substance, key) not in catalogue.withdrawn and not _PROVISIONAL_NAME.fullmatch(key):
                changes.append((Kind.ALIAS_ADDED, AliasChanged(substance=substance, name=name, alias=alias, reason="")))
        clash = f"{name} is also called {', '.join(taken)}, which names another substance here"
        notes = [clash, "`ramandb merge` joins two"] if taken else []
        if changes and len(changes) > (room := max(curate.MAX_ALIASES - len(txn.aliases_of(substance)), 0)):
            notes.append(f"{len(changes) - room:,} aliases are left out, as the limit is {curate.MAX_ALIASES:,}")
            del changes[room:]
        settled = substance in catalogue.groups or substance in txn.grouped or (substance, "") in catalogue.withdrawn
        if entry.group and not settled:
            changes.append(curate.group_change(txn, substance, name, entry.group, ""))
        curate.record(txn, changes, self._actor, self._command)
        return "; ".join(notes)


def _from_another_library(library: Library, spectrum: Spectrum) -> int | None:
    """A row of the RRUFF specimen that a public library's spectrum is of, since several republish RRUFF's."""
    specimen, source = (spectrum.metadata.get(key, "") for key in ("specimen", "library"))
    if "published_as" not in spectrum.metadata or not re.fullmatch(r"[RXD]\d{6}", specimen):
        return None
    held = library.tagged({"specimen": specimen}) & ~library.tagged({"library": source}) & library.active
    return int(held.argmax()) if held.any() else None


def _had_name(txn: Transaction, row: int, name: str) -> bool:
    """Whether a reference has this name, or was added under it. Adding its data under another is a correction."""
    has_it = txn.substance_named(name)[0] == txn.library.substance[row]
    return has_it or name_key(txn.library.event(row).body["spectrum"]["name"] or "") == name_key(name)


def _as_before_export(entry: Entry) -> Entry:
    if CALIBRATED_KEY not in entry.spectrum.metadata:
        return entry
    metadata = dict(entry.spectrum.metadata)
    spectrum = entry.spectrum.replace(instrument=metadata.pop(CALIBRATED_KEY), metadata=metadata)
    return dataclasses.replace(entry, spectrum=spectrum, calibrated=True)


def _without_origin(spectrum: Spectrum) -> Spectrum:
    if not spectrum.metadata.get(ORIGIN_KEY):
        return spectrum
    return spectrum.replace(metadata={key: value for key, value in spectrum.metadata.items() if key != ORIGIN_KEY})


def _code_references(library: Library, entries: Sequence[Entry]) -> list[_CodedEntry | Error]:
    spectra = (entry.spectrum.replace(instrument=None) if entry.calibrated else entry.spectrum for entry in entries)
    scans, faults, calibrations = library.prepare_block(list(map(_without_origin, spectra)))
    columns = zip(build_rows(scans, library.recipe), calibrations, problems_of(scans), strict=True)
    return [
        faults.get(place) or _CodedEntry(row, calibration, problem and f"a poor reference: {problem}")
        for place, (row, calibration, problem) in enumerate(columns)
    ]


def _detached(txn: Transaction) -> Transaction:
    """A transaction for another thread, with a copy of the catalogue that the writer will not change."""
    library = copy.copy(txn.library)
    library.catalogue = library.catalogue.copy()
    return Transaction(txn.log, library)


def _duplicate(txn: Transaction, name: str, reference_id: int, substance: int, current: str) -> Addition:
    other = txn.substance_named(name)[0] != substance
    remedy = "if that is wrong, `ramandb edit` moves it, and `ramandb undo` takes back a whole add"
    note = f"the same data is already reference {reference_id} of {current}; {remedy}"
    return Addition(Outcome.DUPLICATE, current, reference_id, note if other else "")
